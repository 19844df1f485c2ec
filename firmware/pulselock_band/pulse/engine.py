"""The whole signal path behind one object. After set-up it never allocates."""

from micropython import const

from pulselock_band.pulse import segmenter
from pulselock_band.pulse.buffers import halves, part, words
from pulselock_band.pulse.contact import Contact
from pulselock_band.pulse.decision import Decision
from pulselock_band.pulse.features import SCRATCH_WORDS, Extractor
from pulselock_band.pulse.heart_rate import HeartRate
from pulselock_band.pulse.liveness import Liveness
from pulselock_band.pulse.matcher import Matcher
from pulselock_band.pulse.rhythm import FAINT, FAINT_PERIOD, LOOK_SAMPLES, Rhythm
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
    samples are divided among calls to `feed`. Time is `_owed` until an event or something `_due`.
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
        self._contact = Contact(self._segmenter)
        self._rhythm = Rhythm(self._segmenter.ring)
        self._liveness = Liveness(self._rhythm, self._shaper)
        self._extractor = Extractor(features, scratch)
        self._rate = HeartRate()
        self._matcher = Matcher(model, self._beat, slots, scratch)
        self._decision = Decision(model, self._matcher, self._liveness, self._announce)
        self._upstroke = -1
        self._sinusoids = 0
        self.reset()

    def reset(self) -> None:
        """As after a boot, but keeping the templates and settings."""
        self._owed = 0
        self._due = 1
        self._segmenter.reset()
        self._decision.reset()
        self._rate.set_sample_rate(100000)
        self._forget_wearer()

    def feed(self, fifo: "Any", count: int, stride: int, offset: int) -> None:
        """Take `count` samples of three bytes each, `stride` bytes apart, from `offset` on."""
        if count > 0 and (
            offset < 0 or stride < 3 or offset + (count - 1) * stride + 3 > len(fifo)
        ):
            raise ValueError("the samples lie outside the buffer")
        while count > 0:
            event = self._segmenter.scan(fifo, offset, min(count, self._due - self._owed), stride)
            taken = event >> segmenter.EVENT_BITS
            count -= taken
            offset += taken * stride
            self._owed += taken
            event &= segmenter.EVENT_MASK
            if event or self._owed == self._due:
                self._settle(event)

    def gap(self, lost: int) -> None:
        """So many samples are missing, or were discarded."""
        finder = self._segmenter
        if lost > 0:
            self._settle(segmenter.MISSING)
        while lost > 0:
            tolerable = finder.tolerable_gap()
            self._owed = step = min(lost, tolerable + 1, self._due)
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

    def set_template(self, slot: int, blob: bytes, same_person: bool = False) -> None:
        """A newer template of the `same_person` leaves them verified."""
        self._matcher.set_template(slot, blob)
        self._decide().template_changed(slot, same_person)

    def clear_template(self, slot: int) -> None:
        if self._matcher.holds(slot):
            self._matcher.set_template(slot, None)
            self._decide().template_changed(slot, False)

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

    def pulse_age_samples(self) -> int:
        """How long ago the pulse was last seen, or -1 if not in this wearing."""
        age = self._liveness.age + self._owed
        return age if age < CLOCK_MASK else -1

    def wait_samples(self) -> int:
        return self._decide().wait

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

    def _settle(self, event: int) -> None:
        """Let the samples that are owed pass, act on the event, and plan when next to do so."""
        decision = self._decision
        if decision.state != states.OFF_WRIST:
            self._to_look -= self._owed
            self._liveness.advance(self._owed)
        passed = self._owed
        self._owed = 0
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
        return self._decision

    def _handle(self, event: int) -> None:
        if event == segmenter.SKIN_FOUND:
            self._to_look = LOOK_SAMPLES
            self._decision.put_on()
        elif event == segmenter.SKIN_LOST or event == segmenter.GONE:
            self.take_off(states.GAP if event == segmenter.GONE else states.REMOVED)
        else:
            if event == segmenter.MISSING:
                self._contact.relight()
            else:
                self._liveness.interrupt()
            self.flush()

    def _look(self) -> None:
        """Twice a second on the wrist: what shows over seconds, and not in one beat."""
        finder = self._segmenter
        rhythm = self._rhythm
        self._to_look = LOOK_SAMPLES
        period = rhythm.look(finder.clock() - 1, finder.unbroken())
        finder.guide(period, rhythm.state[FAINT])
        if self._contact.is_disturbed():
            self._decision.doubt()
        self._decision.look(LOOK_SAMPLES, self._liveness.look())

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
        quality = self._liveness.name(self._cut(start, interval, usual), finder.traits(), interval)
        usable = quality == records.GOOD
        if usable:
            self._matcher.match()
        self._report(peak, quality, interval)
        faint = self._rhythm.state[FAINT]
        seen = self._liveness.shows_pulse(quality, interval)
        if (seen or usable) and self._contact.is_new_pulse(self._shaper.deviation, faint):
            self._decision.lose_track()
        if usable:
            self._decision.weigh_beat(interval >> 6, faint)
        if seen:
            self._decision.see_pulse(not faint and quality != records.ARRHYTHMIC)

    def _cut(self, start: int, interval: int, usual: int) -> int:
        """The beat's quality. A good one's features are in the record."""
        quality = self._shaper.cut(start, interval, usual, self._rhythm.state[FAINT_PERIOD])
        if quality != records.GOOD:
            return quality
        # Noise lends a sine wave a harmonic now and then, so the next beats are suspect too.
        self._sinusoids = (self._sinusoids << 1 | (not self._extractor.extract(interval))) & 15
        return records.SINUSOID if self._sinusoids else quality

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
        record[records.HEIGHT] = min(self._shaper.deviation // 585, 0xFFFF) if interval else 0
        self._emit(record)

    def _announce(self) -> None:
        record = self._change
        clock = self._segmenter.clock()
        record[records.TIME_LOW] = clock & 0x3FFF
        record[records.TIME_HIGH] = clock >> 14
        record[records.STATE_VALUE] = self._decision.state
        record[records.STATE_REASON] = self._decision.reason
        record[records.STATE_SLOT] = self._decision.slot
        age = self.pulse_age_samples()
        record[records.STATE_PULSE_AGE] = (
            records.NO_PULSE_YET if age < 0 else min(age // 10, 0xFFFE)
        )
        self._emit(record)

    def take_off(self, reason: int) -> None:
        """End the wearing at once."""
        if self._owed:
            self._settle(0)
        self._due = 1
        self.flush()
        self._segmenter.lose_skin()
        self._forget_wearer()
        self._decision.take_off(reason)

    def _forget_wearer(self) -> None:
        self._shaper.forget()
        self._rate.forget()
        self._liveness.forget()
        self._rhythm.forget()
        self._contact.forget()
        self._to_look = CLOCK_MASK
        self._upstroke = -1
        self._sinusoids = 0
        self.heart_rate = 0
        self.interval_ms = 0
        self.rate_reliable = False
