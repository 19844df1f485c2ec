"""Takes the viper functions' machine code out of `.mpy` files."""

import ast
import io
from collections.abc import Iterator
from dataclasses import dataclass

from pulselock.errors import PulselockError
from pulselock.flashing import build
from pulselock.runner.checking import is_kernel

_MAGIC = b"M\x06"
_HAS_ARCHITECTURE_FLAGS = 0x40
_HELPER_TABLE, _ELLIPSIS, _STR, _BYTES, _TUPLE = 0, 4, 5, 6, 10
_BYTECODE, _VIPER = 0, 2


@dataclass(frozen=True)
class NativeFunction:
    """`table_index` is where, among its module's constants, it expects the runtime's helpers."""

    code: bytes
    table_index: int


def shipped_kernels(architecture: str) -> dict[str, NativeFunction]:
    """Every viper function in the files that `flash` installs, by its source's dotted name."""
    files = build.build_firmware(architecture)
    kernels = {}
    for bundle in build.bundles():
        mpy = files[f"lib/{bundle.plan.name.replace('.', '/')}.mpy"]
        in_source = {short: f"{module}.{name}" for (module, name), short in bundle.names.items()}
        for name, function in kernels_in(mpy, bundle.source).items():
            kernels[in_source.get(name, f"{bundle.plan.name}.{name}")] = function
    return kernels


def kernels_in(mpy: bytes, source: str) -> dict[str, NativeFunction]:
    """Machine code carries no names, so they come from the source, which has the same order."""
    nodes = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)]
    names = [node.name for node in sorted(nodes, key=lambda node: node.lineno) if is_kernel(node)]
    functions = _Reader(mpy).functions()
    if len(set(names)) != len(functions):
        raise PulselockError(
            "the firmware has machine code that cannot be named; give each such function the "
            "`@micropython.viper` decorator and a name of its own"
        )
    return dict(zip(names, functions, strict=True))


class _Reader:
    def __init__(self, mpy: bytes) -> None:
        self._read = io.BytesIO(mpy).read

    def functions(self) -> list[NativeFunction]:
        header = self._read(4)
        if header[:2] != _MAGIC:
            raise PulselockError("mpy-cross writes an unknown format; reinstall pulselock")
        if header[2] & _HAS_ARCHITECTURE_FLAGS:
            self._number()
        names, constants = self._number(), self._number()
        for _ in range(names):
            length = self._number()
            if not length & 1:
                self._read((length >> 1) + 1)
        kinds = [self._skip_constant() for _ in range(constants)]
        return [NativeFunction(code, kinds.index(_HELPER_TABLE)) for code in self._machine_code()]

    def _number(self) -> int:
        value = 0
        while (byte := self._read(1)[0]) & 0x80:
            value = value << 7 | byte & 0x7F
        return value << 7 | byte

    def _skip_constant(self) -> int:
        kind = self._read(1)[0]
        if kind == _TUPLE:
            for _ in range(self._number()):
                self._skip_constant()
        elif kind > _ELLIPSIS:
            self._read(self._number() + (kind in (_STR, _BYTES)))
        return kind

    def _machine_code(self) -> Iterator[bytes]:
        head = self._number()
        kind, has_children, code = head & 3, head & 4, self._read(head >> 3)
        if kind not in (_BYTECODE, _VIPER):
            raise PulselockError("only viper's machine code can be checked; use viper or bytecode")
        if kind == _VIPER:
            self._number()
            yield code
        for _ in range(self._number() if has_children else 0):
            yield from self._machine_code()
