"""The strips that show what a decision rested on, for a recording and for a kept lock alike."""

from collections.abc import Sequence

import numpy as np

from pulselock.common.pages import Html
from pulselock.common.pages.strips import Curve, Floats, Timeline
from pulselock_models import attempts

BLUE, RED, GREEN, PINK, GOLD, PURPLE, GREY = 0, 1, 2, 3, 4, 6, 7
READING = (
    "A score is that of the mean of the latest good beats. It decides an attempt, from "
    f"{attempts.FEWEST_BEATS} beats on. Once the wearer is verified it is the CUSUM that decides: "
    "it gathers evidence that the pulse has changed, and locks at its limit."
)
_STATES = {"verified": GREEN, "verifying": GOLD, "locked": RED, "off_wrist": GREY}


def spans_by_state(names: Sequence[str], edges: Sequence[float]) -> dict[str, Floats]:
    """Each state's pairs of a start and an end. There is one more edge than names."""
    spans = np.column_stack([edges[:-1], edges[1:]])
    return {state: spans[np.array(names) == state] for state in _STATES}


def states(line: Timeline, spans: dict[str, Floats]) -> Html:
    return line.spans("State", {state: (hue, spans[state]) for state, hue in _STATES.items()})


def light(line: Timeline, counts: Curve) -> Html:
    return line.curve("Light, in counts", counts, GREY, height=50)


def score(line: Timeline, title: str, scores: Curve, threshold: float) -> Html:
    return line.curve(title, scores, PURPLE, rule=(threshold, "threshold"))


def cusum(line: Timeline, title: str, sums: Curve, limit: float) -> Html:
    return line.curve(title, sums, RED, limits=(0, 1.1 * limit), rule=(limit, "limit"))
