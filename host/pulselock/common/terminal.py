"""Tables and consoles on rich, for text that may come from anywhere.

Importing this is quick: rich is loaded only when something is drawn.
"""

import io
import sys
from collections.abc import Iterable, Sequence
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

Rows = Iterable[Sequence[object]]

_UNLIMITED = 100_000
# Persian and Indic spelling needs these, and Python does not count them as printable.
_JOINERS = "\u200c\u200d"


def printable(text: str) -> str:
    """`text` with whatever a terminal would obey written as an escape."""
    return "".join(c if c.isprintable() or c in _JOINERS else ascii(c)[1:-1] for c in text)


def one_line(text: str | bytes) -> str:
    """Text from the band, with a space for whatever a terminal would obey."""
    if isinstance(text, bytes):
        text = text.decode(errors="replace")
    return "".join(c if c.isprintable() or c in _JOINERS else " " for c in text).strip()


def clock_time(seconds: float) -> str:
    """As 4:05, or 1:04:05."""
    minutes, rest = divmod(int(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"


def in_words(seconds: float) -> str:
    """As 40 s, 12 minutes or 2.5 hours."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.1f} hours"


def console(file: IO[str], width: int | None = None) -> "Console":
    """Takes no string for markup, and sends escape codes only to a terminal."""
    from rich.console import Console

    return Console(
        file=file,
        width=width,
        force_terminal=file.isatty(),
        force_jupyter=False,
        markup=False,
        emoji=False,
        highlight=False,
    )


def table(rows: Rows, header: Sequence[str] = (), *, words: int = 1, indent: int = 0) -> str:
    """Plain lines of any length. The first `words` columns are set left, and the others right."""
    return _render(_layout(rows, header, words, indent), _UNLIMITED)


def print_table(rows: Rows, header: Sequence[str] = (), *, words: int = 1, indent: int = 0) -> None:
    """As `table`, but in a terminal that is too narrow, long cells wrap within their columns."""
    width = console(sys.stdout).width if sys.stdout.isatty() else _UNLIMITED
    if text := _render(_layout(rows, header, words, indent), width):
        print(text)


def _layout(rows: Rows, header: Sequence[str], words: int, indent: int) -> "RenderableType":
    from rich.padding import Padding
    from rich.table import Table

    cells = [
        [printable(str(cell)) for cell in row] for row in ([header, *rows] if header else rows)
    ]
    grid = Table.grid(padding=(0, 2))
    for column in range(max(map(len, cells), default=0)):
        grid.add_column(justify="left" if column < words else "right", overflow="fold")
    for row in cells:
        grid.add_row(*row)
    return Padding(grid, (0, 0, 0, indent), expand=False)


def _render(layout: "RenderableType", width: int) -> str:
    text = io.StringIO()
    console(text, width).print(layout)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())
