"""Finds the locks among a recording's events, and tells each in words."""

from bisect import bisect
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from pulselock.common.terminal import clock_time
from pulselock.signal_path.events import Beat, Gauges, StateChange
from pulselock.signal_path.state_words import meaning

_RECENT_S = 30
# These say how the band is set up, or follow another lock in the same instant.
_NO_LOCKS = ("no_template", "needs_confirm", "too_many_attempts")


@dataclass(frozen=True)
class Lock:
    """An end of being verified, or a refusal. `gauges` are those of its moment."""

    change: StateChange
    before: StateChange
    gauges: Gauges | None
    must_wait: bool

    @property
    def was_verified(self) -> bool:
        return self.before.state == "verified"

    @property
    def slot(self) -> int | None:
        """The template that was verified, or else the one that came nearest."""
        if self.before.slot is not None or self.gauges is None:
            return self.before.slot
        found = self.gauges.margins()
        return max(found, key=found.__getitem__, default=0)

    def words(self, names: Sequence[str], beats: Sequence[Beat]) -> str:
        sentences = [meaning(self.change.reason).capitalize(), *self._figures(names)]
        if self.before.slot is not None:
            length = clock_time(self.change.t - self.before.t)
            sentences.append(
                f"The band had been verified as {names[self.before.slot]} for {length}"
            )
        if (age := self.change.pulse_age_s or 0) >= 5:
            sentences.append(f"The pulse was last seen {clock_time(age)} earlier")
        sentences.append(self._qualities(beats))
        if self.must_wait:
            sentences.append(meaning("too_many_attempts").capitalize())
        return ". ".join(sentences) + "."

    def _figures(self, names: Sequence[str]) -> list[str]:
        gauges, slot = self.gauges, self.slot
        if not gauges or slot is None or self.change.reason not in ("wearer_changed", "no_match"):
            return []
        if gauges.cusum is not None:
            return [f"The CUSUM reached {gauges.cusum:,}, and its limit is {gauges.limit:,}"]
        scored = (
            f"The mean of {gauges.beats} good beats scored {gauges.scores[slot]:+.2f} against "
            f"{names[slot]}, whose threshold is {gauges.thresholds[slot]:+.2f}"
        )
        unfollowed = "The band had lost track of the pulse, so it had to match the template again"
        return [unfollowed, scored] if self.change.reason == "wearer_changed" else [scored]

    def _qualities(self, beats: Sequence[Beat]) -> str:
        t = self.change.t
        first, last = (bisect(beats, at, key=lambda beat: beat.t) for at in (t - _RECENT_S, t))
        counted = Counter(beat.quality for beat in beats[first:last])
        listed = ", ".join(f"{count} {quality}" for quality, count in counted.most_common())
        return f"Beats in the {min(t, _RECENT_S):.0f} s before: {listed or 'none'}"


def locks_among(changes: Sequence[StateChange], readings: Sequence[Gauges]) -> list[Lock]:
    first_at: dict[float, Gauges] = {}
    for earlier, each in pairwise(readings):
        # A CUSUM that followed nobody may still stand where an earlier lock left it.
        first_at.setdefault(each.t, replace(each, cusum=None) if earlier.cusum is None else each)
    waits = {change.t for change in changes if change.reason == "too_many_attempts"}
    return [
        Lock(change, before, first_at.get(change.t), change.t in waits)
        for before, change in pairwise(changes)
        if (before.state == "verified" and change.state != "verified")
        or (change.state == "locked" and change.reason not in _NO_LOCKS)
    ]
