"""The band's lead-up: its summary of the two minutes before it last locked or refused."""

import dataclasses
import struct
from dataclasses import dataclass
from typing import Any, Self

from pulselock.signal_path.state_words import named
from pulselock_models import attempts, records, states
from pulselock_models import lead_up as layout

BREAKS = (None, "slight", "jolt", "step", "lift")


@dataclass(frozen=True)
class Row:
    """A few seconds that end at `t`, which counts from the lock and so is never positive.

    `margin` is how far the score was above the threshold, and `cusum` a share of its limit.
    `fault` is the quality of the last unusable beat.
    """

    t: int
    state: str
    level: int
    usable: int
    unusable: int
    fault: str | None
    margin: float | None
    cusum: float | None
    strongest_break: str | None

    @classmethod
    def parse(cls, t: int, row: bytes) -> Self:
        state, kind = divmod(row[layout.EVENTS], 1 << layout.STATE_SHIFT)
        unusable, cusum = row[layout.UNUSABLE], row[layout.CUSUM]
        return cls(
            t,
            named(states.STATE_NAMES, state - 1),
            (row[layout.LEVEL_HIGH] << 8 | row[layout.LEVEL_LOW]) << 2,
            row[layout.USABLE],
            unusable,
            named(records.QUALITY_NAMES, row[layout.QUALITY]) if unusable else None,
            _margin(row[layout.MARGIN]),
            (cusum - 1) / 100 if cusum else None,
            BREAKS[min(kind, len(BREAKS) - 1)],
        )


@dataclass(frozen=True)
class LeadUp:
    """`frozen` is what the band sent, and the rest is read from it."""

    frozen: bytes
    reason: str
    was_verified: bool
    unclasped: bool
    vigilance: str
    hold_s: int
    pulse_age_s: int | None
    rows: tuple[Row, ...]

    @classmethod
    def parse(cls, frozen: bytes) -> Self | None:
        """None if the band has frozen nothing since it started."""
        if len(frozen) != layout.SIZE - layout.PRESENT_SIZE or not any(frozen[:2]):
            return None
        _, reason, verified, unclasped, last_row_s, vigilance, hold_s, age = struct.unpack_from(
            layout.FROZEN, frozen
        )
        ends = [-last_row_s - layout.ROW_S * back for back in reversed(range(layout.ROWS - 1))]
        starts = range(layout.FROZEN_SIZE, len(frozen), layout.ROW_SIZE)
        rows = [
            Row.parse(t, frozen[at : at + layout.ROW_SIZE])
            for t, at in zip([*ends, 0], starts, strict=True)
            if frozen[at + layout.EVENTS]
        ]
        return cls(
            frozen,
            named(states.REASON_NAMES, reason),
            bool(verified),
            bool(unclasped),
            named(attempts.VIGILANCES, vigilance),
            hold_s,
            age - 1 if age else None,
            tuple(rows),
        )

    def to_json(self) -> dict[str, Any]:
        decoded = dataclasses.asdict(self)
        del decoded["frozen"]
        return decoded


@dataclass(frozen=True)
class LeadUpReport:
    """How things stand now, and the lead-up that was frozen `age_s` ago.

    `margin` is that of the last lock or refusal, and `wait_s` the time until the next attempt.
    """

    failures: int
    margin: float | None
    wait_s: int
    age_s: int
    lead_up: LeadUp | None

    @classmethod
    def parse(cls, sent: bytes) -> Self | None:
        """None for a layout that this release does not know. The first page gives no lead-up."""
        if len(sent) < layout.PRESENT_SIZE or sent[0] != layout.VERSION:
            return None
        _, failures, margin, wait_s, age_s = struct.unpack_from(layout.PRESENT, sent)
        lead_up = LeadUp.parse(sent[layout.PRESENT_SIZE : layout.SIZE])
        return cls(failures, _margin(margin), wait_s, age_s, lead_up)


def _margin(stored: int) -> float | None:
    return (stored - layout.MARGIN_ZERO) / (1 << layout.MARGIN_Q) if stored else None
