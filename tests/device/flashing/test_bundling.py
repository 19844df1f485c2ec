"""The build joins modules and shortens names, and the program still means the same."""

import ast
import builtins
import symtable
import sys
import types

import pytest

from pulselock.device.flashing import build
from pulselock.device.flashing.bundling import Plan, bundle
from pulselock.signal_path import firmware_files

SOURCES = {
    "kit": "",
    "kit.units": """
WIDTH = 3
LOW = -WIDTH * 2
LABEL = "cm"
SPARE = "never read"
def scale(value, by=WIDTH):
    return value * by
def for_the_laptop():
    return 0
""",
    "kit.box": """
from kit import units
from kit.units import LOW, scale as grow
TYPE_CHECKING = False
if TYPE_CHECKING:
    import missing
WIDTH = 10
class Box:
    "Docs."
    def __init__(self, units: "missing.Type", WIDTH=WIDTH):
        self._size: int = units + WIDTH
        self._shared = 1
    def grow(self):
        return grow(self._size, by=2) + self._twice(LOW ** 2)
    def _twice(self, scale):
        return (lambda other: other + scale)(scale)
    def label(self, other):
        return [units for units in units.LABEL] + [other._shared]
class Base:
    def _step(self):
        return 1
class Child(Base):
    def walk(self):
        self._own = 2
        return self._step() + self._own
""",
    "kit.late": """
from kit.units import scale
def helper():
    return scale(2)
""",
    "kit.main": """
from kit.box import WIDTH, Box, Child
from kit import units
def helper():
    return "main's own"
def fail():
    try:
        return 1 // 0
    except ZeroDivisionError as helper:
        return type(helper).__name__
def later():
    from kit.late import helper
    return helper()
def run():
    box = Box(1)
    return box.grow(), box.label(box), Child().walk(), WIDTH, units.WIDTH, helper(), fail(), later()
""",
}
PLANS = [Plan("one", "kit.box"), Plan("two", "kit.main", ("run",)), Plan("three", "kit.late")]


def load(monkeypatch, sources):
    for name, text in sources.items():
        module = types.ModuleType(name)
        monkeypatch.setitem(sys.modules, name, module)
        exec(text, vars(module))


def test_bundles_compute_what_their_modules_do(monkeypatch):
    load(monkeypatch, SOURCES)
    load(monkeypatch, {each.plan.name: each.source for each in bundle(SOURCES, PLANS)})
    expected = (94, ["c", "m", 1], 3, 10, 3, "main's own", "ZeroDivisionError", 6)
    assert sys.modules["two"].run() == sys.modules["kit.main"].run() == expected


def test_what_the_band_does_not_need_is_gone():
    one, two, _ = (each.source for each in bundle(SOURCES, PLANS))
    for word in ("never read", "return 0", "missing", "Docs", "LOW", "_size", "_twice"):
        assert word not in one
    assert "\nfrom three" not in two and "    from three import" in two


@pytest.mark.parametrize(
    "text", ["import kit", "from kit import units\nx = units", "def f():\n    global x\n    x = 1"]
)
def test_what_cannot_be_followed_stops_the_build(text):
    with pytest.raises(SyntaxError):
        bundle(SOURCES | {"kit.box": text}, PLANS[:1])


def globals_read(table):
    found = {s.get_name() for s in table.get_symbols() if s.is_global() and s.is_referenced()}
    return found.union(*map(globals_read, table.get_children()))


def test_every_name_in_the_real_bundles_is_defined():
    for each in build.bundles():
        table = symtable.symtable(each.source, each.plan.name, "exec")
        defined = {s.get_name() for s in table.get_symbols() if s.is_assigned() or s.is_imported()}
        assert globals_read(table) - defined - set(dir(builtins)) <= {
            "ptr8",
            "ptr16",
            "ptr32",
            "uint",
        }


def test_a_line_of_a_bundle_is_traced_to_its_source():
    (sampler,) = (each for each in build.bundles() if each.plan.name.endswith("sampler"))
    written = next(n for n in ast.walk(ast.parse(sampler.source)) if isinstance(n, ast.Raise))
    module, line = build.in_source_terms(f'File "sampler", line {written.lineno}, in _3').split(":")
    path = firmware_files.source().band.parent.joinpath(*module.split(".")).with_suffix(".py")
    assert path.read_text().splitlines()[int(line) - 1].strip().startswith("raise ")
