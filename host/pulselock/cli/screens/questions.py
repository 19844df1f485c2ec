"""Asking the user, without mixing the question into the results on stdout."""

import argparse
import sys
from typing import TYPE_CHECKING

from pulselock.common.terminal import printable
from pulselock.errors import NO, PulselockError

if TYPE_CHECKING:
    from pulselock.enrolment import Enrolment


class DeclinedError(PulselockError):
    """The user was asked, and did not say yes."""

    exit_code = NO


def ask(question: str) -> bool:
    """True only for a clear yes."""
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def someone_can_answer() -> bool:
    """A question that goes to a log would wait for ever, whatever stdin is."""
    return sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()


def add_yes_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--yes", action="store_true", help="do not ask first")


def before_deleting(args: argparse.Namespace, what: str, question: str) -> None:
    """What cannot be undone needs a yes, even from a script."""
    if args.yes:
        return
    if not someone_can_answer():
        raise PulselockError(f"this erases {what} for good; pass --yes")
    if not ask(f"{question} for good ({what})?"):
        raise DeclinedError("nothing was erased")


class Questions:
    """What is asked before a template changes. A script, or `--yes`, is only told."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._asking = not args.yes and someone_can_answer()
        self._told: list[str] = []

    def agrees(self, question: str) -> bool:
        return not self._asking or ask(question)

    def before_replacing(self, sentence: str) -> None:
        print(printable(sentence), file=sys.stderr)
        if not self.agrees("Replace it?"):
            raise DeclinedError("nothing was changed")

    def before_adding(self, enrolment: "Enrolment") -> None:
        if self._asking and (signs := enrolment.signs_of_another_person()):
            self._warn(signs)
            if not ask(f"This may be someone else. Add it to {enrolment.name}'s template?"):
                raise DeclinedError("nothing was added")

    def afterwards(self, enrolment: "Enrolment", added_in_place: bool) -> None:
        """Give the warnings that no question gave, and say how to take a wearing out again."""
        from pulselock.device.wearers.safekeeping import command_for

        self._warn([each for each in enrolment.warnings() if each not in self._told])
        if added_in_place:
            restore = command_for("restore", enrolment.name)
            print(f"the template as it was is kept for {restore}", file=sys.stderr)

    def _warn(self, warnings: list[str]) -> None:
        self._told += warnings
        for warning in warnings:
            print(f"warning: {warning}", file=sys.stderr)
