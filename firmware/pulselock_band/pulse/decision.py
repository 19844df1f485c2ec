"""Who wears the band. Turns beats, breaks and requests into the events of `phases`.

Evidence belongs to one unbroken stretch of pulse. A break ends an attempt's beats, the sight of a
pulse and the running mean. Only the memory of the wearer outlasts it, to be compared with.

Time is counted in samples, so that a replay decides exactly as the live signal did.
"""

from micropython import const

from pulselock_band.pulse import phases
from pulselock_band.pulse.attempt import Attempt
from pulselock_band.pulse.follower import Follower
from pulselock_band.pulse.liveness import Liveness
from pulselock_band.pulse.matcher import Matcher
from pulselock_band.pulse.mean import Mean
from pulselock_band.pulse.stretch import Stretch
from pulselock_models import attempts, breaks, following, population, states
from pulselock_models.scales import CLOCK_MASK, SAMPLE_RATE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

# The hold once the band has lifted, or has nothing to know its wearer by.
_SHORT_HOLD = 120 * SAMPLE_RATE
# A faint pulse is seen by its rhythm some seconds before its beats have been averaged.
_MEETING_SAMPLES = 10 * SAMPLE_RATE
_SHAPING_SAMPLES = 6 * SAMPLE_RATE


class Decision:
    """`slot` is who is verified, and `awaited_slot` whom a confirmation is waiting to verify.

    `age` counts the samples since the state or its reason was last announced.
    """

    def __init__(
        self,
        model: bytes,
        matcher: Matcher,
        liveness: Liveness,
        stretch: Stretch,
        announce: "Callable[[], None]",
    ) -> None:
        self._model = model
        self._matcher = matcher
        self._liveness = liveness
        self._stretch = stretch
        self._announce = announce
        self.attempt = Attempt(model, matcher)
        self.follower = Follower(model, matcher)
        self.limit = population.limit(model, attempts.DEFAULT_VIGILANCE)
        self._require_confirm = False
        self._hold = attempts.DEFAULT_HOLD_S * SAMPLE_RATE
        self.reset()

    def reset(self) -> None:
        self.phase = phases.OFF
        self.state = states.OFF_WRIST
        self.reason = states.BOOT
        self.verified_by = states.MATCH
        # The follower's memory is of the person in the slot `_remembered`.
        self.slot = self.awaited_slot = self._remembered = states.NO_SLOT
        self.age = self._patience = self._hold_left = 0
        self.attempt.failures = self.attempt.wait = 0

    # Requests

    def configure(self, permille: int, require_confirm: bool, hold_s: int, vigilance: str) -> None:
        if not 1 <= permille <= population.MAX_PERMILLE:
            raise ValueError("the false-accept rate must be 1 to 200 in a thousand")
        if not 5 <= hold_s <= attempts.LONGEST_HOLD_S:
            raise ValueError("the time without evidence must be 5 to 3600 s")
        self.limit = population.limit(self._model, vigilance)
        self.attempt.permille = permille
        self._require_confirm = require_confirm
        self._hold = hold_s * SAMPLE_RATE
        self._hold_left = min(self._hold_left, self._hold)
        if require_confirm and self.phase & phases.VERIFIED and self.verified_by == states.MATCH:
            self._go(phases.BARRED, states.NEEDS_CONFIRM)
        self._reconsider()

    def template_replaced(self, slot: int) -> None:
        """Whatever was known or promised of the person in this slot no longer holds."""
        if slot == self._remembered:
            self._remembered = states.NO_SLOT
        awaited = slot == self.awaited_slot
        if awaited:
            self.awaited_slot = states.NO_SLOT
        if slot == self.slot or self.phase & (phases.TRYING | (phases.AWAITING if awaited else 0)):
            self._abandon_attempt()
            self._try(states.RETRY)
        else:
            self._reconsider()

    def restore_failures(self, failures: int) -> None:
        self.attempt.failures = min(max(failures, 0), attempts.MOST_FAILURES)
        self.attempt.pause(0)
        if self.attempt.wait and self.phase == phases.TRYING:
            self._go(phases.BARRED, states.TOO_MANY_ATTEMPTS)

    def confirm(self, slot: int) -> bool:
        """Verify the pulse of this stretch, or else wait a while for one."""
        if self.phase == phases.OFF or not self._matcher.holds(slot):
            return False
        self._abandon_attempt()
        self.awaited_slot = slot
        self._patience = attempts.CONFIRM_WAIT_S * SAMPLE_RATE
        if self._can_attach():
            self._attach()
        elif slot != self.slot and self.phase != phases.AWAITING:
            self._go(phases.CONFIRMED, states.AWAITING_PULSE)
        return True

    # What a verdict rests on

    def scored_mean(self) -> Mean:
        """The attempt's, while it runs and as it ends, and otherwise the running mean."""
        judged = not self.age and (self.reason == states.MATCH or self.reason == states.NO_MATCH)
        return self.attempt.mean if judged or self.phase == phases.TRYING else self.follower.mean

    def shows_cusum(self) -> bool:
        """Whether it follows somebody, or has locked the band."""
        tripped = self.reason == states.WEARER_CHANGED and self.follower.level >= self.limit
        return tripped or self.phase & phases.KNOWN != 0

    # Time

    def samples_to_deadline(self) -> int:
        """How long nothing can change without a beat, a look or a change of contact."""
        left = self._hold_left if self.phase & phases.VERIFIED else self.attempt.wait or CLOCK_MASK
        return left if self.awaited_slot == states.NO_SLOT else min(left, self._patience)

    def advance(self, samples: int) -> None:
        self.age = min(self.age + samples, CLOCK_MASK)
        if self.phase & phases.VERIFIED:
            self._hold_left -= samples
            if self._hold_left <= 0:
                self._lock(phases.NO_PULSE, states.NO_EVIDENCE)
            elif self.phase == phases.MEETING and self.age > _MEETING_SAMPLES:
                self._move(phases.NO_SHAPE_CAME)
        elif self.attempt.wait:
            self.attempt.wait = max(0, self.attempt.wait - samples)
            if not self.attempt.wait:
                self._reconsider()
        if self.awaited_slot != states.NO_SLOT:
            self._patience -= samples
            if self._patience <= 0:
                self._lapse()

    # The signal

    def put_on(self) -> None:
        self._remembered = states.NO_SLOT
        self.follower.mean.restart()
        self._try(states.CONTACT)

    def take_off(self, reason: int) -> None:
        self._abandon_attempt()
        self.awaited_slot = states.NO_SLOT
        # A fault is news even off the wrist; darkness and gaps are not.
        news = reason != states.REMOVED and reason != states.GAP and reason != self.reason
        if self.phase != phases.OFF or news:
            self._go(phases.TAKEN_OFF, reason)

    def interrupt(self, kind: int) -> None:
        """A break of this kind has ended the stretch."""
        if self.phase == phases.TRYING and self.attempt.has_missed():
            self._refuse()
        elif kind == breaks.LIFT or (kind >= breaks.JOLT and self._liveness.is_there()):
            self._lapse()
        self.attempt.mean.restart()
        self.follower.interrupt(kind)
        self._move(phases.BROKEN)
        if kind == breaks.LIFT or self.phase == phases.MATCHING:
            self._hold_left = min(self._hold_left, _SHORT_HOLD)

    def find_no_life(self, reason: int) -> None:
        if self.phase & phases.VERIFIED:
            self._lock(phases.NO_PULSE, reason)

    def weigh_beat(self) -> None:
        """Take the usable beat that the matcher has just scored."""
        follower = self.follower
        follower.take(self._matcher.point, self._stretch.faint)
        if self.phase == phases.TRYING:
            self._try_beat()
        elif self.phase & phases.KNOWN:
            follower.weigh(self._matcher.point, self._stretch.pause)
            self._follow()
        elif self.phase == phases.MEETING:
            self._meet()
        elif self.phase & phases.VERIFIED and follower.mean.count >= attempts.FEWEST_BEATS:
            self._match_or_lock()

    def see_pulse(self, plainly: bool, usable: bool) -> None:
        """A beat has shown the pulse. After a break, only one that can be compared counts."""
        if self.awaited_slot != states.NO_SLOT and self._can_attach():
            self._attach()
        elif (
            plainly and self.phase != phases.MATCHING and (usable or self.phase != phases.COMPARING)
        ):
            self._hold_left = self._hold

    # Attempts

    def _try_beat(self) -> None:
        attempt = self.attempt
        # Beats count towards a verdict only while they come from something alive.
        if attempt.mean.count >= attempts.FEWEST_BEATS - 1 and not self._liveness.is_there():
            return
        attempt.mean.add(self._matcher.point)
        if attempt.mean.count < attempts.FEWEST_BEATS:
            return
        slot = attempt.best_slot(attempt.mean)
        if attempt.margin(slot) >= 0:
            # A match speaks for this pulse alone, and not for any that was followed before it.
            self._remembered = states.NO_SLOT
            self._remember(slot)
            self._verify(phases.MATCHED, states.MATCH, slot)
        elif attempt.miss(slot):
            self._refuse()

    def _refuse(self) -> None:
        self._lock(phases.REFUSED, states.NO_MATCH)
        if self.attempt.is_locked_out():
            self._go(phases.BARRED, states.TOO_MANY_ATTEMPTS)

    def _abandon_attempt(self) -> None:
        if self.phase == phases.TRYING and self.attempt.has_missed():
            self.attempt.pause(0)

    def _reconsider(self) -> None:
        """Follow a change in what stands in the way of an attempt."""
        obstacle = self._obstacle()
        if self.phase == phases.LOCKED:
            if not self.attempt.wait and obstacle != self.reason:
                self._try(states.RETRY)
        elif self.phase == phases.TRYING and obstacle:
            self._abandon_attempt()
            self._go(phases.BARRED, obstacle)

    def _obstacle(self) -> int:
        if not self._matcher.templates:
            return states.NO_TEMPLATE
        if self._require_confirm:
            return states.NEEDS_CONFIRM
        return states.TOO_MANY_ATTEMPTS if self.attempt.is_locked_out() else 0

    def _try(self, reason: int) -> None:
        obstacle = self._obstacle()
        if obstacle:
            self._go(phases.BARRED, obstacle)
        else:
            self.attempt.mean.restart()
            self.attempt.wait = 0
            self._go(phases.MAY_TRY, reason)

    # Confirmations

    def _can_attach(self) -> bool:
        """A clear pulse shows its shape within seconds, if it has one, and that is waited for."""
        shaped = self.follower.mean.count >= following.FEWEST_BEATS
        waited = self._stretch.faint > 0 or self._stretch.age > _SHAPING_SAMPLES
        return self._liveness.is_there() and (shaped or waited)

    def _attach(self) -> None:
        slot = self.awaited_slot
        self.awaited_slot = states.NO_SLOT
        self._verify(phases.PULSE_CAME, states.CONFIRMED, slot)
        self._meet()

    def _meet(self) -> None:
        if self.follower.mean.count >= following.FEWEST_BEATS:
            self._remember(self.slot)
            self._move(phases.SHAPE_CAME)

    def _lapse(self) -> None:
        self.awaited_slot = states.NO_SLOT
        if self.phase == phases.AWAITING:
            self._lock(phases.NO_PULSE, states.LAPSED)

    # Following

    def _follow(self) -> None:
        follower = self.follower
        if follower.level >= self.limit:
            self._match_or_lock()
        else:
            follower.move_on()
            if follower.row == following.UNBROKEN:
                self._move(phases.COMPARED)

    def _match_or_lock(self) -> None:
        """The pulse is not known from this wearing, so it has to stand on its own."""
        self.attempt.best_slot(self.follower.mean)
        if self.attempt.margin(self.slot) >= 0:
            self._remember(self.slot)
            self._hold_left = self._hold
            self._move(phases.MATCHED)
        else:
            self._lock(phases.REFUSED, states.WEARER_CHANGED)

    def _remember(self, slot: int) -> None:
        """The memory outlasts a lock, so that a shape which was vouched for does not lock again."""
        if slot != self._remembered:
            self._remembered = slot
            self.follower.forget()
        self.follower.vouch()

    # Changes of phase

    def _verify(self, event: int, reason: int, slot: int) -> None:
        self.attempt.failures = self.attempt.wait = 0
        self._hold_left = self._hold
        self._liveness.see()
        self.verified_by = reason
        self._go(event, reason, slot)

    def _lock(self, event: int, reason: int) -> None:
        self.attempt.pause(attempts.PAUSE_SAMPLES)
        # A confirmation that still waits was for the pulse that has just been lost.
        self.awaited_slot = states.NO_SLOT
        self._go(event, reason)

    def _go(self, event: int, reason: int, slot: int = states.NO_SLOT) -> None:
        """A change that the laptop hears of."""
        self._move(event)
        self.state = phases.state_of(self.phase)
        self.reason = reason
        self.slot = slot
        self.age = 0
        self._announce()

    def _move(self, event: int) -> None:
        self.phase = phases.after(self.phase, event) or self.phase
