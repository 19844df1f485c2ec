"""A live line on stderr: a bar, the waveform, and advice. In a log, a line now and then."""

import shutil
import sys
import time
from types import TracebackType
from typing import Self

import numpy as np

from pulselock.conditioning import LOST, Counts

_BLOCKS = "▁▂▃▄▅▆▇█"
_PLAIN_BLOCKS = "_.,-~=*#"
_BAR_WIDTH = 16
_WAVE_WIDTH = 30
_SAMPLES_PER_COLUMN = 8
_REDRAW_S = 0.08


def waveform(counts: Counts, blocks: str = _BLOCKS) -> str:
    """The last 2.4 s, with systole upwards and a space where samples are missing."""
    columns = min(len(counts) // _SAMPLES_PER_COLUMN, _WAVE_WIDTH)
    groups = counts[len(counts) - columns * _SAMPLES_PER_COLUMN :].reshape(-1, _SAMPLES_PER_COLUMN)
    whole = (groups != LOST).all(axis=1)
    if not whole.any():
        return " " * _WAVE_WIDTH
    heights = -groups.mean(axis=1)
    heights = (heights - heights[whole].min()) / max(np.ptp(heights[whole]), 1.0)
    marks = (
        blocks[round(height * (len(blocks) - 1))] if known else " "
        for height, known in zip(heights, whole, strict=True)
    )
    return "".join(marks).rjust(_WAVE_WIDTH)


class ProgressLine:
    def __init__(self, unit: str, total: int) -> None:
        self._unit = unit
        self._total = total
        self._terminal = sys.stderr.isatty()
        self._blocks = _BLOCKS if "utf" in (sys.stderr.encoding or "").lower() else _PLAIN_BLOCKS
        self._advice: str | None = None
        self._quarter = 0
        self._drawn_at = 0.0
        self._drawn = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._erase()

    def show(self, done: int, counts: Counts, advice: str | None = None) -> None:
        if advice and advice != self._advice:
            self._erase()
            print(advice, file=sys.stderr)
        self._advice = advice
        tally = f"{done}/{self._total} {self._unit}"
        if not self._terminal:
            quarter = min(4 * done // self._total, 4)
            if quarter > self._quarter:
                print(tally, file=sys.stderr)
            self._quarter = quarter
        elif time.monotonic() - self._drawn_at >= _REDRAW_S:
            bar = ("#" * (_BAR_WIDTH * done // self._total))[:_BAR_WIDTH].ljust(_BAR_WIDTH, "-")
            line = f"[{bar}] {waveform(counts, self._blocks)} {tally}"
            line = line.ljust(self._drawn)[: shutil.get_terminal_size().columns - 1]
            print("\r" + line, end="", file=sys.stderr, flush=True)
            self._drawn = len(line)
            self._drawn_at = time.monotonic()

    def _erase(self) -> None:
        if self._drawn:
            print("\r" + " " * self._drawn + "\r", end="", file=sys.stderr, flush=True)
            self._drawn = 0
