"""Which firmware source this process uses, and where its files are.

It is the one installed with the tool, unless `PULSELOCK_SOURCE` names a checkout. The build, the
runner, the model and a new simulated band all ask here, so they cannot disagree.
"""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pulselock_band
import pulselock_models
from pulselock.errors import PulselockError

VARIABLE = "PULSELOCK_SOURCE"
_MODEL = "population.bin"


@dataclass(frozen=True)
class FirmwareSource:
    """`checkout` is None for the copy inside an installed wheel."""

    band: Path
    models: Path
    main: Path
    checkout: Path | None

    @property
    def folder(self) -> Path:
        return self.checkout or self.band.parent

    @property
    def model(self) -> Path:
        return self.models / _MODEL

    def modules(self) -> dict[str, Path]:
        """The file of each module, by its dotted name. Editors' hidden files are no modules."""
        found = {}
        for package in (self.band, self.models):
            for path in sorted(package.rglob("[!.]*.py")):
                name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
                found[name.removesuffix(".__init__")] = path
        return found

    def __str__(self) -> str:
        if self.checkout:
            return f"the checkout {self.checkout}"
        return f"the installed pulselock {pulselock_models.VERSION} in {self.folder}"


def source() -> FirmwareSource:
    chosen = os.environ.get(VARIABLE)
    return _named(chosen, f"correct or unset {VARIABLE}") if chosen else own_source()


def own_source() -> FirmwareSource:
    """The source that came with this tool: in its wheel, or the checkout of an editable install."""
    band = Path(pulselock_band.__file__).resolve().parent
    models = Path(pulselock_models.__file__).resolve().parent
    packed = Path(__file__).parents[1] / "board_root" / "main.py"
    if packed.exists():
        return FirmwareSource(band, models, packed, None)
    return FirmwareSource(band, models, band.parent / "main.py", band.parents[1])


@contextlib.contextmanager
def using(folder: str | os.PathLike[str] | None) -> Iterator[FirmwareSource]:
    """Have this process and its children use a checkout. None changes nothing."""
    if folder is None:
        yield source()
        return
    chosen = _named(folder, "give the folder that holds firmware/ and shared_models/")
    before = os.environ.get(VARIABLE)
    os.environ[VARIABLE] = str(chosen.folder)
    try:
        yield chosen
    finally:
        if before is None:
            del os.environ[VARIABLE]
        else:
            os.environ[VARIABLE] = before


def is_in_use(other: FirmwareSource) -> bool:
    """Whether the source in use has the same files, apart from their line endings."""
    try:
        return _contents(other) == _contents(source())
    except (OSError, PulselockError):
        return False


def overlooked_checkout() -> Path | None:
    """The checkout around the working directory, if its firmware is not what is being used."""
    with contextlib.suppress(OSError):
        here = Path.cwd()
        for folder in (here, *here.parents):
            if found := _checkout_at(folder):
                return None if is_in_use(found) else folder
    return None


def _named(folder: str | os.PathLike[str], remedy: str) -> FirmwareSource:
    path = Path(os.path.realpath(os.path.expanduser(folder)))
    found = _checkout_at(path) or (path.name == "firmware" and _checkout_at(path.parent))
    if not found:
        problem = "is not a checkout of pulselock" if os.path.exists(path) else "does not exist"
        raise PulselockError(f"the firmware source {str(path)!r} {problem}; {remedy}")
    return found


def _checkout_at(root: Path) -> FirmwareSource | None:
    band, models = root / "firmware/pulselock_band", root / "shared_models/pulselock_models"
    main = root / "firmware/main.py"
    whole = os.path.isdir(band) and os.path.isdir(models) and os.path.isfile(main)
    return FirmwareSource(band, models, main, root) if whole else None


def _contents(of: FirmwareSource) -> dict[str, bytes]:
    paths = of.modules() | {"main": of.main, _MODEL: of.model}
    found = {name: path.read_bytes() for name, path in paths.items() if path.is_file()}
    return {
        name: content if name == _MODEL else content.replace(b"\r\n", b"\n")
        for name, content in found.items()
    }
