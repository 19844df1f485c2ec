"""Telling successive samples side by side from channels side by side.

A buffer changes little from one place to the next, and the next line takes up where it ends.
A channel changes little from one line to the next.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulselock.recordings.stamps import Floats
from pulselock.resampling import runs

_SHORTEST = 3
_LONG = 16  # From this length a buffer shows by its smoothness alone.


@dataclass(frozen=True)
class Buffers:
    places: list[range]  # Of each buffer's samples in a line.
    run_on: bool
    repeated: int = 0  # Samples that a sliding window repeats from the line before.


def find_buffers(table: Floats, successive: NDArray[np.bool_]) -> Buffers | None:
    """`successive` says which rows of `table` are followed directly by the next."""
    if not successive.any():
        return None
    table = np.where(np.abs(table) < 1e30, table, np.nan)
    before, after = table[:-1][successive], table[1:][successive]
    for stride in (1, 2, 3):  # Buffers may be interleaved.
        places = _longest_runs(table, _sizes(after - before), stride)
        if not places:
            continue
        whole = places[0]
        if repeated := _overlap(before[:, whole], after[:, whole]):
            return Buffers(places, True, repeated)
        # Two buffers at about one level look like a single one, until the next line is seen.
        for parts in (1, 2, 3):
            length, rest = divmod(len(whole), parts)
            first = whole[:length]
            if not rest and length >= _SHORTEST and _runs_on(before[:, first], after[:, first]):
                cuts = range(0, len(whole), length)
                return Buffers([each[at : at + length] for each in places for at in cuts], True)
        block = table[:, whole]
        step = _size(np.diff(block))
        if len(whole) >= _LONG and _is_smooth(block) and _size(np.diff(block, axis=0)) > 2 * step:
            return Buffers(places, False)
    return None


def _longest_runs(table: Floats, down: Floats, stride: int) -> list[range]:
    across = _sizes(table[:, stride:] - table[:, :-stride])
    linked = across < 0.75 * np.minimum(down[stride:], down[:-stride])
    if np.count_nonzero(np.isfinite(across)) >= _LONG:
        linked |= across <= 5 * np.nanquantile(across, 0.75)
    found = [
        range(phase + start * stride, phase + end * stride + 1, stride)
        for phase in range(stride)
        for start, end in runs(linked[phase::stride])
    ]
    # Times rise along the line too.
    found = [each for each in found if np.mean(np.diff(table[:, each]) < 0) > 0.05]
    longest = max(map(len, found), default=0)
    found = [each for each in found if len(each) == longest >= _SHORTEST]
    return sorted(found, key=lambda each: each[0])


def _overlap(before: Floats, after: Floats) -> int:
    length = before.shape[1]
    for repeated in range(length - 1, max(length // 2, _LONG // 2) - 1, -1):
        if np.all(before[:, -repeated:] == after[:, :repeated], axis=1).mean() > 0.5:
            return repeated if _size(after - before) > 0 else 0
    return 0


def _runs_on(before: Floats, after: Floats) -> bool:
    step, seam = _size(np.diff(before)), _size(after[:, 0] - before[:, -1])
    if before.shape[1] >= _LONG:
        return _is_smooth(before) and seam <= np.nanquantile(np.abs(np.diff(before)), 0.95)
    return seam <= 2.5 * step and max(seam, step) < 0.7 * _size(after - before)


def _is_smooth(block: Floats) -> bool:
    lag = block.shape[1] // 4
    return _size(np.diff(block)) < 0.7 * max(
        _size(block[:, far:] - block[:, :-far]) for far in (4, lag)
    )


def _size(steps: Floats) -> float:
    return float(_sizes(steps.reshape(-1, 1))[0])


def _sizes(steps: Floats) -> Floats:
    """The median size in each column, or NaN if most of it is not numbers."""
    sizes: Floats = np.median(np.where(np.isnan(steps), np.inf, np.abs(steps)), axis=0)
    sizes[np.isinf(sizes)] = np.nan
    return sizes
