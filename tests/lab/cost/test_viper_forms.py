"""All firmware compiles for both boards, and uses no form that viper gets wrong."""

import ast
import textwrap

import pytest

from pulselock.signal_path.firmware_files import source
from pulselock.signal_path.runner.checking import is_kernel

SOURCES = sorted([source().main, *source().band.rglob("*.py"), *source().models.rglob("*.py")])
POINTERS = {"ptr8", "ptr16", "ptr32"}
TYPES = POINTERS | {"int", "uint", "bool", "object"}


def constants_of(tree):
    """The module's `const()` values, which the compiler folds."""
    known = {}
    for node in tree.body:
        match node:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [value])):
                known[name] = value_of(value, known)
    return known


def value_of(node, constants):
    """The value of a constant expression, or None."""
    try:
        return eval(ast.unparse(node), {"__builtins__": {}}, constants)
    except NameError:
        return None


def signature_faults(kernel):
    arguments = kernel.args
    if arguments.defaults:
        yield "a default"
    if arguments.kwonlyargs or arguments.kwarg or arguments.vararg:
        yield "a keyword or variable parameter"
    for annotation in [kernel.returns, *(argument.annotation for argument in arguments.args)]:
        if annotation and getattr(annotation, "id", None) not in TYPES:
            yield "an annotation that is not one of viper's types"


def body_faults(kernel, constants):
    pointers = {a.arg for a in kernel.args.args if getattr(a.annotation, "id", None) in POINTERS}
    nodes = [node for statement in kernel.body for node in ast.walk(statement)]
    for node in nodes:
        match node:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name(cast))) if cast in POINTERS:
                pointers.add(name)

    def is_pointer(node):
        return getattr(node, "id", None) in pointers or (
            isinstance(node, ast.Call) and getattr(node.func, "id", None) in POINTERS
        )

    for node in nodes:
        match node:
            case ast.UnaryOp(ast.USub() | ast.Invert()) if value_of(node, constants) is None:
                yield "a unary - or ~, which also changes its operand"
            case ast.BinOp(left, operator, right) | ast.AugAssign(left, operator, right):
                amount = value_of(right, constants)
                if is_pointer(left) or is_pointer(right):
                    yield "arithmetic on a pointer"
                if isinstance(operator, ast.LShift | ast.RShift) and not 0 <= (amount or 0) < 32:
                    yield "a shift by 32 or more, which a board takes modulo 32"
                if isinstance(operator, ast.FloorDiv | ast.Mod) and amount == 0:
                    yield "a zero divisor"
        if isinstance(node, ast.Constant | ast.Name | ast.BinOp):
            value = value_of(node, constants)
            if isinstance(value, int) and not -(2**30) <= value < 2**30:
                yield "a constant of 2**30 or more"


def faults_in(source):
    tree = ast.parse(source)
    kernels = [node for node in ast.walk(tree) if is_kernel(node)]
    constants = constants_of(tree)
    for kernel in kernels:
        for fault in [*signature_faults(kernel), *body_faults(kernel, constants)]:
            yield f"{kernel.name}: {fault}"
    for node in ast.walk(tree):
        match node:
            case ast.ImportFrom("micropython", names) if "viper" in [n.name for n in names]:
                yield "viper under another name, which hides kernels from these checks"
            case ast.Call(ast.Name(name), _, [_, *_]) if name in [k.name for k in kernels]:
                yield f"{name}: called with a keyword"


def kernel(body="return 0", parameters="x: int, p: ptr16", returns="int"):
    return (
        "_WIDTH = const(16)\n_HUGE = const(1 << 30)\n"
        f"@micropython.viper\ndef f({parameters}) -> {returns}:\n{textwrap.indent(body, '    ')}\n"
    )


def test_the_firmware_uses_no_broken_form():
    texts = {path: path.read_text(encoding="utf-8") for path in SOURCES}
    assert any("@micropython.viper" in text for text in texts.values())
    found = {path: list(faults_in(text)) for path, text in texts.items()}
    assert {path: faults for path, faults in found.items() if faults} == {}


@pytest.mark.parametrize(
    ("source", "fault"),
    [
        (kernel("y = -x"), "unary"),
        (kernel("y = ~x"), "unary"),
        (kernel("return 3 * -p[0]"), "unary"),
        (kernel(parameters="x: int = 0"), "default"),
        (kernel(parameters="*, x: int"), "keyword"),
        (kernel() + "f(1, p=b'')", "keyword"),
        (kernel(returns="None"), "annotation"),
        (kernel(returns="'int'"), "annotation"),
        (kernel(parameters="p: 'ptr8'"), "annotation"),
        (kernel("q = p + 2"), "pointer"),
        (kernel("p += 2"), "pointer"),
        (kernel("q = ptr8(x)\nq = 1 + q"), "pointer"),
        (kernel("return (x << 32) >> 32"), "shift"),
        (kernel("x >>= 2 * _WIDTH"), "shift"),
        (kernel("return x & 0x40000000"), "constant"),
        (kernel("return x & _HUGE"), "constant"),
        (kernel("return x & (1 << 30)"), "constant"),
        (kernel("return x // (_WIDTH - 16)"), "zero divisor"),
        ("from micropython import viper", "another name"),
    ],
)
def test_each_broken_form_is_refused(source, fault):
    found = list(faults_in(source))
    assert found and all(fault in text for text in found)


def test_their_working_forms_pass():
    body = "p = ptr16(uint(p) + 2)\nreturn ((0 - x) ^ -1) + -_WIDTH + (p[0] << 31 >> x) // x"
    assert list(faults_in(kernel(body))) == []


@pytest.mark.parametrize("architecture", ["xtensawin", "rv32imc"])
def test_all_firmware_compiles(architecture, cross_compile):
    for path in SOURCES:
        assert cross_compile(path, architecture).startswith(b"M")


def test_the_compiler_refuses_a_mistyped_kernel(tmp_path, cross_compile):
    path = tmp_path / "mistyped.py"
    path.write_text(kernel("return p + x"))
    with pytest.raises(SyntaxError, match="ViperTypeError"):
        cross_compile(path, "xtensawin")
