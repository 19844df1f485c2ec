"""Saving the band's own samples."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulselock.common.home import write_private
from pulselock.errors import RecordingError
from pulselock.recordings.limits import FORMAT_VERSION
from pulselock.recordings.provenance import Provenance
from pulselock.recordings.text.preamble import OURS

_RATE = 100


def check_suffix(path: str | os.PathLike[str]) -> None:
    """Refuse a name that `save_counts` would refuse, so that it is known before recording."""
    if Path(path).suffix.lower() not in (".npz", ".csv"):
        raise RecordingError(f"cannot tell a format from the name {path}; end it in .npz or .csv")


def save_counts(
    path: str | os.PathLike[str], counts: ArrayLike, provenance: Provenance | None = None
) -> None:
    """Write 100 Hz raw sensor counts, -1 where lost, in one step and for the owner alone."""
    check_suffix(path)
    whole = np.asarray(counts, dtype=np.int64)
    is_npz = Path(path).suffix.lower() == ".npz"
    write_private(Path(path), (_as_npz if is_npz else _as_csv)(whole, provenance or Provenance()))


def _as_npz(counts: NDArray[np.int64], provenance: Provenance) -> bytes:
    content = io.BytesIO()
    facts: dict[str, Any] = provenance.facts()
    np.savez_compressed(
        content,
        version=np.int32(FORMAT_VERSION),
        ppg=np.where(counts < 0, np.nan, counts).astype(np.float32),  # Exact for 18 bits.
        fs=np.float64(_RATE),
        polarity=np.str_("down"),
        scale=np.float64(1),
        **facts,
    )
    return content.getvalue()


def _as_csv(counts: NDArray[np.int64], provenance: Provenance) -> bytes:
    content = io.StringIO()
    content.write(
        f"{OURS} version={FORMAT_VERSION} rate={_RATE} polarity=down scale=1"
        f"{provenance.as_words()}\n"
        f"time_ms,{'green' if provenance.led == 'green' else 'ir'}\n"
    )
    content.writelines(
        f"{index * 1000 // _RATE},{count if count >= 0 else 'NaN'}\n"
        for index, count in enumerate(counts)
    )
    return content.getvalue().encode()
