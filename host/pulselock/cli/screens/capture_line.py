"""A line on stderr while a signal is captured: a bar, the waveform, and advice.

A log gets a line now and then.
"""

import contextlib
import sys
from collections.abc import Iterator
from typing import Self

import numpy as np
from rich.progress import Progress

from pulselock.common import progress
from pulselock.device.wearers.live_enrolment import Show
from pulselock.signal_path.conditioning import LOST, Counts

_BLOCKS = "▁▂▃▄▅▆▇█"
_PLAIN_BLOCKS = "_.,-~=*#"
_WAVE_WIDTH = 30
_SAMPLES_PER_COLUMN = 8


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


class ProgressLine(contextlib.ExitStack):
    def __init__(self, unit: str, total: int) -> None:
        super().__init__()
        self._unit = unit
        self._total = total
        self._blocks = _BLOCKS if "utf" in (sys.stderr.encoding or "").lower() else _PLAIN_BLOCKS
        self._advice: str | None = None
        self._quarter = 0
        self._bar: Progress | None = None

    def __enter__(self) -> Self:
        if sys.stderr.isatty():
            self._bar = self.enter_context(progress.bar("{task.description}"))
            self._task = self._bar.add_task("", total=self._total)
        return self

    def show(self, done: int, counts: Counts, advice: str | None = None) -> None:
        if advice and advice != self._advice:
            print(advice, file=sys.stderr)
        self._advice = advice
        tally = f"{done}/{self._total} {self._unit}"
        if self._bar:
            words = f"{waveform(counts, self._blocks)} {tally}"
            self._bar.update(self._task, completed=done, description=words)
            return
        quarter = min(4 * done // max(self._total, 1), 4)
        if quarter > self._quarter:
            print(tally, file=sys.stderr)
        self._quarter = quarter


@contextlib.contextmanager
def enrolment_progress(target_beats: int) -> Iterator[Show]:
    print("sit still, with your arm resting; this takes about a minute", file=sys.stderr)
    with ProgressLine("good beats", target_beats) as line:
        yield line.show
