"""Finding a recording among named arrays, as NumPy and MATLAB files hold them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from pulselock.errors import RecordingError
from pulselock.recordings import channels, limits
from pulselock.recordings.recording import Polarity, Recording
from pulselock.recordings.wording import quoted

_RATE_NAMES = ("fs", "rate", "sample_rate", "sampling_rate", "samplerate", "sfreq")
_LONGEST_WORD_BYTES = 64


@dataclass(frozen=True)
class Stored:
    """An array whose size is known before it is loaded."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[], NDArray[Any]]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "iuf"

    @property
    def is_series(self) -> bool:
        return self.is_numeric and self.size in self.shape


Arrays = Mapping[str, Stored]


def numbers(arrays: Arrays, name: str) -> NDArray[np.float64] | None:
    """The array of that name, flattened, or None if there is none."""
    if name not in arrays:
        return None
    if not arrays[name].is_numeric:
        raise RecordingError(f"{quoted(name)} does not hold plain numbers; save it as numbers")
    limits.check_count(arrays[name].size)
    with np.errstate(all="ignore"):
        return arrays[name].load().astype(np.float64, copy=False).ravel()


def number(arrays: Arrays, name: str) -> float | None:
    if name in arrays and arrays[name].size != 1:
        raise RecordingError(f"{quoted(name)} is not a single number; save it as one")
    values = numbers(arrays, name)
    return None if values is None else float(values[0])


def to_recording(arrays: Arrays, form: str, rate: float | None, channel: str | None) -> Recording:
    limits.check_version(number(arrays, "version") or 0)
    name, notes = _pulse_name(arrays, channel)
    if rate is None:
        stated = [key for key in arrays if key.lower() in _RATE_NAMES]
        rate = number(arrays, stated[0]) if stated else None
    if rate is None:
        raise limits.missing_rate("has no 'fs' with its sample rate")
    limits.check_rate(rate)
    limits.check_length(arrays[name].size, rate)
    samples = numbers(arrays, name)
    assert samples is not None
    scale = number(arrays, "scale")
    return Recording(
        samples, rate, _polarity(arrays), scale, channel=name, notes=tuple(notes), form=form
    )


def _pulse_name(arrays: Arrays, channel: str | None) -> tuple[str, list[str]]:
    names = [
        name
        for name, array in arrays.items()
        if array.is_series and (array.size > 1 or name == "ppg")
    ]
    if channel is None and "ppg" in arrays and "ppg" not in names:
        raise RecordingError("its 'ppg' is not one row or column of plain numbers; save it as one")
    if not names:
        raise RecordingError("holds no row or column of numbers; save the samples as 'ppg'")
    if channel is not None:
        return names[channels.find(names, channel)], []
    if "ppg" in names:
        return "ppg", []
    index, notes = channels.choose(names)
    return names[index], notes


def _polarity(arrays: Arrays) -> Polarity | None:
    stored = arrays.get("polarity")
    if stored is None:
        return None
    if stored.size == 1 and stored.dtype.kind in "US":
        small = stored.dtype.itemsize <= _LONGEST_WORD_BYTES
        if small and (word := stored.load().astype(str).item()) in ("up", "down"):
            return cast(Polarity, word)
    raise RecordingError("its 'polarity' is neither 'up' nor 'down'; correct or remove it")
