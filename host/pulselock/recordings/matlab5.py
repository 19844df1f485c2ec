"""MATLAB files from before version 7.3, converted in a process of their own.

SciPy's reader crashes the interpreter on some damaged files.
"""

import os
import struct
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pulselock.errors import RecordingError
from pulselock.recordings import limits

_HEADER_BYTES = 128
_COMPRESSED = 15
_PATIENCE_SECONDS = 120
_CONVERT = "import sys; from pulselock.recordings.matlab5 import convert; convert(*sys.argv[1:])"


@contextmanager
def as_npz(path: Path) -> Iterator[Path]:
    """A temporary copy in which the field `b` of the struct `a` is the array `a/b`."""
    _check_unpacked_size(path)
    with tempfile.TemporaryDirectory(prefix="pulselock-") as folder:
        copy = Path(folder) / "copy.npz"
        result = subprocess.run(
            [sys.executable, "-P", "-c", _CONVERT, path, copy],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_PATIENCE_SECONDS,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        if result.returncode:
            raise ValueError("SciPy cannot read it")
        yield copy


def convert(source: str, target: str) -> None:
    from scipy.io import loadmat

    if sys.platform == "linux":  # A damaged size must fail rather than fill the memory.
        import resource

        allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
        most = 6 * limits.MAX_MATLAB_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (min(allowed, most) if allowed > 0 else most,) * 2)
    tree = loadmat(source, appendmat=False, simplify_cells=True)
    with zipfile.ZipFile(target, "w") as archive:
        for name, item in _flattened(tree):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, item, allow_pickle=False)


def _flattened(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, item in tree.items():
        if isinstance(item, dict):
            yield from _flattened(item, f"{prefix}{name}/")
        elif isinstance(item, np.ndarray | int | float | str) and np.asarray(item).dtype != object:
            yield prefix + name, item


def _check_unpacked_size(path: Path) -> None:
    """SciPy unpacks every variable at once, so first see how large they are."""
    packed = total = path.stat().st_size
    with path.open("rb") as file:
        byte_order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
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
