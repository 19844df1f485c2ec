"""The matcher's kernels: standard scores, the projection, a template's axes, and distances."""

from kernels.source import (
    NOTICE,
    added_up,
    for_each_row,
    indented,
    kernel,
    loaded,
    named,
    products,
    summed,
)
from pulselock_models import population, scales

# Most of the cohort is already too far away in the first few dimensions, which vary the most.
HEAD_DIMENSIONS = 6
STANDARDISED_TOGETHER = 6


def standardise() -> str:
    bits = (2 * scales.STANDARD_ZERO - 1).bit_length()
    group = []
    for at in range(STANDARDISED_TOGETHER):
        product = f"(features[{at}] - cursor[{2 * at}]) * cursor[{2 * at + 1}]"
        group += [
            # -2048 fits an instruction on both targets, and +2048 does not.
            f"total = (({product}) >> {scales.GAIN_Q}) - {-scales.STANDARD_ZERO}",
            f"if total & {-1 << bits}:",
            f"    total = 0 if total < 0 else {(1 << bits) - 1}",
            f"out[{at}] = total",
            "stored += total",
        ]
    for name, words in (("cursor", 2), ("features", 1), ("out", 1)):
        group.append(f"{name} = ptr16(uint({name}) + {2 * words * STANDARDISED_TOGETHER})")
    count, left_over = divmod(scales.FEATURE_COUNT, STANDARDISED_TOGETHER)
    assert not left_over
    loop = [f"count = {count}", "while count:", *indented([*group, "count -= 1"])]
    body = ["stored = 0", *loop, "return stored"]
    summary = (
        "Standard scores in Q9, held within +-4, by the centres and gains at `cursor`.\n\n"
        "Returns the sum of what it stores. Gains have 15 bits, and differences 16.\n"
    )
    return kernel("standardise", "features: ptr16, out: ptr16", summary, body)


def affine(name: str, summary: str, width: int, shift: int, sum_given: bool) -> str:
    """Weights are stored above a zero, so the zero's share of each row is taken off first."""
    inputs = named("x", width)
    bits = (2 * scales.POINT_ZERO - 1).bit_length()
    row = [
        f"total = (cursor[{width}] << 15) + cursor[{width + 1}] - excess",
        *added_up(products(inputs)[:-1], "+ total"),
        f"total = ({products(inputs)[-1]} + total) >> {shift}",
        f"if total & {-1 << bits}:",
        f"    total = 0 if total < 0 else {(1 << bits) - 1}",
        "out[0] = total",
        "out = ptr16(uint(out) + 2)",
    ]
    body = [
        *loaded(inputs),
        *([] if sum_given else summed(inputs)),
        f"excess = total * {scales.WEIGHT_ZERO} + {scales.BIAS_ZERO}",
        f"count = {scales.DIMENSIONS}",
        "cursor = rows",
        *for_each_row(width + 2, row),
        "return 0",
    ]
    return kernel(name, "rows: ptr16, out: ptr16", summary, body)


def nearest() -> str:
    """|a - b|**2 is |a|**2 - 2 a.b + |b|**2, and the rows hold their own squared lengths."""
    size = scales.DIMENSIONS
    inputs = named("x", size)
    head, tail = inputs[:HEAD_DIMENSIONS], inputs[HEAD_DIMENSIONS:]
    worst = population.NEAREST - 1
    reach = f"reach = kept[{worst}] - head_length"
    insert = [
        f"at = {worst}",
        "while at and kept[at - 1] > total:",
        "    kept[at] = kept[at - 1]",
        "    at -= 1",
        "kept[at] = total",
        reach,
    ]
    finish = [
        *added_up(products(tail, len(head)), "+ total"),
        f"total = (cursor[{size}] << 15) + cursor[{size + 1}] - total - total + length",
        f"if total < kept[{worst}]:",
        *indented(insert),
    ]
    row = [*added_up(products(head)), "if heads[count] - total - total < reach:", *indented(finish)]
    body = [
        *(f"kept[{at}] = total" for at in range(worst + 1)),
        *loaded(inputs),
        *added_up([f"{x} * {x}" for x in head]),
        "head_length = total",
        *added_up([f"{x} * {x}" for x in tail], "+ total"),
        "length = total",
        reach,
        "cursor = rows",
        *for_each_row(size + 2, row),
        "return kept[0]",
    ]
    summary = (
        f"Keeps the {worst + 1} least squared distances from `cursor`, in Q12; returns the least."
        "\n\n`total` stands in for any that are not below it. Far rows are dropped early by "
        "`heads[n]`, which\nis at most the squared length of the head of the nth row from the end."
        "\n20 products of 13 and 13 bits sum to under 2**31.\n"
    )
    return kernel("nearest", "rows: ptr16, heads: ptr32, count: int, kept: ptr32", summary, body)


def unrolled() -> str:
    return (
        '"""The matcher\'s kernels. `total` is scratch unless said otherwise.\n\n'
        f'{NOTICE}\n"""\n\n'
        f"import micropython\n\nHEAD_DIMENSIONS = {HEAD_DIMENSIONS}\n"
        + standardise()
        + affine(
            "project",
            "The Q6 point for the Q9 vector at `cursor`, whose sum is `total`.\n\n"
            "96 signed products of 11 and 12 bits and the bias stay within 2**31.\n",
            scales.FEATURE_COUNT,
            scales.STANDARD_Q + scales.PROJECTION_Q - scales.POINT_Q,
            sum_given=True,
        )
        + affine(
            "rotate",
            "Turns the point at `cursor`, in Q6. 20 products of 12 and 13 bits sum to under 2**30.",
            scales.DIMENSIONS,
            scales.AXIS_Q,
            sum_given=False,
        )
        + nearest()
    )
