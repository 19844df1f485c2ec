"""`monitor --live`: the real command in a pseudo-terminal, and its screen at many sizes."""

import contextlib
import dataclasses
import os
import re
import select
import signal
import subprocess
import sys
import termios
import time

import numpy as np
import pyte
import pytest

from pulselock import PAUSED, Band, enrolment
from pulselock.cli.screens import text_plot
from pulselock.cli.screens.live_screen import Layout
from pulselock.device import live_view
from pulselock.device.usb.stream import Samples
from pulselock.recordings import sensor_faults
from pulselock.signal_path import runner
from pulselock.signal_path.conditioning import LOST
from pulselock.signal_path.state_words import meaning
from pulselock_models import messages, states
from support.people import OWNER, STRANGER, pulse
from support.simulated import PATIENCE_S
from support.wearers import renamed

NAMES = ["ada", "[red]bo[/b] :smile:", "\x1b[2J\x07\n", "李" * 16, "w" * 48, "é\u200d", "g", "h"]
LEAVE_SCREEN, SHOW_CURSOR = b"\x1b[?1049l", b"\x1b[?25h"


class Terminal:
    def __init__(self, port, **environment):
        self.ours, self.theirs = os.openpty()
        self.screen = pyte.HistoryScreen(80, 24)
        self.stream = pyte.ByteStream(self.screen)
        self.written = b""
        self.resize(80, 24)
        self.process = subprocess.Popen(
            [sys.executable, "-m", "pulselock", "monitor", "--live", "--port", port],
            stdout=self.theirs,
            stderr=self.theirs,
            env=os.environ | {"TERM": "xterm", "LC_ALL": "C.UTF-8", "LINES": "50"} | environment,
        )

    def close(self):
        self.process.kill()
        self.process.wait()
        os.close(self.ours)
        os.close(self.theirs)

    def resize(self, columns, rows):
        termios.tcsetwinsize(self.theirs, (rows, columns))
        self.screen.resize(rows, columns)

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline, "\n".join(self.screen.display)
            if select.select([self.ours], [], [], 0.1)[0]:
                piece = os.read(self.ours, 65536)
                self.written += piece
                self.stream.feed(piece)

    def shows(self, *patterns):
        self.until(lambda: all(re.search(p, "\n".join(self.screen.display)) for p in patterns))

    def ends_on(self, number):
        self.process.send_signal(number)
        self.until(lambda: LEAVE_SCREEN + SHOW_CURSOR in self.written[-40:])
        assert self.process.wait(PATIENCE_S) == 0


def test_a_wearing_on_the_screen_with_eight_templates(sim, ada):
    sim.set_battery(60)
    with Band.connect(sim.port) as band:
        band.configure(battery_pin=34)
        for slot, name in enumerate(NAMES):
            band.install(renamed(ada, name), slot)
    with contextlib.closing(Terminal(sim.port)) as terminal:
        terminal.shows(r"^ OFF WRIST .* battery 60 %\n", "no skin on the sensor")
        sim.speed = 2  # Or the verdict's first ten seconds may pass between two frames.
        sim.wear(OWNER)
        terminal.shows(
            r"^ VERIFIED  ada for 0:0\d +[78]\d bpm +battery 60 %\nmatch: ",
            r"([⠁-⣿].*\n.*){4}",
            r"\n +\^ +\^ +\^ ",
            "the signal is good",
            r"\nCUSUM .* \d+ / \d{4} .*\nscore of the mean of 8 .*\n(.* above *\n?){8}$",
            re.escape("\n[red]bo[/b] :smile: "),
            r"\nw+… ",
        )
        assert b"\x07" not in terminal.written and b"\x1b[2J" not in terminal.written
        assert not terminal.screen.history.top, "frames that scroll into place flicker"
        sim.speed = PAUSED
        terminal.resize(50, 12)
        terminal.shows(r"^ VERIFIED  ada .* 60 %\n", r"\nada .* above", r"and \d more templates")
        terminal.resize(100, 30)
        sim.reset()
        terminal.until(lambda: b"lost the band; connecting again" in terminal.written)
        terminal.shows(r"^ VERIF.{89} 60 %\n", r"\nh +.* / \+\d")
        terminal.ends_on(signal.SIGINT)


def test_a_terminal_without_unicode_gets_ascii_and_is_restored_after_a_kill(sim):
    sim.wear(OWNER)
    with contextlib.closing(Terminal(sim.port, LC_ALL="C")) as terminal:
        terminal.shows("^ LOCKED ", r"(\|.*\n.*){4}", r"\n.* \^ ", "no template; run")
        terminal.ends_on(signal.SIGTERM)
        assert terminal.written.isascii()


@pytest.mark.parametrize(("flags", "words"), [((), "needs a terminal"), (("--json",), "--json")])
def test_live_is_refused_for_a_program(cli, flags, words):
    code, out, err = cli("monitor", "--live", *flags)
    assert (code, out, err.count("\n")) == (2, "", 1) and words in err


def last_view(band, seconds):
    views = []
    live_view.watch(band, views.append, seconds)
    return views[-1]


def text(view, width=80, height=24):
    return "\n".join(line.plain for line in Layout(width, height).lines(view))


def test_the_figures_are_the_engine_s_for_these_samples(sim, band, ada, at_seconds, monkeypatch):
    band.install(ada.blob)
    band.configure(vigilance="strict", false_accept_permille=50)
    at_seconds({1: lambda: sim.wear(OWNER), 16: lambda: sim.wear(STRANGER), 30: sim.take_off})
    items, live, take = [], [], live_view.LiveView.take
    monkeypatch.setattr(live_view.LiveView, "take", lambda v, i: (items.append(i), take(v, i)))
    live_view.watch(band, lambda view: live.append(view.gauges), 32)
    counts = np.concatenate([item.counts for item in items if isinstance(item, Samples)])
    played = runner.gauges(counts, [ada.blob], vigilance="strict", false_accept_permille=50)
    shown, right = (
        {(g.cusum, g.limit, g.beats, g.scores[0], g.thresholds[0]) for g in each}
        for each in (live, played)
    )
    assert shown <= right and len(shown) > 25 and max(g.cusum or 0 for g in live) > 100
    assert live[-1].scores[0] is None and live[-1].cusum is None


def test_the_time_in_the_state_is_the_bands(sim, band, ada):
    band.install(ada.blob)
    sim.wear(OWNER)
    view = last_view(band, 15)
    view.status = dataclasses.replace(view.status, state_s=65.4)
    assert text(view).startswith(" VERIFIED  ada for 1:05 ")


def test_faults_get_the_advice_of_enrolment(sim, band):
    noise = np.random.default_rng(1).normal(100_000, 300, 2000).astype(np.int32)
    sim.wear(noise)
    view = last_view(band, 13)
    assert view.advice() == enrolment.advice(list(view.beats), 10) and "the strap" in text(view)
    sim.inject(ambient_light=True)
    assert last_view(band, 3).advice() == sensor_faults.DAYLIGHT


def test_firmware_without_gauges_still_shows_the_wave(sim, band, ada, monkeypatch):
    monkeypatch.setattr(messages, "GAUGES", 200)
    band.install(ada.blob)
    sim.wear(OWNER)
    shown = text(last_view(band, 5))
    assert "pulselock flash" in shown and "counts high" in shown


def test_every_window_is_filled_but_not_overfilled_and_memory_is_bounded(sim, band, ada):
    for slot, name in enumerate(NAMES):
        band.install(renamed(ada, name), slot)
    sim.wear(OWNER)
    view = last_view(band, 5)
    beat = view.beats[-1]
    for _ in range(200):
        view.take(Samples(pulse(OWNER, 1)))
        view.take(dataclasses.replace(beat, t=view.samples / 100 - 0.5))
    view.take(Samples(np.full(7, LOST, np.int32)))
    assert len(view.counts) == 3000 and len(view.beats) == 120
    assert "7 samples missing" in text(view)
    for width in (1, 5, 20, 33, 45, 61, 80, 400):
        for height in (1, 4, 8, 13, 14, 24):
            lines = Layout(width, height).lines(view)
            assert len(lines) == height and max(line.cell_len for line in lines) <= width


def test_a_wave_is_drawn_joined_up_with_its_gaps_blank():
    wave = np.repeat([0, 0, 1, 1, np.nan, np.nan, 0.5, 0.5], 4)
    assert text_plot.plot(wave, 0, 1, 2, text_plot.BRAILLE) == [" ⡏  ", "⣸⠁ ⠉"]


def test_every_reason_is_explained_in_full_at_80_columns(band):
    view = last_view(band, 1)
    for reason in states.REASON_NAMES:
        wait_s = 3000 * (reason == "too_many_attempts")
        view.status = dataclasses.replace(view.status, state="locked", reason=reason, wait_s=wait_s)
        line = text(view).splitlines()[1]
        assert line.endswith(meaning(reason)) and meaning(reason) != meaning("unheard_of")
