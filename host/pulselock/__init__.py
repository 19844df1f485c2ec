"""Enrol and verify people by their pulse, with the wristband's own firmware.

The names in `__all__` are the public API; the modules below this package are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pulselock.common import simulation as _simulation
from pulselock.errors import (
    DeviceError,
    EnrolmentRefusedError,
    NotEnoughSignalError,
    PulselockError,
    RecordingError,
    TemplateError,
)
from pulselock_models import VERSION

if TYPE_CHECKING:
    from pulselock.api import enroll, trace, verify
    from pulselock.device import Band, BandRestartedError
    from pulselock.device.bluetooth_band import BluetoothBand, BluetoothStatus
    from pulselock.device.usb.reports import Info, Status, StoredTemplate
    from pulselock.device.usb.stream import Dropped, Samples
    from pulselock.enrolment.template_file import Template
    from pulselock.enrolment.template_loading import load_template
    from pulselock.recordings import Recording, read_recording
    from pulselock.signal_path.events import Beat, StateChange
    from pulselock.signal_path.verdict import Verdict
    from pulselock.simulator import FASTEST, PAUSED, SimulatedBand

__version__ = VERSION
__all__ = [
    "FASTEST",
    "PAUSED",
    "Band",
    "BandRestartedError",
    "Beat",
    "BluetoothBand",
    "BluetoothStatus",
    "DeviceError",
    "Dropped",
    "EnrolmentRefusedError",
    "Info",
    "NotEnoughSignalError",
    "PulselockError",
    "Recording",
    "RecordingError",
    "Samples",
    "SimulatedBand",
    "StateChange",
    "Status",
    "StoredTemplate",
    "Template",
    "TemplateError",
    "Verdict",
    "enroll",
    "load_template",
    "read_recording",
    "trace",
    "verify",
]

# Imported on first use, so that the command line starts without NumPy.
_HOMES = {
    "Band": "device",
    "BandRestartedError": "device",
    "Beat": "signal_path.events",
    "BluetoothBand": "device.bluetooth_band",
    "BluetoothStatus": "device.bluetooth_band",
    "Dropped": "device.usb.stream",
    "FASTEST": "simulator",
    "Info": "device.usb.reports",
    "PAUSED": "simulator",
    "Recording": "recordings",
    "Samples": "device.usb.stream",
    "SimulatedBand": "simulator",
    "StateChange": "signal_path.events",
    "Status": "device.usb.reports",
    "StoredTemplate": "device.usb.reports",
    "Template": "enrolment.template_file",
    "Verdict": "signal_path.verdict",
    "enroll": "api",
    "load_template": "enrolment.template_loading",
    "read_recording": "recordings",
    "trace": "api",
    "verify": "api",
}


def _load_simulator() -> _simulation.Simulator:
    from pulselock.simulator import resident

    return resident


_simulation.load = _load_simulator

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'pulselock' has no attribute {name!r}")
        return getattr(importlib.import_module(f"pulselock.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
