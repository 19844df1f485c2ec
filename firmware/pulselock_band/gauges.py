"""The figures behind the engine's decisions, read without changing them."""

from micropython import const

from pulselock_band.pulse.buffers import halves, part
from pulselock_models import records

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from pulselock_band.pulse.engine import Engine


def read_gauges(engine: "Engine") -> "Any":
    """A GAUGES record."""
    decision, matcher = engine.decision, engine.matcher
    slots = len(matcher.scores)
    record = halves(records.GAUGE_SCORES + 2 * slots)
    record[records.KIND] = records.GAUGES
    record[records.TIME_LOW] = engine.clock & 0x3FFF
    record[records.TIME_HIGH] = engine.clock >> 14

    record[records.GAUGE_LEVEL] = (
        decision.follower.cusum if decision.shows_cusum() else records.NO_LEVEL
    )
    record[records.GAUGE_LIMIT] = decision.limit

    mean = decision.scored_mean()
    if mean.count and engine.contact:
        record[records.GAUGE_BEATS] = mean.count
        matcher.score(mean.point, part(record, records.GAUGE_SCORES))

    for slot in range(slots):
        if matcher.holds(slot):
            record[records.GAUGE_SCORES + slots + slot] = decision.attempt.threshold(slot)
    return record
