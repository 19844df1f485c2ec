"""Stand-ins that fail wherever a kernel could behave differently on a 32-bit board."""

import ast
from collections.abc import Callable
from typing import Any

from pulselock.signal_path.runner.viper import Address, Firmware, Kernel, view_as

SMALL_INT = 1 << 30


class KernelFaultError(AssertionError):
    """A kernel overflowed, left its buffer, or stored what it could not load again."""


class _Pointer:
    def __init__(self, view: memoryview) -> None:
        self.view = view
        self._size = len(view)
        self._limit = min(1 << 8 * view.itemsize, 1 << 31)

    def __getitem__(self, index: int) -> int:
        if not 0 <= index < self._size:
            raise KernelFaultError(f"load from index {index} of {self._size}")
        value = self.view[index]
        if value < 0:
            raise KernelFaultError(f"load of {value}, which a 64-bit viper would not sign-extend")
        return value

    def __setitem__(self, index: int, value: int) -> None:
        if not 0 <= index < self._size:
            raise KernelFaultError(f"store to index {index} of {self._size}")
        if not 0 <= value < self._limit:
            raise KernelFaultError(f"store of {value} in {self.view.itemsize} bytes")
        self.view[index] = value


def _word(value: Any) -> Any:
    if type(value) is int and not -0x80000000 <= value <= 0x7FFFFFFF:
        raise KernelFaultError(f"{value} overflows 32 bits")
    return value


def _shift_count(count: int) -> int:
    if not 0 <= count < 32:
        raise KernelFaultError(f"shift by {count}")
    return count


def is_kernel(node: ast.AST) -> bool:
    return isinstance(node, ast.FunctionDef) and any(
        ast.unparse(decorator) == "micropython.viper" for decorator in node.decorator_list
    )


class _CheckArithmetic(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        return self._checked(node)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt:
        self.generic_visit(node)
        old = ast.parse(ast.unparse(node.target), mode="eval").body
        value = self._checked(ast.BinOp(old, node.op, node.value))
        return ast.copy_location(ast.Assign([node.target], value), node)

    def _checked(self, node: ast.BinOp) -> ast.expr:
        if isinstance(node.op, ast.LShift | ast.RShift):
            node.right = ast.Call(ast.Name("_shift_count", ast.Load()), [node.right], [])
        if isinstance(node.op, ast.RShift | ast.BitAnd | ast.BitOr | ast.BitXor):
            return node
        return ast.Call(ast.Name("_word", ast.Load()), [node], [])


class CheckedFirmware(Firmware):
    """The firmware, with every kernel's arithmetic, loads, stores and result checked."""

    def pointer_type(self, code: str) -> Callable[[Any], Any]:
        return lambda source: _Pointer(view_as(source, code))

    def names(self) -> dict[str, Any]:
        return {
            **self.pointers,
            "uint": lambda pointer: Address(pointer.view),
            "_word": _word,
            "_shift_count": _shift_count,
        }

    def rewrite(self, tree: ast.Module) -> ast.Module:
        for node in ast.walk(tree):
            if is_kernel(node):
                _CheckArithmetic().visit(node)
        return ast.fix_missing_locations(tree)

    def viper(self, function: Kernel) -> Kernel:
        kernel = super().viper(function)

        def checked(*arguments: Any) -> int:
            result = kernel(*arguments)
            for value in (*arguments, result):
                if type(value) is int and not -SMALL_INT <= value < SMALL_INT:
                    raise KernelFaultError(f"{function.__name__}: {value} would be allocated")
            return result

        return checked
