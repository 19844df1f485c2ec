"""--verbose, unexpected errors, closed pipes and completion."""

import base64
import errno
import getpass
import io
import logging
import os
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulselock import Band
from pulselock.cli import COMMANDS, build_parser, main
from pulselock.cli.commands import boards, hil, trace
from pulselock.common import redaction
from pulselock.common.names import checked_name, file_stem
from pulselock.device.ble import keys
from pulselock.device.usb import frame_log
from pulselock.enrolment.template_file import stored_path
from pulselock_models import frames, messages
from support.wearers import renamed


def holds(text, secret):
    """Whether any 9 bytes of it are there, in hexadecimal, in base64 or as Python writes them."""
    pieces = [secret[at : at + 9] for at in range(len(secret) - 8)]
    return any(
        spelling in text
        for piece in pieces
        for spelling in (piece.hex(), base64.b64encode(piece).decode(), repr(piece)[2:-1])
    )


def test_every_command_has_verbose_in_its_help(capsys):
    for command in COMMANDS:
        with pytest.raises(SystemExit):
            build_parser(command).parse_args([command, "--help"])
        assert "--verbose" in capsys.readouterr().out


@pytest.mark.parametrize("at", range(3))
def test_verbose_goes_anywhere_and_leaves_stdout_alone(cli, at):
    words = ["templates", "list"]
    code, out, err = cli(*words[:at], "--verbose", *words[at:])
    assert "running command=templates action=list" in err and "exit code 0" in err
    assert cli(*words) == (code, out, "")


def test_version_can_still_be_abbreviated(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--ver"])
    assert capsys.readouterr().out.startswith("pulselock 0.")


def test_pytest_still_gets_verbose(cli, monkeypatch):
    monkeypatch.setattr(hil, "run", lambda args: print(*args.passed_on) or 0)
    assert cli("hil", "-k", "replay", "--verbose")[1] == "--verbose -k replay\n"
    assert cli("hil", "-k", "replay")[1] == "-k replay\n"


def test_the_log_has_the_frames_and_no_key_template_or_name(cli, found, ada, private_home):
    ada.save(stored_path("ada"))
    with Band.connect(timeout=60) as band:
        band.install(renamed(ada, "Zoë"))
    log = "".join(
        cli(*words, "--verbose")[2]
        for words in (["templates", "install", "ada"], ["pair"], ["templates", "remove", "eve"])
    )
    for expected in ("HELLO", "CALL SET_KEY", "WRITE_TEMPLATE slot 1", '"heap_free": '):
        assert expected in log
    assert "(on the band: <name>, <name>)" in log
    assert not holds(log, keys.read(keys.default_path(True)).key) and not holds(log, ada.blob[64:])
    assert not [each for each in ("ada", "Zo", "'eve'", str(private_home)) if each in log]


def test_an_echoed_frame_is_not_taken_for_the_boards_own_words():
    line = frames.encode(messages.PUT, 1, os.urandom(32))
    text = b"rst:0x1 (POWERON_RESET)\r\n>>> " + line + line[5:]
    assert frame_log.console_lines(text) == ["rst:0x1 (POWERON_RESET)", ">>>"]


def test_an_unexpected_error_is_one_line_and_its_traceback_gives_nobody_away(
    cli, monkeypatch, ada, tmp_path
):
    ada.save(stored_path("ada"))
    key = os.urandom(32)

    def fail(args):
        raise RuntimeError(f"{args.file}\n/home/grace/x {key} {key.hex()} Ada grace")

    monkeypatch.setattr(getpass, "getuser", lambda: "grace")
    monkeypatch.setattr(trace, "run", fail)
    words = ("trace", tmp_path / "carol" / "monday.csv")
    code, out, err = cli(*words)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert "unexpected error (RuntimeError: <file>.csv" in err and "--verbose" in err
    code, _, log = cli(*words, "--verbose")
    assert code == 2 and "Traceback" in log and "in fail" in log
    assert not [each for each in ("carol", "monday", "grace", "Ada") if each in log]
    assert not holds(log + err, key)


def test_a_terminal_keeps_warnings_whole_and_the_log_redacted(cli, monkeypatch):
    later = io.StringIO()

    def warn(_):
        logging.getLogger("pulselock").addHandler(handler := logging.StreamHandler(later))
        logging.getLogger("pulselock").warning("this replaces %s", checked_name("ada"))
        logging.getLogger("pulselock.step").debug("saving %s", "ada")
        logging.getLogger("pulselock").removeHandler(handler)
        return 0

    monkeypatch.setattr(boards, "run", warn)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(others := io.StringIO())])
    lines = cli("boards", "--verbose")[2].splitlines()
    assert others.getvalue() == "" and later.getvalue().endswith("saving <name>\n")
    assert lines[2] == "this replaces ada" and lines[3].endswith("step: saving <name>")
    assert not logging.getLogger("pulselock").handlers


@given(st.text(st.characters(categories=["L"]) | st.sampled_from("'\"\\ ."), max_size=10))
def test_any_name_is_withheld_however_it_is_spelled(rest):
    redaction.forget()
    name = checked_name(f"Q{rest}")
    for spelling in (name, repr(name)[1:-1], ascii(name)[1:-1], file_stem(name)):
        assert redaction.redacted(f"({spelling})") == "(<name>)"


def test_a_name_is_not_found_inside_a_word():
    redaction.forget()
    redaction.withhold("ada")
    assert redaction.redacted("adapter ADA_2.csv") == "adapter <name>_2.csv"


def test_windows_closed_pipe_is_quiet_and_another_einval_is_not(cli, monkeypatch):
    def invalid(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patch:
        patch.setattr(boards, "run", invalid)
        assert cli("boards") == (2, "", "pulselock: Invalid argument\n")
    closed = type("Closed", (io.StringIO,), {"write": invalid, "flush": invalid})
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", closed())
        assert cli("boards") == (141, "", "")


@pytest.mark.parametrize(
    ("line", "offered"),
    [("te", "templates"), ("--verbose templates er", "erase"), ("doctor --le", "--leds")],
)
def test_completion(tmp_path, line, offered):
    line = f"pulselock {line}"
    asked = {"_ARGCOMPLETE": "1", "COMP_LINE": line, "COMP_POINT": str(len(line))}
    asked["_ARGCOMPLETE_STDOUT_FILENAME"] = str(tmp_path / "answer")
    subprocess.run([sys.executable, "-m", "pulselock"], env=os.environ | asked, check=True)
    assert (tmp_path / "answer").read_text().split() == [offered]
