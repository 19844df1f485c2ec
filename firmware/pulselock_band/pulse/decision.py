"""The band's state: attempts, their limit, confirmation, and the ways out of `verified`.

Time is counted in samples, so that a replay decides exactly as the live signal did.
"""

from micropython import const

from pulselock_band.pulse.buffers import clear, words
from pulselock_band.pulse.matcher import Matcher
from pulselock_band.pulse.wearer import Wearer
from pulselock_models import attempts, population, states
from pulselock_models.scales import CLOCK_MASK, SAMPLE_RATE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable


class Decision:
    def __init__(self, model: bytes, matcher: Matcher, announce: "Callable[[], None]") -> None:
        self._model = model
        self._matcher = matcher
        self._announce = announce
        self._wearer = Wearer(matcher)
        self._sums = words(len(matcher.scores))
        self._permille = attempts.DEFAULT_PERMILLE
        self._require_confirm = False
        self._hold = attempts.DEFAULT_HOLD_S * SAMPLE_RATE
        self.reset()

    def reset(self) -> None:
        self.state = states.OFF_WRIST
        self.reason = states.BOOT
        self.slot = states.NO_SLOT
        self.verified_by = states.MATCH
        self.failures = 0
        self.wait = 0
        self.age = 0
        self._since_evidence = 0
        self._beats = 0
        self._wearer.forget()

    def configure(self, permille: int, require_confirm: bool, hold_s: int) -> None:
        if not 1 <= permille <= population.MAX_PERMILLE:
            raise ValueError("the false-accept rate must be 1 to 200 in a thousand")
        if not 5 <= hold_s <= 3600:
            raise ValueError("the time without evidence must be 5 to 3600 s")
        self._permille = permille
        self._require_confirm = require_confirm
        self._hold = hold_s * SAMPLE_RATE
        if require_confirm and self.state == states.VERIFIED and self.verified_by == states.MATCH:
            self._enter(states.LOCKED, states.NEEDS_CONFIRM)
        self._reconsider()

    def template_changed(self, slot: int) -> None:
        if self.state == states.VERIFYING or self.slot == slot:
            self._abandon_attempt()
            self._begin(states.RETRY)
        else:
            self._reconsider()

    def restore_failures(self, failures: int) -> None:
        self.failures = min(max(failures, 0), attempts.MOST_FAILURES)
        self.wait = attempts.penalty_samples(self.failures)
        if self.wait and self.state == states.VERIFYING:
            self._enter(states.LOCKED, states.TOO_MANY_ATTEMPTS)

    def put_on(self) -> None:
        self._wearer.forget()
        self._begin(states.CONTACT)

    def take_off(self, reason: int) -> None:
        self._abandon_attempt()
        # A fault is news even off the wrist; darkness and gaps are not.
        news = reason != states.REMOVED and reason != states.GAP and reason != self.reason
        if self.state != states.OFF_WRIST or news:
            self._enter(states.OFF_WRIST, reason)

    def confirm(self, slot: int) -> bool:
        if self.state == states.OFF_WRIST or not self._matcher.holds(slot):
            return False
        self._verify(slot, states.CONFIRMED)
        return True

    def samples_to_deadline(self) -> int:
        """How long nothing can change without a beat or a change of contact."""
        if self.state == states.VERIFIED:
            return max(1, self._hold - self._since_evidence)
        return self.wait or CLOCK_MASK

    def advance(self, samples: int) -> None:
        self.age = min(self.age + samples, CLOCK_MASK)
        if self.state == states.VERIFIED:
            self._since_evidence += samples
            if self._since_evidence >= self._hold:
                self._lock(states.NO_EVIDENCE)
        elif self.wait:
            self.wait = max(0, self.wait - samples)
            if not self.wait:
                self._reconsider()

    def weigh_beat(self) -> None:
        """Take the usable beat that the matcher has just scored."""
        self._wearer.remember()
        if self.state == states.VERIFIED:
            elapsed = self._since_evidence
            self._since_evidence = 0
            if self._wearer.changed(self.slot, elapsed):
                self._lock(states.WEARER_CHANGED)
        elif self.state == states.VERIFYING:
            self._attempt()

    def _attempt(self) -> None:
        sums = self._sums
        scores = self._matcher.scores
        best = 0
        for slot in range(len(sums)):
            sums[slot] += scores[slot]
            if sums[slot] > sums[best]:
                best = slot
        self._beats += 1
        if self._beats < attempts.FEWEST_BEATS:
            return
        # A stranger gets a chance against each template, so they share the false-accept rate.
        permille = max(1, self._permille // self._matcher.templates)
        margin = sums[best] // self._beats - population.threshold(self._model, permille)
        if margin >= 0:
            self._verify(best, states.MATCH)
            return
        # Charged at the first miss, so that pulling the band off or its battery out saves nothing.
        if self._beats == attempts.FEWEST_BEATS:
            self.failures = min(self.failures + 1, attempts.MOST_FAILURES)
        if margin < -attempts.HOPELESS_MARGIN or self._beats == attempts.MOST_BEATS:
            self._lock(states.NO_MATCH)
            if self.failures >= attempts.FREE_ATTEMPTS:
                self._enter(states.LOCKED, states.TOO_MANY_ATTEMPTS)

    def _abandon_attempt(self) -> None:
        if self.state == states.VERIFYING and self._beats >= attempts.FEWEST_BEATS:
            self.wait = attempts.penalty_samples(self.failures)

    def _reconsider(self) -> None:
        """Follow a change in what stands in the way of an attempt."""
        obstacle = self._obstacle()
        if self.state == states.LOCKED:
            if not self.wait and obstacle != self.reason:
                self._begin(states.RETRY)
        elif self.state == states.VERIFYING and obstacle:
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
        obstacle = self._obstacle()
        if obstacle:
            self._enter(states.LOCKED, obstacle)
        else:
            clear(self._sums)
            self._beats = self.wait = 0
            self._wearer.forget()
            self._enter(states.VERIFYING, reason)

    def _verify(self, slot: int, reason: int) -> None:
        self.failures = self.wait = self._since_evidence = 0
        self.verified_by = reason
        self._wearer.follow(slot)
        self._enter(states.VERIFIED, reason, slot)

    def _lock(self, reason: int) -> None:
        self.wait = max(attempts.PAUSE_SAMPLES, attempts.penalty_samples(self.failures))
        self._wearer.forget()
        self._enter(states.LOCKED, reason)

    def _enter(self, state: int, reason: int, slot: int = states.NO_SLOT) -> None:
        self.state = state
        self.reason = reason
        self.slot = slot
        self.age = 0
        self._announce()
