"""Putting the laptop's templates on a band, and keeping the band's copies up to date."""

import contextlib
import hashlib
from dataclasses import dataclass, field
from pathlib import Path

from pulselock.common.home import data_folder, write_private
from pulselock.common.terminal import printable
from pulselock.device import flashed_models
from pulselock.device.usb.connection import Connection
from pulselock.device.usb.link import RefusedError
from pulselock.device.usb.reports import Info, StoredTemplate
from pulselock.enrolment.template_file import Template, load_as_stored
from pulselock.enrolment.template_loading import load_template, suited
from pulselock.errors import DeviceError, TemplateError
from pulselock.signal_path import model_choice
from pulselock.signal_path.runner.population_model import model_in_use, name_in_use
from pulselock_models import population

OTHER_MODEL_REMEDY = (
    "run 'pulselock flash', or set PULSELOCK_SOURCE to the checkout that it was flashed from, "
    "or give --model the file that it was flashed with"
)


@dataclass
class Renewal:
    """`left` says, for each template that the band cannot use and still has, why."""

    rebuilt: list[str] = field(default_factory=list)
    left: list[str] = field(default_factory=list)


def same_model(info: Info) -> bool:
    """Whether templates made here fit this band."""
    return info.model_id == population.model_id(model_in_use())


def need_same_model(band: Connection) -> None:
    if not same_model(band.info()):
        raise DeviceError(f"the band's firmware has another population model; {OTHER_MODEL_REMEDY}")


def for_model_in_use(template: Template) -> Template:
    return suited(template, model_in_use())


def describe_model() -> str:
    """The model in use, as its user knows it."""
    name, model_id = name_in_use(), population.model_id(model_in_use())
    if name == model_choice.SHIPPED:
        return f"the shipped population model ({model_id:08x})"
    if first := flashed_models.first_name(Path(name)):
        return printable(f"the population model {first} ({model_id:08x}), kept as {name}")
    return printable(f"the population model {name} ({model_id:08x})")


def is_made_from(template: Template, blob: bytes) -> bool:
    """Whether a band's copy is this enrolment's, as stored or as some release rebuilt it."""
    return blob == template.blob or _receipt(template, blob).exists()


def install(
    band: Connection, template: Template, slot: int | None = None, grown: bool = False
) -> int:
    """Install a template that suits the band's LED, and give its slot.

    Its wearer must be matched or confirmed anew, unless it has only `grown` by their wearing.
    """
    led = band.led()
    if others := template.leds - {led}:
        raise TemplateError(
            f"{template.name} was enrolled with the {min(others)} LED and the band uses the {led} "
            "one; enrol again, or change it with 'pulselock config led=...'"
        )
    write_private(_receipt(template, template.blob), b"")
    if not grown:
        return band.install(template.blob, slot)
    slot = band.slot_for(template.name)
    band.grow(template.blob, slot)
    return slot


def renew(band: Connection) -> Renewal:
    """Replace each of the band's templates with what the very same enrolment gives today."""
    done = Renewal()
    installed = band.templates()
    if not installed:
        return done
    kept = {}
    for path in sorted(data_folder("templates").glob("*.tpl")):
        with contextlib.suppress(TemplateError):
            kept[path] = load_as_stored(path)
    for stored in installed:
        try:
            if _renew_one(band, stored, kept):
                done.rebuilt.append(stored.label)
        except (TemplateError, RefusedError) as error:
            done.left.append(f"{stored.label}: {error}")
    return done


def _renew_one(band: Connection, stored: StoredTemplate, kept: dict[Path, Template]) -> bool:
    if stored.other_led or (stored.problem and not stored.size):
        raise TemplateError(f"{stored.problem}; {stored.remedy}")
    blob = band.read_template(stored.slot)
    for path, template in kept.items():
        if is_made_from(template, blob):
            today = load_template(path)
            if today.blob == blob:
                return False
            install(band, today, stored.slot)
            return True
    if stored.problem:
        raise TemplateError(
            f"{stored.problem}, and this computer does not have that enrolment; flash from the "
            "computer that has, or enrol again"
        )
    return False


def _receipt(template: Template, blob: bytes) -> Path:
    """An empty file that says that `blob` was made from this signal.

    A rebuilt copy is in no template's file, so only this shows a later release whose it is.
    """
    digest = hashlib.sha256(blob)
    for wearing in template.wearings:
        digest.update(wearing.counts.astype("<i4").tobytes())
    return data_folder("installed-1") / digest.hexdigest()
