import pytest

from pulselock.bench.execution import TARGETS
from pulselock.bench.native_code import shipped_kernels
from pulselock.errors import PulselockError


def emulated(architecture):
    kernels = shipped_kernels(architecture)
    try:
        return TARGETS[architecture](kernels)
    except PulselockError as missing:
        pytest.skip(str(missing))


@pytest.fixture(scope="session", params=list(TARGETS))
def machine(request):
    """An emulated board with the kernels that ship."""
    return emulated(request.param)


@pytest.fixture(scope="session")
def emulators():
    return [emulated(architecture) for architecture in TARGETS]
