"""Which steps of setting a band up are done already."""

from pathlib import Path

from pulselock.device import Band
from pulselock.device.ble import keys
from pulselock.device.boards import Board
from pulselock.device.usb import port
from pulselock.device.wearers.installing import same_model
from pulselock.errors import DeviceError
from pulselock_models import VERSION


def is_flashed(choice: port.Choice, board: Board | None = None) -> bool:
    """Whether the band answers as this release's firmware, and as that board if one is given."""
    try:
        with Band.connect(choice) as band:
            info = band.info()
            named = board is None or info.board == board.name
            return info.firmware == VERSION and same_model(info) and named
    except port.NoBandError:
        raise
    except DeviceError:
        return False  # What cannot be mended by flashing is reported by `flash`.


def has_key_for(choice: port.Choice, key_path: Path) -> bool:
    """Whether the file was made for this band. Only an exchange shows that it still works."""
    with Band.connect(choice) as band:
        info = band.info()
    return info.paired and key_path.exists() and keys.read(key_path).band_id == info.unique_id
