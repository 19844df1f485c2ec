"""The two minutes before a lock as a few lines of bars, a column for each row of the lead-up."""

import sys
from collections.abc import Sequence
from datetime import datetime, timedelta

from pulselock.desktop.lock_history import GuardSide, Lock
from pulselock.device.lead_up import LeadUp
from pulselock_models import lead_up as layout

_BLOCKS, _ASCII = "▁▂▃▄▅▆▇█", "_.-:=+*#"
_STATES = {"off_wrist": "-", "verifying": "?", "verified": "V", "locked": "L"}
_BREAKS = {None: " ", "slight": ".", "jolt": "J", "step": "S", "lift": "L"}
_LABEL = 10
_COLUMN = 2
_WIDTH = _COLUMN * layout.ROWS

# A label, a letter for each column, and what they mean.
Line = tuple[str, str, str]


def chart(lock: Lock) -> list[str]:
    blocks = []
    if lock.lead_up and lock.lead_up.rows:
        frozen = lock.when - timedelta(seconds=lock.lead_up_before_s)
        blocks += ["", *_block("band", frozen, _band_lines(lock.lead_up))]
    if lock.guard:
        blocks += ["", *_block("guard", lock.when, _guard_lines(lock.guard))]
    return blocks


def _band_lines(lead_up: LeadUp) -> list[Line]:
    rows = lead_up.rows
    levels = [row.level for row in rows]
    margins = [row.margin for row in rows]
    known = [margin for margin in margins if margin is not None] or [0]
    low, high = min(known), max(known)
    shares = [row.usable / n if (n := row.usable + row.unusable) else None for row in rows]
    return [
        ("state", "".join(_STATES.get(row.state, " ") for row in rows), "Verified, Locked"),
        ("light", _bars(levels, 0, max(levels)), f"0 to {max(levels):,}"),
        ("usable", _bars(shares, 0, 1), "0 to 100 % of beats"),
        (
            "score",
            _bars(margins, min(low, 0), max(high, 0)),
            f"{low:+.1f} to {high:+.1f}, 0 passes",
        ),
        ("CUSUM", _bars([row.cusum for row in rows], 0, 1), "0 to its limit"),
        ("breaks", "".join(_BREAKS[row.strongest_break] for row in rows), "Jolt, Step, Lift"),
    ]


def _guard_lines(side: GuardSide) -> list[Line]:
    most = max(side.answers, default=0)
    answers = _bars([count or None for count in side.answers], 0, most)
    lines = [("answers", answers, f"0 to {most} in {layout.ROW_S} s")]
    if heard := [dbm for dbm in side.signal_dbm if dbm is not None]:
        low, high = min(heard), max(heard)
        lines.append(("signal", _bars(side.signal_dbm, low, high), f"{low} to {high} dBm"))
    return lines


def _block(title: str, end: datetime, lines: list[Line]) -> list[str]:
    start = end - timedelta(seconds=layout.ROWS * layout.ROW_S)
    block = [f"{title:<{_LABEL}}{start:%H:%M:%S}{end.strftime('%H:%M:%S'):>{_WIDTH - 8}}"]
    for label, letters, key in lines:
        if letters.strip():
            widened = "".join(letter * _COLUMN for letter in letters)
            block.append(f"{'  ' + label:<{_LABEL}}{widened:>{_WIDTH}}  {key}")
    return block


def _bars(values: Sequence[float | None], low: float, high: float) -> str:
    letters = _BLOCKS if (sys.stdout.encoding or "").lower().startswith("utf") else _ASCII
    top = len(letters) - 1

    def bar(value: float) -> str:
        share = (value - low) / (high - low) if high > low else 1
        return letters[min(max(round(top * share), 0), top)]

    return "".join(" " if value is None else bar(value) for value in values)
