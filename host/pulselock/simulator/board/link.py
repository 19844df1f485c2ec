"""The line from the stand-ins to the hardware models. An ordinary call allocates nothing."""

import gc
from array import array

import protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# "l" has 64 bits here too, and reading it allocates nothing, unlike "q".
_request = array("l", [0] * protocol.REQUEST_WORDS)
reply = array("l", [0] * protocol.REPLY_WORDS)
serial_input = bytearray(protocol.INPUT_BUFFER)
timer_callbacks: list = [None] * protocol.TIMERS
pin_callbacks: dict = {}

# These ride on the next request.
consumed = 0
slept_us = 0
fed_us = protocol.NOT_FED
busy_us = 0
wakeups = 0
operations = 0

_write: "Any" = None
_readinto: "Any" = None
_listeners: list = []
_signals = 0
_in_callback = False
_FREE_READS = 256
_free_reads_left = _FREE_READS


def connect(request_descriptor: int, reply_descriptor: int) -> None:
    global _write, _readinto
    _write = open(request_descriptor, "wb").write  # noqa: SIM115 - open until the next reset
    _readinto = open(reply_descriptor, "rb").readinto  # noqa: SIM115


def exchange(
    operation: int, a: int = 0, b: int = 0, c: int = 0, payload: bytes = b"", into: object = None
) -> int:
    """One request and its reply, as from C code: nothing else runs meanwhile."""
    _request[0] = operation
    _request[1] = a
    _request[2] = b
    _request[3] = c
    return _round_trip(payload, into)


def _round_trip(payload: bytes, into: object) -> int:
    global consumed, slept_us, fed_us, busy_us, wakeups, operations, _signals
    request = _request
    request[4] = consumed
    request[5] = slept_us
    request[6] = fed_us
    request[7] = busy_us
    request[8] = wakeups
    request[9] = operations
    request[10] = len(payload)
    consumed = slept_us = busy_us = wakeups = operations = 0
    fed_us = protocol.NOT_FED
    _write(request)
    if payload:
        _write(payload)
    _readinto(reply)
    if reply[4]:
        _readinto(serial_input, reply[4])
    if reply[5]:
        _readinto(into, reply[5])
    _signals |= reply[3]
    return reply[0]


def call(
    operation: int, a: int = 0, b: int = 0, c: int = 0, payload: bytes = b"", into: object = None
) -> int:
    """An exchange, after which Ctrl-C and callbacks get their turn."""
    return _settle(exchange(operation, a, b, c, payload, into))


def read_bus(address: int, register: int, buffer: bytearray) -> None:
    """A `call` for the sampling loop. The frame of `call` is so large that it goes on the heap."""
    _request[0] = protocol.I2C_READ
    _request[1] = address
    _request[2] = register
    _request[3] = len(buffer)
    _settle(_round_trip(b"", buffer))


def ask(operation: int, argument: int) -> int:
    """Another with a small frame."""
    _request[0] = operation
    _request[1] = argument
    return _settle(_round_trip(b"", None))


def _settle(result: int) -> int:
    if _signals and not _in_callback:
        _dispatch()
    if result < 0:
        raise OSError(-result)
    return result


def wait(operation: int, microseconds: int) -> int:
    """Let time pass. Returns what is left of it when something came up first."""
    global _free_reads_left
    _free_reads_left = _FREE_READS
    if 0 < microseconds < reply[6] - slept_us and not _signals:
        _pass_time(microseconds)
        return 0
    return ask(operation, microseconds)


def work(microseconds: int) -> None:
    """Take time as C code does, which nothing interrupts."""
    global busy_us
    busy_us += microseconds
    _pass_time(microseconds)


def _pass_time(microseconds: int) -> None:
    global slept_us
    slept_us += microseconds
    reply[2] += microseconds
    reply[1] = reply[2] // 1000


def until_tick(microseconds: int) -> int:
    """How long it is to the first of the scheduler's ticks that is at least so far away."""
    return microseconds + -(reply[2] + microseconds) % protocol.TICK_US


def tally(count: int) -> None:
    """Called by firmware that `bench` has made to count its own bytecode."""
    global operations
    operations += count


def free_read() -> None:
    """Reading the clock takes no time, so a loop that only does that is charged now and then."""
    global _free_reads_left
    _free_reads_left -= 1
    if _free_reads_left <= 0:
        wait(protocol.SLEEP, 250)


def post(payload: bytes) -> None:
    """Send a message down the side channel."""
    exchange(protocol.POST, 0, 0, 0, payload)


def listen(callback: object) -> None:
    """Have `callback(payload)` called for each side-channel message, while the firmware sleeps."""
    _listeners.append(callback)


def forget_interrupt() -> None:
    global _signals
    _signals &= ~protocol.INTERRUPT


def _dispatch() -> None:
    global _signals, _in_callback
    _in_callback = True
    try:
        while _signals & ~protocol.INTERRUPT:
            signals = _signals
            _signals &= protocol.INTERRUPT
            if signals & protocol.MEASURE_HEAP:
                gc.collect()
                exchange(protocol.REPORT_HEAP, gc.mem_free())
            if signals & protocol.PIN_ROSE:
                for pin, handler in pin_callbacks.values():
                    handler(pin)
            if signals & protocol.MAIL:
                _deliver_mail()
            for index in range(protocol.TIMERS):
                if signals & protocol.FIRST_TIMER << index and timer_callbacks[index]:
                    timer_callbacks[index]()
    finally:
        _in_callback = False
    if _signals:
        _signals = 0
        raise KeyboardInterrupt


def _deliver_mail() -> None:
    while True:
        size = exchange(protocol.TAKE_MAIL, -1)
        if size < 0:
            return
        message = bytearray(size)
        exchange(protocol.TAKE_MAIL, size, 0, 0, b"", message)
        for callback in _listeners:
            callback(bytes(message))
