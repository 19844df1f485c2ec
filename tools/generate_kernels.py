"""Writes the signal path's tables and unrolled kernels: `python tools/generate_kernels.py`."""

from pathlib import Path

import numpy as np
import pywt
from numpy.typing import NDArray

from pulselock.fixed_point import affine_rows
from pulselock_models import scales

PULSE = Path(__file__).resolve().parents[1] / "firmware" / "pulselock_band" / "pulse"
NOTICE = "Written by tools/generate_kernels.py; change that, not this."
TRANSFORM_Q = 11
FOLDED_ZERO = 8192


def transform_rows(sign: int) -> bytes:
    """The Fourier and wavelet-packet rows that act on the half-beats' sum (+1) or difference."""
    points = scales.CYCLE_POINTS
    half = points // 2
    angles = 2 * np.pi * np.arange(half) / points
    harmonics = range(2 if sign > 0 else 1, half, 2)
    fourier = [wave(harmonic * angles) for harmonic in harmonics for wave in (np.cos, np.sin)]
    bands = pywt.WaveletPacket(np.eye(points), "db8", "periodization", 3, axis=0).get_level(3)
    # A band's last two coefficients are its first two, half a beat later.
    packets = [(row[:half] + sign * row[half:]) / 2 for band in bands for row in band.data[:2]]
    weights = np.array(fourier + packets)
    return affine_rows(weights, TRANSFORM_Q, np.full(half, FOLDED_ZERO), 32768, TRANSFORM_Q)


def halves(values: NDArray[np.float64]) -> bytes:
    return np.rint(values).astype("<u2").tobytes()


def table(name: str, comment: str, content: bytes) -> str:
    pieces = (content[at : at + 22] for at in range(0, len(content), 22))
    lines = "".join('    b"' + "".join(f"\\x{byte:02x}" for byte in p) + '"\n' for p in pieces)
    return f'\n# {comment}\n{name}: "Any" = (\n{lines})\n'


def tables() -> str:
    return (
        f'"""Tables of 16-bit words. {NOTICE}"""\n\n'
        "from micropython import const\n\n"
        "TYPE_CHECKING = const(False)\nif TYPE_CHECKING:\n    from typing import Any\n"
        + table(
            "ROOT_TABLE", "sqrt(i << 23), i = 32..128", halves(np.sqrt(np.arange(32, 129) << 23))
        )
        + table(
            "LOG_TABLE", "log2(i / 32) in Q14, i = 32..64",
            halves(np.log2(np.arange(32, 65) / 32) * 16384),
        )
        + table("EVEN_ROWS", "Even harmonics, then db8 packets, in Q11", transform_rows(1))
        + table("ODD_ROWS", "Odd harmonics, then db8 packets, in Q11", transform_rows(-1))
    )  # fmt: skip


def kernel(name: str, output: str, summary: str, width: int, parts: list[list[str]]) -> str:
    """A loop over rows with the vector in locals: `row[i] * x + total` is viper's cheapest form."""
    for_each_input, before, row_start, row_end = parts
    body = [f'"""{summary}"""']
    for column in range(width):
        body.append(f"x{column} = vector[{column}]")
        body += [line.format(x=f"x{column}") for line in for_each_input]
    loop = [
        *row_start,
        *(f"total = row[{column}] * x{column} + total" for column in range(width)),
        *row_end,
        f"row = ptr16(uint(row) + {2 * (width + 2)})",
        "index += 1",
    ]
    body += [*before, "index = 0", "while index < rows:", *(f"    {s}" for s in loop), "return 0"]
    signature = f"row: ptr16, total: int, vector: ptr16, out: {output}, rows: int"
    return f"\n\n@micropython.viper\ndef {name}({signature}) -> int:\n" + "".join(
        f"    {line}\n" for line in body
    )


def affine(name: str, summary: str, width: int, shift: int, largest: int) -> str:
    """Weights are stored above a zero, so the zero's share of each row is taken off first."""
    return kernel(
        name,
        "ptr16",
        summary,
        width,
        [
            ["total = {x} + total"],
            [f"excess = total * {scales.WEIGHT_ZERO} + {scales.BIAS_ZERO}"],
            [f"total = (row[{width}] << 15) + row[{width + 1}] - excess"],
            [
                f"total >>= {shift}",
                f"out[index] = 0 if total < 0 else total if total < {largest} else {largest}",
            ],
        ],
    )


def unrolled() -> str:
    size = scales.DIMENSIONS
    largest = 2 * scales.POINT_ZERO - 1
    return (
        f'"""Matrix kernels; pass 0 as `total`. {NOTICE}"""\n\nimport micropython\n'
        + affine(
            "transform",
            "Q11 in and out. 16 products of 12 and 14 bits sum to under 2**30.",
            scales.CYCLE_POINTS // 2,
            TRANSFORM_Q,
            0xFFFF,
        )
        + affine(
            "project",
            "Q9 in, Q6 out. 96 signed products of 11 and 12 bits and the bias stay within 2**31.",
            scales.FEATURE_COUNT,
            scales.STANDARD_Q + scales.PROJECTION_Q - scales.POINT_Q,
            largest,
        )
        + affine(
            "rotate",
            "Q6 in and out. 20 products of 12 and 13 bits sum to under 2**30.",
            size,
            scales.AXIS_Q,
            largest,
        )
        + kernel(
            "distances",
            "ptr32",
            "Squared distances in Q12. 20 products of 13 and 13 bits sum to under 2**31.",
            size,
            [
                ["total = {x} * {x} + total"],
                ["length = total"],
                ["total = 0"],
                [f"out[index] = (row[{size}] << 15) + row[{size + 1}] - total - total + length"],
            ],
        )
    )


def generated() -> dict[Path, str]:
    return {PULSE / "tables.py": tables(), PULSE / "unrolled.py": unrolled()}


if __name__ == "__main__":
    for path, source in generated().items():
        path.write_text(source)
