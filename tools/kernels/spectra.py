"""The kernel for a beat's harmonics and wavelet packets, and the weights that it reads.

It gives exactly what the plain product with the rounded Q11 matrices would, in under half the
multiplications, because rounding keeps the matrices' symmetries.
"""

from collections.abc import Sequence

import numpy as np
import pywt
from numpy.typing import NDArray

from kernels.source import NOTICE, Lines, added_up, for_each_row, kernel, named, products, summed
from pulselock_models import scales

ONE = 1 << 11
SHAPE_ZERO = 4096
COEFFICIENT_ZERO = 32768
BANDS = 8
QUARTER = scales.CYCLE_POINTS // 4


def waves(harmonic: int) -> dict[str, list[int]]:
    angles = 2 * np.pi * harmonic * np.arange(QUARTER + 1) / scales.CYCLE_POINTS
    return {w.__name__: np.rint(w(angles) * ONE).astype(int).tolist() for w in (np.cos, np.sin)}


def harmonic_rows() -> list[float]:
    """For harmonics 7, 5, 3 and 1, the weights in the order that `odd_harmonics` uses them."""
    rows: list[float] = []
    for harmonic in range(QUARTER - 1, 0, -2):
        cosine, sine = waves(harmonic).values()
        rows += cosine[:-1:2] + cosine[1::2] + sine[1::2] + sine[2::2]
    return rows


def packet_rows() -> list[float]:
    """Five rows of eight weights for each band, in the order that `packets` uses them.

    A band's four coefficients are one filter at four places, a quarter of a beat apart. So their
    sums and differences are a cyclic convolution of length two and a complex product.
    """
    packets = pywt.WaveletPacket(np.eye(4 * QUARTER), "db8", "periodization", 3, axis=0)
    rows: list[float] = []
    for band in packets.get_level(3):
        early, late = band.data[0].reshape(2, 2, QUARTER)
        assert np.allclose(band.data[1], np.roll(band.data[0], QUARTER))
        a, b = np.rint((early + late) / 2 * ONE)
        c, d = np.rint((early - late) / 2 * ONE)
        rows.extend(np.concatenate([a + b, a - b, c, d - c, c + d]))
    return rows


def stored_weights() -> NDArray[np.float64]:
    weights: NDArray[np.float64] = np.array(harmonic_rows() + packet_rows())
    assert np.abs(weights).max() <= scales.WEIGHT_ZERO
    return weights + scales.WEIGHT_ZERO


def folds() -> Lines:
    """With the beat's quarters a, b, c, e: d is a - c, then b - e; u their sum; v a - b + c - e."""
    lines = []
    for at in range(QUARTER):
        a, b, c, e = (f"cursor[{at + QUARTER * quarter}]" for quarter in range(4))
        lines += [
            f"d{at} = {a} - {c}",
            f"d{at + QUARTER} = {b} - {e}",
            f"total = {b} + {e}",
            f"v{at} = {a} + {c} - total",
            f"u{at} = v{at} + total + total - {4 * SHAPE_ZERO}",
        ]
    return lines


def row_products(vectors: dict[str, list[str]]) -> tuple[Lines, Lines]:
    """What to do once, and for each row, to multiply each vector by its stretch of the row."""
    once, each, first = [], [], 0
    for name, vector in vectors.items():
        once += [*summed(vector), f"{name}_excess = total * {scales.WEIGHT_ZERO}"]
        each += added_up(products(vector, first), f"- {name}_excess", name)
        first += len(vector)
    return once, each


def energy(harmonic: int | str, real: str, imaginary: str) -> Lines:
    return [
        f"real = ({real} + {ONE // 2}) >> 11",
        f"total = ({imaginary} + {ONE // 2}) >> 11",
        "total *= total",
        f"energies[{harmonic}] = real * real + total",
    ]


def twin_energies(harmonic: int | str, twin: int | str) -> Lines:
    """Harmonics k and 16 - k have the same weights, but for the sign of every other one."""
    return [
        *energy(harmonic, "cos_even + cos_odd", "sin_odd + sin_even"),
        *energy(twin, "cos_even - cos_odd", "sin_odd - sin_even"),
    ]


def literal_products(inputs: Sequence[str], weights: Sequence[int]) -> list[str]:
    """Inputs whose weights have the same size are added or subtracted first."""
    groups: dict[int, tuple[int, str]] = {}
    for name, weight in zip(inputs, weights, strict=True):
        if abs(weight) in groups:
            first, group = groups[abs(weight)]
            groups[abs(weight)] = first, f"{group} {'+' if weight == first else '-'} {name}"
        elif weight:
            groups[abs(weight)] = weight, name
    return [f"({g}) * {w}" if " " in g else f"{g} * {w}" for w, g in groups.values()]


def even_harmonics() -> Lines:
    lines = []
    for harmonic in range(2, QUARTER + 1, 2):
        inputs = named("v" if harmonic % 4 else "u", QUARTER)
        twin = 2 * QUARTER - harmonic
        lines += ["", f"# Harmonics {harmonic} and {twin}."] if harmonic < twin else [""]
        for name, wave in waves(harmonic).items():
            for at, parity in enumerate(("even", "odd")):
                if terms := literal_products(inputs[at::2], wave[at:QUARTER:2]):
                    lines += added_up(terms, into=f"{name}_{parity}")
        if harmonic < twin:
            lines += twin_energies(harmonic, twin)
    return [*lines, *energy(QUARTER, "cos_even", "sin_odd")]


def odd_harmonics() -> Lines:
    """A cosine's and a sine's weights are mirrored about d8, so the inputs are paired first."""
    lines = []
    for at in range(1, QUARTER):
        lines += [f"c{at} = d{at} - d{2 * QUARTER - at}", f"s{at} = d{at} + d{2 * QUARTER - at}"]
    cosine, sine = ["d0", *named("c", QUARTER)[1:]], [*named("s", QUARTER)[1:], f"d{QUARTER}"]
    once, each = row_products(
        {
            "cos_even": cosine[::2],
            "cos_odd": cosine[1::2],
            "sin_odd": sine[::2],
            "sin_even": sine[1::2],
        }
    )
    each += ["harmonic = count + count - 1", *twin_energies("harmonic", "16 - harmonic")]
    return [*lines, *once, f"count = {QUARTER // 2}", *for_each_row(2 * QUARTER, each)]


def packets() -> Lines:
    d = named("d", 2 * QUARTER)
    lines = [f"w{at} = {d[at]} + {d[at + QUARTER]}" for at in range(QUARTER)]
    vectors = [
        named("u", QUARTER),
        named("v", QUARTER),
        named("w", QUARTER),
        d[QUARTER:],
        d[:QUARTER],
    ]
    once, each = row_products(
        dict(zip(("sums", "swings", "both", "late", "early"), vectors, strict=True))
    )
    for at, (even, odd) in enumerate((("+ swings", "+ late"), ("- swings", "- early"))):
        each += [
            f"even = (sums {even} + {(COEFFICIENT_ZERO << 12) + ONE}) >> 12",
            f"total = (both {odd} + {ONE // 2}) >> 11",
            f"out[{2 * at}] = even + total",
            f"out[{2 * at + 1}] = even - total",
        ]
    each.append("out = ptr16(uint(out) + 8)")
    return [*lines, *once, f"count = {BANDS}", *for_each_row(len(vectors) * QUARTER, each)]


def transforms() -> str:
    summary = (
        "The energies of harmonics 1 to 15 in Q22, and the packet coefficients in Q11.\n\n"
        "The beat's sizes sum to at most 2**17 and a weight is at most 2**12, so sums fit 2**30.\n"
    )
    body = [*folds(), *even_harmonics(), "", "# The odd harmonics, in pairs.", "cursor = rows"]
    body += [*odd_harmonics(), "", "# The wavelet packets.", *packets(), "return 0"]
    return (
        '"""A beat\'s Fourier and wavelet-packet transforms. Pass it as `cursor`, and 0 as `total`.'
        f'\n\n{NOTICE}\n"""\n\nimport micropython\n'
        + kernel("transform", "rows: ptr16, energies: ptr32, out: ptr16", summary, body)
    )
