"""The whole signal path behind one object. After set-up it never allocates."""

from micropython import const

from pulselock_band.pulse import segmenter
from pulselock_band.pulse.buffers import halves, part, words
from pulselock_band.pulse.decision import Decision
from pulselock_band.pulse.features import SCRATCH_WORDS, Extractor
from pulselock_band.pulse.heart_rate import HeartRate
from pulselock_band.pulse.matcher import Matcher
from pulselock_band.pulse.shape import Shaper
from pulselock_models import attempts, records, states
from pulselock_models.scales import CLOCK_MASK

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Engine:
    """Takes the sensor's bytes, and calls `emit` with a record for each beat and change of state.

    The records are reused: `emit` copies what it keeps. The result does not depend on how the
    samples are divided among calls to `feed`.
    """

    def __init__(self, model: bytes, emit: "Callable[[Any], object]", slots: int = 8) -> None:
        self._emit = emit
        self._beat = halves(records.SCORES + slots)
        self._beat[records.KIND] = records.BEAT
        self._poor_beat = halves(records.BEAT_HEADER_WORDS)
        self._poor_beat[records.KIND] = records.BEAT
        self._change = halves(records.STATE_WORDS)
        self._change[records.KIND] = records.STATE
        features = part(self._beat, records.FEATURES, records.POINT)
        # The stages of a beat run one after another, so they share their working memory.
        scratch = words(SCRATCH_WORDS)
        self._segmenter = segmenter.Segmenter()
        self._shaper = Shaper(self._segmenter.ring, features, scratch)
        self._extractor = Extractor(features, scratch)
        self._rate = HeartRate()
        self._matcher = Matcher(model, self._beat, slots, scratch)
        self._decision = Decision(model, self._matcher, self._announce)
        self._upstroke = -1
        self._sinusoids = 0
        self.reset()

    def reset(self) -> None:
        """As after a boot, but keeping the templates and settings."""
        self._segmenter.reset()
        self._decision.reset()
        self._rate.set_sample_rate(100000)
        self._forget_wearer()

    def feed(self, fifo: "Any", count: int, stride: int, offset: int) -> None:
        """Take `count` samples of three bytes each, `stride` bytes apart, from `offset` on."""
        end = offset + (count - 1) * stride + 3
        if count > 0 and (offset < 0 or stride < 3 or end > len(fifo)):
            raise ValueError("the samples lie outside the buffer")
        finder = self._segmenter
        decision = self._decision
        while count > 0:
            event = finder.scan(fifo, offset, min(count, decision.samples_to_deadline()), stride)
            taken = event >> segmenter.EVENT_BITS
            event -= taken << segmenter.EVENT_BITS
            count -= taken
            offset += taken * stride
            decision.advance(taken)
            if event:
                self._handle(event)

    def gap(self, lost: int) -> None:
        """So many samples are missing, or were discarded."""
        finder = self._segmenter
        if lost > 0:
            self.flush()
        while lost > 0:
            tolerable = finder.tolerable_gap()
            step = min(lost, tolerable + 1, self._decision.samples_to_deadline())
            lost -= step
            finder.skip(step)
            self._decision.advance(step)
            if step > tolerable:
                self.take_off(states.GAP)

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

    def set_template(self, slot: int, blob: bytes) -> None:
        self._matcher.set_template(slot, blob)
        self._decision.template_changed(slot)

    def clear_template(self, slot: int) -> None:
        if self._matcher.holds(slot):
            self._matcher.set_template(slot, None)
            self._decision.template_changed(slot)

    def configure(
        self,
        false_accept_permille: int = attempts.DEFAULT_PERMILLE,
        require_confirm: bool = False,
        hold_s: int = attempts.DEFAULT_HOLD_S,
        vigilance: str = attempts.DEFAULT_VIGILANCE,
    ) -> None:
        self._decision.configure(false_accept_permille, require_confirm, hold_s)

    def confirm(self, slot: int) -> bool:
        """Take whoever wears the band now for the person in `slot`."""
        return self._decision.confirm(slot)

    def restore_failures(self, failures: int) -> None:
        self._decision.restore_failures(failures)

    def state_samples(self) -> int:
        return self._decision.age

    def pulse_age_samples(self) -> int:
        """How long ago the pulse was last seen, or -1 if not in this wearing."""
        return (self.clock - self._pulse_at) & CLOCK_MASK if self._pulse_at >= 0 else -1

    def wait_samples(self) -> int:
        return self._decision.wait

    @property
    def state(self) -> int:
        return self._decision.state

    @property
    def reason(self) -> int:
        return self._decision.reason

    @property
    def slot(self) -> int:
        return self._decision.slot

    @property
    def verified_by(self) -> int:
        return self._decision.verified_by

    @property
    def failures(self) -> int:
        return self._decision.failures

    @property
    def contact(self) -> bool:
        return self._decision.state != states.OFF_WRIST

    @property
    def clock(self) -> int:
        return self._segmenter.clock()

    def _handle(self, event: int) -> None:
        if event == segmenter.UPSTROKE:
            self._end_beat()
        elif event == segmenter.SKIN_FOUND:
            self._decision.put_on()
        elif event == segmenter.SKIN_LOST:
            self.take_off(states.REMOVED)
        else:
            self.flush()

    def _end_beat(self) -> None:
        finder = self._segmenter
        peak = finder.open_peak()
        usual = finder.usual_interval()
        start = self._upstroke
        end = self._upstroke = finder.accept()
        if peak < 0 or start < 0 or end < 0:
            self._report(peak, records.INTERRUPTED, 0)
            return
        interval = (end - start) & 0x7FFF
        quality = self._shaper.cut(start, interval, usual)
        if quality == records.GOOD:
            # Noise lends a sine wave a harmonic now and then, so the next beats are suspect too.
            self._sinusoids = (self._sinusoids << 1 | (not self._extractor.extract(interval))) & 15
            if self._sinusoids:
                quality = records.SINUSOID
        if quality == records.GOOD:
            self._matcher.match()
        self._report(peak, quality, interval)
        if quality == records.GOOD:
            self._pulse_at = self.clock
            self._decision.weigh_beat()

    def _report(self, peak: int, quality: int, interval: int) -> None:
        if peak < 0:
            return
        good = quality == records.GOOD
        if interval:
            self.heart_rate = self._rate.update(interval)
        self.interval_ms = self._rate.milliseconds(interval)
        self.rate_reliable = good and self._rate.steady()
        record = self._beat if good else self._poor_beat
        record[records.TIME_LOW] = peak & 0x3FFF
        record[records.TIME_HIGH] = peak >> 14
        record[records.QUALITY] = quality
        record[records.HEART_RATE] = self.heart_rate
        record[records.RATE_RELIABLE] = 1 if self.rate_reliable else 0
        record[records.INTERVAL_MS] = self.interval_ms
        record[records.HEIGHT] = self._shaper.height if interval else 0
        self._emit(record)

    def _announce(self) -> None:
        record = self._change
        clock = self._segmenter.clock()
        record[records.TIME_LOW] = clock & 0x3FFF
        record[records.TIME_HIGH] = clock >> 14
        record[records.STATE_VALUE] = self._decision.state
        record[records.STATE_REASON] = self._decision.reason
        record[records.STATE_SLOT] = self._decision.slot
        self._emit(record)

    def take_off(self, reason: int) -> None:
        self.flush()
        self._segmenter.lose_skin()
        self._forget_wearer()
        self._decision.take_off(reason)

    def _forget_wearer(self) -> None:
        self._shaper.forget()
        self._rate.forget()
        self._pulse_at = -1
        self._upstroke = -1
        self._sinusoids = 0
        self.heart_rate = 0
        self.interval_ms = 0
        self.rate_reliable = False
