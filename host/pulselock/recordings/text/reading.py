"""Reading text: the first lines show the layout, and the rest streams through it."""

from itertools import chain
from pathlib import Path

import numpy as np

from pulselock.errors import RecordingError
from pulselock.recordings import limits, timeline
from pulselock.recordings.recording import Recording
from pulselock.recordings.stamps import CLOCK_WRAPS, TIMER_WRAPS, Floats
from pulselock.recordings.text.columns import PREFIX, Column, pick_signal, pick_timing, survey
from pulselock.recordings.text.framing import Framing
from pulselock.recordings.text.gatherer import Gatherer
from pulselock.recordings.text.head import (
    NO_SAMPLES,
    blank_empty_rows,
    first_lines,
    layout_of,
    telling_lines,
)
from pulselock.recordings.text.lines import Lines
from pulselock.recordings.text.preamble import read_preamble
from pulselock.recordings.wording import counted, quoted


def read(path: Path, rate: float | None, channel: str | None) -> Recording:
    source = Lines(path)
    blocks = iter(source)
    start = first_lines(blocks)
    preamble = read_preamble(start)
    del start[: preamble.lines]
    blank_empty_rows(start)
    head = telling_lines(start)
    framing = Framing.of(head)
    stamps, bodies = framing.strip(head)
    layout = layout_of(bodies)
    ours = preamble.scale is not None
    if layout.rows < 2 and not ours:
        raise RecordingError(NO_SAMPLES)
    columns = survey(layout, bodies, stamps)
    signal, notes = pick_signal(columns, channel)
    timing = pick_timing(columns, signal)
    if timing is None or timing.role == "counter":
        if rate is None and preamble.rate is not None:
            notes.append("rate from the file's heading")
        rate = rate or preamble.rate
        if rate is None:
            raise _no_rate(timing)
    gathered = Gatherer(framing, layout, columns, signal, timing, preamble.lines)
    for block in chain([start], blocks):
        gathered.add(block)
    samples, times = gathered.arrays()
    if not len(samples) or (gathered.is_mostly_words and not ours):
        raise RecordingError(NO_SAMPLES)
    if np.isnan(samples).all() and not ours:
        raise RecordingError(f"{quoted(signal.name)} holds no values; choose with --channel")
    if source.cut and gathered.ends_with_sample and _is_fragment(samples[::-1]):
        samples, times = samples[:-1], times[:-1]
        notes.append("left out the last line, which is cut short")
    if gathered.starts_with_sample and _is_fragment(samples):
        samples[0] = np.nan
        notes.append("left out the first line, which is cut short")
    if ours and np.array_equal(times, np.arange(len(times)) * 1000 / (preamble.rate or 1)):
        timing, rate = None, rate or preamble.rate  # Unedited, so the stamps add nothing.
    laid = _laid_out(samples, times, timing, rate, preamble.rate, notes)
    if signal.guessed:
        notes.append(
            f"took {quoted(signal.guessed)} for a decimal (--scale 1000 if it is thousands)"
        )
    if source.truncated:
        laid.warnings.append("the gzip file is cut short; read it as far as it goes")
    return Recording(
        laid.samples,
        laid.rate,
        preamble.polarity,
        preamble.scale,
        channel=signal.name,
        notes=(*notes, *gathered.notes()),
        form=preamble.form or layout.form,
        warnings=tuple(laid.warnings),
    )


def _no_rate(counter: Column | None) -> RecordingError:
    if counter is None:
        return limits.missing_rate("has no time column and does not say its rate")
    return limits.missing_rate(f"{quoted(counter.name)} counts samples and is not a time")


def _is_fragment(samples: Floats) -> bool:
    """Whether the first of `samples` has lost digits, going by those next to it."""
    near = samples[1:30][np.isfinite(samples[1:30])]
    if len(near) < 10 or not 0 < abs(samples[0]) < abs(near[0]) / 2:
        return False
    return bool(abs(samples[0] / 4 - near[0] / 4) > near.max() - near.min())


def _laid_out(
    samples: Floats,
    times: Floats,
    timing: Column | None,
    rate: float | None,
    stated_rate: float | None,
    notes: list[str],
) -> timeline.Timeline:
    if timing is None:
        assert rate is not None
        return timeline.Timeline(samples, rate)
    if timing.backwards:
        samples, times = samples[::-1], times[::-1]
        notes.append("read from the bottom up, as its times run")
    try:
        if timing.role == "counter":
            assert rate is not None
            return timeline.from_counter(samples, times, rate)
        wraps = CLOCK_WRAPS if timing.clock else TIMER_WRAPS
        laid = timeline.from_stamps(samples, times, timing.unit, wraps, rate)
    except limits.MissingRateError as error:
        rate = rate or stated_rate
        if rate is None:
            raise
        cause = str(error).partition(";")[0]
        return timeline.Timeline(samples, rate, warnings=[f"{cause}, so gaps cannot be seen"])
    name = timing.name if timing.index == PREFIX else quoted(timing.name)
    notes.append(f"time from {name}" + ("" if timing.clock else f" in {laid.unit}"))
    if laid.dropped:
        notes.append(f"left out {counted(laid.dropped, 'sample')} at its ends for a bad stamp")
    return laid
