"""Draws docs/one-beat.svg from what the firmware finds in a synthetic pulse.

Needs the `pictures` extra.
"""

import io
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pulselock.enrolment import beats_among
from pulselock.signal_path import runner
from pulselock.signal_path.conditioning import Counts, to_counts
from pulselock.signal_path.events import Beat
from pulselock.signal_path.feature_layout import columns
from pulselock.signal_path.fixed_point import Floats
from pulselock.signal_path.synthetic import synthesize
from pulselock_models.scales import CYCLE_POINTS, SAMPLE_RATE, UPSTROKE_POINTS

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "one-beat.svg"

_WEARER, _OTHER = 2, 1  # The first has a plain reflected wave.
_SECONDS, _FROM_S, _TO_S = 18, 10, 15
# Where shape.py puts the steepest point and the upstroke's samples, from the beat's start.
_STEEPEST_MS = 100
_UPSTROKE_MS = 10 + 20 * np.arange(UPSTROKE_POINTS)
_BLUE, _ORANGE, _GREY, _PALE = "#0072b2", "#d55e00", "#666666", "#e3f0f8"


def picture() -> bytes:
    counts, beats = _worn(_WEARER)
    beats = [beat for beat in beats if _FROM_S < beat.t < _TO_S]
    chosen = beats[2]
    drawn = io.BytesIO()
    # Text stays text, and the same drawing gives the same file.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "pulselock"}):
        figure = Figure(figsize=(8, 6.6), layout="constrained", facecolor="white")
        above, below = figure.subplots(2, height_ratios=(1, 2.2))
        _light(above, counts, beats, chosen)
        _beat(below, chosen, _worn(_OTHER)[1][-1])
        for axes in (above, below):
            axes.spines[["top", "right"]].set_visible(False)
        figure.savefig(drawn, format="svg", metadata={"Date": None, "Creator": None})
    return drawn.getvalue()


def _worn(person: int) -> tuple[Counts, list[Beat]]:
    counts = to_counts(synthesize(person, _SECONDS))
    return counts, [beat for beat in beats_among(runner.run(counts)) if beat.usable]


def _cycle(beat: Beat) -> tuple[Floats, Floats]:
    """Milliseconds, and the shape at each."""
    times = np.linspace(0, 1000 * (beat.interval or 0), CYCLE_POINTS, endpoint=False)
    return times, beat.features[columns("cycle")]


def _light(axes: Axes, counts: Counts, beats: list[Beat], chosen: Beat) -> None:
    axes.set_title("What the sensor gives (a synthetic pulse)", loc="left", weight="bold")
    shown = np.arange(_FROM_S * SAMPLE_RATE, _TO_S * SAMPLE_RATE)
    axes.plot(shown / SAMPLE_RATE, counts[shown], color="black", linewidth=1)
    peaks = np.array([round(beat.t * SAMPLE_RATE) for beat in beats])
    axes.plot(peaks / SAMPLE_RATE, counts[peaks] - 250, "^", color=_BLUE, label="beats found")
    times, shape = _cycle(chosen)
    start = chosen.t - times[shape.argmax()] / 1000
    axes.axvspan(start, start + (chosen.interval or 0), color=_PALE, label="the beat below")
    axes.set(xlabel="seconds", ylabel="light, in counts")
    axes.set(xticks=range(_FROM_S, _TO_S + 1), yticks=(119_000, 120_000))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, frameon=False)


def _beat(axes: Axes, beat: Beat, other: Beat) -> None:
    axes.set_title("What the firmware measures on one synthetic beat", loc="left", weight="bold")
    times, shape = _cycle(beat)
    upstroke = beat.features[columns("upstroke")]
    axes.plot(times, shape, "o-", color=_BLUE, label=f"{CYCLE_POINTS} samples over the cycle")
    label = f"{UPSTROKE_POINTS} samples, 20 ms apart"
    axes.plot(_UPSTROKE_MS, upstroke, "x", color=_ORANGE, label=label)
    axes.plot(*_cycle(other), ":", color=_GREY, label="another synthetic wearer")

    def name(words: str, at_ms: float, offset: tuple[int, int]) -> None:
        place = (at_ms, float(np.interp(at_ms, times, shape)))
        line = {"arrowstyle": "-", "color": _GREY, "shrinkB": 5}
        axes.annotate(words, place, offset, textcoords="offset points", arrowprops=line)

    peak, *_, reflection = times[1:-1][np.diff(np.sign(np.diff(shape))) < 0]
    name("steepest\npoint", _STEEPEST_MS, (-62, 12))
    name("systolic peak", peak, (35, 6))
    name("reflected wave", reflection, (35, 25))
    interval, floor = 1000 * (beat.interval or 0), shape.min() - 0.12
    axes.annotate("", (0, floor), (interval, floor), arrowprops={"arrowstyle": "<->"})
    axes.text(interval / 2, floor + 0.02, f"interval, {interval:.0f} ms", ha="center")
    axes.set(xlabel="milliseconds from the beat's start", ylabel="inverted, and scaled")
    axes.set(xticks=range(0, 1000, 200), yticks=(0, 0.5, 1), ylim=(floor - 0.07, 1.3))
    axes.legend(frameon=False)


if __name__ == "__main__":
    PICTURE.write_bytes(picture())
