"""Puts the shared package's integer constants into the firmware's source as numbers.

MicroPython's `const` does this only within a module. Across modules each constant costs a name
and a dictionary entry on the band's heap, and a look-up at every use. Lines keep their numbers,
so tracebacks still point into the real source. Viper functions are left exactly as written.
"""

import ast
import importlib
from collections.abc import Iterator

_PACKAGE = "pulselock_models"


def inline_constants(source: str) -> str:
    """The source with those constants as numbers, and without the imports that this frees."""
    tree = ast.parse(source)
    imports = [
        node
        for node in tree.body
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == _PACKAGE
    ]
    imported = {
        alias.asname or alias.name: _look_up(str(node.module), alias.name)
        for node in imports
        for alias in node.names
    }
    for name in _rebound(tree):
        imported.pop(name, None)

    edits: list[tuple[ast.expr | ast.stmt, str]] = []
    inlined: set[ast.AST] = set()
    for node in _outside_viper(tree):
        holder = node.value if isinstance(node, ast.Attribute) else node
        if isinstance(node, ast.expr) and isinstance(holder, ast.Name) and holder not in inlined:
            value = imported.get(holder.id)
            if isinstance(node, ast.Attribute):
                constant = node.attr.isupper() and isinstance(node.ctx, ast.Load)
                value = getattr(value, node.attr, None) if constant else None
            if type(value) is int:
                edits.append((node, f"({value})"))
                inlined.add(holder)

    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    freed = {name.id for name in names if name in inlined}
    freed -= {name.id for name in names if name not in inlined}
    for node in imports:
        kept = [alias for alias in node.names if (alias.asname or alias.name) not in freed]
        edits.append((node, ast.unparse(ast.ImportFrom(node.module, kept, 0)) if kept else "pass"))
    return _edited(source, edits)


def _look_up(module: str, name: str) -> object:
    return getattr(importlib.__import__(module, fromlist=[name]), name)


def _rebound(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.arg):
            yield node.arg
        elif isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            yield node.id


def _outside_viper(node: ast.AST) -> Iterator[ast.AST]:
    """Each node before its children."""
    if not any("viper" in ast.unparse(mark) for mark in getattr(node, "decorator_list", ())):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from _outside_viper(child)


def _edited(source: str, edits: list[tuple[ast.expr | ast.stmt, str]]) -> str:
    lines = source.encode().split(b"\n")  # Columns count bytes.
    for node, text in sorted(edits, key=lambda edit: (-edit[0].lineno, -edit[0].col_offset)):
        first, last = node.lineno - 1, (node.end_lineno or node.lineno) - 1
        line = lines[first][: node.col_offset] + text.encode() + lines[last][node.end_col_offset :]
        lines[first : last + 1] = [line, *[b""] * (last - first)]
    return b"\n".join(lines).decode()
