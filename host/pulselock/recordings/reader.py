"""One way in for every form of recording. The content tells the form, not the name."""

import math
import os
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from pulselock.common.terminal import printable
from pulselock.errors import RecordingError
from pulselock.recordings import edf_file, matlab_file, numpy_file, text, wfdb_record, workbook
from pulselock.recordings.limits import check_length, check_rate
from pulselock.recordings.mending import mend_samples
from pulselock.recordings.recording import Polarity, Recording, Reference
from pulselock.recordings.streams import Stream

_ZIP = b"PK\x03\x04"
# By how the file starts.
_FORMS = {
    _ZIP: numpy_file,
    b"\x93NUMPY": numpy_file,
    rb"MATLAB (5\.0|7\.3) MAT-file|\x89HDF": matlab_file,
    rb"0 {7}[^\n]{160}[\d ]{2}\D[\d ]{2}\D|" + edf_file.BDF: edf_file,
    b"\xd0\xcf\x11\xe0": workbook,
}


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
            check_rate(rate)
        form, file = _form_of(Path(path))
        found: Stream = form.read(file, rate, channel)
        check_length(len(found.samples), found.rate)
        if not len(found.samples):
            raise RecordingError("holds no samples; record it again")
        scale = found.scale if scale is None else scale
        if scale is not None and not 0 < scale < math.inf:
            raise RecordingError(f"a scale of {scale:g} is not above zero; give one with --scale")
        mend_samples(found)
    return Recording(
        found.samples,
        float(found.rate),
        polarity or found.polarity,
        scale,
        source=printable(os.fspath(path)),
        channel=printable(found.name),
        notes=tuple(found.notes),
        form=found.form,
        warnings=tuple(found.warnings),
        other_channels=tuple(found.others),
        stamped=found.stamped,
    )


def read_reference(path: Path) -> Reference:
    """The heart rate and labels that a file carries beside the pulse."""
    with errors_naming(path):
        form, file = _form_of(path)
        return form.read_reference(file) if hasattr(form, "read_reference") else Reference()


@contextmanager
def errors_naming(path: str | os.PathLike[str]) -> Iterator[None]:
    name = printable(os.fspath(path))
    try:
        yield
    except RecordingError as error:
        _release_files(error)
        raise RecordingError(f"{name}: {error}") from error
    except OSError as error:
        culprit = Path(os.fsdecode(error.filename or path)).name
        which = "" if culprit == Path(path).name else f"{printable(culprit)}: "
        raise RecordingError(
            f"{name}: {which}{error.strerror or 'cannot be read'}; check the path and permissions"
        ) from error
    except MemoryError:
        raise RecordingError(f"{name}: does not fit in memory; split it into parts") from None


def _release_files(error: BaseException | None) -> None:
    """A traceback keeps a reader's variables, and Windows cannot move a file that is mapped."""
    while error:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


def _form_of(path: Path) -> tuple[ModuleType, Path]:
    if path.is_dir():
        raise RecordingError("is a folder; name one recording in it")
    if header := wfdb_record.header_of(path):
        return wfdb_record, header
    if path.is_file():  # A pipe can be read only once, and only as text.
        with path.open("rb") as file:
            start = file.read(256)
        if start.startswith(_ZIP) and workbook.is_workbook(path):
            return workbook, path
        if matlab_file.is_version_4(start):
            return matlab_file, path
        for signature, form in _FORMS.items():
            if re.match(signature, start):
                return form, path
    return text, path
