"""A board's raw REPL, through mpremote, with a time limit on everything."""

import ast
import contextlib
import io
import struct
import time
from collections.abc import Iterator
from typing import Any

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from pulselock.device import port
from pulselock.errors import DeviceError

HANDSHAKE_S = 10.0
REPLY_S = 10.0
_KNOCK_S = 0.3
_POLL_S = 0.02
_INTERRUPT = b"\r\x03"
_ENTER_RAW = b"\r\x01"
_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
_CHUNK = 512


class CodeFailedError(DeviceError):
    """Code raised an exception on the board."""

    def __init__(self, traceback: str) -> None:
        last = "".join(traceback.strip().splitlines()[-1:])
        self.exception = "".join(c if c.isprintable() else "?" for c in last)
        remedy = "run `pulselock flash` again"
        if self.exception in ("OSError: 28", "OSError: [Errno 28] ENOSPC"):
            remedy = "its flash is full, so remove files with `mpremote rm`"
        super().__init__(f"the board reports {self.exception}; {remedy}")


class _Transport(SerialTransport):  # type: ignore[misc]
    def read_until(self, *arguments: Any, **keywords: Any) -> Any:
        # A board that chatters for ever would otherwise never time out.
        keywords["timeout_overall"] = 3 * REPLY_S
        keywords["timeout"] = REPLY_S
        return super().read_until(*arguments, **keywords)


class Repl:
    def __init__(self, transport: SerialTransport, path: str) -> None:
        self._transport = transport
        self._path = path

    def run(self, code: str) -> str:
        with self._talking():
            return str(self._transport.exec(code).decode(errors="replace"))

    def evaluate(self, expression: str) -> Any:
        printed = self.run(f"print(repr({expression}))")
        with self._talking():
            return ast.literal_eval(printed.strip())

    def write_file(self, path: str, content: bytes) -> None:
        with self._talking():
            self._transport.fs_writefile(path, content, chunk_size=_CHUNK)

    def soft_reset(self) -> None:
        """Forget every import, and free the RAM that native code took. main.py does not run."""
        with self._talking():
            self._transport.enter_raw_repl(soft_reset=True)

    def restart(self) -> None:
        """Leave the raw REPL with a soft reset, which runs main.py and keeps a USB port open."""
        with self._talking():
            self._transport.exit_raw_repl()
            self._transport.read_until(1, b">>> ")
            self._transport.serial.write(b"\x04")
            self._transport.read_until(1, b"soft reboot\r\n")

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            # mpremote prints what it did not expect.
            with contextlib.redirect_stdout(io.StringIO()):
                yield
        except TransportExecError as error:
            raise CodeFailedError(error.error_output) from error
        except (TransportError, OSError, ValueError, SyntaxError, struct.error) as error:
            if isinstance(error.__context__, TransportExecError):
                raise CodeFailedError(error.__context__.error_output) from error
            raise DeviceError(
                f"lost the board on {self._path}; check the cable and run `pulselock flash` again"
            ) from error


@contextlib.contextmanager
def open_repl(path: str, lines: port.Lines) -> Iterator[Repl]:
    """Stop whatever the board runs, and hold its raw REPL."""
    # mpremote gives no reason when it cannot open a port, and has no say over DTR and RTS.
    line = port.open_serial(path, lines.dtr, lines.rts)
    try:
        transport = _Transport("loop://")
        transport.serial.close()
        transport.serial = line
        transport.is_pty = True  # Makes it wait in the read, instead of sleeping between looks.
        repl = Repl(transport, path)
        with repl._talking():
            _knock(line, path, may_reset=lines == port.Lines())
            line.timeout = REPLY_S
        repl.soft_reset()
        yield repl
    finally:
        port.close_serial(line)


def _knock(line: Any, path: str, *, may_reset: bool) -> None:
    """Ask for the raw prompt until it comes: opening the port may have rebooted the board."""
    heard = b""
    began = time.monotonic()
    line.timeout = _POLL_S
    while (waited := time.monotonic() - began) < HANDSHAKE_S:
        if may_reset and waited > HANDSHAKE_S / 2:
            may_reset = False
            port.pulse_reset(line)
        line.write(_INTERRUPT + _ENTER_RAW)
        until = time.monotonic() + _KNOCK_S
        while time.monotonic() < until:
            more = line.read(max(1, line.in_waiting))
            heard += more
            if not more and heard.endswith(_RAW_PROMPT):
                return
        if b"waiting for download" in heard.rpartition(b"rst:")[2]:
            raise DeviceError(
                f"the board on {path} is in its ROM bootloader; let go of BOOT and press reset, "
                "or give it MicroPython with `pulselock flash --image FILE`"
            )
    raise DeviceError(
        f"MicroPython does not answer on {path}; press the board's reset button, try "
        "--dtr off --rts off, or, if it is new, run `pulselock flash --image FILE` with its "
        ".bin from micropython.org/download"
    )
