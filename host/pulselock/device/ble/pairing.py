"""Giving a band a new key over USB, and keeping it on the laptop."""

import logging
import re
import secrets
from pathlib import Path

from pulselock.common.home import data_folder, write_private
from pulselock.device.ble import keys
from pulselock.device.usb.connection import Connection
from pulselock.device.usb.reports import Info
from pulselock.errors import PulselockError
from pulselock_models.messages import KEY_SIZE

_log = logging.getLogger(__name__)


def is_simulated_band(info: Info) -> bool:
    return info.machine.startswith("Simulated band")


def other_bands_key(path: Path, info: Info) -> keys.Pairing | None:
    """The key in this file, if it was made for another band."""
    there = keys.read(path) if path.exists() else None
    return there if there and there.band_id != info.unique_id else None


def kept_path(other: keys.Pairing) -> Path:
    """Where a band's key is kept once another band's has taken its place."""
    return data_folder("earlier-keys-1") / f"band-{re.sub('[^0-9a-f]', '', other.band_id)[:32]}.key"


def pair(band: Connection, path: Path | None, force: bool) -> Path:
    """Gives the key's file. Another band's key is replaced only with `force`, and is kept."""
    info = band.info()
    path = path or keys.default_path(is_simulated_band(info))
    if other := other_bands_key(path, info):
        if not force:
            raise PulselockError(
                f"{path} is the key of another band; keep both with --key FILE, or pass --force"
            )
        write_private(kept_path(other), other.to_bytes())
    _log.debug("giving the band a new key")
    pairing = keys.Pairing(secrets.token_bytes(KEY_SIZE), info.unique_id)
    # Written before the band is told and put in place after, so a failure of either step
    # leaves the old key on the laptop.
    target = path.resolve()
    draft = target.with_name(target.name + ".new")
    write_private(draft, pairing.to_bytes())
    try:
        band.set_key(pairing.key)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return path
