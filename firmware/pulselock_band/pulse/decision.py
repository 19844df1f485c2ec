"""The band's state: attempts, their limit, confirmation, and the ways out of `verified`.

Time is counted in samples, so that a replay decides exactly as the live signal did.
"""

from micropython import const

from pulselock_band.pulse.buffers import halves
from pulselock_band.pulse.follower import LEVEL
from pulselock_band.pulse.liveness import Liveness
from pulselock_band.pulse.matcher import Matcher
from pulselock_band.pulse.wearer import Mean, Wearer
from pulselock_models import attempts, population, states
from pulselock_models.scales import CLOCK_MASK, SAMPLE_RATE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

# The follower's limit for each of `attempts.VIGILANCES`.
_LIMITS = (3200, 1700, 800)
# In samples: the hold after a hint that the band left the wrist,
_DOUBTED_HOLD = const(12_000)
# and the time without a beat or a pulse after which the next may be anybody's.
_STALE_BEATS = const(1000)
_STALE_PULSE = const(3000)
_NOBODY = const(-1)


class Decision:
    def __init__(
        self, model: bytes, matcher: Matcher, liveness: Liveness, announce: "Callable[[], None]"
    ) -> None:
        self._model = model
        self._matcher = matcher
        self._liveness = liveness
        self._announce = announce
        self._wearer = Wearer(matcher)
        self._tried = Mean(attempts.MOST_BEATS)
        self._scores = halves(len(matcher.scores))
        self._permille = attempts.DEFAULT_PERMILLE
        self._require_confirm = False
        self._hold = attempts.DEFAULT_HOLD_S * SAMPLE_RATE
        self._limit = _LIMITS[1]
        self.reset()

    def reset(self) -> None:
        self.state = states.OFF_WRIST
        self.reason = states.BOOT
        self.slot = states.NO_SLOT
        self.verified_by = states.MATCH
        self.failures = self.wait = self.age = self._since_beat = self._tried.beats = 0
        self._awaited = _NOBODY
        self._patience = self._doubted_for = 0
        # Set when the band cannot tell whether the pulse is still the one that it verified.
        self._unknown = False
        self._wearer.forget()

    def configure(self, permille: int, require_confirm: bool, hold_s: int, vigilance: str) -> None:
        if not 1 <= permille <= population.MAX_PERMILLE:
            raise ValueError("the false-accept rate must be 1 to 200 in a thousand")
        if not 5 <= hold_s <= 3600:
            raise ValueError("the time without evidence must be 5 to 3600 s")
        self._limit = _LIMITS[attempts.VIGILANCES.index(vigilance)]
        self._permille = permille
        self._require_confirm = require_confirm
        self._hold = hold_s * SAMPLE_RATE
        if require_confirm and self.state == states.VERIFIED and self.verified_by == states.MATCH:
            self._enter(states.LOCKED, states.NEEDS_CONFIRM)
        self._reconsider()

    def template_changed(self, slot: int, same_person: bool) -> None:
        if slot == self._wearer.remembered:
            self._wearer.remembered = _NOBODY  # The memory was in the old template's axes.
        if same_person and slot == self.slot:
            if self._wearer.followed:
                self._wearer.follow(slot)
            return
        if slot == self._awaited and not same_person:
            self._awaited = _NOBODY
        if self.slot == slot or (self.state == states.VERIFYING and self._awaited == _NOBODY):
            self._abandon_attempt()
            self._begin(states.RETRY)
        else:
            self._reconsider()

    def restore_failures(self, failures: int) -> None:
        self.failures = min(max(failures, 0), attempts.MOST_FAILURES)
        self.wait = attempts.penalty_samples(self.failures)
        if self.wait and self._is_attempting():
            self._enter(states.LOCKED, states.TOO_MANY_ATTEMPTS)

    def put_on(self) -> None:
        self._wearer.remembered = _NOBODY
        self._begin(states.CONTACT)

    def take_off(self, reason: int) -> None:
        self._abandon_attempt()
        self._awaited = _NOBODY
        # A fault is news even off the wrist; darkness and gaps are not.
        news = reason != states.REMOVED and reason != states.GAP and reason != self.reason
        if self.state != states.OFF_WRIST or news:
            self._enter(states.OFF_WRIST, reason)

    def confirm(self, slot: int) -> bool:
        """Verify the pulse that is there, or else wait a while for one."""
        if self.state == states.OFF_WRIST or not self._matcher.holds(slot):
            return False
        self._abandon_attempt()
        self._awaited = slot
        self._patience = attempts.CONFIRM_WAIT_S * SAMPLE_RATE
        if self._liveness.is_there() and self._wearer.can_follow():
            self._attach()
        elif slot != self.slot and self.reason != states.AWAITING_PULSE:
            self._wearer.followed = False
            self._enter(states.VERIFYING, states.AWAITING_PULSE)
        return True

    def samples_to_deadline(self) -> int:
        """How long nothing can change without a beat, a look or a change of contact."""
        left = self.wait or CLOCK_MASK
        if self.state == states.VERIFIED:
            left = max(1, self._hold - self._liveness.age)
        return left if self._awaited == _NOBODY else min(left, self._patience)

    def advance(self, samples: int) -> None:
        self.age = min(self.age + samples, CLOCK_MASK)
        self._since_beat = min(self._since_beat + samples, CLOCK_MASK)
        if self.state == states.VERIFIED:
            if self._liveness.age >= self._hold:
                self._lock(states.NO_EVIDENCE)
        elif self.wait:
            self.wait = max(0, self.wait - samples)
            if not self.wait:
                self._reconsider()
        if self._awaited != _NOBODY:
            self._patience -= samples
            if self._patience <= 0:
                self._awaited = _NOBODY
                if self.state != states.VERIFIED:
                    self._lock(states.LAPSED)

    def look(self, samples: int, absence: int) -> None:
        """Called every so many samples. `absence` is why nothing alive can be there, or 0."""
        if not self._wearer.followed and self._since_beat > _STALE_BEATS:
            if self.state != states.VERIFIED:
                self._wearer.forget()
            elif self._liveness.age > _STALE_PULSE and not self._unknown:
                self.lose_track()
        if self.state != states.VERIFIED:
            return
        if self._doubted_for:
            self._doubted_for += samples
        if absence:
            self._lock(absence)
        elif self._doubted_for > _DOUBTED_HOLD:
            self._lock(states.NO_EVIDENCE)

    def doubt(self) -> None:
        """Something hints that the band left the wrist, too briefly to count as removal."""
        if self._wearer.followed:
            self._doubted_for = self._doubted_for or 1
            state = self._wearer.follower.state
            state[LEVEL] = max(state[LEVEL], self._limit >> 1)
        else:
            self.lose_track()

    def lose_track(self) -> None:
        """The next beats cannot be compared with the last, so they must match the template."""
        self._wearer.forget()
        if self.state == states.VERIFIED:
            self._doubted_for = self._doubted_for or 1
            self._unknown = True
            self._tried.beats = 0

    def see_pulse(self, clean: bool) -> None:
        """A beat has shown the pulse. A `clean` one will give usable beats to know it by."""
        if self._awaited != _NOBODY and (self._wearer.can_follow() or not clean):
            self._attach()
        elif not self._unknown and not self._liveness.age:
            self._doubted_for = 0

    def weigh_beat(self, interval: int, faint: int) -> None:
        """Take the usable beat, so many samples long, that the matcher has just scored."""
        wearer = self._wearer
        elapsed = self._since_beat
        self._since_beat = 0
        missed = max((elapsed + (interval >> 2)) // interval - 1, 0)
        wearer.remember()
        if self._is_attempting():
            self._attempt()
        elif self.state != states.VERIFIED:
            return
        elif self._unknown:
            self._recognise()
        elif not wearer.followed:
            wearer.follow(self.slot)
        elif wearer.change(self.slot, elapsed, missed, faint) >= self._limit:
            self._lock(states.WEARER_CHANGED)

    def _is_attempting(self) -> bool:
        return self.state == states.VERIFYING and self.reason != states.AWAITING_PULSE

    def _attach(self) -> None:
        slot = self._awaited
        self._awaited = _NOBODY
        self._wearer.follow(slot)
        self._verify(slot, states.CONFIRMED)

    def _margin(self, slot: int, permille: int) -> int:
        """By how much the mean of the beats tried is above this template's threshold."""
        threshold = population.threshold(self._model, permille) + self._matcher.handicap(slot)
        return self._scores[slot] - threshold

    def _has_tried_enough(self) -> bool:
        """Add the beat to those tried, and score their mean once it is time for a verdict."""
        tried = self._tried
        tried.add(self._matcher.point)
        if tried.beats < attempts.FEWEST_BEATS:
            return False
        self._matcher.score(tried.point, self._scores)
        return True

    def _recognise(self) -> None:
        if not self._has_tried_enough():
            return
        if self._margin(self.slot, self._permille) < 0:
            self._lock(states.WEARER_CHANGED)
        else:
            self._unknown = False
            self._wearer.follow(self.slot)

    def _attempt(self) -> None:
        # Beats count towards a verdict only while they come from something alive.
        if self._tried.beats >= attempts.FEWEST_BEATS - 1 and not self._liveness.is_there():
            return
        if not self._has_tried_enough():
            return
        # A stranger gets a chance against each template, so they share the false-accept rate.
        permille = max(1, self._permille // self._matcher.templates)
        best = 0
        for slot in range(len(self._scores)):
            if self._margin(slot, permille) > self._margin(best, permille):
                best = slot
        margin = self._margin(best, permille)
        if margin >= 0:
            self._wearer.follow(best)
            self._verify(best, states.MATCH)
            return
        # Charged at the first miss, so that pulling the band off or its battery out saves nothing.
        if self._tried.beats == attempts.FEWEST_BEATS:
            self.failures = min(self.failures + 1, attempts.MOST_FAILURES)
        if margin < -attempts.HOPELESS_MARGIN or self._tried.beats == attempts.MOST_BEATS:
            self._lock(states.NO_MATCH)
            if self.failures >= attempts.FREE_ATTEMPTS:
                self._enter(states.LOCKED, states.TOO_MANY_ATTEMPTS)

    def _abandon_attempt(self) -> None:
        if self._is_attempting() and self._tried.beats >= attempts.FEWEST_BEATS:
            self.wait = attempts.penalty_samples(self.failures)

    def _reconsider(self) -> None:
        """Follow a change in what stands in the way of an attempt."""
        obstacle = self._obstacle()
        if self.state == states.LOCKED:
            if not self.wait and obstacle != self.reason:
                self._begin(states.RETRY)
        elif self._is_attempting() and obstacle:
            self._abandon_attempt()
            self._enter(states.LOCKED, obstacle)

    def _obstacle(self) -> int:
        if not self._matcher.templates:
            return states.NO_TEMPLATE
        if self._require_confirm:
            return states.NEEDS_CONFIRM
        if self.wait and self.failures >= attempts.FREE_ATTEMPTS:
            return states.TOO_MANY_ATTEMPTS
        return 0

    def _begin(self, reason: int) -> None:
        self._wearer.forget()
        obstacle = self._obstacle()
        if obstacle:
            self._enter(states.LOCKED, obstacle)
        else:
            self._tried.beats = self.wait = 0
            self._enter(states.VERIFYING, reason)

    def _verify(self, slot: int, reason: int) -> None:
        self.failures = self.wait = self._doubted_for = 0
        self._unknown = False
        self._liveness.see()
        self.verified_by = reason
        self._enter(states.VERIFIED, reason, slot)

    def _lock(self, reason: int) -> None:
        self.wait = max(attempts.PAUSE_SAMPLES, attempts.penalty_samples(self.failures))
        # A confirmation that still waits was for the pulse that has just been lost.
        self._awaited = _NOBODY
        self._wearer.forget()
        self._enter(states.LOCKED, reason)

    def _enter(self, state: int, reason: int, slot: int = states.NO_SLOT) -> None:
        self.state = state
        self.reason = reason
        self.slot = slot
        self.age = 0
        self._announce()
