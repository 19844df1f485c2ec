"""The serial protocol in words, for the log.

Only what is known to be harmless is spelled out. Keys, templates and samples appear as a length.
"""

import json
import re
import struct
from typing import Any

from pulselock.common import redaction
from pulselock.common.terminal import one_line
from pulselock_models import messages


def _names(first: str, end: str) -> dict[int, str]:
    """The constants of one of the groups in `messages`, whose numbers overlap."""
    names = list(vars(messages))
    return {getattr(messages, name): name for name in names[names.index(first) : names.index(end)]}


_KINDS = _names("HELLO", "STATUS")
_COMMANDS = _names("STATUS", "RECORD")
_JSON_ARGUMENT = (messages.CONFIGURE, messages.BEGIN_REPLAY)
_JSON_RESULT = (messages.STATUS, messages.INFO, messages.LIST_TEMPLATES, messages.CONFIGURE)
_SLOT_FIRST = (
    *(messages.READ_TEMPLATE, messages.WRITE_TEMPLATE, messages.GROW_TEMPLATE),
    *(messages.REMOVE_TEMPLATE, messages.REPLAY_TEMPLATE),
    *(messages.CONFIRM, messages.REPLAY_CONFIRM),
)
# A frame, or what is left of one that lost its start.
_BASE64 = re.compile(rb"#[A-Za-z0-9+/=]+|[A-Za-z0-9+/=]{20,}")


def frame(kind: int, sequence: int, payload: bytes) -> str:
    if kind == messages.PUT and len(payload) >= 2:
        what = f"{_length(payload[2:])} at {int.from_bytes(payload[:2], 'little')}"
    elif kind == messages.GET and len(payload) == 3:
        what = "{1} bytes at {0}".format(*struct.unpack("<HB", payload))
    elif kind == messages.CALL and len(payload) == 3:
        what = _command(payload[2])
    elif kind == messages.REFUSED:
        what = one_line(payload)
    else:
        what = _length(payload)
    return f"{sequence:5} {_KINDS.get(kind, f'kind {kind}')} {what}".rstrip()


def call(command: int, argument: bytes) -> str:
    if command in _SLOT_FIRST and argument:
        what = f"slot {argument[0]} {_length(argument[1:])}"
    else:
        what = _json(argument) if command in _JSON_ARGUMENT else _length(argument)
    return f"{_command(command)} {what}".rstrip()


def result(command: int, sent: bytes) -> str:
    what = _json(sent) if command in _JSON_RESULT else _length(sent)
    return f"{_command(command)} gave {what or 'nothing'}"


def console_lines(text: bytes) -> list[str]:
    """What a board said outside frames, such as its boot text or a traceback."""
    return list(filter(None, map(one_line, _BASE64.sub(b"", text).splitlines())))


def _command(number: int) -> str:
    return _COMMANDS.get(number, f"command {number}")


def _length(payload: bytes) -> str:
    return f"{len(payload)} byte{'s' * (len(payload) > 1)}" if payload else ""


def _json(sent: bytes) -> str:
    try:
        return json.dumps(json.loads(sent, object_hook=_without_name))
    except (ValueError, RecursionError):
        return _length(sent)


def _without_name(fields: dict[str, Any]) -> dict[str, Any]:
    if isinstance(name := fields.get("name"), str):
        redaction.withhold(name)
        return fields | {"name": redaction.NAME}
    return fields
