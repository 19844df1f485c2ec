"""A verdict and a confirmation from a live band."""

from pulselock.common.names import with_names
from pulselock.device.confirmation import is_stale
from pulselock.device.lead_up import LeadUpReport
from pulselock.device.reasons import NO_SIGNAL, SCORED, explain
from pulselock.device.usb.connection import Connection
from pulselock.device.usb.link import RefusedError
from pulselock.device.usb.reports import Status, StoredTemplate
from pulselock.device.usb.sensor_problems import need_sensor
from pulselock.errors import DeviceError, NotEnoughSignalError
from pulselock.signal_path.events import StateChange
from pulselock.signal_path.verdict import Verdict
from pulselock_models import attempts, messages

# After a boot the band needs a moment to find the skin that it lies on.
_FINDING_SKIN_S = 3.0


def decide(band: Connection, timeout_s: float, name: str | None = None) -> Verdict:
    """Wait for the band to verify or refuse its wearer. With `name`, nobody else will do."""
    _need_template(band, name)
    with band.listening() as stream:
        status = band.status()
        while stream.seconds < timeout_s and not _is_decided(status):
            changes = [item for item in stream.read() if isinstance(item, StateChange)]
            if changes:
                status = band.status()
    t = round(stream.seconds, 2)
    age = status.pulse_age_s
    if status.state == "verified" and status.live:
        if name is None or name == status.name:
            return Verdict(True, status.name, status.reason, t, age)
        return Verdict(False, None, "someone_else", t, age)
    if _is_decided(status):
        report = read_lead_up(band) if status.reason in SCORED else None
        wait_s = status.wait_s if status.reason == "too_many_attempts" else None
        margin = report.margin if report else None
        return Verdict(False, None, status.reason, t, age, margin, wait_s)
    need_sensor(band)
    if status.state == "off_wrist":
        raise NotEnoughSignalError(explain("removed", "try again"))
    if status.reason in NO_SIGNAL:
        raise NotEnoughSignalError(explain(status.reason, "try again"))
    raise NotEnoughSignalError(
        f"too few good beats in {timeout_s:g} s to decide; keep still, or run 'pulselock doctor'"
    )


def read_lead_up(band: Connection) -> LeadUpReport | None:
    """None from firmware that keeps no lead-up."""
    try:
        return LeadUpReport.parse(band.link.call(messages.LEAD_UP))
    except RefusedError:
        return None


def confirm_wearer(band: Connection, name: str, challenge: bytes | None = None) -> int:
    """Vouch for whoever wears the band as `name`, and give their slot."""
    slot = slot_of(band, name)
    with band.listening() as stream:
        while not (worn := band.status().contact) and stream.seconds < _FINDING_SKIN_S:
            stream.read()
    if not worn:
        need_sensor(band)
        raise NotEnoughSignalError(explain("removed", "try again"))
    confirm(band, slot, challenge)
    return slot


def slot_of(band: Connection, name: str) -> int:
    return _stored(band, name)[0].slot


def confirm(band: Connection, slot: int, challenge: bytes | None = None) -> None:
    """Vouch for the wearer, and wait until the band has found their pulse."""
    with band.listening() as stream:
        band.confirm(slot, challenge)
        status = band.status()
        while _awaits_pulse(status) and stream.seconds <= attempts.CONFIRM_WAIT_S:
            stream.read()
            status = band.status()
    if status.state == "off_wrist":
        need_sensor(band)
        raise NotEnoughSignalError(explain("removed", "confirm again"))
    if status.slot != slot or _awaits_pulse(status):
        raise NotEnoughSignalError(explain("lapsed", "confirm again"))


def _awaits_pulse(status: Status) -> bool:
    return status.confirming or status.reason == "awaiting_pulse" or is_stale(status)


def _is_decided(status: Status) -> bool:
    return status.state == "verified" or (
        status.state == "locked" and status.reason not in NO_SIGNAL
    )


def _stored(band: Connection, name: str | None) -> list[StoredTemplate]:
    everyone = band.templates()
    stored = [each for each in everyone if name in (None, each.name)]
    if not stored:
        whose = "template" if name is None else f"template for {name!r}"
        message = f"the band has no {whose}; run 'pulselock enroll NAME'"
        names = [each.name for each in everyone]
        raise DeviceError(with_names(message, band=names) if names else message)
    return stored


def _need_template(band: Connection, name: str | None) -> None:
    stored = _stored(band, name)
    if all(each.problem for each in stored):
        raise DeviceError(
            f"the band cannot use {stored[0].label}: {stored[0].problem}; {stored[0].remedy}"
        )
