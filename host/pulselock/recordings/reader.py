"""One way in for every form of recording."""

import os
from pathlib import Path

import numpy as np

from pulselock.errors import RecordingError
from pulselock.recordings.recording import Polarity, Recording


def read_recording(
    path: str | os.PathLike[str],
    *,
    rate: float | None = None,
    channel: str | None = None,
    polarity: Polarity | None = None,
    scale: float | None = None,
) -> Recording:
    """Read one channel of a file. The keywords override what the file says."""
    try:
        if Path(path).suffix == ".npz":
            with np.load(path, allow_pickle=False) as arrays:
                channel = channel or "ppg"
                samples = arrays[channel].astype(np.float64)
                rate = rate or float(arrays["fs"])
                if "version" in arrays:
                    polarity, scale = polarity or "down", scale or 1.0
        else:
            lines = Path(path).read_text().splitlines()
            if lines and lines[0].startswith("# pulselock"):
                lines, polarity, scale = lines[1:], polarity or "down", scale or 1.0
                rate = rate or 100.0
            table = np.loadtxt(lines[1:], delimiter=",", ndmin=2)
            samples, channel = table[:, -1], lines[0].split(",")[-1]
            if rate is None and lines[0].lower().startswith("t"):
                rate = (len(table) - 1) / float(table[-1, 0] - table[0, 0])
    except (OSError, ValueError, KeyError) as error:
        raise RecordingError(f"{path}: cannot be read: {error}") from error
    if rate is None:
        raise RecordingError(f"{path}: does not say its sample rate; give it with --rate")
    return Recording(samples, rate, polarity, scale, str(path), channel)
