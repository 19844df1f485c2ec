"""Is the band on something alive? That is judged apart from who it is."""

from micropython import const

from pulselock_band.pulse.rhythm import LOOK_SAMPLES, Rhythm
from pulselock_band.pulse.segmenter import BRIEF, STEEP
from pulselock_band.pulse.shape import Shaper
from pulselock_models import attempts, records, states
from pulselock_models.scales import CLOCK_MASK, SAMPLE_RATE

# Each way in which a beat is like a heart's earns credit, and any other beat costs some. A faint
# signal can show a pulse without one clean beat, by its rhythm's strength in Q8. A glimpse does for
# a verdict, which gives chance half a minute; the hold gives it longer, and takes a plain sight.
_GLIMPSED_CREDIT = const(11)
_PLAIN_CREDIT = const(15)
_ARRHYTHMIC_CREDIT = const(8)
_MOST_CREDIT = const(16)
_GLIMPSED_STRENGTH = const(88)
_PLAIN_STRENGTH = const(120)
# Sameness rises with each beat that repeats an earlier one to within the noise.
_VARIED = const(-24)
_UNPROVEN = const(4)
_MECHANICAL = const(10)
_MOST_SAMENESS = const(20)
_FAST = const(36 << 6)
_FEWEST_TIMED = const(4)
_TIMED_BEATS = const(16)
_LONGEST_STILL = const(2200)
_SHRUNK = const(6)


class Liveness:
    """`age` counts the samples since the pulse was last seen, and is CLOCK_MASK before that."""

    def __init__(self, rhythm: Rhythm, shaper: Shaper) -> None:
        self._rhythm = rhythm
        self._shaper = shaper
        self.forget()

    def forget(self) -> None:
        self.age = self._glimpse_age = CLOCK_MASK
        self._credit = self._still = self._pulse_size = self._uneven = self._last_interval = (
            self._earned
        ) = 0
        self._sameness = _UNPROVEN
        self._timed = self._usual_interval = self._lateness = 0

    def advance(self, samples: int) -> None:
        self.age = min(self.age + samples, CLOCK_MASK)
        self._glimpse_age = min(self._glimpse_age + samples, CLOCK_MASK)

    def is_there(self) -> bool:
        return self._glimpse_age <= attempts.PRESENT_S * SAMPLE_RATE

    def interrupt(self) -> None:
        self._credit >>= 1

    def name(self, quality: int, upstroke: int, interval: int) -> int:
        """Weigh the beat that was just cut; returns its quality, or a truer name for it."""
        shaper = self._shaper
        self._compare(interval)
        earned = 0
        if quality == records.GOOD:
            earned = (3 if upstroke & STEEP else 0) + (2 if shaper.close else 0)
        crisp = upstroke == STEEP | BRIEF and quality != records.IMPLAUSIBLE
        if crisp:
            earned += 2
        self._credit = min(max(self._credit + (earned or -1), 0), _MOST_CREDIT)
        self._earned = earned
        last = self._last_interval
        self._last_interval = interval
        uneven = crisp and not 7 * last < 8 * interval < 9 * last
        self._uneven = min(max(self._uneven + (1 if uneven else -1), 0), 8)
        if self._sameness >= _MECHANICAL and quality != records.SINUSOID:
            return records.MECHANICAL
        odd = quality == records.IRREGULAR or quality == records.UNSTEADY
        if odd and crisp and self._uneven >= 2 and self._credit >= _ARRHYTHMIC_CREDIT:
            return records.ARRHYTHMIC
        return quality

    def shows_pulse(self, quality: int, interval: int) -> bool:
        """Whether the beat that was just named shows that a pulse is there."""
        rhythm = self._rhythm
        if self._sameness >= 0 or quality == records.SINUSOID:
            return False
        credit = self._credit + (max(rhythm.strength - 64, 0) >> 4) if self._earned else 0
        in_step = 64 * rhythm.period < 5 * interval < 96 * rhythm.period
        # A rhythm outlasts its pulse by some seconds, so the signal must not have shrunk.
        lasting = rhythm.swing * _SHRUNK > self._pulse_size
        strength = rhythm.strength if rhythm.faint and in_step and lasting else 0
        if credit >= _PLAIN_CREDIT or strength >= _PLAIN_STRENGTH:
            self.see()
        elif credit >= _GLIMPSED_CREDIT or strength >= _GLIMPSED_STRENGTH:
            self._glimpse_age = 0
        else:
            return False
        return True

    def see(self) -> None:
        size = self._rhythm.size
        usual = self._pulse_size
        # Movement swells the signal, so the pulse's own size is quick to fall and slow to rise.
        self._pulse_size = size if size < usual or not usual else usual + (usual >> 5) + 1
        self.age = self._glimpse_age = self._still = 0

    def look(self) -> int:
        """After each look at the rhythm. Returns why nothing alive can be there, or 0."""
        mechanical = self._sameness >= _MECHANICAL
        if mechanical or self._is_quiet():
            self._still = min(self._still + LOOK_SAMPLES, _LONGEST_STILL)
        else:
            # Not from nothing again, or a knock on the table now and then would keep the hold.
            self._still = max(self._still - LOOK_SAMPLES, 0)
        if self._still < _LONGEST_STILL:
            return 0
        return states.TOO_REGULAR if mechanical else states.NO_PULSE

    def _compare(self, interval: int) -> None:
        """Breathing changes even a paced heart's beats by some thousandths of their height."""
        punctual = self._keeps_time(interval)
        change = self._shaper.change
        if change < 0:
            return
        noise = self._rhythm.roughness * 16 // (self._shaper.swing // 1000 + 1)
        if interval < _FAST:
            noise = 0  # A fast pulse's own edges would be taken for it.
        same = change < min(max(8, noise - 16), 40)
        if not same and change < noise * 2 - 16:
            # Where noise hides the breathing, a lamp still gives itself away by keeping time.
            if self._timed < _FEWEST_TIMED:
                return
            same = punctual
        self._sameness = min(max(self._sameness + (2 if same else -3), _VARIED), _MOST_SAMENESS)

    def _keeps_time(self, interval: int) -> bool:
        """Whether the last several beats were within a thirtieth of a beat of a clock's."""
        if not 4 * self._usual_interval < 5 * interval < 6 * self._usual_interval:
            self._timed = self._lateness = 0
        self._timed = min(self._timed + 1, _TIMED_BEATS)
        self._usual_interval += (interval - self._usual_interval) // self._timed
        self._lateness += interval - self._usual_interval - (self._lateness >> 3)
        return abs(self._lateness) * 30 < interval

    def _is_quiet(self) -> bool:
        """Whether the signal is far smaller than the pulse was, or is only the sensor's noise."""
        rhythm = self._rhythm
        return rhythm.swing * _SHRUNK <= self._pulse_size or rhythm.size * 2 <= rhythm.roughness * 5
