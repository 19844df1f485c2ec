"""Pieces of viper source.

A kernel keeps a pointer (`cursor`) and a running sum (`total`) in viper's two registers, and its
vector in locals: `total = cursor[i] * x + total` is the cheapest product that viper emits.
"""

from collections.abc import Sequence

NOTICE = "Written by tools/generate_kernels.py; change that, not this."

Lines = list[str]


def indented(lines: Lines) -> Lines:
    return [f"    {line}" if line else "" for line in lines]


def kernel(name: str, parameters: str, summary: str, body: Lines) -> str:
    head = f"\n\n@micropython.viper\ndef {name}(cursor: ptr16, total: int, {parameters}) -> int:\n"
    return head + "".join(
        f"{line}\n" for line in indented([*f'"""{summary}"""'.split("\n"), *body])
    )


def named(letter: str, count: int) -> list[str]:
    return [f"{letter}{index}" for index in range(count)]


def loaded(inputs: Sequence[str]) -> Lines:
    return [f"{name} = cursor[{index}]" for index, name in enumerate(inputs)]


def summed(inputs: Sequence[str]) -> Lines:
    groups = [" + ".join(inputs[at : at + 12]) for at in range(0, len(inputs), 12)]
    return [f"total = {groups[0]}", *(f"total = {group} + total" for group in groups[1:])]


def added_up(products: Sequence[str], start: str = "", into: str = "total") -> Lines:
    sums = [f"{products[0]} {start}".rstrip(), *(f"{product} + total" for product in products[1:])]
    return [*(f"total = {each}" for each in sums[:-1]), f"{into} = {sums[-1]}"]


def products(inputs: Sequence[str], first: int = 0) -> list[str]:
    return [f"cursor[{index}] * {name}" for index, name in enumerate(inputs, first)]


def for_each_row(words: int, body: Lines) -> Lines:
    step = [f"cursor = ptr16(uint(cursor) + {2 * words})", "count -= 1"]
    return ["while count:", *indented([*body, *step])]
