"""Which chip and MicroPython a board has, and whether the firmware can trust them."""

from dataclasses import dataclass

from pulselock.device.boards import CHIPS
from pulselock.device.flashing.build import MODEL
from pulselock.device.flashing.repl import CodeFailedError, Repl
from pulselock.errors import DeviceError
from pulselock_models import population
from pulselock_models.settings import chip_of

SIMULATED_ARCHITECTURE = "x64"

_RISC_V_CHIPS = ("esp32c3", "esp32c6")
_ARCHITECTURES = {2: "x64", 10: "xtensawin", 11: "rv32imc"}
_MPY_FORMAT = (6, 3)
# The first release with this .mpy format; it also has the fix for joining bytes from a ptr8.
_OLDEST = (1, 23, 0)
# The first that loads RISC-V machine code. The code itself comes from this computer's mpy-cross.
_OLDEST_ON_RISC_V = (1, 24, 0)
_UPGRADE = "run `pulselock flash --image FILE` with a newer .bin from micropython.org/download"


@dataclass(frozen=True)
class Identity:
    platform: str
    machine: str
    version: tuple[int, ...]
    preview: bool
    mpy: int

    @property
    def chip(self) -> str:
        return chip_of(self.machine)

    @property
    def micropython(self) -> str:
        return ".".join(map(str, self.version)) + ("-preview" if self.preview else "")

    @property
    def architecture(self) -> str | None:
        return _ARCHITECTURES.get(self.mpy >> 10 & 0x0F)

    def require_supported(self) -> str:
        """The architecture to compile for."""
        if self.platform != "esp32" or self.chip not in CHIPS:
            raise DeviceError(
                f"this board is {self.machine!r}; the firmware needs an ESP32, S3, C3 or C6"
            )
        if self._is_before(_OLDEST_ON_RISC_V) and self.chip in _RISC_V_CHIPS:
            raise DeviceError(
                f"MicroPython {self.micropython} cannot load native code on the {self.chip}, "
                f"which needs 1.24.0; {_UPGRADE}"
            )
        if self._is_before(_OLDEST):
            raise DeviceError(f"MicroPython {self.micropython} is older than 1.23.0; {_UPGRADE}")
        if not self.architecture:
            raise DeviceError(f"this MicroPython build cannot load native code; {_UPGRADE}")
        mpy_format = (self.mpy & 0xFF, self.mpy >> 8 & 3)
        if mpy_format != _MPY_FORMAT:
            raise DeviceError(
                f"MicroPython {self.micropython} loads .mpy format {mpy_format[0]}.{mpy_format[1]} "
                "and this release builds 6.3; upgrade pulselock, or write MicroPython 1.28 with "
                "--image"
            )
        return self.architecture

    def _is_before(self, release: tuple[int, ...]) -> bool:
        return self.version < release or (self.version == release and self.preview)


def read_identity(repl: Repl) -> Identity:
    repl.run("import os, sys")
    platform, machine, version, mpy = repl.evaluate(
        "(sys.platform, os.uname().machine, tuple(sys.implementation.version),"
        " getattr(sys.implementation, '_mpy', 0))"
    )
    return Identity(platform, machine, version[:3], any(version[3:]), mpy)


def read_band_id(repl: Repl) -> str:
    """The id that the firmware reports as `unique_id`."""
    repl.run("import machine")
    return bytes(repl.evaluate("machine.unique_id()")).hex()


def read_model_id(repl: Repl) -> int | None:
    """The id of the population model on the board, if it has one."""
    try:
        model = bytes(repl.evaluate(f"open({MODEL!r}, 'rb').read({population.THRESHOLDS_AT})"))
    except CodeFailedError:
        return None
    return population.model_id(model) if len(model) == population.THRESHOLDS_AT else None
