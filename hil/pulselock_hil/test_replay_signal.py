"""From samples to beats, features and scores, as docs/signal-path.md defines them."""

from itertools import pairwise

import numpy as np
import pytest

from pulselock.signal_path import feature_layout
from pulselock_hil import signals
from pulselock_hil.documented import Scorer
from pulselock_hil.scenes import play, staged
from pulselock_hil.signals import lost, owner


@pytest.fixture(scope="module")
def plain(device):
    """The owner's pulse, and what the band makes of it."""
    counts = owner(20)
    with device.connect() as band:
        return counts, play(band, counts, blobs=[signals.template(), signals.template(3)])


@pytest.fixture(scope="module")
def oracle():
    pytest.importorskip("pywt", reason="the features' formulas need the 'hil' extra")
    from pulselock_hil import oracle

    return oracle


def test_a_beat_is_timed_at_its_peak_and_has_the_pulses_height(plain):
    counts, scene = plain
    assert len(scene.good) >= len(scene.beats) - 2 >= 20
    for beat in scene.good:
        at = round(beat.t * 100)
        around = counts[at - 30 : at + 30]
        assert abs(around.argmin() - 30) <= 5, f"the beat at {beat.t} s"
        assert beat.height == pytest.approx(np.ptp(around), rel=0.35)


@pytest.mark.quick
def test_the_shape_is_of_the_band_passed_pulse(plain, oracle):
    counts, scene = plain
    filtered = oracle.band_pass(counts)
    for beat, following in pairwise(scene.beats[2:]):
        ends = [oracle.upstroke_before(filtered, round(each.t * 100)) for each in (beat, following)]
        shape = (beat.features[:56] - 4096) / 2048
        np.testing.assert_allclose(shape, oracle.shape(filtered, *ends), atol=0.01)
        length_s = (ends[1] - ends[0]) / 100
        assert 2 ** (beat.features[56] / 2048 - 6) / 100 == pytest.approx(length_s, abs=0.001)
        assert beat.interval_s == pytest.approx(length_s, abs=0.002)


def test_the_other_39_features_are_yangs(plain, oracle):
    absolute = [0.002] * 17 + [0.01] * 4 + [0.0002] * 8 + [0.003, 0.015] + [0.003] * 7 + [0.01]
    share = [0.005] * 17 + [0] * 4 + [0.003] * 18
    for beat in plain[1].good:
        values = feature_layout.to_values(beat.features)
        wanted = oracle.yang_features(values[:32])
        wrong = np.abs(values[57:96] - wanted) > absolute + share * np.abs(wanted)
        assert not [feature_layout.FEATURES[57 + place].name for place in np.flatnonzero(wrong)]


@pytest.mark.quick
def test_each_score_follows_the_formula(plain, model):
    scorers = [Scorer(model, blob) for blob in (signals.template(), signals.template(3))]
    for beat in plain[1].good:
        np.testing.assert_allclose(beat.point, model.point(beat.features), atol=1)
        wanted = [scorer.score(beat.point) for scorer in scorers]
        np.testing.assert_allclose((beat.scores[:2] - 32768) / 256, wanted, atol=0.04)
        assert wanted[0] > wanted[1]
        assert beat.scores[2:].tolist() == [0] * 6


@pytest.mark.parametrize("bpm", [35, 60, 110, 200])
def test_the_heart_rate_is_right_and_no_beat_is_missed(band, bpm):
    beats = play(band, owner(4 + 14 * 60 / bpm, bpm=bpm), blobs=[]).beats[-8:]
    assert [beat.quality for beat in beats] == ["good"] * 8
    assert np.diff([beat.t for beat in beats]) == pytest.approx(60 / bpm, rel=0.1)
    assert [beat.heart_rate for beat in beats] == pytest.approx([bpm] * 8, rel=0.03)


@pytest.mark.quick
def test_the_rate_is_the_middle_three_of_five_and_is_doubted_after_a_jump(band):
    beats = play(band, owner(12, bpm=60), owner(20, bpm=90), blobs=[]).beats
    timed = [beat for beat in beats if beat.interval_s]
    for last in range(4, len(timed)):
        rates = sorted(60 / beat.interval_s for beat in timed[last - 4 : last + 1])
        assert timed[last].heart_rate == pytest.approx(np.mean(rates[1:4]), abs=0.3)
    assert all(beat.rate_is_sure for beat in beats if 8 < beat.t < 10.5 or beat.t > 29)
    assert not any(beat.rate_is_sure for beat in beats if 13 < beat.t < 16)
    assert not any(beat.rate_is_sure for beat in beats if beat.quality != "good")


@pytest.mark.parametrize(
    ("quality", "counts"),
    [
        ("weak", lambda: signals.scaled(owner(14), 0.004)),
        ("implausible", lambda: owner(24, bpm=25)),
        ("implausible", lambda: owner(10, bpm=250)),
        ("sinusoid", lambda: signals.lamp(14)),
        ("mechanical", lambda: signals.one_beat_repeated(20)),
        ("unsteady", lambda: signals.movement(20)),
    ],
    ids=["tiny", "too_slow", "too_fast", "lamp", "repeated", "movement"],
)
def test_what_is_no_pulse_is_named_and_verifies_nobody(band, quality, counts):
    scene = play(band, counts(), false_accept_permille=200)
    qualities = [beat.quality for beat in scene.beats]
    assert max(qualities, key=qualities.count) == quality, qualities
    assert len(scene.good) < 8
    scene.expect((0.26, "verifying", "contact"))


@pytest.mark.parametrize("upset", ["gap", "step", "clipping"])
def test_an_upset_spoils_its_beat_and_beats_are_good_again_within_3_s(band, upset):
    counts = owner(17)
    if upset == "step":
        counts[1000:] += 15_000
    else:
        counts[1000:1020] = lost(0.2) if upset == "gap" else signals.FULL_SCALE
    scene = play(band, counts)
    assert "interrupted" in [beat.quality for beat in scene.beats if 9 < beat.t < 10.5]
    assert not [beat.t for beat in scene.good if beat.t < 10 < beat.t + beat.interval_s - 0.3]
    assert min(beat.t for beat in scene.good if beat.t > 10) < 13.2
    assert scene.changes[-1].state == "verified"


def test_an_early_beat_is_no_evidence(band):
    counts = owner(16, bpm=60)
    peak = 1000 + counts[1000:1100].argmin()
    scene = play(band, counts[: peak + 40], counts[peak + 80 :], blobs=[])
    (short,) = [beat for beat in scene.beats if 0 < beat.interval_s < 0.8]
    assert short.quality == "irregular"


def test_an_uneven_rhythm_is_named_and_still_counts_as_a_pulse(band):
    slow = owner(40, bpm=50)
    peaks = [at for at in range(60, 3900) if slow[at] == slow[at - 50 : at + 50].min()]
    lengths = np.random.default_rng(0).integers(40, 95, len(peaks))
    beats = [slow[peak - 25 : peak + length] for peak, length in zip(peaks, lengths, strict=True)]
    with staged(band, require_confirm=True, hold_s=8) as scene:
        scene.feed(*beats[:2])
        assert scene.confirm()
        scene.feed(*beats[2:])
    assert [beat.quality for beat in scene.beats].count("arrhythmic") >= 5
    assert scene.changes[-1].reason == "confirmed"


@pytest.mark.parametrize(("brightness", "height"), [(0.3, 1), (2, 1), (1, 0.3), (1, 4)])
def test_brightness_and_height_are_no_part_of_identity(band, brightness, height):
    scene = play(band, signals.scaled(owner(10), height) * brightness)
    scene.expect((0.26, "verifying", "contact"), ((6, 10), "verified", "match"))


def test_a_faint_pulse_under_noise_still_gives_its_rate(band):
    beats = play(band, signals.scaled(owner(30, bpm=70), 0.06, noise=12), blobs=[]).good
    assert len(beats) >= 10
    assert np.median([beat.heart_rate for beat in beats]) == pytest.approx(70, rel=0.05)
