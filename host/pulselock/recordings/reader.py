"""One way in for every form of recording. The content tells the form, not the name."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np

from pulselock.errors import RecordingError
from pulselock.recordings import limits, matlab_file, numpy_file, text, wfdb_record
from pulselock.recordings.recording import Polarity, Recording
from pulselock.recordings.reference import Reference
from pulselock.recordings.wording import printable

_FORMS = {
    b"PK\x03\x04": numpy_file,
    b"\x93NUMPY": numpy_file,
    b"MATLAB 5.0 MAT-file": matlab_file,
    b"MATLAB 7.3 MAT-file": matlab_file,
    b"\x89HDF": matlab_file,
}
_LARGEST_SAMPLE = 1e30  # Beyond it lie only fill values, whose squares overflow.


def read_recording(
    path: str | os.PathLike[str],
    *,
    rate: float | None = None,
    channel: str | None = None,
    polarity: Polarity | None = None,
    scale: float | None = None,
) -> Recording:
    """Read the pulse from a file. The keywords override what the file says or suggests.

    Raises `RecordingError` if the file is unreadable, ambiguous or beyond the limits.
    """
    with errors_naming(path):
        if polarity not in (None, "up", "down"):
            raise RecordingError("the polarity must be 'up' or 'down'")
        if rate is not None:
            limits.check_rate(rate)
        form, file = _form_of(Path(path))
        found: Recording = form.read(file, rate, channel)
        limits.check_rate(found.rate)
        limits.check_length(len(found.samples), found.rate)
        if not len(found.samples):
            raise RecordingError("holds no samples; record it again")
        scale = found.scale if scale is None else scale
        if scale is not None and not 0 < scale < math.inf:
            raise RecordingError(f"a scale of {scale:g} is not above zero; give one with --scale")
    usable = (found.samples < _LARGEST_SAMPLE) & (found.samples > -_LARGEST_SAMPLE)
    return replace(
        found,
        samples=found.samples if usable.all() else np.where(usable, found.samples, np.nan),
        rate=float(found.rate),
        polarity=polarity or found.polarity,
        scale=scale,
        source=printable(os.fspath(path)),
        channel=printable(found.channel),
    )


def read_reference(path: Path) -> Reference:
    """The heart rate and labels that a file carries beside the pulse."""
    with errors_naming(path):
        form, file = _form_of(path)
        return Reference() if form is text else form.read_reference(file)


@contextmanager
def errors_naming(path: str | os.PathLike[str]) -> Iterator[None]:
    name = printable(os.fspath(path))
    try:
        yield
    except RecordingError as error:
        raise RecordingError(f"{name}: {error}") from error
    except OSError as error:
        culprit = Path(os.fsdecode(error.filename or path)).name
        which = "" if culprit == Path(path).name else f"{printable(culprit)}: "
        raise RecordingError(
            f"{name}: {which}{error.strerror or 'cannot be read'}; check the path and permissions"
        ) from error
    except MemoryError:
        raise RecordingError(f"{name}: does not fit in memory; split it into parts") from None


def _form_of(path: Path) -> tuple[ModuleType, Path]:
    if path.is_dir():
        raise RecordingError("is a folder; name one recording in it")
    if header := wfdb_record.header_of(path):
        return wfdb_record, header
    if path.is_file():  # A pipe can be read only once, and only as text.
        with path.open("rb") as file:
            start = file.read(max(map(len, _FORMS)))
        for signature, form in _FORMS.items():
            if start.startswith(signature):
                return form, path
    return text, path
