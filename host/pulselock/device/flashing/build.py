"""Cross-compiling the firmware into the files that go on a board."""

import functools
import re
import subprocess
import tempfile
from pathlib import Path

from pulselock.device.flashing.bundling import Bundle, LinkError, Plan, bundle
from pulselock.errors import PulselockError
from pulselock.signal_path import firmware_files
from pulselock.signal_path.firmware_files import FirmwareSource
from pulselock_models import population

ARCHITECTURES = ("xtensawin", "rv32imc", "x64")
MAIN = "main.py"
FOLDERS = ("lib/pulselock_band", "lib/pulselock_models")
MODEL = "lib/pulselock_models/population.bin"

# Several bundles, not one: each is loaded into the gaps that loading the last left in the heap.
# The engine can be imported alone, and Bluetooth is loaded only on a band that uses it.
_PLANS = [
    Plan("pulselock_band.pulse.engine", "pulselock_band.pulse.engine"),
    Plan("pulselock_band.sampler", "pulselock_band.sensor.sampler"),
    Plan("pulselock_band.console", "pulselock_band.serial.link"),
    Plan("pulselock_band.application", "pulselock_band.application"),
    Plan("pulselock_band.boot", "pulselock_band.boot", offers=("run",)),
    Plan("pulselock_band.bluetooth_link", "pulselock_band.ble.link"),
]


def build_firmware(architecture: str) -> dict[str, bytes]:
    """Exactly what `flash` installs: each file's path from the board's root, and its content."""
    if architecture not in ARCHITECTURES:
        raise PulselockError(
            f"cannot build for {architecture!r}; choose from {', '.join(ARCHITECTURES)}"
        )
    from pulselock.signal_path.runner.population_model import model_in_use

    files, model = dict(_build(firmware_files.source(), architecture)), model_in_use()
    files[MODEL] = model[: population.band_size(model)]  # The rest is for enrolling.
    return dict(sorted(files.items()))


def in_source_terms(traceback: str) -> str:
    """A traceback from this source's firmware, with the source's modules and lines in it."""
    origins = {_label(each): each.origins for each in bundles()}

    def place(found: re.Match[str]) -> str:
        origin = origins.get(found[1], {}).get(int(found[2]))
        return f"{origin[0]}:{origin[1]}" if origin else found[0]

    return re.sub(r'File "(\w+)", line (\d+)(?:, in \S+)?', place, traceback)


def bundles() -> list[Bundle]:
    return _bundles(firmware_files.source())


@functools.cache
def _bundles(source: FirmwareSource) -> list[Bundle]:
    paths = source.modules()
    try:
        return bundle({name: _checked_text(path) for name, path in paths.items()}, _PLANS)
    except LinkError as error:
        place = f"{paths[error.module]}:{error.line}" if error.module in paths else source.folder
        raise PulselockError(f"{place}: {error}; mend the firmware") from error


def _checked_text(path: Path) -> str:
    """The same text, whichever line endings git or an editor gave the file."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        compile(text, path, "exec")
    except SyntaxError as error:
        place = f"{path}:{error.lineno or 1}"
        raise PulselockError(f"{place}: SyntaxError: {error.msg}; mend the firmware") from error
    except ValueError as error:
        raise PulselockError(f"{path} is not text; save it as UTF-8") from error
    return text


@functools.cache
def _build(source: FirmwareSource, architecture: str) -> dict[str, bytes]:
    main = _checked_text(source.main)
    files = {MAIN: main.encode()}
    with tempfile.TemporaryDirectory(prefix="pulselock-") as scratch:
        # The board compiles main.py itself; this only finds out that it can.
        cross_compile(main, MAIN, architecture, Path(scratch))
        for each in _bundles(source):
            path = f"lib/{each.plan.name.replace('.', '/')}.mpy"
            files[path] = cross_compile(each.source, _label(each), architecture, Path(scratch))
    return files


def _label(each: Bundle) -> str:
    return each.plan.name.rpartition(".")[2]


def cross_compile(text: str, name: str, architecture: str, scratch: Path) -> bytes:
    import mpy_cross

    source, output = scratch / "module.py", scratch / "module.mpy"
    source.write_bytes(text.encode())
    # `-s` keeps this computer's paths out of the file, so that every build is the same.
    arguments = (f"-march={architecture}", "-s", name, "-o", str(output), str(source))
    compiler = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    complaint = compiler.communicate()[0].decode(errors="replace")
    if compiler.returncode:
        cause = " ".join(in_source_terms(complaint).rpartition("call last):")[2].split())
        raise PulselockError(f"mpy-cross cannot compile {name} for {architecture}: {cause}")
    return output.read_bytes()
