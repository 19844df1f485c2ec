"""After every beat, the CUSUM is what the floating-point follower makes it."""

import pytest

from pulselock_hil import signals
from pulselock_hil.documented import Scorer, read_gauges
from pulselock_hil.follower_oracle import (
    AFTER_BREAK,
    AFTER_LONE_BREAK,
    JOLT,
    LIFT,
    SLIGHT,
    STEP,
    UNBROKEN,
    Follower,
    cusum,
)
from pulselock_hil.medleys import Medley
from pulselock_hil.scenes import staged

ROUNDING = 2
# The band times a beat as it finds the next, which the records give to within so many samples.
LATE, LATE_FAINT = 4, 12


class Followed:
    """Plays a pulse that keeps changing its shape to the band, and each beat to the oracle."""

    def __init__(self, band, scene, model, seed, vigilance="normal"):
        self._band, self._scene = band, scene
        self._limit = model.limits[vigilance]
        self._scorer = Scorer(model, signals.anybodys_template())
        self._cusum = self._break = None
        self._ended_s = 0
        self.oracle = Follower(model)
        self.signal = Medley(seed)
        self.signal.interval, self.faint = 55, False
        self.rows_weighed, self.limits_reached = set(), 0

    def play(self, beats, change=1):
        """The pulse first goes this share of the way to another shape."""
        self.signal.another_shape(change)
        self.signal.pulse(beats)
        self.feed(self.signal.counts())

    def upset(self, kind):
        self._break = kind
        self.signal.pulse(2)
        if kind == SLIGHT:
            self.signal.level += 1.3 * self.signal.height
        elif kind == JOLT:
            self.signal.shake(100, 6)
        else:
            self.signal.cover(20, 600 if kind == LIFT else signals.LOST)
        self.feed(self.signal.counts())

    def feed(self, counts):
        for at in range(0, len(counts), 28):
            self._scene.records.clear()
            self._scene.feed(counts[at : at + 28])
            if self._scene.good:
                self._check(*self._scene.good, read_gauges(self._band.link.call(18)))

    def _check(self, beat, gauges):
        """A break empties the running mean, before this beat or just after it."""
        if gauges.beats == 1 and self.oracle.mean.count:
            self._interrupt()
        self._weigh(beat, gauges)
        if gauges.beats == 0:
            self._interrupt()
        assert gauges.limit == self._limit
        if gauges.beats and not self._scene.changes and self._cusum is not None:
            assert gauges.beats == self.oracle.mean.count
            wanted = self._scorer.score(self.oracle.mean.point)
            if wanted < 7:  # Closer to the template, rounding makes up much of the distance.
                assert gauges.scores[0] == pytest.approx(wanted, abs=0.05, rel=0.03)

    def _interrupt(self):
        if self._cusum is None:
            self.oracle.mean.count = 0
        else:
            self.oracle.interrupt(self._break or SLIGHT, self._cusum)
        self._break = None

    def _weigh(self, beat, gauges):
        oracle, before = self.oracle, self._cusum
        since_s, self._ended_s = beat.t + beat.interval_s - self._ended_s, beat.t + beat.interval_s
        oracle.take(beat.point, self.faint)
        self._cusum = gauges.cusum
        if before is None:
            if gauges.cusum is not None:
                assert gauges.cusum == 0
                oracle.vouch()
            return
        evidence = oracle.evidence()
        wanted = cusum(before, evidence, since_s)
        slack = ROUNDING + abs(evidence) * (LATE_FAINT if self.faint else LATE)
        if gauges.cusum == 0 and wanted + slack >= self._limit:
            self.limits_reached += 1
            oracle.vouch()  # The template matches.
            return
        assert gauges.cusum == pytest.approx(wanted, abs=slack), f"the beat at {beat.t} s"
        assert gauges.cusum < self._limit
        assert gauges.cusum == 0 or cusum(before + slack, evidence, since_s) > 0
        if wanted and abs(evidence) < 1.5:
            self.rows_weighed.add(oracle.row)
        oracle.move_on(gauges.cusum)


@pytest.mark.quick
def test_a_young_wearing_with_every_kind_of_break(band, model):
    with staged(band, [signals.anybodys_template()], vigilance="strict") as scene:
        wearing = Followed(band, scene, model, seed=2, vigilance="strict")
        wearing.play(16)
        for kind, beats in ((SLIGHT, 10), (SLIGHT, 6), (JOLT, 20), (STEP, 12), (LIFT, 24)):
            wearing.upset(kind)
            wearing.play(beats)
    assert {AFTER_BREAK, AFTER_LONE_BREAK} <= wearing.rows_weighed
    assert wearing.limits_reached


@pytest.mark.quick
def test_a_hand_over_without_a_break(band, model):
    with staged(band, [signals.anybodys_template()], vigilance="relaxed") as scene:
        wearing = Followed(band, scene, model, seed=0, vigilance="relaxed")
        wearing.feed(signals.joined(signals.owner(25), signals.stranger(22)))
    assert UNBROKEN in wearing.rows_weighed


def test_a_wearing_that_outgrows_the_memory_and_is_calm_again_after_a_jolt(band, model):
    with staged(band, [signals.anybodys_template()]) as scene:
        wearing = Followed(band, scene, model, seed=1)
        wearing.play(24)
        wearing.upset(JOLT)
        for _ in range(18):
            wearing.play(16, change=0.4)
        for kind in (STEP, LIFT, LIFT):
            wearing.upset(kind)
            wearing.play(14, change=0.4)
    assert wearing.oracle.learned > 48


def test_a_faint_pulse_is_weighed_as_one(band, model):
    with staged(band, [signals.anybodys_template()]) as scene:
        wearing = Followed(band, scene, model, seed=3)
        wearing.signal.height, wearing.signal.noise = 45, 12
        wearing.signal.interval, wearing.faint = 70, True
        wearing.play(36)
        wearing.upset(STEP)
        wearing.play(24)
    assert wearing.rows_weighed
