"""Changing templates, on the laptop and on a band, so that what gives way is kept first."""

import contextlib
import logging
import shlex
from collections.abc import Callable
from pathlib import Path

from pulselock.common.home import data_folder, write_private
from pulselock.common.names import checked_name, with_names
from pulselock.device.usb.connection import Connection
from pulselock.device.usb.link import RefusedError
from pulselock.device.usb.reports import StoredTemplate
from pulselock.device.wearers import installing
from pulselock.enrolment import kept, laptop
from pulselock.enrolment.kept import KeptCopy
from pulselock.enrolment.template_file import Template, stored_path
from pulselock.errors import DeviceError, PulselockError

# Hears what is about to be replaced, and may raise to prevent it.
Warn = Callable[[str], None]
log_warning: Warn = logging.getLogger("pulselock").warning


def announce(
    name: str, path: Path | None, band: Connection | None, warn: Warn, base: Template | None = None
) -> None:
    """Say what a template for `name` would replace at `path` and on `band`, if anything.

    `base` is an enrolment that lives on in the new template, so its going is no news.
    """
    places, others = [], []
    if path and kept.holds_something(path):
        there = kept.readable(path)
        if there is None:
            others.append(f"{path}, which is not a readable template")
        elif there.name != name:
            others.append(f"{there.name}'s template in {path}")
        elif base is None:
            places.append("on this laptop" if path == stored_path(name) else f"in {path}")
    # A band that fails is reported by the installation, once the template is saved.
    with contextlib.suppress(DeviceError):
        blob = installed_blob(band, name) if band else None
        if blob and not (base and installing.is_made_from(base, blob)):
            places.append("on the band")
    own = [f"{name}'s template {' and '.join(places)}"] if places else []
    if own or others:
        warn(f"this replaces {' and '.join(own + others)}; {_what_is_kept(name, path)}")


def save(
    template: Template, path: Path, band: Connection | None, grown: bool = False
) -> int | None:
    """Write a new enrolment, install it if there is a band, and give its slot."""
    earlier = kept.keep_file(template.name, path)
    template.save(path)
    if band is None:
        return None
    try:
        _keep_installed(band, template, None, enrolled_over=path == stored_path(template.name))
        if earlier:  # Where the band's was another, the one with its signal is restored first.
            kept.make_latest(earlier)
        return _put_on(band, template, grown=grown)
    except DeviceError as error:
        raise not_installed(path, error) from error


def not_installed(path: Path, error: DeviceError) -> DeviceError:
    return DeviceError(f"saved {path} for 'pulselock templates install', but {error}")


def install(
    band: Connection, template: Template, slot: int | None = None, warn: Warn | None = log_warning
) -> int:
    """Put a template on the band, and give its slot.

    The band then forgets its failed attempts, because a new person fails against everyone else's
    templates while being enrolled.
    """
    if warn:
        holders = [each.name for each in band.templates() if each.slot == slot and each.name]
        announce(holders[0] if holders else template.name, None, band, warn, template)
    _keep_installed(band, template, slot)
    return _put_on(band, template, slot)


def remove(band: Connection, name_or_slot: str | int) -> list[StoredTemplate]:
    """Take a person's template, or a slot's, off the band."""
    installed = band.templates()
    wanted = checked_name(name_or_slot) if isinstance(name_or_slot, str) else name_or_slot
    found = [each for each in installed if wanted in (each.name, each.slot)]
    if not found:
        what = f"for {wanted!r}" if isinstance(wanted, str) else f"in slot {wanted}"
        message = f"the band has no template {what}; see 'pulselock templates'"
        raise DeviceError(with_names(message, band=[each.name for each in installed]))
    for each in found:
        if copy := _keep_slot(band, each):
            mark = laptop.taken_off_mark(copy.name)
            write_private(data_folder(mark.parent.name) / mark.name, b"")
        Connection.remove(band, each.slot)
    return found


def keep_those_only_on_band(band: Connection) -> list[str]:
    """Keep a copy of everyone on the band who is not enrolled on this laptop, and name them."""
    enrolled = laptop.stored_names()
    copies = [_keep_slot(band, each) for each in band.templates() if each.name not in enrolled]
    return [copy.name for copy in copies if copy]


def installed_blob(band: Connection, name: str) -> bytes | None:
    return next((read_blob(band, each) for each in band.templates() if each.name == name), None)


def _put_on(
    band: Connection, template: Template, slot: int | None = None, grown: bool = False
) -> int:
    slot = installing.install(band, template, slot, grown)
    laptop.taken_off_mark(template.name).unlink(missing_ok=True)
    return slot


def _keep_installed(
    band: Connection, new: Template, slot: int | None, enrolled_over: bool = False
) -> None:
    slot = band.slot_for(new.name) if slot is None else slot
    for stored in band.templates():
        if stored.slot == slot:
            _keep_slot(band, stored, new, enrolled_over)


def _keep_slot(
    band: Connection,
    stored: StoredTemplate,
    new: Template | None = None,
    enrolled_over: bool = False,
) -> KeptCopy | None:
    """Keeps the whole enrolment where this laptop has it, and else the band's part."""
    try:
        name = checked_name(stored.name or "")
    except PulselockError:  # Too damaged to be anyone's.
        return None
    blob = read_blob(band, stored)
    if blob is None or (new and installing.is_made_from(new, blob)):
        return None
    current = kept.readable(stored_path(name))
    if current and installing.is_made_from(current, blob):
        return kept.keep_file(name, stored_path(name))
    for copy in kept.kept_copies(name):
        whole = copy.template()
        if whole and kept.has_signal(whole) and installing.is_made_from(whole, blob):
            return kept.make_latest(copy)
    return kept.keep_blob(name, blob, None if stored.other_led else band.led(), enrolled_over)


def read_blob(band: Connection, stored: StoredTemplate) -> bytes | None:
    try:
        return band.read_template(stored.slot)
    except RefusedError:  # Its file has decayed, which must not stand in the way of a new one.
        return None


def _what_is_kept(name: str, path: Path | None) -> str:
    if path and kept.holds_something(path):
        there = kept.readable(path)
        if there is None:
            return "a copy is kept, which 'pulselock templates' lists"
        name = there.name
    return f"the earlier one is kept for {command_for('restore', name)}"


def command_for(action: str, name: str) -> str:
    """A `templates` command for this person, to be pasted into a shell."""
    word = shlex.quote(name)
    command = f"pulselock templates {action} {'-- ' * name.startswith('-')}{word}"
    return f"'{command}'" if word == name else f"this command: {command}"
