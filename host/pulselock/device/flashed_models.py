"""The laptop's copy of each population model that it has flashed, other than the shipped one.

A band holds only part of a model, and reports its id. So `models/ID.bin` in the data folder is the
whole file, found by that id. `models/flashed.json` has the file's first name, the model that was
flashed last, and each band's, for when a band has been erased and cannot say.
"""

import contextlib
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from pulselock.common.home import data_folder, data_location, write_private
from pulselock.errors import PulselockError

_FORMAT = 1
_INDEX = "flashed.json"


@dataclass
class _Index:
    """Models are given by their ids, and bands by their unique ids."""

    latest: str | None = None
    bands: dict[str, str] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)


def any_kept() -> bool:
    return bool(_copies())


def with_id(model_id: int) -> Path | None:
    return _copies().get(f"{model_id:08x}")


def latest() -> Path | None:
    copies = _copies()
    return copies.get(_index().latest or "") if copies else None


def last_flashed_to(band_id: str) -> Path | None:
    copies = _copies()
    return copies.get(_index().bands.get(band_id, "")) if copies else None


def first_name(path: Path) -> str | None:
    """What the file was called that `path` is the laptop's copy of, if it is one."""
    return _index().names.get(path.stem) if path in _copies().values() else None


def remember(band_id: str, model_id: int, path: Path | None) -> None:
    """Note that this band is given the model in `path`, or for None the shipped one."""
    if not (path or any_kept()):
        return
    folder, index, key = data_folder("models"), _index(), f"{model_id:08x}"
    copy = folder / f"{key}.bin"
    if path:
        index.latest = index.bands[band_id] = key
        index.names[key] = first_name(path) or path.name
        write_private(copy, path.read_bytes())
    else:
        index.latest = None
        index.bands.pop(band_id, None)
        # A copy under the shipped model's id would be taken for this band's, so it is set aside.
        with contextlib.suppress(FileNotFoundError):
            copy.replace(folder / f"{key}-replaced.bin")
    write_private(folder / _INDEX, json.dumps({"format": _FORMAT, **asdict(index)}).encode())


def _copies() -> dict[str, Path]:
    try:
        return {path.stem: path for path in (data_location() / "models").glob("*.bin")}
    except OSError:  # Many commands work without a data folder.
        return {}


def _index() -> _Index:
    path = data_location() / "models" / _INDEX
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] > _FORMAT:
            raise PulselockError(f"{path} is from a newer release; upgrade pulselock")
        bands, names = ({k: str(v) for k, v in stored[key].items()} for key in ("bands", "names"))
        return _Index(str(stored["latest"]) if stored["latest"] else None, bands, names)
    except FileNotFoundError:
        return _Index()
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise PulselockError(
            f"{path} is damaged; delete it, which loses no model, and flash the band again"
        ) from error
