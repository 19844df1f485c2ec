"""Keeping keys, templates and names out of what is written for others to read.

The log of `--verbose` and the report of `doctor` both pass through `redacted`. Keys and templates
are known by their shape. A name has none, so whatever meets one calls `withhold`.
"""

import contextlib
import functools
import getpass
import json
import os
import re
import sys
import unicodedata
from pathlib import Path

from pulselock.common.home import data_location

NAME = "<name>"

_QUOTED = r"""(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")"""
_SHAPES = (
    (re.compile(rf"\bb{_QUOTED}"), "<bytes>"),
    (re.compile(r"(?i)(?:[0-9a-f]{2}[ :]?){15,}[0-9a-f]{2}"), "<bytes>"),
    (re.compile(rf"""\b((?:name|wearer)['"]?(?:=|: )){_QUOTED}"""), rf'\1"{NAME}"'),
    # The folders whose files are called after people.
    (re.compile(r"""\b((?:templates|earlier-1)[/\\]+)[\w+-]+"""), rf"\1{NAME}"),
)

_stand_ins: dict[str, str] = {}


def withhold(text: str, stand_in: str = NAME) -> None:
    """From now on, `redacted` puts `stand_in` for this text."""
    if text.strip():
        _stand_ins.setdefault(text, stand_in)


def forget() -> None:
    """Start afresh, for another command in the same process."""
    _stand_ins.clear()


def redacted(text: str) -> str:
    """`text` without names, long runs of bytes, or the paths that give an account away."""
    for shape, stand_in in _SHAPES:
        text = shape.sub(stand_in, text)
    pattern, stand_ins = _finder((*_own_places().items(), *_stand_ins.items()))
    return pattern.sub(lambda found: stand_ins[found.lastindex or 0] or found[0], text)


def _own_places() -> dict[str, str]:
    places = {
        os.path.abspath(data_location()): "<data>",
        str(Path(__file__).parents[2]): "<source>",
        sys.prefix: "<python>",
        os.path.expanduser("~"): "<home>",
    }
    with contextlib.suppress(OSError, KeyError):
        places[getpass.getuser()] = "<account>"
    return {place: stand_in for place, stand_in in places.items() if place.strip("/\\")}


@functools.lru_cache(maxsize=1)
def _finder(withheld: tuple[tuple[str, str], ...]) -> tuple[re.Pattern[str], list[str]]:
    """One group for each spelling, the longest first, and each group's stand-in."""
    spellings = {each: stand_in for text, stand_in in withheld for each in _spellings(text)}
    ordered = sorted(spellings, key=len, reverse=True)
    groups = [f"{_edge(s[0], '(?<!')}({re.escape(s)}){_edge(s[-1], '(?!')}" for s in ordered]
    # A stand-in is passed over, so that text can be redacted twice.
    pattern = re.compile("|".join([r"<(?:name|file|text|bytes|data|home)>", *groups]), re.I)
    return pattern, ["", *(spellings[each] for each in ordered)]


def _spellings(text: str) -> set[str]:
    forms = {text, unicodedata.normalize("NFC", text), unicodedata.normalize("NFD", text)}
    return {
        spelling
        for form in forms
        for spelling in (form, repr(form)[1:-1], ascii(form)[1:-1], json.dumps(form)[1:-1])
    }


def _edge(character: str, lookaround: str) -> str:
    """Ada is withheld from "ada_2.csv", and not from "adapter"."""
    if not (character.isascii() and character.isalnum()):
        return ""
    return lookaround + ("[0-9])" if character.isdigit() else "[a-z])")
