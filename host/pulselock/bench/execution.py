"""Holds a board's machine code to what the source computes."""

from collections.abc import Callable, Mapping, Sequence

from pulselock.bench.calls import Call, Pointer
from pulselock.bench.machine import Machine, Outcome, TargetFaultError
from pulselock.bench.native_code import NativeFunction
from pulselock.bench.riscv import RiscV
from pulselock.bench.xtensa import Xtensa

TARGETS: dict[str, Callable[[Mapping[str, NativeFunction]], Machine]] = {
    "xtensawin": Xtensa,
    "rv32imc": RiscV,
}
_SMALL_INT = 1 << 30


def execute(machine: Machine, calls: Sequence[Call], *, counting: bool = False) -> list[Outcome]:
    """Make each call twice, so that unmapped memory borders each buffer on either side in turn.

    Raises TargetFaultError unless the result and every byte of the buffers are as recorded.
    """
    for at_end in (False, True):
        outcomes = machine.run(calls, at_end=at_end, counting=counting and at_end)
        for call, outcome in zip(calls, outcomes, strict=True):
            if fault := _fault(call, outcome):
                raise TargetFaultError(machine.architecture, call, fault)
    return outcomes


def _fault(call: Call, outcome: Outcome) -> str | None:
    if outcome.result != call.result:
        return f"it returns {outcome.result}, not {call.result}"
    for value in (*call.arguments, outcome.result):
        if not isinstance(value, Pointer) and not -_SMALL_INT <= value < _SMALL_INT:
            return f"{value} would be boxed, which allocates"
    for number, (found, expected) in enumerate(zip(outcome.after, call.after, strict=True)):
        if found != expected:
            byte = next(at for at, value in enumerate(found) if value != expected[at])
            argument = call.arguments.index(Pointer(number, 0)) + 1
            return f"byte {byte} of argument {argument} differs"
    return None
