"""What the two ways of laying samples out in text have in common."""

from collections.abc import Sequence
from typing import Protocol

Cells = tuple[Sequence[int], list[list[str]]]


class Layout(Protocol):
    form: str
    separator: str
    rows: int  # How many of the first lines hold a sample.
    names: list[str]
    witnesses: list[int]  # Columns that hold numbers in a sample's line, and words in a message.

    def cells(self, lines: Sequence[str], columns: Sequence[int]) -> Cells:
        """Which of the lines may hold a sample of `columns[0]`, and each column's cells in them."""
        ...
