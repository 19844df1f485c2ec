"""The errors that users meet. Each message is one line: the cause, then the remedy."""

import sys

YES = 0
NO = 1
BAD_INPUT = 2
TOO_LITTLE_SIGNAL = 3


class PulselockError(Exception):
    """Bad usage, input or device."""

    exit_code = BAD_INPUT


class RecordingError(PulselockError):
    """A recording cannot be read, or is ambiguous."""


class TemplateError(PulselockError):
    """A template is damaged, or does not fit this release."""


class DeviceError(PulselockError):
    """The band cannot be reached, or refused."""


class EnrolmentRefusedError(PulselockError):
    """There is a pulse, but no template should be made from it."""

    exit_code = NO


class NotEnoughSignalError(PulselockError):
    """There is too little usable pulse to say."""

    exit_code = TOO_LITTLE_SIGNAL


def missing_extra(extra: str, purpose: str) -> PulselockError:
    """The error for a feature whose optional packages are not installed."""
    quote = '"' if sys.platform == "win32" else "'"  # cmd would hand single quotes on to pip.
    return PulselockError(
        f"{purpose} needs the '{extra}' extra; in the pulselock checkout, "
        f"run: pip install {quote}.[{extra}]{quote}"
    )
