"""The population model in use, held against how the features behave.

A model's file ends with a mark: the fingerprint of the features that it was trained on (u32), the
mark's version (u16) and "PLFM". If the features behave otherwise now, the model still serves, but
under another id, so that neither band nor laptop takes a template of the old features for good.
"""

import functools
import shlex
import struct
import tempfile
import traceback
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import pulselock_models.population
import pulselock_models.records
import pulselock_models.template
from pulselock.common import progress
from pulselock.common.terminal import printable
from pulselock.errors import PulselockError
from pulselock.signal_path import firmware_files, model_choice
from pulselock.signal_path.firmware_files import FirmwareSource
from pulselock.signal_path.model_file import laptop_part
from pulselock.signal_path.runner import playing
from pulselock.signal_path.runner.viper import Firmware
from pulselock_models import population
from pulselock_models.scales import FEATURE_COUNT

PROBE = Path(__file__).parent / "board" / "probe.py"
_MARK = struct.Struct("<IH4s")
_MAGIC, _VERSION = b"PLFM", 2
# The features of release 0.2.0, whose `train` wrote no mark.
_UNMARKED = 0xF26F13B3
_MOST_BYTES = 1 << 26
# What the tool reads and writes by its own copy of the layout.
_LAYOUTS = (pulselock_models.population, pulselock_models.records, pulselock_models.template)


class _InUse(NamedTuple):
    model: bytes
    outdated: bool


def model_in_use(name: model_choice.Name | None = None) -> bytes:
    """The model as the band and enrolment get it: the one of this name, or else the chosen one."""
    return _in_use(model_choice.chosen() if name is None else model_choice.file_of(name)).model


def is_outdated() -> bool:
    """Whether the features have changed since the model was trained."""
    return _in_use(model_choice.chosen()).outdated


def name_in_use() -> str:
    """Its file's path, or "shipped" if it is the very model that came with this tool."""
    path, own = model_choice.chosen() or firmware_files.source().model, _own_file()
    return model_choice.SHIPPED if _read(path) == own else str(path)


def starting_model() -> bytes | None:
    """The model that came with this tool, if it was trained on the features as they are now."""
    try:
        model, trained_on = _checked(_own_file(), _shared(firmware_files.source(), "population"))
    except ValueError:
        return None
    return model if fingerprint(model) == trained_on else None


def need_whole(path: Path) -> None:
    """Refuse a file that is missing, damaged or no model, whichever firmware it may be for."""
    content = _read(path)
    try:
        if not content.startswith(population.MAGIC) or len(content) < population.COHORT_AT:
            raise ValueError("not a population model")
        if struct.unpack_from(population.HEADER, content)[1] == population.VERSION:
            laptop_part(_split(content)[0])
    except ValueError as error:
        raise _unusable(path, str(error)) from error


def feature_version() -> int:
    """The number that the firmware wants in a model's header."""
    return int(_shared(firmware_files.source(), "scales").FEATURE_VERSION)


def marked(model: bytes) -> bytes:
    """The file for a model that has just been trained."""
    return model + _MARK.pack(fingerprint(model), _VERSION, _MAGIC)


def fingerprint(model: bytes, firmware: Firmware | None = None) -> int:
    """A checksum of the features of the probe signals. Any `model` gives the same."""
    with tempfile.TemporaryDirectory(prefix="pulselock-") as folder:
        job, answer = Path(folder, "job"), Path(folder, "answer")
        job.write_bytes(model)
        playing.play(PROBE, job, answer, firmware)
        return zlib.crc32(answer.read_bytes())


def _in_use(chosen: Path | None) -> _InUse:
    source = firmware_files.source()
    return _load(source, chosen, _read(chosen or source.model))


@functools.lru_cache(maxsize=16)
def _load(source: FirmwareSource, chosen: Path | None, content: bytes) -> _InUse:
    path = chosen or source.model
    try:
        model, trained_on = _checked(content, _shared(source, "population"))
    except ValueError as error:
        raise _unusable(path, str(error)) from error
    change = fingerprint(model) ^ trained_on
    if not change:
        return _InUse(model, False)
    progress.say(
        "warning: the firmware's features have changed since the population model was trained, so "
        f"templates are rebuilt and the error rates are unknown; retrain it with {_train(path)}"
    )
    return _InUse(_renamed(model, change), True)


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_MOST_BYTES)
    except OSError as error:
        raise _unusable(path, str(error.strerror)) from error


def _own_file() -> bytes:
    path = firmware_files.own_source().model
    return _read(path) if path.exists() else b""


def _checked(content: bytes, layout: Any) -> tuple[bytes, int]:
    model, trained_on = _split(content)
    layout.check(model)
    laptop_part(model)
    return model, trained_on


def _unusable(path: Path, cause: str) -> PulselockError:
    source = firmware_files.source()
    if path != source.model:
        return PulselockError(
            f"cannot use the model {printable(str(path))} ({cause}); give --model or "
            f"{model_choice.VARIABLE} a file that this release's 'pulselock train' wrote, "
            f"or the word '{model_choice.SHIPPED}'"
        )
    otherwise = "" if source.checkout else " if you changed it, or else reinstall pulselock"
    return PulselockError(
        f"the population model does not suit this firmware ({cause}); run {_train(path)}{otherwise}"
    )


def _train(path: Path) -> str:
    checkout = firmware_files.source().checkout
    which = f" --source {shlex.quote(str(checkout))}" if checkout else ""
    return f"'pulselock train DATASET...{which} --out {shlex.quote(str(path))}'"


def _split(content: bytes) -> tuple[bytes, int]:
    if len(content) < _MARK.size or not content.endswith(_MAGIC):
        return content, _UNMARKED
    trained_on, version, _ = _MARK.unpack(content[-_MARK.size :])
    if version > _VERSION:
        raise ValueError("population model from a newer release")
    return content[: -_MARK.size], trained_on


def _renamed(model: bytes, change: int) -> bytes:
    """The model under an id that depends on all 32 bits of `change`.

    The band takes the id from the projection. Two bits go into the bottom of each bias, where they
    weigh about a hundredth of a point's last bit.
    """
    end = population.band_size(model) - 4
    content = bytearray(model[:end])
    row = FEATURE_COUNT + 4
    for at in range(population.PROJECTION_AT + row - 2, population.THRESHOLDS_AT, row):
        content[at] ^= change & 3
        change >>= 2
    return bytes(content) + struct.pack("<I", zlib.crc32(content)) + model[end + 4 :]


def _shared(source: FirmwareSource, name: str) -> Any:
    """One of the source's shared modules, once its layouts are known to be this tool's."""
    firmware = playing.plain_firmware(source)
    try:
        module = firmware.module(f"pulselock_models.{name}")
        pairs = [(vars(own), vars(firmware.module(own.__name__))) for own in _LAYOUTS]
    except Exception as error:
        raise playing.firmware_fault(traceback.format_exc()) or error from None
    for own, theirs in pairs:
        for constant in filter(str.isupper, own):
            if constant != "FEATURE_VERSION" and theirs.get(constant) != own[constant]:
                raise PulselockError(
                    f"{source} has another {constant} than this tool, which must read the same "
                    f"formats; install that checkout's tool with 'pip install -e {source.folder}'"
                )
    return module
