"""One decision from a live band."""

from pulselock import Verdict
from pulselock.device.band import Band
from pulselock.device.reports import Status
from pulselock.device.sensor_problems import need_sensor
from pulselock.errors import DeviceError, NotEnoughSignalError
from pulselock.events import StateChange


def decide(band: Band, timeout_s: float, name: str | None = None) -> Verdict:
    """Wait for the band to verify or refuse its wearer. With `name`, nobody else will do."""
    _need_template(band, name)
    with band.stream() as stream:
        status = band.status()
        while stream.seconds < timeout_s and not _is_decided(status):
            changes = [item for item in stream.read() if isinstance(item, StateChange)]
            if changes:
                status = band.status()
    t = round(stream.seconds, 2)
    if status.state == "verified" and status.live:
        if name is None or name == status.name:
            return Verdict(True, status.name, status.reason, t)
        return Verdict(False, None, "someone_else", t)
    if _is_decided(status):
        return Verdict(False, None, status.reason, t)
    need_sensor(band)
    if status.state == "off_wrist":
        raise NotEnoughSignalError("nobody is wearing the band; put it on and try again")
    raise NotEnoughSignalError(
        f"too few good beats in {timeout_s:g} s to decide; keep still, or run 'pulselock doctor'"
    )


def _is_decided(status: Status) -> bool:
    return status.state == "verified" or (
        status.state == "locked" and status.reason != "no_evidence"
    )


def _need_template(band: Band, name: str | None) -> None:
    stored = [each for each in band.templates() if name in (None, each.name)]
    if not stored:
        whose = "template" if name is None else f"template for {name!r}"
        raise DeviceError(f"the band has no {whose}; run 'pulselock enroll NAME'")
    if all(each.problem for each in stored):
        raise DeviceError(
            f"the band cannot use {stored[0].label}: {stored[0].problem}; {stored[0].remedy}"
        )
