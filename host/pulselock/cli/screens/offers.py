"""Offering a new or wiped band the settings and the people that this laptop has for it."""

import sys
from collections.abc import Callable

from pulselock import Band
from pulselock.common.terminal import printable
from pulselock.device import remembered_settings
from pulselock.device.remembered_settings import Settings
from pulselock.device.usb.link import RefusedError
from pulselock.errors import DeviceError, TemplateError
from pulselock_models import messages

# Puts a question, or answers it for a user who is not to be asked.
Agree = Callable[[str], bool]


def spelled(value: object) -> str:
    """A setting's value, as `config` takes it."""
    if isinstance(value, bool):
        return "on" if value else "off"
    return "none" if value is None else str(value)


def listed(settings: Settings) -> str:
    return " ".join(f"{name}={spelled(value)}" for name, value in settings.items())


def offer_settings(band: Band, agree: Agree, overriding: bool = False) -> Settings:
    """Gives those that were put back."""
    missing = remembered_settings.missing_from(band, overriding)
    if missing.unfit:
        _say(f"not carried over, since this band is wired otherwise: {listed(missing.unfit)}")
    restored: Settings = {}
    for settings, question in (
        (missing.choices, "Put that back on this band?"),
        (missing.wiring, "Is this band wired the same, with the same sensor?"),
    ):
        if not settings:
            continue
        _say(f"this laptop remembers {listed(settings)}")
        if not agree(question):
            _say("left as it is; 'pulselock config --restore' puts it back")
            continue
        try:
            band.configure(**settings)
        except RefusedError as error:
            _say(f"that was not put back, since {error}")
        else:
            restored |= settings
            _say(f"put back {listed(settings)}")
    if restored == missing.fitting:  # Otherwise the band's own choices would replace the rest.
        remembered_settings.remember(band)
    return restored


def offer_people(band: Band, agree: Agree | None) -> list[str]:
    """Gives those who were installed. Without `agree`, it only says who is missing."""
    from pulselock import load_template
    from pulselock.device.wearers.safekeeping import command_for
    from pulselock.enrolment import laptop

    on_band = [each.name for each in band.templates()]
    installed: list[str] = []
    for name, path in laptop.installable().items():
        if name in on_band:
            continue
        why = ""
        if laptop.taken_off_mark(name).exists():
            why = ", having been removed from it"
        elif len(on_band + installed) >= messages.SLOTS:
            why = ", which is full"
        elif agree and agree(printable(f"This laptop has {name}. Put them on the band too?")):
            try:
                slot = band.install(load_template(path))
            except (TemplateError, DeviceError) as error:
                _say(f"{name} was not installed: {error}")
            else:
                installed.append(name)
                _say(f"installed {name} in slot {slot}")
            continue
        command = command_for("install" if path in laptop.stored_paths() else "restore", name)
        _say(f"{name} is not on the band{why}; to add them, run {command}")
    return installed


def _say(news: str) -> None:
    print(printable(news), file=sys.stderr)
