"""Bringing back a kept template."""

from dataclasses import dataclass
from pathlib import Path

from pulselock.common.home import write_private
from pulselock.common.names import with_names
from pulselock.device.usb.connection import Connection
from pulselock.device.wearers import installing, safekeeping
from pulselock.enrolment import kept, laptop
from pulselock.enrolment.kept import KeptCopy
from pulselock.enrolment.template_file import load_as_stored, stored_path
from pulselock.enrolment.template_loading import load_template
from pulselock.errors import DeviceError, TemplateError


@dataclass(frozen=True)
class Restored:
    """`path` is None for a band's copy, which only a band can take.

    `set_aside` is the laptop's template that had been enrolled over such a copy.
    """

    copy: KeptCopy
    path: Path | None
    slot: int | None
    set_aside: Path | None = None


def restore(name: str, band: Connection | None, number: int | None = None) -> Restored:
    """Put back this copy, or else the latest that differs. What it replaces is then the latest."""
    copy = _latest_other(name, band) if number is None else _numbered(name, number)
    whole = kept.has_signal(load_as_stored(copy.path))
    if not whole and band is None:
        raise DeviceError(
            f"copy {copy.number} of {name} was read from a band, and only a band can take it; "
            "plug one in, or choose another with --copy"
        )
    slot = None
    if band:  # The band goes first, so that if it refuses, nothing has changed.
        installing.need_same_model(band)
        slot = safekeeping.install(band, load_template(copy.path), warn=None)
    if whole:
        if not copy.is_same_as(copy.destination):
            kept.keep_file(name, copy.destination)
            write_private(copy.destination, copy.path.read_bytes())
        return Restored(copy, copy.destination, slot)
    if copy.enrolled_over and stored_path(name).exists():
        return Restored(copy, None, slot, laptop.set_aside(name))
    return Restored(copy, None, slot)


def chosen_copies(name: str, number: int | None) -> list[KeptCopy]:
    """One kept copy, or all of them."""
    return _copies(name) if number is None else [_numbered(name, number)]


def _copies(name: str) -> list[KeptCopy]:
    if copies := kept.kept_copies(name):
        return copies
    message = f"no earlier template is kept for {name!r}; see 'pulselock templates'"
    raise TemplateError(with_names(message, kept=[copy.name for copy in kept.kept_copies()]))


def _numbered(name: str, number: int) -> KeptCopy:
    copies = {copy.number: copy for copy in _copies(name)}
    if number not in copies:
        numbers = ", ".join(map(str, sorted(copies)))
        raise TemplateError(f"there is no copy {number} of {name}; choose from {numbers}")
    return copies[number]


def _latest_other(name: str, band: Connection | None) -> KeptCopy:
    copies = _copies(name)
    blob = safekeeping.installed_blob(band, name) if band else None
    for copy in copies:
        if template := copy.template():
            on_band = blob is not None and installing.is_made_from(template, blob)
            if not kept.has_signal(template):
                in_use = on_band
            else:
                in_use = copy.is_same_as(copy.destination) and (on_band or band is None)
            if not in_use:
                return copy
    raise TemplateError(
        f"what is kept of {name} is in use already, or cannot be read; see 'pulselock templates'"
    )
