"""Writes the signal path's tables: `python tools/generate_kernels.py`."""

from pathlib import Path

import numpy as np
import pywt
from numpy.typing import NDArray

from pulselock_models.scales import CYCLE_POINTS

PULSE = Path(__file__).resolve().parents[1] / "firmware" / "pulselock_band" / "pulse"
NOTICE = "Written by tools/generate_kernels.py; change that, not this."


def halves(values: NDArray[np.number]) -> bytes:
    assert values.min() >= 0 and values.max() < 1 << 16
    return bytes(np.rint(values).astype("<u2"))


def log_table() -> bytes:
    return halves(np.log2(np.arange(32, 65) / 32) * 16384)


def cosine_table() -> bytes:
    return halves(np.cos(2 * np.pi * np.arange(CYCLE_POINTS) / CYCLE_POINTS) * 2048 + 2048)


def packet_table() -> bytes:
    """A band's other three filters are this one, moved on by a quarter of a beat each."""
    bands = pywt.WaveletPacket(np.eye(CYCLE_POINTS), "db8", "periodization", 3, axis=0).get_level(3)
    return halves(np.concatenate([band.data[0] for band in bands]) * 2048 + 2048)


def table(name: str, comment: str, content: bytes) -> str:
    pieces = (content[at : at + 22] for at in range(0, len(content), 22))
    lines = "".join('    b"' + "".join(f"\\x{byte:02x}" for byte in p) + '"\n' for p in pieces)
    return f'\n# {comment}\n{name}: "Any" = (\n{lines})\n'


def tables() -> str:
    roots = halves(np.sqrt(np.arange(32, 129) << 23))
    return (
        f'"""Tables of 16-bit words. {NOTICE}"""\n\n'
        "from micropython import const\n\n"
        "TYPE_CHECKING = const(False)\nif TYPE_CHECKING:\n    from typing import Any\n"
        + table("ROOT_TABLE", "sqrt(i << 23), i = 32..128", roots)
        + table("LOG_TABLE", "log2(i / 32) in Q14, i = 32..64", log_table())
        + table("COSINE_TABLE", "One cycle in Q11, above 2048", cosine_table())
        + table("PACKET_TABLE", "A db8 filter for each band in Q11, above 2048", packet_table())
    )


def generated() -> dict[Path, str]:
    return {PULSE / "tables.py": tables()}


if __name__ == "__main__":
    for path, source in generated().items():
        path.write_text(source)
