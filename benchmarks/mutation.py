"""Small random changes to the firmware's source, each of which is a mutant.

Every place that can be changed is as likely as any other. Do not drop or soften a kind of change
because the suite misses it.
"""

import ast
import copy
import random
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

FOLDERS = ("firmware", "shared_models")

_OPERATORS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.FloorDiv,
    ast.FloorDiv: ast.Mult,
    ast.Mod: ast.FloorDiv,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.BitXor: ast.BitOr,
    ast.LShift: ast.RShift,
    ast.RShift: ast.LShift,
    ast.And: ast.Or,
    ast.Or: ast.And,
}
# The opposite, and where there is one, the same with its boundary moved.
_COMPARISONS = {
    ast.Lt: (ast.GtE, ast.LtE),
    ast.LtE: (ast.Gt, ast.Lt),
    ast.Gt: (ast.LtE, ast.GtE),
    ast.GtE: (ast.Lt, ast.Gt),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
    ast.In: (ast.NotIn,),
    ast.NotIn: (ast.In,),
}
_TICKS = {"time.ticks_diff": ast.Sub, "time.ticks_add": ast.Add}
_EXTREMES = {"min": "max", "max": "min"}
_DROPPED = (ast.Expr, ast.Assign, ast.AugAssign, ast.Raise, ast.Break, ast.Continue)

Node = ast.expr | ast.stmt
# A kind of change, and the things that may take a node's place.
Change = tuple[str, list[Node]]


@dataclass(frozen=True)
class Mutant:
    """`source` is the whole of `file` with the change made."""

    file: str
    line: int
    kind: str
    was: str
    now: str
    source: str

    def __str__(self) -> str:
        return f"{self.file}:{self.line} ({self.kind}): {self.was}  ->  {self.now}"


def draw(checkout: Path, seed: int) -> Iterator[Mutant]:
    """A mutant for each place, in an order that the seed and the source decide."""
    places = []
    for path in sorted(path for name in FOLDERS for path in (checkout / name).rglob("*.py")):
        text, file = path.read_text(encoding="utf-8"), path.relative_to(checkout).as_posix()
        lines = text.splitlines()
        for node, parent, in_function in _walk(ast.parse(text)):
            for kind, options in _changes(node, parent, in_function, lines):
                places.append((file, text, node, kind, options))
    chance = random.Random(seed)
    chance.shuffle(places)
    for file, text, node, kind, options in places:
        new = chance.choice(options)
        was, now = ast.unparse(node), ast.unparse(new)
        written = f"({now})" if isinstance(new, ast.expr) else now
        yield Mutant(file, node.lineno, kind, was, now, _replaced(text, node, written))


def _walk(parent: ast.AST, in_function: bool = False) -> Iterator[tuple[Node, ast.AST, bool]]:
    """All but what only a type checker reads."""
    for field, value in ast.iter_fields(parent):
        for node in value if isinstance(value, list) else [value]:
            if not isinstance(node, ast.AST) or field in ("annotation", "returns"):
                continue
            if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
                continue
            if isinstance(node, Node):
                yield node, parent, in_function
            yield from _walk(node, in_function or isinstance(node, ast.FunctionDef))


def _changes(node: Node, parent: ast.AST, in_function: bool, lines: list[str]) -> Iterator[Change]:
    match node:
        case ast.BinOp(op=op) | ast.AugAssign(op=op) | ast.BoolOp(op=op) if type(op) in _OPERATORS:
            kind = "shift" if isinstance(op, ast.LShift | ast.RShift) else "operator"
            yield kind, [_with(node, op=_OPERATORS[type(op)]())]
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            yield "operator", [operand]
        case ast.Call(func=function, args=[left, right]) if ast.unparse(function) in _TICKS:
            yield "operator", [ast.BinOp(left, _TICKS[ast.unparse(function)](), right)]
        case ast.Call(func=ast.Name(id=name)) if name in _EXTREMES:
            yield "operator", [_with(node, func=ast.Name(_EXTREMES[name]))]
        case ast.Compare(ops=ops):
            for at, op in enumerate(ops):
                others = ([*ops[:at], new(), *ops[at + 1 :]] for new in _COMPARISONS[type(op)])
                yield "comparison", [_with(node, ops=each) for each in others]
        case ast.Constant(value=bool(value)):
            yield "constant", [ast.Constant(not value)]
        case ast.Constant(value=int(value)):
            written = lines[node.lineno - 1][node.col_offset :]
            kind, numbers = _other_numbers(value, written, getattr(parent, "op", None))
            yield kind, [ast.Constant(number) for number in numbers]
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    if in_function and isinstance(node, _DROPPED) and not is_docstring:
        yield "dropped", [ast.Pass()]


def _other_numbers(
    value: int, written: str, operator: ast.operator | None
) -> tuple[str, list[int]]:
    """A mask gets one bit changed. A shift or a small number is out by one, any other by 30 %."""
    if isinstance(operator, ast.BitAnd) or written.startswith(("0x", "0b")):
        return "mask", [value ^ 1 << bit for bit in range(value.bit_length() or 1)]
    is_shift = isinstance(operator, ast.LShift | ast.RShift)
    step = 1 if is_shift or value < 10 else round(0.3 * value)
    return "shift" if is_shift else "constant", [value - step, value + step]


def _with(node: Node, **fields: object) -> Node:
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed


def _replaced(text: str, node: Node, written: str) -> str:
    assert node.end_lineno
    lines = text.encode().splitlines(keepends=True)
    before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
    after = lines[node.end_lineno - 1][node.end_col_offset :] + b"".join(lines[node.end_lineno :])
    return before.decode() + written + after.decode()
