"""An enrolment from start to finish: say what it replaces, gather, check, save and install."""

import contextlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from pulselock.common.home import need_writable
from pulselock.common.names import checked_name, with_names
from pulselock.device.usb.capture import Capture
from pulselock.device.usb.connection import Connection
from pulselock.device.usb.verdicts import confirm, confirm_wearer
from pulselock.device.wearers import installing, safekeeping
from pulselock.device.wearers import live_enrolment as live
from pulselock.device.wearers.safekeeping import Warn, log_warning
from pulselock.enrolment import Enrolment, examine, laptop
from pulselock.enrolment.lookalikes import find_lookalikes
from pulselock.enrolment.template_file import Template, Wearing, stored_path
from pulselock.errors import DeviceError, EnrolmentRefusedError, NotEnoughSignalError, TemplateError
from pulselock_models import attempts, population
from pulselock_models import template as band_format

_log = logging.getLogger(__name__)

LISTENING_S = 180.0

# Sees the checks, refusals included, before anything is saved, and may raise to prevent that.
Review = Callable[[Enrolment], None]


@dataclass(frozen=True)
class Enrolled:
    """`failure` says why a template that was made from recordings and saved is not installed."""

    template: Template
    enrolment: Enrolment
    path: Path
    slot: int | None
    failure: DeviceError | None = None


def log_doubts(enrolment: Enrolment) -> None:
    for warning in enrolment.warnings():
        log_warning(warning)


def enrol_live(
    band: Connection,
    name: str,
    *,
    add: bool = False,
    force: bool = False,
    timeout_s: float = LISTENING_S,
    out: Path | None = None,
    warn: Warn = log_warning,
    review: Review = log_doubts,
    progress: live.Progress = live.no_progress,
) -> Enrolled:
    """Enrol whoever wears the band. Whatever would waste their minute is raised before it."""
    name = checked_name(name)
    path = out or stored_path(name)
    need_writable(path)
    base = laptop.template_to_add_to(name, path) if add else None
    earlier = base.wearings if base else ()
    live.need_ready(band, name, earlier)
    safekeeping.announce(name, path, band, warn, base)
    enough = live.has_target_beats if force else live.has_steady_pulse
    gathered = live.gather_wearing(band, timeout_s, enough, progress)
    enrolment = live.examine_live(name, earlier, gathered)
    template = _reviewed(enrolment, band, force, review)
    grown = _is_installed(band, base)
    return Enrolled(template, enrolment, path, safekeeping.save(template, path, band, grown))


def enrol_recorded(
    band: Connection | None,
    name: str,
    wearings: Sequence[Wearing],
    *,
    add: bool = False,
    force: bool = False,
    out: Path | None = None,
    warn: Warn = log_warning,
    review: Review = log_doubts,
) -> Enrolled:
    """Enrol from recordings, and install the template if there is a band."""
    path = out or stored_path(name)
    base = laptop.template_to_add_to(name, path) if add else None
    earlier = base.wearings if base else ()
    enrolment = examine(name, [*earlier, *wearings], accepted=len(earlier))
    template = _reviewed(enrolment, band, force, review)
    safekeeping.announce(name, path, band, warn, base)
    try:
        return Enrolled(template, enrolment, path, safekeeping.save(template, path, band))
    except DeviceError as error:
        return Enrolled(template, enrolment, path, None, error)


def learn(
    band: Connection,
    name: str,
    *,
    timeout_s: float = LISTENING_S,
    warn: Warn = log_warning,
    review: Review = log_doubts,
    progress: live.Progress = live.no_progress,
) -> Enrolled:
    """Confirm, and add the unbroken stretch of pulse that was confirmed, and nothing after it."""
    path = stored_path(name)
    need_writable(path)
    if not path.is_file():
        message = f"this laptop has no template for {name!r} to add to; run 'pulselock enroll NAME'"
        on_band = [each.name for each in band.templates()]
        message += ", or restore a backup of the laptop that enrolled them" * (name in on_band)
        raise TemplateError(with_names(message, band=on_band, laptop=laptop.stored_names()))
    base = laptop.template_to_add_to(name, path)
    live.need_ready(band, name, base.wearings)
    safekeeping.announce(name, path, band, warn, base)
    slot = confirm_wearer(band, name)

    if band.status().stretch_s is None:
        log_warning(
            "this band's firmware cannot report a break in the pulse, so keep it on one wrist, "
            "and run 'pulselock flash' afterwards"
        )
    stretch = _ConfirmedStretch(band, slot)
    gathered = live.gather_wearing(band, timeout_s, stretch.is_enough, progress)
    _need_still_confirmed(band, slot)
    gathered.keep_first(stretch.beats)
    enrolment = live.examine_live(name, base.wearings, gathered)
    refusal = enrolment.refusal()
    if refusal and stretch.broken:
        raise NotEnoughSignalError(
            f"the band moved or lost the pulse after {gathered.good_beats} good beats, which are "
            "too few, and what follows a break may be someone else's, so nothing was learned; "
            "rest the arm first, and confirm again"
        )
    if isinstance(refusal, EnrolmentRefusedError):
        cause = str(refusal).partition(";")[0]  # Its remedy is an option of `enroll`.
        raise EnrolmentRefusedError(f"{cause}, so nothing was learned; rest the arm and try again")
    if refusal:
        raise refusal
    template = _reviewed(enrolment, band, False, review)
    challenge = band.challenge()
    _need_still_confirmed(band, slot)
    safekeeping.save(template, path, band, grown=True)
    status = band.status()
    # The first release's firmware ends the confirmation on any new template.
    if status.stretch_s is None and status.slot != slot:
        confirm(band, slot, challenge)
    return Enrolled(template, enrolment, path, slot)


class _ConfirmedStretch:
    """Asks the band at each usable beat if there has been a break. `beats` came before any."""

    def __init__(self, band: Connection, slot: int) -> None:
        self._band = band
        self._slot = slot
        self.broken = False
        self.beats = 0

    def is_enough(self, gathered: Capture) -> bool:
        status = self._band.status()
        unbroken = status.stretch_s is None or status.stretch_s >= status.state_s
        self.broken = bool(gathered.removals) or status.slot != self._slot or not unbroken
        if not self.broken:
            self.beats = len(gathered.beats)
        return self.broken or live.has_steady_pulse(gathered)


def _is_installed(band: Connection, template: Template | None) -> bool:
    blob = safekeeping.installed_blob(band, template.name) if template else None
    return bool(template and blob and installing.is_made_from(template, blob))


def note_lookalikes(enrolment: Enrolment, band: Connection | None = None) -> None:
    """Try the latest wearing against the others on this laptop and on the band."""
    blobs = laptop.usable_blobs()
    permille = attempts.DEFAULT_PERMILLE
    if band:
        # Only a warning hangs on this, and a band that fails is reported by the installation.
        with contextlib.suppress(DeviceError, band_format.TemplateFormatError):
            permille = int(band.settings()["false_accept_permille"])
            for stored in band.templates():
                if stored.name and not stored.problem:
                    blob = band.read_template(stored.slot)
                    band_format.check(blob, population.model_id(enrolment.model))
                    blobs[stored.name] = blob
    blobs.pop(enrolment.name, None)
    enrolment.lookalikes = find_lookalikes(enrolment.wearings[-1], list(blobs.values()), permille)


def _reviewed(
    enrolment: Enrolment, band: Connection | None, force: bool, review: Review
) -> Template:
    refusal = enrolment.refusal(force)
    _log.debug("checked %d wearings: %s", len(enrolment.wearings), refusal or "no refusal")
    if not refusal:
        note_lookalikes(enrolment, band)
    review(enrolment)
    return enrolment.template(force)


def _need_still_confirmed(band: Connection, slot: int) -> None:
    status = band.status()
    if (status.slot, status.verified_by) != (slot, "confirmed"):
        raise EnrolmentRefusedError(
            "the band was taken off, or its wearer changed, so nothing was learned; confirm again"
        )
