"""Erasing a person, so that nothing in the data folder or on the band can bring them back."""

import contextlib
import html
import json
import logging
import re
from dataclasses import dataclass, field
from pathlib import Path

from pulselock.common import own_files
from pulselock.common.home import DRAFT, data_location, write_private
from pulselock.common.names import file_stem, with_names
from pulselock.device.usb.connection import Connection
from pulselock.device.usb.reports import StoredTemplate
from pulselock.enrolment import kept, laptop
from pulselock.enrolment.kept import KeptCopy
from pulselock.enrolment.template_file import MAGIC, stored_path
from pulselock.errors import TemplateError
from pulselock_models import template as band_format

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Traces:
    """What is held of one person.

    `band_copies` are the files in which `pulselock hil` keeps a whole band while it tests it.
    """

    name: str
    copies: list[KeptCopy]
    slots: list[StoredTemplate] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    band_copies: list[Path] = field(default_factory=list)


def traces_of(name: str, band: Connection | None) -> Traces:
    copies = kept.kept_copies(name)
    usual = [stored_path(name), laptop.report_path(name), laptop.taken_off_mark(name)]
    own = own_files.survey().own
    # A write that was killed leaves its draft beside the file, wherever that is.
    drafts = [draft for copy in copies if copy.out for draft in copy.out.parent.glob(f"{DRAFT}*")]
    kept_files = {copy.path.with_suffix(suffix) for copy in copies for suffix in (".tpl", ".json")}
    files = [path for path in usual if path.exists()]
    files += [path for path in own + drafts if path not in kept_files and _is_about(name, path)]
    return Traces(
        name,
        copies,
        [each for each in (band.templates() if band else []) if each.name == name],
        list(dict.fromkeys(files)),
        [path for path in own if path not in files and _band_copy_without(name, path)],
    )


def nobody_to_erase(name: str, band: Connection | None) -> TemplateError:
    return TemplateError(
        with_names(
            f"there is nothing of {name!r} to erase; check the name",
            band=[each.name for each in band.templates()] if band else None,
            laptop=laptop.stored_names(),
            kept=[copy.name for copy in kept.kept_copies()],
        )
    )


def erase(traces: Traces, band: Connection | None) -> None:
    """The one way to take a template away that keeps nothing."""
    if band:
        for stored in traces.slots:
            Connection.remove(band, stored.slot)
    for path in traces.band_copies:
        if rest := _band_copy_without(traces.name, path):
            write_private(path, rest)
    for path in traces.files:
        _log.debug("deleting %s", path)
        path.unlink(missing_ok=True)
        if path.parent.name == file_stem(traces.name) and own_files.is_inside(path.parent):
            with contextlib.suppress(OSError):
                path.parent.rmdir()
    for copy in traces.copies:
        kept.delete(copy)


def is_on_simulated_band(name: str) -> bool:
    """Whether its flash has the template, in use or in a block that is yet to be reused."""
    image = data_location() / "sim" / "flash.img"
    return image.is_file() and _holds_template(name, image.read_bytes().hex())


def _is_about(name: str, path: Path) -> bool:
    """A template or an enrolment's report, whole or not, or a draft of anything that names them."""
    start = own_files.head(path)
    named = json.dumps({"name": name})[1:-1].encode()
    if start.startswith(MAGIC):
        return b"{" + named in start
    if f"<title>Enrolment of {html.escape(name)}</title>".encode() in start:
        return True
    if path.name.startswith(DRAFT) and path.is_file():
        content = path.read_bytes()
        return named in content or _holds_template(name, content.decode("latin-1"))
    # The tests' spare data folder has kept copies, whose notes and folders bear the name.
    return bool(re.search(rf"/earlier-1/{re.escape(file_stem(name))}/[^/]+$", path.as_posix()))


def _band_copy_without(name: str, path: Path) -> bytes | None:
    """The file without this person's slots, if it is a band's copy that has any."""
    if not own_files.head(path).startswith(b'{"format": "pulselock-hil-copy"'):
        return None
    with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError):
        stored = json.loads(path.read_bytes())
        rest = {k: data for k, data in stored["files"].items() if not _holds_template(name, data)}
        return json.dumps(stored | {"files": rest}).encode() if rest != stored["files"] else None
    return None


def _holds_template(name: str, hexadecimal: str) -> bool:
    """Whether these bytes hold the header of the band's template for this person."""
    padded = name.encode().ljust(band_format.MAX_NAME_BYTES, b"\0")
    between = band_format.AXES_AT - len(band_format.MAGIC) - len(padded)
    return bool(re.search(f"{band_format.MAGIC.hex()}(..){{{between}}}{padded.hex()}", hexadecimal))
