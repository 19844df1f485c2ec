"""Holds a board's machine code to what the source computes.

Every viper function is taken out of the `.mpy` files that `flash` installs, and run under Unicorn
(rv32imc) or `qemu-xtensa -cpu de212`. The calls come from running the engine under CPython, whose
integers cannot overflow, on real recordings and on extreme signals. A call fails on:

- a result, or any byte of a buffer, that differs from CPython's;
- an access outside its buffers;
- a zero divisor;
- an argument or result beyond 2^30 either way, which MicroPython would allocate;
- any call into the runtime other than to convert a value or divide;
- not returning.

The tests plant each of these and see it caught on both boards. They also fail if a kernel ships
that their signals never reach, so a new kernel needs no listing.
"""

from collections.abc import Callable, Mapping, Sequence

from pulselock.lab.cost.calls import Call, Pointer
from pulselock.lab.cost.machine import Machine, Outcome, TargetFaultError
from pulselock.lab.cost.native_code import NativeFunction
from pulselock.lab.cost.riscv import RiscV
from pulselock.lab.cost.xtensa import Xtensa
from pulselock.signal_path.runner.checking import SMALL_INT

TARGETS: dict[str, Callable[[Mapping[str, NativeFunction]], Machine]] = {
    "xtensawin": Xtensa,
    "rv32imc": RiscV,
}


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
        if not isinstance(value, Pointer) and not -SMALL_INT <= value < SMALL_INT:
            return f"{value} would be boxed, which allocates"
    for number, (found, expected) in enumerate(zip(outcome.after, call.after, strict=True)):
        if found != expected:
            byte = next(at for at, value in enumerate(found) if value != expected[at])
            argument = call.arguments.index(Pointer(number, 0)) + 1
            return f"byte {byte} of argument {argument} differs"
    return None
