"""A kept lock in the strips of `trace`'s page, as far as its lead-up has the figures."""

from collections.abc import Iterable, Sequence

import numpy as np

from pulselock.common import pages
from pulselock.common.pages import Html
from pulselock.common.pages.strips import Curve, Timeline
from pulselock.desktop import explanations
from pulselock.desktop.lock_history import GuardSide, Lock
from pulselock.device.lead_up import BREAKS, LeadUp
from pulselock.lab.tracing import decision_strips as strips
from pulselock_models import lead_up as layout

_SPAN_S = layout.ROWS * layout.ROW_S
_HOUR_S, _DAY_S = 3600, 86400


def locks_page(locks: Sequence[Lock], title: str) -> str:
    parts = []
    for number, lock in enumerate(locks):
        parts.append(pages.heading(f"At {explanations.moment(lock)}: {lock.reason}", 3))
        parts.append(pages.paragraph(" ".join(explanations.explain(lock))))
        if charts := _charts(lock):
            parts.append(pages.folded("The two minutes before it", charts, number == 0))
    return pages.page(title, *parts, pages.paragraph(strips.READING))


def _charts(lock: Lock) -> list[Html]:
    # The axis shows the time of day. Just after midnight it counts on from 24:00.
    end = _HOUR_S * lock.when.hour + 60 * lock.when.minute + lock.when.second
    charts = []
    if lock.lead_up and lock.lead_up.rows:
        charts.append(_band_figure(lock.lead_up, _timeline(end - lock.lead_up_before_s)))
    if lock.guard:
        charts.append(_guard_figure(lock.guard, _timeline(end)))
    return charts


def _timeline(end: float) -> Timeline:
    end = (end - _HOUR_S - _SPAN_S) % _DAY_S + _HOUR_S + _SPAN_S
    return Timeline(end - _SPAN_S, end + layout.ROW_S, [(end, "lock")])


def _band_figure(lead_up: LeadUp, line: Timeline) -> Html:
    rows = lead_up.rows
    t = np.array([line.flags[0][0] + row.t for row in rows])

    def curve(values: Iterable[float | None]) -> Curve:
        return Curve(t, np.array(list(values), dtype=float))

    states = [row.state for row in rows]
    # A row has the state at its end, which is known to have held only from then on.
    edges = [*t, line.end]
    breaks = np.array([row.strongest_break or "" for row in rows])
    return line.figure(
        strips.states(line, strips.spans_by_state(states, edges)),
        strips.light(line, curve(row.level for row in rows)),
        line.curve("Usable beats in 5 s", curve(row.usable for row in rows), strips.GREEN),
        line.curve("Unusable beats in 5 s", curve(row.unusable for row in rows), strips.RED),
        line.ticks("Breaks", {kind: (strips.GOLD, t[breaks == kind]) for kind in BREAKS if kind}),
        strips.score(line, "Score above the threshold", curve(row.margin for row in rows), 0),
        strips.cusum(line, "CUSUM, as a share of its limit", curve(r.cusum for r in rows), 1),
    )


def _guard_figure(side: GuardSide, line: Timeline) -> Html:
    def curve(values: Sequence[int | None]) -> Curve:
        t = line.flags[0][0] - layout.ROW_S * np.arange(len(values), dtype=np.float64)[::-1]
        return Curve(t, np.array(values, dtype=float))

    desk = None if side.desk_dbm is None else (side.desk_dbm, "desk")
    return line.figure(
        line.curve("The band's answers in 5 s", curve(side.answers), strips.BLUE, height=50),
        line.curve("Signal, in dBm", curve(side.signal_dbm), strips.PINK, rule=desk),
    )
