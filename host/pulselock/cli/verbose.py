"""`--verbose`: the log of a command's steps and frames, on stderr, fit to be sent to others."""

import argparse
import contextlib
import logging
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from pulselock.common import redaction
from pulselock.common.home import data_location
from pulselock.common.terminal import printable
from pulselock.errors import PulselockError
from pulselock_models import VERSION

_log = logging.getLogger(__name__)

# The options whose text can be nobody's name. Any other text is withheld.
_IMPERSONAL = frozenset(("command", "action", "board", "chip", "dtr", "rts", "words", "reset")) | {
    "time",
    "polarity",
    "speed",
    "fault",
}
_NAMES = ("name", "names", "person")
_SIMULATED_RECORDING = re.compile(r"(?<=wear=)(?!(?:owner|stranger|nobody|\d+)(?:,|$))[^,]+")


@contextlib.contextmanager
def logging_steps(args: argparse.Namespace) -> Iterator[None]:
    """The context in which a command runs under `--verbose`.

    A file that stderr is sent to gets the command's own messages too, so there they are redacted
    as well. A terminal keeps them whole, since questions are asked in it.
    """
    import platform

    withhold_enrolled()
    logger, handler = logging.getLogger("pulselock"), _Handler()
    with contextlib.ExitStack() as stack:
        if not sys.stderr.isatty():
            stack.enter_context(contextlib.redirect_stderr(_Redacting(sys.stderr)))
        stack.callback(logger.setLevel, logger.level)
        stack.callback(logger.removeHandler, handler)
        stack.callback(setattr, logger, "propagate", logger.propagate)
        logger.propagate = False  # Some libraries give the root a handler, which redacts nothing.
        logger.setLevel(logging.DEBUG)
        logger.addHandler(handler)
        system = f"Python {platform.python_version()} on {platform.platform()}"
        _log.debug("pulselock %s, %s", VERSION, system)
        _log.debug("running %s", withhold_arguments(args))
        yield


def withhold_arguments(args: argparse.Namespace) -> str:
    """Withhold the command line's files and free text from now on, and give what is left of it."""
    given = {
        option: value
        for option, value in vars(args).items()
        if not (value is None or value is False or value == [] or option in ("run", "verbose"))
    }
    return " ".join(f"{option}={_shown(option, value)}" for option, value in given.items())


def _shown(option: str, value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(_shown(option, each) for each in value)
    if callable(value):
        return getattr(value, "__name__", "").lstrip("_")
    if isinstance(value, int | float) or option in _IMPERSONAL:
        return str(value)
    if isinstance(value, Path):
        stand_in = f"<file>{value.suffix}"
        for spelling in {str(value), os.path.abspath(value), os.path.realpath(value), value.name}:
            if spelling.strip("./\\"):
                redaction.withhold(spelling, stand_in)
        return stand_in
    text = str(value)
    if option == "port":
        return _SIMULATED_RECORDING.sub(lambda found: _shown("wear", Path(found[0])), text)
    if option == "passed_on" and text.startswith("-") and "=" not in text:
        return text
    stand_in = redaction.NAME if option in _NAMES else "<text>"
    redaction.withhold(text, stand_in)
    return stand_in


def withhold_enrolled() -> None:
    """A name that is read is checked, and that withholds it."""
    from pulselock.enrolment import kept, laptop

    with contextlib.suppress(PulselockError, OSError):
        if data_location().is_dir():
            laptop.stored_names()
            kept.kept_copies()


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since the guard and the progress bars put their own in its place.
        with contextlib.suppress(OSError, ValueError):
            sys.stderr.write(self.format(record) + "\n")
            sys.stderr.flush()

    def format(self, record: logging.LogRecord) -> str:
        text = super().format(record)
        if record.levelno >= logging.WARNING:  # These are for the user, with or without the log.
            return text
        # The record itself is changed, since pytest adds a handler after this one under 'hil'.
        record.msg, record.args = redaction.redacted(text), ()
        record.exc_info = record.exc_text = None
        start = f"{record.relativeCreated / 1000:8.3f} {record.name.rpartition('.')[2]}: "
        return "\n".join(start + printable(line) for line in record.msg.split("\n"))


class _Redacting:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(redaction.redacted(text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
