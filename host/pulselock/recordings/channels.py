"""Telling from their names which channel holds the pulse."""

import re
import unicodedata
from collections.abc import Sequence

from pulselock.errors import RecordingError
from pulselock.recordings.wording import listed, quoted


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Best first: the band itself uses infrared.
_PULSE = (
    vocabulary("ir infrared infra irvalue irraw rawir irled irdata"),
    vocabulary("ppg pleth bvp plethysmogram photoplethysmogram ppgsignal"),
    vocabulary("red r green g redvalue redraw rawred redled"),
    vocabulary("pulse signal"),
    vocabulary("value raw adc"),
)
_DERIVED = vocabulary("filtered filt smooth smoothed avg average mean dc ac baseline norm delta")
_OTHER = vocabulary(
    "ecg ekg eda gsr resp co acc accel ax ay az gyro gx gy gz temp temperature ambient spo bpm "
    "rate ibi rr valid quality status flag label peak peaks artifacts battery steps id subject "
    "age fs glucose gain current threshold"
)
# HeartPy's examples call the waveform `hr`, so it is taken when there is nothing else.
_LAST_RESORT = vocabulary("hr")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")


def words(name: str) -> list[str]:
    """The words of `irValue`, `IR_value` or `Time (µs)`, in lower case."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
    plain = bare.replace("\u03bc", "u").replace("SpO", "spo")
    return [word.lower() for word in _WORD.findall(plain)]


def is_pulse(name: str) -> bool:
    return _rank(name) < len(_PULSE)


def is_other(name: str) -> bool:
    """Whether the name is that of something other than a pulse wave."""
    return not _OTHER.isdisjoint(words(name))


def find(names: Sequence[str], wanted: str) -> int:
    """The index of the channel that the user gave by name, or by number from 1."""
    for spelling in (str, _folded):
        matches = [index for index, name in enumerate(names) if spelling(name) == spelling(wanted)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise RecordingError(
                f"has several channels called {quoted(wanted)}; give --channel a number from 1"
            )
    if re.fullmatch(r"[0-9]{1,4}", wanted) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise RecordingError(
        f"has no channel {quoted(wanted)}; give --channel one of {listed(names)}, or its number"
    )


def choose(names: Sequence[str]) -> tuple[int, list[str]]:
    """The index of the pulse among `names`, and a note if other channels hold one too."""
    ranks = [(_rank(name), not _DERIVED.isdisjoint(words(name))) for name in names]
    best = [index for index, rank in enumerate(ranks) if rank == min(ranks)]
    if is_other(names[best[0]]):
        raise no_pulse_among(names)
    if len(best) > 1:
        raise RecordingError(
            f"the pulse could be in any of {listed([names[index] for index in best])}; "
            "choose one with --channel"
        )
    rivals = [name for index, name in enumerate(names) if index != best[0] and is_pulse(name)]
    note = f"took {quoted(names[best[0]])} over {listed(rivals)} (--channel chooses)"
    return best[0], [note] if rivals else []


def no_pulse_among(names: Sequence[str]) -> RecordingError:
    return RecordingError(
        f"none of its channels ({listed(names)}) is named like a pulse wave; "
        "if one is, choose it with --channel"
    )


def _rank(name: str) -> int:
    if is_other(name):
        return len(_PULSE) + 2
    found = words(name)
    for rank, known in enumerate(_PULSE):
        # A single letter counts only on its own: the `g` of `x (g)` is a unit.
        if any(word in known and (len(word) > 1 or len(found) == 1) for word in found):
            return rank
    return len(_PULSE) + (not _LAST_RESORT.isdisjoint(found))


def _folded(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())
