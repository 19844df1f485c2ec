"""`why` with no guard, and what `verify` says of a refusal. The wearers are synthetic."""

import json
import re
import time
from datetime import datetime

import numpy as np
import pytest

import pulselock
from pulselock.common.home import data_folder
from pulselock.desktop import lock_history
from pulselock.desktop.explanations import explain
from pulselock.desktop.lock_history import Lock, LockHistory
from pulselock.device import Band
from pulselock.device.usb.verdicts import read_lead_up
from pulselock.signal_path import runner
from pulselock.signal_path.conditioning import to_counts
from pulselock.signal_path.synthetic import OWNER, STRANGER, synthesize
from pulselock_models import messages, states


@pytest.fixture
def worn(found, ada):
    """A band that has verified ada for half a minute."""
    with Band.connect(timeout=60) as band:
        band.install(ada.blob)
        found.wear(OWNER, seed=1)
        found.advance(45)
        assert band.status().state == "verified"
    return found


def why(cli, *words):
    code, out, _ = cli("why", "--json", *words)
    assert code == 0
    return json.loads(out)


def kept(*locks):
    history = LockHistory(data_folder())
    for lock in locks:
        history.keep(lock)
    return history


def test_a_change_of_wearer_is_explained_even_after_the_refusals_that_follow(worn, cli, tmp_path):
    worn.wear(STRANGER)
    worn.advance(100)
    with Band.connect(timeout=60) as band:
        assert band.status().failures >= 2
    lock = why(cli)
    rows = lock["lead_up"]["rows"]
    assert (lock["kind"], lock["reason"]) == ("band", "wearer_changed")
    assert [row["state"] for row in rows[-8:]] == ["verified"] * 7 + ["locked"]
    assert rows[-1]["cusum"] >= 1 > rows[-2]["cusum"] and rows[-1]["margin"] < 0
    owner = rows[3:8]
    assert all(row["margin"] > 0 and row["cusum"] < 0.3 and row["usable"] >= 4 for row in owner)
    assert f"scored {-rows[-1]['margin']:.1f} below" in lock["explanation"]
    assert "vigilance=relaxed" in lock["explanation"]

    page = tmp_path / "lock.html"
    code, out, _ = cli("why", "--html", page)
    assert code == 0 and re.search(r"CUSUM +▁+.*█  0 to its limit", out) and "ada" not in out
    assert all(title in page.read_text() for title in ("CUSUM, as a share", "Light, in counts"))
    assert why(cli, "--list")["causes"] == {"wearer_changed": 1}


def test_a_removal_shows_the_light_and_is_dated_by_the_bands_clock(worn, cli):
    files = worn.files()
    worn.take_off()
    worn.advance(20)
    assert worn.files() == files
    lock = why(cli)
    *_, before, after = (row["level"] for row in lock["lead_up"]["rows"])
    assert before > 50_000 and after < 2500
    assert f"fell from {before:,} to {after:,}" in lock["explanation"]
    ago_s = time.time() - datetime.fromisoformat(lock["time"]).timestamp()
    assert 19 <= ago_s < 60


def test_an_opened_clasp_is_told_from_a_removal(worn, cli):
    with Band.connect(timeout=60) as band:
        band.configure(clasp_pin=27)
    worn.set_clasp(False)
    worn.advance(2)
    assert "Its clasp opened" in why(cli)["explanation"]


def test_movement_without_a_pulse_names_the_hold(worn, cli):
    with Band.connect(timeout=60) as band:
        band.configure(hold_s=20)
        level = band.info().sensor.level
    swings = np.convolve(np.random.default_rng(1).normal(size=4000), np.ones(25), "same")
    worn.wear(level + 400 * swings)
    worn.advance(35)
    lock = why(cli)
    assert lock["reason"] == "no_evidence" and "hold_s' above 20" in lock["explanation"]
    assert "jolt" in {row["strongest_break"] for row in lock["lead_up"]["rows"]}


def test_a_replay_leaves_the_lead_up_alone(worn, ada):
    with Band.connect(timeout=60) as band:
        events = band.replay(synthesize(STRANGER, 20, seed=1), ada)
        assert "no_match" in [getattr(event, "reason", None) for event in events]
        assert read_lead_up(band).lead_up is None


def test_a_refusal_gives_the_margin_and_a_lock_out_its_length(found, cli, ada):
    with Band.connect(timeout=60) as band:
        band.install(ada.blob)
    stranger = synthesize(STRANGER, 200, seed=1)
    found.wear(stranger)
    code, out, err = cli("verify", "--name", "ada")
    said = float(re.search(r"scored (\d\.\d) below the template's threshold", err)[1])
    assert code == 1 and "'pulselock confirm ada --learn'" in err
    t = pulselock.verify(stranger, ada).t
    judged = next(each for each in runner.gauges(to_counts(stranger), [ada.blob]) if each.t == t)
    assert said == pytest.approx(judged.thresholds[0] - judged.scores[0], abs=0.4)
    assert why(cli)["kind"] == "refusal"

    with Band.connect(timeout=60) as band:
        while band.status().reason != "too_many_attempts":
            found.advance(4)
    code, out, err = cli("verify")
    waiting = float(re.search(r"the band is waiting \((.+) s\)", out)[1])
    assert code == 1 and 20 < waiting <= 30
    assert f"tries again in {waiting:.0f} s" in err and "'pulselock confirm NAME' ends" in err


def test_older_firmware_gives_the_reason_alone(worn, cli, monkeypatch):
    monkeypatch.setattr(messages, "LEAD_UP", 99)
    assert cli("why")[0] == 1
    worn.take_off()
    worn.advance(2)
    lock = why(cli)
    assert (lock["reason"], lock["lead_up"]) == ("removed", None)


def test_with_neither_band_nor_history_it_says_so(cli):
    code, out, err = cli("why")
    assert (code, out) == (2, "") and "no guard has kept a lock, and no" in err


def test_a_time_picks_the_nearest_and_no_time_the_latest_lock(cli):
    now = time.time()
    kept(
        Lock(now - 7200, "screen", "silence"),
        Lock(now - 3600, "screen", "removed"),
        Lock(now - 3000, "screen", "removed"),
        Lock(now - 60, "refusal", "no_match"),
    )
    assert why(cli)["reason"] == "removed" and "has locked or refused since" in cli("why")[2]
    for form in ("%H:%M", "%H:%M:%S", "%Y-%m-%d %H:%M"):
        assert why(cli, datetime.fromtimestamp(now - 6000).strftime(form))["reason"] == "silence"
    assert why(cli, "--list")["causes"] == {"removed": 2, "no_match": 1, "silence": 1}
    assert re.search(r"removed +the band came off the skin +2\n", cli("why", "--list")[1])
    for wrong in ("25:00", "noon", ""):
        code, _, err = cli("why", wrong)
        assert code == 2 and "is not a time" in err


@pytest.mark.parametrize("reason", [*states.REASON_NAMES, "silence", "relock", "unknown_99\x1b"])
def test_every_reason_gets_a_cause_and_a_remedy(reason):
    sentences = explain(Lock(time.time(), "screen", reason))
    assert len(sentences) == 2 and all(s.isprintable() and "{" not in s for s in sentences)


def test_the_history_is_bounded_and_private(monkeypatch):
    monkeypatch.setattr(lock_history, "MOST_KEPT", 3)
    history = kept(*(Lock(1.7e9 + second, "screen", "removed") for second in (1, 2, 3, 4, 5, 0)))
    assert [lock.time - 1.7e9 for lock in history.read()] == [0, 4, 5]
    folder = data_folder() / "locks"
    assert not any(path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir()))


@pytest.mark.parametrize(
    "damage",
    [
        {"version": 2},
        {"time": "noon"},
        {"time": 1e300},
        {"kind": []},
        {"lead_up": "zz"},
        {"lead_up_before_s": float("nan")},
        {"guard": {"silent_s": None}},
    ],
    ids=str,
)
def test_a_damaged_file_hides_no_other_lock(cli, damage):
    kept(Lock(1.7e9, "screen", "silence"), Lock(1.7e9 + 1, "screen", "removed"))
    latest = max((data_folder() / "locks").iterdir())
    latest.write_text(json.dumps(json.loads(latest.read_text()) | damage))
    assert why(cli)["reason"] == "silence"
