"""Where the firmware's files are, in a checkout and in an installed wheel."""

import functools
from pathlib import Path

import pulselock_band
import pulselock_models
from pulselock.errors import PulselockError
from pulselock_models import population


def band_package() -> Path:
    return Path(pulselock_band.__file__).parent


def models_package() -> Path:
    return Path(pulselock_models.__file__).parent


def main_py() -> Path:
    installed = Path(__file__).parent / "board_root" / "main.py"
    return installed if installed.exists() else band_package().parent / "main.py"


def population_path() -> Path:
    return models_package() / "population.bin"


@functools.cache
def shipped_model() -> bytes:
    model = population_path().read_bytes()
    try:
        population.check(model)
    except population.ModelFormatError as error:
        raise PulselockError(f"{population_path()}: {error}; reinstall pulselock") from error
    return model
