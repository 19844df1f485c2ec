import re
import stat

import numpy as np
import pytest

from pulselock import enroll
from pulselock.common.pages.strips import Curve, Timeline
from pulselock.common.terminal import clock_time
from pulselock.lab.tracing import trace_page
from pulselock.recordings import save_counts
from pulselock.signal_path.conditioning import LOST
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock.signal_path.synthetic import synthesize
from pulselock_models import population
from support.people import OWNER, STRANGER, dark, play, pulse, when


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    path = tmp_path_factory.mktemp("template") / "ada.tpl"
    enroll("<b>ada", synthesize(OWNER, 60)).save(path)
    return path


@pytest.fixture
def page(cli, tmp_path):
    def make(parts, *flags):
        save_counts(tmp_path / "day.npz", np.concatenate(parts).astype(np.int32))
        code, out, _ = cli("trace", tmp_path / "day.npz", *flags, "--html", tmp_path / "day.html")
        assert (code, out) == cli("trace", tmp_path / "day.npz", *flags)[:2]
        assert stat.S_IMODE((tmp_path / "day.html").stat().st_mode) == 0o600
        made = (tmp_path / "day.html").read_text()
        assert not re.search(r'<script|<b>ada|src=|url\(|href="[^#]|\bnan\b|\binf\b', made)
        return made

    return make


def test_a_swap_is_told_with_the_figures_that_locked_it(page, template):
    swap = pulse(OWNER, 40), pulse(STRANGER, 90)
    made = page(swap, "--template", template, "--vigilance", "strict")
    locked_at = when(play(*swap, vigilance="strict"), "wearer_changed")[0]
    assert f'<h3 id="1">1. At {clock_time(locked_at)}: wearer_changed' in made
    limit = population.limit(model_in_use(), "strict")
    level = re.search(rf"The CUSUM reached ([\d,]+), and its limit is {limit:,}\.", made)[1]
    assert int(level.replace(",", "")) >= limit
    refusal = re.search(
        r"Refusals.*?scored (\S+) against &lt;b&gt;ada, .*? is (\S+)\. ", made, re.S
    )
    assert float(refusal[1]) < float(refusal[2])
    assert made.count("<details") == made.count("<h3") > 1


def test_removal_and_a_gap_are_locks_and_only_so_many_have_charts(page, template, monkeypatch):
    monkeypatch.setattr(trace_page, "_MOST_CHARTED", 1)
    parts = pulse(OWNER, 15), dark(2), pulse(OWNER, 15), np.full(200, LOST), dark(1)
    made = page(parts, "--template", template)
    assert re.findall(r"<h3.*: (\w+)</h3>", made) == ["removed", "gap"]
    assert made.count("<details") == 1 and "the rest have no charts" in made


def test_a_page_needs_neither_a_template_nor_a_beat(page, template):
    made = page([pulse(OWNER, 30)])
    assert "give --template" in made and ">good<" in made and "CUSUM" not in made
    assert "flat or has no pulse" in page([dark(5)], "--template", template)


def test_the_page_never_replaces_an_input(cli, tmp_path, template):
    recording = tmp_path / "pulse.html"
    recording.write_text("1\n2\n")
    for victim in (recording, template):
        before = victim.read_bytes()
        code, _, err = cli("trace", recording, "--template", template, "--html", victim)
        assert code == 2 and "give --html another name" in err and victim.read_bytes() == before


def test_a_day_of_samples_is_small_and_keeps_its_one_spike():
    t = np.arange(8 * 360_000) / 100
    y = np.sin(t)
    y[len(y) // 4] = 9
    strip = Timeline(0, t[-1]).curve("wave", Curve(t, y), 0, limits=(-1, 9)).markup
    points = np.array(re.search(r'L([^"]+)"', strip)[1].split(), float).reshape(-1, 2)
    assert len(strip) < 25_000 and points[points[:, 1] < 50].tolist() == [[250, 6]]
