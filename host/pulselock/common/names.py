"""People's names: which are allowed, and the file that each is kept in."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable

from pulselock.common.redaction import withhold
from pulselock.common.terminal import printable
from pulselock.errors import PulselockError
from pulselock_models.template import MAX_NAME_BYTES

_PLAIN = re.compile(r"[a-z0-9][a-z0-9_-]*")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d")


def checked_name(name: str) -> str:
    """The name in composed form, so that it is the same however a keyboard spells its accents.

    Every name comes this way, so this is where the log learns to leave it out.
    """
    name = unicodedata.normalize("NFC", name)
    withhold(name)
    # Persian and Indic spelling needs the two joiners, which Python does not count as printable.
    if not name.strip() or not re.sub("[\u200c\u200d]", "", name).isprintable():
        raise PulselockError(f"the name {name!r} is empty or has control characters; give another")
    if len(name.encode()) > MAX_NAME_BYTES:
        raise PulselockError(
            f"the name {name!r} is over the band's {MAX_NAME_BYTES} bytes; give a shorter one"
        )
    return name


def file_stem(name: str) -> str:
    """Safe on every file system, and different for different names even where case is ignored."""
    name = checked_name(name)
    if _PLAIN.fullmatch(name) and not _WINDOWS_DEVICE.fullmatch(name):
        return name
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    readable = "-".join(re.findall(r"[a-z0-9]+", letters)) or "name"
    stem = f"{readable}+{hashlib.sha256(name.encode()).hexdigest()[:12]}"
    withhold(stem)
    return stem


def with_names(
    message: str,
    *,
    band: Iterable[str | None] | None = None,
    laptop: Iterable[str | None] | None = None,
    kept: Iterable[str | None] | None = None,
) -> str:
    """The error for an unknown name, followed by the names in each place that was looked in."""
    places = {"on the band": band, "on this laptop": laptop, "kept earlier": kept}
    lists = [
        f"{place}: {', '.join(sorted({printable(name) for name in names if name})) or 'nobody'}"
        for place, names in places.items()
        if names is not None
    ]
    return f"{message} ({'; '.join(lists)})"
