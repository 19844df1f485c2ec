"""The whole signal path behind one object. After set-up it never allocates."""

from micropython import const

from pulselock_band.pulse import segmenter
from pulselock_band.pulse.buffers import halves, part, words
from pulselock_band.pulse.decision import Decision
from pulselock_band.pulse.features import SCRATCH_WORDS, Extractor
from pulselock_band.pulse.heart_rate import HeartRate
from pulselock_band.pulse.liveness import PLAIN, Liveness
from pulselock_band.pulse.matcher import Matcher
from pulselock_band.pulse.rhythm import FAINT_PERIOD, LOOK_SAMPLES, Rhythm
from pulselock_band.pulse.shape import Shaper
from pulselock_band.pulse.stretch import Stretch
from pulselock_models import attempts, records, states
from pulselock_models.scales import CLOCK_MASK

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Engine:
    """Takes the sensor's bytes, and calls `emit` with a record for each beat and change of state.

    The records are reused: `emit` copies what it keeps. The result does not depend on how the
    samples are divided among calls to `feed`. Samples are only counted, as `_unsettled`, until
    they raise an event or something is `_due`. Whoever reads `strongest_break` clears it.
    """

    def __init__(self, model: bytes, emit: "Callable[[Any], object]", slots: int = 8) -> None:
        self._emit = emit
        self._beat = halves(records.SCORES + slots)
        self._beat[records.KIND] = records.BEAT
        self._unusable_beat = halves(records.BEAT_HEADER_WORDS)
        self._unusable_beat[records.KIND] = records.BEAT
        self._change = halves(records.STATE_WORDS)
        self._change[records.KIND] = records.STATE
        features = part(self._beat, records.FEATURES, records.POINT)
        # The stages of a beat run one after another, so they share their working memory.
        scratch = words(SCRATCH_WORDS)
        self._segmenter = segmenter.Segmenter()
        self._shaper = Shaper(self._segmenter.ring, features, scratch)
        self._rhythm = Rhythm(self._segmenter.ring)
        self.stretch = Stretch(self._segmenter, self._rhythm)
        self._liveness = Liveness(self._rhythm, self._shaper)
        self._extractor = Extractor(features, scratch)
        self._rate = HeartRate()
        self.matcher = Matcher(model, self._beat, slots, scratch)
        self.decision = Decision(model, self.matcher, self._liveness, self.stretch, self._announce)
        self._upstroke = -1
        self._sinusoids = 0
        self.reset()

    def reset(self) -> None:
        """As after a boot, but keeping the templates and settings."""
        self._unsettled = self.strongest_break = 0
        self._due = 1
        self._segmenter.reset()
        self.decision.reset()
        self._rate.set_sample_rate(100000)
        self._forget_wearer()

    def feed(self, fifo: "Any", count: int, stride: int, offset: int) -> None:
        """Take `count` samples of three bytes each, `stride` bytes apart, from `offset` on."""
        self._segmenter.load(fifo, count, stride, offset)
        self._scan()

    def gap(self, lost: int) -> None:
        """So many samples are missing, or were discarded."""
        finder = self._segmenter
        if lost > 0:
            self._settle(segmenter.MISSING)
        while lost > 0:
            tolerable = finder.tolerable_gap()
            self._unsettled = step = min(lost, tolerable + 1, self._due)
            lost -= step
            finder.skip(step)
            self._settle(segmenter.GONE if step > tolerable else 0)

    def flush(self) -> None:
        """Report the beats that can no longer be completed."""
        finder = self._segmenter
        self._report(finder.close_beat(), records.INTERRUPTED, 0)
        if finder.holds_upstroke():
            finder.accept()
            self._report(finder.close_beat(), records.INTERRUPTED, 0)

    def set_contact_level(self, counts: int) -> None:
        self._segmenter.set_contact_level(counts)

    def set_rate(self, millihertz: int) -> None:
        """The measured sample rate, which corrects the heart rate."""
        self._rate.set_sample_rate(millihertz)

    def set_template(self, slot: int, blob: bytes, grown: bool = False) -> None:
        """Only a template that has `grown` by the present wearing leaves its wearer verified."""
        self.matcher.set_template(slot, blob)
        if not (grown and slot == self.decision.slot):
            self._decide().template_replaced(slot)

    def clear_template(self, slot: int) -> None:
        if self.matcher.holds(slot):
            self.matcher.set_template(slot, None)
            self._decide().template_replaced(slot)

    def configure(
        self,
        false_accept_permille: int = attempts.DEFAULT_PERMILLE,
        require_confirm: bool = False,
        hold_s: int = attempts.DEFAULT_HOLD_S,
        vigilance: str = attempts.DEFAULT_VIGILANCE,
    ) -> None:
        self._decide().configure(false_accept_permille, require_confirm, hold_s, vigilance)

    def confirm(self, slot: int) -> bool:
        """Take whoever wears the band now for the person in `slot`, once their pulse is there.

        Returns False if it is off the wrist, or the slot is empty.
        """
        return self._decide().confirm(slot)

    def restore_failures(self, failures: int) -> None:
        self._decide().restore_failures(failures)

    def state_samples(self) -> int:
        return self._decide().age

    def stretch_samples(self) -> int:
        """How long there has been no break."""
        return self.stretch.age + self._unsettled if self.contact else 0

    def pulse_age_samples(self) -> int:
        """How long ago the pulse was last seen, or -1 if not in this wearing."""
        age = self._liveness.age + self._unsettled
        return age if age < CLOCK_MASK else -1

    def wait_samples(self) -> int:
        return self._decide().attempt.wait

    @property
    def state(self) -> int:
        return self.decision.state

    @property
    def reason(self) -> int:
        return self.decision.reason

    @property
    def slot(self) -> int:
        return self.decision.slot

    @property
    def verified_by(self) -> int:
        return self.decision.verified_by

    @property
    def failures(self) -> int:
        return self.decision.attempt.failures

    @property
    def contact(self) -> bool:
        return self.decision.state != states.OFF_WRIST

    @property
    def clock(self) -> int:
        return self._segmenter.clock()

    def _scan(self) -> None:
        while self._segmenter.waiting > 0:
            event = self._segmenter.scan(self._due - self._unsettled)
            self._unsettled += event >> segmenter.EVENT_BITS
            event &= segmenter.EVENT_MASK
            if event or self._unsettled == self._due:
                self._settle(event)

    def _settle(self, event: int) -> None:
        """Let the unsettled samples pass, act on the event, and plan when next to do so."""
        decision = self.decision
        if decision.state != states.OFF_WRIST:
            self._to_look -= self._unsettled
            self._liveness.advance(self._unsettled)
            self.stretch.advance(self._unsettled)
        passed = self._unsettled
        self._unsettled = 0
        decision.advance(passed)
        if event == segmenter.UPSTROKE:
            self._end_beat()
        elif event:
            self._handle(event)
        if not self._to_look:
            self._look()
        self._due = min(self._to_look, decision.samples_to_deadline())

    def _decide(self) -> Decision:
        """The decision, brought up to date for a change that may move its deadline."""
        self._settle(0)
        self._due = 1
        return self.decision

    def _handle(self, event: int) -> None:
        if event == segmenter.SKIN_FOUND:
            self._to_look = LOOK_SAMPLES
            self.stretch.begin()
            self.decision.put_on()
        elif event == segmenter.SKIN_LOST or event == segmenter.GONE:
            self.take_off(states.GAP if event == segmenter.GONE else states.REMOVED)
        else:
            if event == segmenter.MISSING:
                self.stretch.relight()
            else:
                self._liveness.stumble()
            self.flush()

    def _look(self) -> None:
        """Twice a second on the wrist: what shows over seconds, and not in one beat."""
        finder = self._segmenter
        rhythm = self._rhythm
        self._to_look = LOOK_SAMPLES
        period = rhythm.look(finder.clock() - 1, finder.unbroken())
        finder.guide(period, rhythm.is_faint())
        self._interrupt(self.stretch.look())
        absence = self._liveness.look()
        if absence:
            self.decision.find_no_life(absence)

    def _interrupt(self, kind: int) -> None:
        if kind:
            self.strongest_break = max(self.strongest_break, kind)
            self.decision.interrupt(kind)
            self._liveness.interrupt()

    def _end_beat(self) -> None:
        finder = self._segmenter
        peak = finder.open_peak()
        usual = finder.usual_interval()
        start = self._upstroke
        self._upstroke = finder.accept()
        if peak < 0 or start < 0 or self._upstroke < 0:
            self._report(peak, records.INTERRUPTED, 0)
        else:
            interval = (self._upstroke - start) & 0x7FFF
            self._take_beat(peak, self._cut(start, interval, usual), interval)

    def _cut(self, start: int, interval: int, usual: int) -> int:
        """The beat's quality by its shape. A good one's features are in the record."""
        quality = self._shaper.cut(start, interval)
        if quality == records.GOOD:
            quality = self._shaper.judge(usual, self._rhythm.state[FAINT_PERIOD])
        if quality != records.GOOD:
            return quality
        # Noise lends a sine wave a harmonic now and then, so the next beats are suspect too.
        self._sinusoids = (self._sinusoids << 1 | (not self._extractor.extract(interval))) & 15
        return records.SINUSOID if self._sinusoids else quality

    def _take_beat(self, peak: int, quality: int, interval: int) -> None:
        quality = self._liveness.judge(quality, self._segmenter.traits(), interval)
        usable = quality == records.GOOD
        shown = self._liveness.shows_pulse(quality, interval)
        if usable:
            self.matcher.match()
        # A beat that differs from its stretch is the first of the next.
        if usable or shown:
            self._interrupt(self.stretch.take_pulse(self._shaper.height(), usable))
        self._report(peak, quality, interval)
        if shown:
            self._liveness.see(shown)
        if usable:
            self.decision.weigh_beat()
        if shown:
            self.decision.see_pulse(shown == PLAIN, usable)

    def _report(self, peak: int, quality: int, interval: int) -> None:
        if peak < 0:
            return
        good = quality == records.GOOD
        if interval:
            self.heart_rate = self._rate.update(interval)
        self.interval_ms = self._rate.milliseconds(interval)
        self.rate_reliable = good and self._rate.steady()
        record = self._beat if good else self._unusable_beat
        record[records.TIME_LOW] = peak & 0x3FFF
        record[records.TIME_HIGH] = peak >> 14
        record[records.QUALITY] = quality
        record[records.HEART_RATE] = self.heart_rate
        record[records.RATE_RELIABLE] = 1 if self.rate_reliable else 0
        record[records.INTERVAL_MS] = self.interval_ms
        record[records.HEIGHT] = min(self._shaper.height(), 0xFFFF) if interval else 0
        self._emit(record)

    def _announce(self) -> None:
        record = self._change
        clock = self._segmenter.clock()
        record[records.TIME_LOW] = clock & 0x3FFF
        record[records.TIME_HIGH] = clock >> 14
        record[records.STATE_VALUE] = self.decision.state
        record[records.STATE_REASON] = self.decision.reason
        record[records.STATE_SLOT] = self.decision.slot
        age = self.pulse_age_samples()
        record[records.STATE_PULSE_AGE] = (
            records.NO_PULSE_YET if age < 0 else min(age // 10, 0xFFFE)
        )
        self._emit(record)

    def take_off(self, reason: int) -> None:
        """End the wearing at once."""
        if self._unsettled:
            self._settle(0)
        self._due = 1
        self.flush()
        self._segmenter.lose_skin()
        self._forget_wearer()
        self.decision.take_off(reason)

    def _forget_wearer(self) -> None:
        self._shaper.forget()
        self._rate.forget()
        self._liveness.forget()
        self._rhythm.forget()
        self._to_look = CLOCK_MASK
        self._upstroke = -1
        self._sinusoids = 0
        self.heart_rate = 0
        self.interval_ms = 0
        self.rate_reliable = False
