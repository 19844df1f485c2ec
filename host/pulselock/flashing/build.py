"""Cross-compiling the firmware into the files that go on a board."""

import ast
import functools
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from pulselock.errors import PulselockError

ARCHITECTURES = ("xtensawin", "rv32imc", "x64")
MAIN = "main.py"
FOLDERS = ("lib/pulselock_band", "lib/pulselock_models")
MODEL = "lib/pulselock_models/population.bin"


def build_firmware(architecture: str) -> dict[str, bytes]:
    """Exactly what `flash` installs: each file's path from the board's root, and its content."""
    if architecture not in ARCHITECTURES:
        raise PulselockError(
            f"cannot build for {architecture!r}; choose from {', '.join(ARCHITECTURES)}"
        )
    return dict(_build(architecture))


@functools.cache
def _build(architecture: str) -> dict[str, bytes]:
    from pulselock import firmware_files

    files = {
        MAIN: firmware_files.main_py().read_bytes(),
        MODEL: firmware_files.population_path().read_bytes(),
    }
    sources = _sources(firmware_files.band_package(), firmware_files.models_package())
    with tempfile.TemporaryDirectory(prefix="pulselock-") as scratch:
        for name, source in sources.items():
            compiled = _compile(source, name, architecture, Path(scratch) / "module.mpy")
            files[f"lib/{name.removesuffix('.py')}.mpy"] = compiled
    return dict(sorted(files.items()))


def _sources(band: Path, models: Path) -> dict[str, Path]:
    """All of the band's package, and as much of the shared one as that imports."""
    needed, shared = _modules(band), _modules(models)
    unread = list(needed.values())
    while unread:
        for module in _imports(unread.pop()):
            path = module.replace(".", "/")
            for name in (f"{path}.py", f"{path}/__init__.py"):
                if name in shared and name not in needed:
                    needed[name] = shared[name]
                    unread.append(shared[name])
    return needed


def _modules(package: Path) -> dict[str, Path]:
    return {path.relative_to(package.parent).as_posix(): path for path in package.rglob("*.py")}


def _imports(source: Path) -> Iterator[str]:
    """Every name that may be a module which `source` imports, and the packages above those."""
    for node in ast.walk(ast.parse(source.read_bytes())):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        for name in names:
            parts = name.split(".")
            yield from (".".join(parts[: end + 1]) for end in range(len(parts)))


def _compile(source: Path, name: str, architecture: str, output: Path) -> bytes:
    import mpy_cross

    # `-s` keeps this computer's paths out of the file, so that every build is the same.
    arguments = (f"-march={architecture}", "-s", name, "-o", str(output), str(source))
    compiler = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    complaint = compiler.communicate()[0].decode(errors="replace")
    if compiler.returncode:
        raise PulselockError(
            f"mpy-cross cannot compile {name} for {architecture}: {' '.join(complaint.split())}"
        )
    return output.read_bytes()
