"""The handshake: reach the firmware through boot text or a REPL, or say what is there instead."""

import logging
import re
import time
from collections.abc import Callable

from pulselock.common.terminal import one_line
from pulselock.device.usb.link import BandSilentError, Link
from pulselock.errors import DeviceError
from pulselock_models import frames, messages

_log = logging.getLogger(__name__)

_HELLO_EVERY_S = 0.25
# Enter and Ctrl-B bring either REPL to its prompt. The firmware ignores both.
_ASK_FOR_PROMPT = b"\r\x02"
_SOFT_RESET = b"\x04"
_PROMPT = b">>> "
_REBOOTED = b"soft reboot"
_BOOTED = b"rst:"
_MOST_BOOTS = 2
# The end of the boot text, or a warning from the system. Another program says more.
_MOST_STRAY_LINES = 10
# Longer than a healthy start, and than the 5 s in which a running band's watchdog frees it.
_RESET_AFTER_S = 6.0
# A start that hangs is ended by the watchdog after 20 s, and takes a few seconds to get that far.
_HUNG_START_S = 26.0
# A caller who allows less than this is in a hurry, and is held to their time-out.
_PATIENT_FROM_S = 8.0


def greet(link: Link, where: str, timeout_s: float, hard_reset: Callable[[], None]) -> str:
    """Give the firmware's version.

    A board that stays quite silent may be asleep, so it is reset, but only once. That makes it
    forget a start that hung, so a board that may be starting is then left time to hang and recover.
    """
    _log.debug("greeting the board on %s", where)
    try:
        version = _reach_firmware(link, where, timeout_s, hard_reset)
    finally:
        link.log_console()
    _log.debug("firmware %s answers", version)
    return version


def _reach_firmware(
    link: Link, where: str, timeout_s: float, hard_reset: Callable[[], None]
) -> str:
    began = time.monotonic()
    link.text = b""
    sequence = link.next_sequence()
    soft_reset_sent = False
    patient = timeout_s >= _PATIENT_FROM_S
    reset_after_s = _RESET_AFTER_S if patient else timeout_s / 2
    start_s = 0.0
    while (waited := time.monotonic() - began) < max(timeout_s, start_s):
        link.send(frames.encode(messages.HELLO, sequence))
        if (version := _await_answer(link, sequence)) is not None:
            link.was_reset = False
            return version
        if patient:  # Once in extra time it keeps it, since a crash prints much before it restarts.
            start_s = max(_start_s(link.text), start_s if waited >= timeout_s - 1 else 0)
        _refuse_bootloader(link.text, where)
        if soft_reset_sent and _PROMPT in link.text.partition(_REBOOTED)[2]:
            raise DeviceError(_why_no_firmware(link.text, where))
        if not link.text and not link.was_reset and waited > reset_after_s:
            _log.debug("the board is silent, so it is reset")
            link.was_reset = True
            hard_reset()
        elif _PROMPT in link.text and not soft_reset_sent:
            link.log_console()
            _log.debug("the board is at its REPL, so it is told to start again")
            soft_reset_sent = True
            link.text = b""
            link.send(b"\r" + _SOFT_RESET)
        elif not soft_reset_sent:
            link.send(_ASK_FOR_PROMPT)
    link.was_reset = False
    raise BandSilentError(_why_no_answer(link.text, where))


def _start_s(text: bytes) -> float:
    """For how long a board that has said this may yet be a band that is starting."""
    if text.count(_BOOTED) > _MOST_BOOTS or b"invalid header" in text:
        return 0
    if _BOOTED in text or _REBOOTED in text:
        return 2 * _HUNG_START_S
    return _HUNG_START_S if text.count(b"\n") <= _MOST_STRAY_LINES else 0


def _await_answer(link: Link, sequence: int) -> str | None:
    until = time.monotonic() + _HELLO_EVERY_S
    while time.monotonic() < until:
        for frame in link.receive():
            if frame is None or frame.sequence != sequence or frame.kind < messages.OK:
                continue
            if frame.version > frames.VERSION:
                raise DeviceError(
                    f"the band speaks serial protocol {frame.version} and this pulselock speaks "
                    f"{frames.VERSION}; upgrade pulselock"
                )
            if frame.kind == messages.WRONG_VERSION:
                raise DeviceError(
                    f"the band speaks the older serial protocol {frame.version}; "
                    "run 'pulselock flash'"
                )
            if frame.kind == messages.OK:
                return one_line(frame.payload)
    return None


def _refuse_bootloader(text: bytes, where: str) -> None:
    if b"waiting for download" in text.rpartition(_BOOTED)[2]:
        raise DeviceError(
            f"the board on {where} is in its ROM bootloader; let go of BOOT and press reset, "
            "and if that does not help, try --dtr off --rts off"
        )


def _last_error(text: bytes) -> str | None:
    errors = re.findall(rb"^\w*(?:Error|Exception)\b.*", text, re.MULTILINE)
    return one_line(errors[-1])[:120] if errors else None


def _why_no_firmware(text: bytes, where: str) -> str:
    if error := _last_error(text):
        return f"the firmware on {where} does not start ({error}); run 'pulselock flash'"
    return f"the board on {where} has MicroPython but no pulselock; run 'pulselock flash'"


def _why_no_answer(text: bytes, where: str) -> str:
    if _last_error(text):
        return _why_no_firmware(text, where)
    if b"Brownout" in text:
        return f"the board on {where} keeps losing power; use a shorter cable or another USB port"
    if b"invalid header" in text:
        return f"the board on {where} has no MicroPython; run 'pulselock flash --image FILE'"
    if text.count(_BOOTED) > _MOST_BOOTS:
        return f"the board on {where} keeps restarting; run 'pulselock flash' or 'pulselock wipe'"
    if text:
        return f"the board on {where} is running something else; run 'pulselock flash'"
    return (
        f"nothing answers on {where}; press the board's reset button, try --dtr off --rts off, "
        "or run 'pulselock flash' if it is new"
    )
