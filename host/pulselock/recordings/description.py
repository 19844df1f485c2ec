"""Saying what a file was taken to be."""

import numpy as np

from pulselock.recordings.plausibility import rate_warning
from pulselock.recordings.recording import Polarity, Recording
from pulselock.recordings.wording import counted, quoted


def describe(recording: Recording, polarity: Polarity) -> list[str]:
    """One line of facts, then a line for each warning. `polarity` is the one that will be used."""
    facts = [
        recording.form,
        f"channel {quoted(recording.channel)}",
        f"{recording.rate:.5g} Hz",
        f"{recording.seconds:.1f} s",
        f"polarity {polarity}" + ("" if recording.polarity else " (detected)"),
    ]
    if recording.scale not in (None, 1):
        facts.append(f"scale {recording.scale:g}")
    parts = [", ".join(filter(None, facts)), *recording.notes]
    lost = np.isnan(recording.samples)
    if lost.any():
        gaps = int(lost[0]) + int(np.count_nonzero(lost[1:] > lost[:-1]))
        parts.append(
            f"{np.count_nonzero(lost) / recording.rate:.2f} s lost in {counted(gaps, 'gap')}"
        )
    warnings = filter(None, (*recording.warnings, rate_warning(recording)))
    return [
        f"{recording.source}: {'; '.join(parts)}",
        *(f"{recording.source}: warning: {warning}" for warning in warnings),
    ]
