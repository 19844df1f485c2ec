"""MATLAB's .mat, and CapnoBase's layout within it."""

import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pulselock.errors import RecordingError, missing_extra
from pulselock.recordings import limits
from pulselock.recordings.arrays import Arrays, Stored, numbers, to_recording
from pulselock.recordings.damage import reported_as_damage
from pulselock.recordings.recording import Recording
from pulselock.recordings.reference import Reference

_HEADER_BYTES = 128
_COMPRESSED = 15
_CAPNOBASE = {
    "pleth": "signal/pleth/y",
    "ecg": "signal/ecg/y",
    "co2": "signal/co2/y",
    "fs": "param/samplingrate/pleth",
}


def read(path: Path, rate: float | None, channel: str | None) -> Recording:
    with _arrays(path) as arrays:
        if _CAPNOBASE["pleth"] not in arrays:
            return to_recording(arrays, "MATLAB arrays", rate, channel)
        signals = {name: arrays[key] for name, key in _CAPNOBASE.items() if key in arrays}
        return to_recording(signals, "CapnoBase record", rate, channel)


def read_reference(path: Path) -> Reference:
    with _arrays(path) as arrays:
        peaks = numbers(arrays, "labels/pleth/peak/x")
        artifacts = numbers(arrays, "labels/pleth/artif/x")
        return Reference.of(
            numbers(arrays, "reference/hr/ecg/y"),
            numbers(arrays, "reference/hr/ecg/x"),
            None if peaks is None else peaks - 1,  # MATLAB counts from 1.
            None if artifacts is None else artifacts - 1,
        )


@contextmanager
def _arrays(path: Path) -> Iterator[Arrays]:
    with reported_as_damage("MATLAB file"):
        with path.open("rb") as file:
            header = file.read(_HEADER_BYTES)
        if header.startswith(b"MATLAB 5"):
            from scipy.io import loadmat

            _check_unpacked_size(path, "<" if header.endswith(b"IM") else ">")
            yield dict(_flattened(loadmat(path, simplify_cells=True)))
            return
        try:
            import h5py
        except ImportError:
            raise missing_extra("formats", "reading a MATLAB 7.3 file") from None
        with h5py.File(path, "r") as tree:
            found: dict[str, Stored] = {}
            tree.visititems(partial(_add_dataset, found))
            yield found


def _add_dataset(found: dict[str, Stored], name: str, item: Any) -> None:
    # Data that lives in other files is no part of this recording.
    if getattr(item, "shape", None) is None or item.external or item.is_virtual:
        return
    if item.attrs.get("MATLAB_empty"):  # Holds its own dimensions in place of data.
        found[name] = Stored((0,), np.dtype(float), partial(np.empty, 0))
    elif item.attrs.get("MATLAB_class") != b"char":
        limits.check_count(np.prod(item.chunks or 0, dtype=float))
        found[name] = Stored(item.shape, item.dtype, partial(np.asarray, item))


def _flattened(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Stored]]:
    for name, item in tree.items():
        if isinstance(item, dict):
            yield from _flattened(item, f"{prefix}{name}/")
        elif isinstance(item, np.ndarray | int | float | str) and not name.startswith("__"):
            array = np.asarray(item)
            yield prefix + name, Stored(array.shape, array.dtype, array.view)


def _check_unpacked_size(path: Path, byte_order: str) -> None:
    """SciPy unpacks every variable at once, so first see how large they are."""
    packed = total = path.stat().st_size
    with path.open("rb") as file:
        file.seek(_HEADER_BYTES)
        while total <= limits.MAX_MATLAB_BYTES and len(tag := file.read(8)) == 8:
            kind, left = struct.unpack(byte_order + "II", tag)
            unpacker = zlib.decompressobj()
            while kind == _COMPRESSED and total <= limits.MAX_MATLAB_BYTES:
                piece = file.read(min(left, 4096))
                if not piece:
                    break
                left -= len(piece)
                total += len(unpacker.decompress(piece))
                limits.check_packing(total, packed)
            file.seek(left, os.SEEK_CUR)
    if total > limits.MAX_MATLAB_BYTES:
        raise RecordingError(
            f"unpacks to over {limits.MAX_MATLAB_BYTES >> 20} MB; save it with -v7.3, or in parts"
        )
