"""From samples to upstrokes: contact, clipping, the band-pass filter and beat detection."""

import micropython
from micropython import const

from pulselock_band.pulse.buffers import clear, part, words
from pulselock_models.scales import CONTACT_LEVEL

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

# Why a scan stopped early.
UPSTROKE = const(1)
RESTARTED = const(2)
OVERDUE = const(3)
SKIN_FOUND = const(4)
SKIN_LOST = const(5)
# The engine's own events: samples are missing, and too many are.
MISSING = const(6)
GONE = const(7)
EVENT_BITS = const(3)
EVENT_MASK = const(7)
# What one kernel leaves to another: a sample that is out of the ordinary, and the end of a rise.
_UNUSUAL = const(8)
_CREST = const(9)
_LIT = const(16)
# An upstroke is steeper than the falls beside it, and about as steep as the last;
STEEP = const(1)
# it takes as long as the last to reach its top.
BRIEF = const(2)

_NOW = const(0)
_PREVIOUS = const(1)
_STEP_LIMIT = const(2)
_DARK_BELOW = const(3)
_POLE_1 = const(4)
_POLE_2 = const(5)
_POLE_3 = const(6)
_BASELINE = const(7)
_ATTENTION = const(8)  # Set while the filters await a restart or contact is in doubt.
_RESTART = const(9)
_DOUBT = const(10)
_ON_SKIN = const(11)
_RESTARTED_AT = const(12)
_RISE = const(13)  # The steepest slope of the rise under way.
_RISE_AT = const(14)
_HELD = const(15)  # The slope of an upstroke that a steeper one may still replace.
_HELD_AT = const(16)
_HELD_PEAK = const(17)
_HOLD = const(18)
_LAST = const(19)  # The slope of the last accepted upstroke.
_LAST_AT = const(20)
_LAST_PEAK = const(21)
_OPEN = const(22)  # Its beat still awaits the next upstroke.
_USUAL_SLOPE = const(23)
_USUAL_INTERVAL = const(24)  # Q4 samples.
_SPAN = const(25)  # The samples over which a slope is taken.
_FAINT_PERIOD = const(26)  # In samples; 0 unless a faint pulse's rhythm guides the search.
_HELD_WIDTH = const(28)  # From its steepest point to its top.
_LAST_WIDTH = const(29)
_FALL = const(30)  # The steepest fall since the last upstroke was accepted.
_TRAITS = const(31)
_PAIRED = const(27)  # The rhythm is slow enough to hold an early beat in each period.
# Since they were last asked for: dark samples, lost or clipped ones, and whether there was a step.
DARK = const(32)
UNSEEN = const(33)
STEPPED = const(34)
# The next sample's place in the buffer, the bytes to the one after, and how many may be taken.
_AT = const(35)
_STRIDE = const(36)
_LEFT = const(37)
_ADMITTED = const(38)  # Not 0 if the next sample may be filtered: the event to raise then, plus 1.
_RING = const(39)

_RING_MASK = const(511)
_RING_ZERO = const(0x1000000)
_CLOCK_MASK = const(0xFFFFFFF)
_UNCLIPPED = const(0x3FEFF)
_SHORT_SPAN = const(6)
# A faint upstroke is measured over its whole length, which doubles it against the noise.
_LONG_SPAN = const(14)
# A dicrotic wave has risen by this long after the upstroke.
_SYSTOLE = const(40)
# A beat, an early one and the pause after that take at least this long.
_SHORTEST_PAIR = const(115)
_REFRACTORY = const(22)
_LONGEST_BEAT = const(300)
_LONGEST_HOLD = const(90)
_SETTLING = const(20)
# Doubt grows by 4 with a dark sample, 2 with a clipped one and 1 with a lost one.
_NO_SKIN = const(101)


@micropython.viper
def _filter(s: ptr32, x: int, fifo: ptr8) -> int:
    """Filter the samples that are left, until one raises an event or needs another kernel.

    The filter is a zero at 50 Hz, three poles at 11 Hz and a high-pass pole at 0.5 Hz, with a gain
    of 64. So its output is within 2**24, the baseline below 2**29 and a slope within 2**25.
    """
    stride = s[_STRIDE]
    fifo = ptr8(uint(fifo) + s[_AT])
    event = 0
    # Within a call `now` may run past the mask, as may the times that are taken from it.
    now = s[_NOW]
    end = now + s[_LEFT]
    calm = -1 if s[_ATTENTION] or s[_ADMITTED] else s[_STEP_LIMIT]
    while now != end:
        x = ((fifo[0] & 3) * 256 + fifo[1]) * 256 + fifo[2]
        previous = s[_PREVIOUS]
        # One test of four signs: a step up, a step down, darkness and clipping.
        if (previous - x + calm | calm + x - previous | x - s[_DARK_BELOW] | _UNCLIPPED - x) < 0:
            if not s[_ADMITTED]:
                event = _UNUSUAL
                break
            event = s[_ADMITTED] - 1
            s[_ADMITTED] = 0
            calm = -1 if s[_ATTENTION] else s[_STEP_LIMIT]
        fifo = ptr8(uint(fifo) + stride)
        now += 1

        s[_PREVIOUS] = x
        x = (previous + x) * 4
        x = (s[_POLE_1] >> 1) + x
        s[_POLE_1] = x
        x = (s[_POLE_2] >> 1) + x
        s[_POLE_2] = x
        x = (s[_POLE_3] >> 1) + x
        s[_POLE_3] = x
        x = (s[_BASELINE] >> 5) - x
        s[_BASELINE] = s[_BASELINE] - x
        x += _RING_ZERO
        s[(now & _RING_MASK) + _RING] = x
        if event:
            break

        x -= s[((now - s[_SPAN]) & _RING_MASK) + _RING]
        if x > 0:
            if s[_RISE] < x:
                s[_RISE] = x
                s[_RISE_AT] = now
            continue
        if s[_FALL] + x < 0:
            s[_FALL] = 0 - x
        if s[_RISE]:
            event = _CREST
        elif s[_HELD]:
            event = UPSTROKE if ((now - s[_HELD_AT]) & _CLOCK_MASK) >= s[_HOLD] else 0
        elif ((now - s[_LAST_AT]) & _CLOCK_MASK) > _LONGEST_BEAT and s[_OPEN]:
            event = OVERDUE
        if event:
            break
    s[_AT] += (now - s[_NOW]) * stride
    s[_LEFT] = end - now
    s[_NOW] = now & _CLOCK_MASK
    return event


@micropython.viper
def _pass_unlit(s: ptr32, x: int, fifo: ptr8) -> int:
    """Take the dark and clipped samples that come next; returns an event, or the first other.

    That is _LIT plus its value, and the sample is left where it is.
    """
    while s[_LEFT]:
        at = s[_AT]
        x = ((fifo[at] & 3) * 256 + fifo[at + 1]) * 256 + fifo[at + 2]
        if x >= s[_DARK_BELOW] and x <= _UNCLIPPED:
            return _LIT + x
        s[_AT] = at + s[_STRIDE]
        s[_LEFT] -= 1
        s[_NOW] = (s[_NOW] + 1) & _CLOCK_MASK
        kind = UNSEEN if x > _UNCLIPPED else DARK
        s[kind] += 1 if s[kind] < _NO_SKIN else 0
        x = s[_DOUBT] + (2 if x > _UNCLIPPED else 4)
        s[_DOUBT] = x if x < _NO_SKIN else _NO_SKIN
        s[_RESTART] = s[_ATTENTION] = 1
        if x >= _NO_SKIN and s[_ON_SKIN]:
            return SKIN_LOST
        if s[_OPEN] or s[_HELD]:
            return RESTARTED
    return 0


@micropython.viper
def _admit(s: ptr32, x: int) -> int:
    """Prepare the filter for a lit sample that is a step, or follows darkness or a gap."""
    event = 0
    limit = s[_STEP_LIMIT]
    if not s[_RESTART] and (s[_PREVIOUS] - x + limit | limit + x - s[_PREVIOUS]) < 0:
        # A pulse that really has grown must not be taken for steps for ever.
        s[_STEP_LIMIT] = limit + (limit >> 1)
        s[_RESTART] = s[STEPPED] = 1
        event = RESTARTED
    if s[_RESTART]:
        now = s[_NOW] + 1
        s[_RESTART] = s[_RISE] = 0
        s[_RESTARTED_AT] = now
        s[_PREVIOUS] = x
        s[_POLE_1] = x << 4
        s[_POLE_2] = x << 5
        s[_POLE_3] = x << 6
        s[_BASELINE] = x << 11
        if not limit:
            s[_STEP_LIMIT] = (x >> 4) + 8
        back = _LONG_SPAN + 1
        while back:
            s[((now - back) & _RING_MASK) + _RING] = _RING_ZERO
            back -= 1
    doubt = s[_DOUBT] - 4
    s[_DOUBT] = doubt if doubt > 0 else 0
    if doubt <= 0 and not event:
        s[_ATTENTION] = 0
        if not s[_ON_SKIN]:
            s[_ON_SKIN] = 1
            event = SKIN_FOUND
    s[_ADMITTED] = event + 1
    return 0


@micropython.viper
def _weigh_rise(s: ptr32) -> int:
    """Hold the rise that has just ended, if it is the best candidate for the next upstroke."""
    rise = s[_RISE]
    width = (s[_NOW] - s[_RISE_AT]) & _CLOCK_MASK
    held = s[_HELD]
    # In eighths of the last upstroke. A dicrotic wave can be tall, but is never quite as steep.
    alike = 6 if s[_USUAL_INTERVAL] < _SYSTOLE << 4 else 7
    if held:
        apart = (s[_RISE_AT] - s[_HELD_AT]) & _CLOCK_MASK
        # Two like upstrokes close together are a fast pulse, not a beat and its echo.
        fast = rise * 8 > held * alike and held * 8 > rise * alike and apart >= _REFRACTORY
        if apart >= s[_HOLD] or (fast and not s[_FAINT_PERIOD]):
            # The rise stays where it is, and is weighed after the next sample.
            return UPSTROKE
        needed = held
    else:
        apart = (s[_RISE_AT] - s[_LAST_AT]) & _CLOCK_MASK
        usual = s[_USUAL_INTERVAL]
        needed = (s[_USUAL_SLOPE] * 11) >> 5
        if apart < _REFRACTORY:
            needed = rise
        elif s[_PAIRED] and apart >= _SYSTOLE:
            # Too late for a dicrotic wave. An early beat is weak, but as brief as any other.
            needed = needed >> 1 if width <= s[_LAST_WIDTH] + 1 else needed + needed
        elif apart < 65 and apart * 23 < usual:
            # This early it may be the dicrotic wave.
            needed = s[_LAST] if s[_LAST] < s[_USUAL_SLOPE] * 2 else s[_USUAL_SLOPE] * 2
            needed = (needed * (alike + alike if apart < _SYSTOLE else 11)) >> 4
        else:
            overdue = (apart - ((usual * 3) >> 5)) >> 5
            if overdue > 0:
                needed >>= overdue if overdue < 24 else 24
    s[_RISE] = 0
    if rise > needed:
        s[_HELD] = rise
        s[_HELD_AT] = s[_RISE_AT]
        s[_HELD_PEAK] = (s[_NOW] - 2 - (s[_SPAN] >> 1)) & _CLOCK_MASK
        s[_HELD_WIDTH] = width
    return 0


@micropython.viper
def _accept(s: ptr32) -> int:
    """Accept the held upstroke; returns its place in the ring in Q6 samples, or -1 if too old."""
    slope = s[_HELD]
    at = s[_HELD_AT]
    usual = s[_USUAL_SLOPE]
    last = s[_LAST]
    apart = (at - s[_LAST_AT]) & _CLOCK_MASK
    span = s[_SPAN]
    # A heart's upstrokes are alike and steeper than its falls, in any rhythm. Noise's are not.
    traits = 0
    if slope * 4 >= s[_FALL] * 5 and slope * 8 >= last * 5 and last * 8 > slope * 5:
        traits = STEEP
    width = s[_HELD_WIDTH]
    if width <= s[_LAST_WIDTH] + 1 and s[_LAST_WIDTH] <= width + 1:
        traits += BRIEF
    s[_TRAITS] = traits
    s[_LAST_WIDTH] = width
    s[_FALL] = 0
    # One steep beat moves the usual slope a little; two in a row reset it.
    if not usual:
        usual = slope
    elif slope > usual * 2 and last > usual * 2:
        usual = slope if slope < last else last
    elif slope * 3 < usual:
        # So weak an upstroke is an early beat, or is overdue because the pulse has faded.
        if apart * 16 > s[_USUAL_INTERVAL]:
            usual = slope * 2 if slope * 16 > usual else usual >> 3
    else:
        usual += ((slope if slope < usual * 2 else usual * 2) - usual) >> 2
    s[_USUAL_SLOPE] = usual
    s[_STEP_LIMIT] = ((usual * 3) >> 6) + (s[_PREVIOUS] >> 9) + 8
    interval = s[_USUAL_INTERVAL]
    if s[_OPEN] and apart < 220:
        interval += ((apart << 4) - interval) >> 2
    s[_USUAL_INTERVAL] = interval
    if not s[_FAINT_PERIOD]:
        s[_HOLD] = interval >> 5 if interval < 36 << 5 else 36
    s[_LAST] = slope
    s[_LAST_AT] = at
    s[_LAST_PEAK] = s[_HELD_PEAK]
    s[_HELD] = 0
    s[_OPEN] = 1
    if ((s[_NOW] - at) & _CLOCK_MASK) > 200 or ((at - s[_RESTARTED_AT]) & _CLOCK_MASK) < _SETTLING:
        return -1

    # The top of a parabola through three slopes. The shifts keep the dividend within 2**29.
    start = at - span
    before = slope - s[_RING + ((at - 1) & _RING_MASK)] + s[_RING + ((start - 1) & _RING_MASK)]
    after = slope - s[_RING + ((at + 1) & _RING_MASK)] + s[_RING + ((start + 1) & _RING_MASK)]
    place = (at - (span >> 1)) & _RING_MASK
    fraction = 0
    if before >= 0 and after >= 0:
        fraction = ((before - after) << 3) // (((before + after) >> 2) + 1)
    return ((place << 6) + fraction) & 0x7FFF


class Segmenter:
    """Finds upstrokes. The stretch from one to the next is a beat, and lies in `ring`."""

    def __init__(self) -> None:
        # One spare word follows the ring, for a copy of its first.
        self._state = words(_RING + _RING_MASK + 2)
        self.ring = part(self._state, _RING)
        self._contact_level = CONTACT_LEVEL
        self._expected = self.waiting = 0
        self.reset()

    def reset(self) -> None:
        clear(self._state)
        # The first sample is at time zero.
        self._state[_NOW] = _CLOCK_MASK
        self.lose_skin()

    def set_contact_level(self, counts: int) -> None:
        """Below this there is no skin of any kind."""
        self._contact_level = counts
        self.expect_level(self._expected)

    def expect_level(self, counts: int) -> None:
        """Below this the present wearer's skin has gone."""
        self._expected = counts
        self._state[_DARK_BELOW] = max(counts, self._contact_level)

    def load(self, fifo: "Any", count: int, stride: int, at: int) -> None:
        """Have `count` samples of three bytes each, `stride` bytes apart, wait for `scan`."""
        if count > 0 and (at < 0 or stride < 3 or at + (count - 1) * stride + 3 > len(fifo)):
            raise ValueError("the samples lie outside the buffer")
        self._fifo = fifo
        self.waiting = count
        self._state[_AT] = max(at, 0)
        self._state[_STRIDE] = max(stride, 0)

    def scan(self, most: int) -> int:
        """Take up to so many of the waiting samples, stopping after one that raises an event.

        Returns how many were taken, with the event, or 0, in EVENT_BITS below that.
        """
        state = self._state
        state[_LEFT] = most = min(most, self.waiting)
        event = 0
        while state[_LEFT] and not event:
            event = _filter(state, 0, self._fifo)
            if event == _CREST:
                event = _weigh_rise(state)
            elif event == _UNUSUAL:
                event = _pass_unlit(state, 0, self._fifo)
                if event >= _LIT:
                    event = _admit(state, event - _LIT)
        most -= state[_LEFT]
        self.waiting -= most
        return most << EVENT_BITS | event

    def clock(self) -> int:
        """The number of samples taken or lost."""
        return (self._state[_NOW] + 1) & _CLOCK_MASK

    def tolerable_gap(self) -> int:
        """How many samples may go missing before the band might have changed wrists."""
        return _NO_SKIN - 1 - self._state[_DOUBT] if self._state[_ON_SKIN] else _CLOCK_MASK

    def skip(self, lost: int) -> None:
        state = self._state
        state[_NOW] = (state[_NOW] + lost) & _CLOCK_MASK
        state[_DOUBT] = min(state[_DOUBT] + lost, _NO_SKIN)
        state[UNSEEN] = min(state[UNSEEN] + lost, _NO_SKIN)
        state[_RESTART] = state[_ATTENTION] = 1

    def lose_skin(self) -> None:
        """Forget this wearer's pulse."""
        state = self._state
        state[_ON_SKIN] = state[_STEP_LIMIT] = state[_USUAL_SLOPE] = state[_LAST] = 0
        state[_LAST_AT] = (state[_NOW] - _LONGEST_BEAT) & _CLOCK_MASK
        state[_USUAL_INTERVAL] = 80 << 4
        state[_HOLD] = 36
        self.guide(0, False)
        self.expect_level(0)
        state[_DOUBT] = _NO_SKIN
        state[_RESTART] = state[_ATTENTION] = 1

    def guide(self, period: int, faint: int) -> None:
        """The period is in samples, or 0. Of faint upstrokes much closer, the steepest wins."""
        state = self._state
        state[_FAINT_PERIOD] = period if faint else 0
        state[_PAIRED] = 1 if period >= _SHORTEST_PAIR and not faint else 0
        state[_SPAN] = _LONG_SPAN if faint else _SHORT_SPAN
        if period and faint:
            state[_HOLD] = min(period * 5 >> 3, _LONGEST_HOLD)

    def unbroken(self) -> int:
        """How many samples the filters have run without a break."""
        state = self._state
        return 0 if state[_RESTART] else (state[_NOW] - state[_RESTARTED_AT]) & _CLOCK_MASK

    def level(self) -> int:
        """The smoothed signal, in counts."""
        return self._state[_BASELINE] >> 11

    def take_count(self, what: int) -> int:
        """DARK, UNSEEN or STEPPED, since it was last asked for."""
        count = self._state[what]
        self._state[what] = 0
        return count

    def traits(self) -> int:
        """STEEP and BRIEF, as they apply to the last upstroke."""
        return self._state[_TRAITS]

    def close_beat(self) -> int:
        """End the open beat; returns the time of its peak, or -1 if there is none."""
        state = self._state
        peak = state[_LAST_PEAK] if state[_OPEN] else -1
        state[_OPEN] = 0
        return peak

    def open_peak(self) -> int:
        return self._state[_LAST_PEAK] if self._state[_OPEN] else -1

    def holds_upstroke(self) -> bool:
        return self._state[_HELD] != 0

    def usual_interval(self) -> int:
        """In Q6 samples."""
        return self._state[_USUAL_INTERVAL] << 2

    def accept(self) -> int:
        return _accept(self._state)
