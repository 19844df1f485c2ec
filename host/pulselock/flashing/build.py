"""Cross-compiling the firmware into the files that go on a board."""

import functools
import re
import subprocess
import tempfile
from pathlib import Path

from pulselock.errors import PulselockError
from pulselock.flashing.bundling import Bundle, Plan, bundle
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
    return dict(_build(architecture))


def in_source_terms(traceback: str) -> str:
    """A traceback from this release's firmware, with the source's modules and lines in it."""
    origins = {_label(each): each.origins for each in bundles()}

    def place(found: re.Match[str]) -> str:
        origin = origins.get(found[1], {}).get(int(found[2]))
        return f"{origin[0]}:{origin[1]}" if origin else found[0]

    return re.sub(r'File "(\w+)", line (\d+), in \S+', place, traceback)


@functools.cache
def bundles() -> list[Bundle]:
    from pulselock import firmware_files

    sources = {}
    for package in (firmware_files.band_package(), firmware_files.models_package()):
        for path in package.rglob("*.py"):
            name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
            sources[name.removesuffix(".__init__")] = path.read_text(encoding="utf-8")
    return bundle(sources, _PLANS)


@functools.cache
def _build(architecture: str) -> dict[str, bytes]:
    from pulselock import firmware_files

    model = firmware_files.shipped_model()
    files = {
        MAIN: firmware_files.main_py().read_bytes(),
        MODEL: model[: population.band_size(model)],  # The rest is for enrolling.
    }
    with tempfile.TemporaryDirectory(prefix="pulselock-") as scratch:
        for each in bundles():
            path = f"lib/{each.plan.name.replace('.', '/')}.mpy"
            files[path] = cross_compile(each.source, _label(each), architecture, Path(scratch))
    return dict(sorted(files.items()))


def _label(each: Bundle) -> str:
    return each.plan.name.rpartition(".")[2]


def cross_compile(text: str, name: str, architecture: str, scratch: Path) -> bytes:
    import mpy_cross

    source, output = scratch / "module.py", scratch / "module.mpy"
    source.write_text(text, encoding="utf-8")
    # `-s` keeps this computer's paths out of the file, so that every build is the same.
    arguments = (f"-march={architecture}", "-s", name, "-o", str(output), str(source))
    compiler = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    complaint = compiler.communicate()[0].decode(errors="replace")
    if compiler.returncode:
        raise PulselockError(
            f"mpy-cross cannot compile {name} for {architecture}: {' '.join(complaint.split())}"
        )
    return output.read_bytes()
