import sys

import numpy as np
import pyte

from pulselock.cli.screens.capture_line import ProgressLine
from pulselock.common import progress, terminal


def test_words_are_set_left_and_figures_right():
    rows = [("ada", "yes", 7), ("  李明", "not shown", "1,024"), ("bo",)]
    assert terminal.table(rows, ("name", "known", "n"), words=2, indent=2).split("\n") == [
        "  name    known          n",
        "  ada     yes            7",
        "    李明  not shown  1,024",
        "  bo",
    ]
    assert terminal.table([]) == ""


def test_text_is_neither_markup_nor_control():
    shown = terminal.table([("[red]a[/b] :smile:", "\x1b[2J\n\udc80")])
    assert shown == r"[red]a[/b] :smile:  \x1b[2J\n\udc80"


def test_a_pipe_gets_whole_plain_lines_whatever_the_environment_says(capsys, monkeypatch):
    for name, value in {"COLUMNS": "20", "LINES": "5", "FORCE_COLOR": "1", "TERM": "dumb"}.items():
        monkeypatch.setenv(name, value)
    long = " ".join(["word"] * 60)
    terminal.print_table([("a", long), ("b", "short")], words=2)
    assert capsys.readouterr().out == f"a  {long}\nb  short\n"


def test_a_narrow_terminal_wraps_a_cell_within_its_column(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    terminal.print_table([("name", "one two three four five")], words=2)
    assert capsys.readouterr().out == "name  one two three\n      four five\n"


def work():
    assert list(progress.counting("[b]reading", "ab", 2)) == ["a", "b"]
    with ProgressLine("s", 4) as line:
        for done in (0, 1, 1, 4):
            line.show(done, np.arange(80, dtype=np.int32), "[b]keep still" if done else None)


def test_a_log_gets_plain_lines_of_progress(capsys):
    work()
    assert capsys.readouterr() == ("", "[b]reading\n[b]keep still\n1/4 s\n4/4 s\n")


def test_progress_in_a_terminal_leaves_only_the_advice(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    work()
    written, screen = capsys.readouterr().err, pyte.Screen(80, 24)
    pyte.Stream(screen).feed(written.replace("\n", "\r\n"))
    assert "2/2 [b]reading" in written and "4/4 s" in written
    assert "".join(screen.display).strip() == "[b]keep still" and not screen.cursor.hidden
