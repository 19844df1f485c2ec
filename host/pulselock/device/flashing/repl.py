"""A board's raw REPL, through mpremote, with a time limit and a checksum on everything."""

import ast
import base64
import contextlib
import io
import struct
import time
import zlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from pulselock.device.usb import port
from pulselock.device.usb.greeting import BOOTED
from pulselock.errors import DeviceError

HANDSHAKE_S = 10.0
REPLY_S = 10.0
_KNOCK_S = 0.3
# A board that keeps restarting listens for only a moment each time.
_HURRIED_KNOCK_S = 0.005
_POLL_S = 0.02
_INTERRUPT = b"\r\x03"
_ENTER_RAW = b"\r\x01"
_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
_CHUNK = 768
_TRIES = 8
_T = TypeVar("_T")
_LINE_FAULTS = (TransportError, ValueError, SyntaxError, struct.error)
# The raw REPL has no checksum. This runs code only if it arrived whole, and only once however often
# it is sent, and answers with a checksum, what the code printed, and the traceback if any.
_RUNNER = b"""
import io, sys
_last = [None, b""]
_scope = {"print": lambda *values: print(*values, file=_printed)}
def _run(code, checksum):
    global _printed
    if crc32(code) != checksum:
        return
    if checksum != _last[0]:
        _printed, failure = io.StringIO(), io.StringIO()
        try:
            exec(code, _scope)
        except Exception as error:
            sys.print_exception(error, failure)
        _last[:] = checksum, repr((checksum, _printed.getvalue(), failure.getvalue())).encode()
    print(crc32(_last[1]), _last[1].decode())
"""
_LOAD_RUNNER = f"""from binascii import crc32
code = {_RUNNER!r}
assert crc32(code) == {zlib.crc32(_RUNNER)}
exec(code)
_run
"""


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
    """`retries` counts what the line damaged, and so had to be sent again."""

    def __init__(self, transport: SerialTransport, path: str) -> None:
        self._transport = transport
        self._line = transport.serial
        self._path = path
        self._runs = 0
        self.retries = 0

    def run(self, code: str) -> str:
        self._runs += 1
        numbered = f"{code}\n#{self._runs}".encode()
        checksum = zlib.crc32(numbered)

        def attempt() -> tuple[str, str]:
            given, _, answer = self._exec(f"_run({numbered!r}, {checksum})").partition(b" ")
            if int(given) != zlib.crc32(answer):
                raise ValueError("damaged")
            answered, printed, traceback = ast.literal_eval(answer.decode())
            if answered != checksum:
                raise ValueError("stale")
            return printed, traceback

        printed, traceback = self._insist(attempt)
        if traceback:
            raise CodeFailedError(traceback)
        return printed

    def evaluate(self, expression: str) -> Any:
        return ast.literal_eval(self.run(f"print(repr({expression}))").strip())

    def write_file(self, path: str, content: bytes) -> None:
        self.run(f"from binascii import a2b_base64\n_file = open({path!r}, 'wb')")
        for start in range(0, len(content), _CHUNK):
            piece = base64.b64encode(content[start : start + _CHUNK]).decode()
            self.run(f'_file.write(a2b_base64("{piece}"))')
        self.run("_file.close()")

    def set_aside(self, name: str) -> str | None:
        """Rename a .py file in the root, if it is there, and give its new name."""
        self.run("import os\nos.chdir('/')")
        names = self.evaluate("os.listdir()")
        if name not in names:
            return None
        spare = (f"{name[:-3]}.saved{number or ''}.py" for number in range(len(names) + 1))
        saved = next(each for each in spare if each not in names)
        self.run(f"os.rename({name!r}, {saved!r})")
        return saved

    def soft_reset(self) -> None:
        """Forget every import, and free the RAM that native code took. main.py does not run."""
        self._insist(self._reboot)
        self._load_runner()

    def take_over(self, say: Callable[[str], None] | None) -> None:
        """The first soft reset. Given `say`, a boot.py that never gets to its end is set aside."""
        for _ in range(2):
            try:
                with self._talking():
                    self._reboot()
            except _LINE_FAULTS:
                self._find_prompt()
            else:
                self._load_runner()
                return
        self._load_runner()
        if say and (saved := self.set_aside("boot.py")):
            say(f"the board's boot.py kept it from starting, and is now {saved}")
        self.soft_reset()
        self.retries = 0  # The restarts caused them, not the cable.

    def restart(self) -> None:
        """Leave the raw REPL with a soft reset, which runs main.py and keeps a USB port open."""

        def attempt() -> None:
            self._transport.exit_raw_repl()
            self._expect(b">>> ")
            self._line.write(b"\x04")
            self._expect(b"soft reboot\r\n")

        self._insist(attempt)

    def _load_runner(self) -> None:
        self._insist(lambda: self._exec(_LOAD_RUNNER))

    def _reboot(self) -> None:
        self._line.write(_ENTER_RAW + b"\x04")
        self._expect(b"soft reboot")
        self._expect(_RAW_PROMPT[:-1])

    def _exec(self, code: str) -> bytes:
        self._transport.use_raw_paste = True  # It gives this up for good after one damaged byte.
        return bytes(self._transport.exec(code)).rstrip(b"\r\n")

    def _expect(self, ending: bytes) -> None:
        heard = b""
        until = time.monotonic() + REPLY_S
        while not heard.endswith(ending):
            if heard.endswith(BOOTED) or time.monotonic() > until:
                raise TransportError("no answer")
            heard = heard[-len(ending) :] + self._line.read(1)

    def _insist(self, attempt: Callable[[], _T]) -> _T:
        for _ in range(_TRIES):
            with contextlib.suppress(*_LINE_FAULTS), self._talking():
                return attempt()
            self.retries += 1
            self._find_prompt()
        raise DeviceError(
            f"what is sent to the board on {self._path} keeps arriving damaged, or it restarted; "
            "try another cable or USB port, and run the command again"
        )

    def _find_prompt(self) -> None:
        with self._talking():
            if not _knock(self._line, self._path, may_reset=False):
                raise OSError("silence")

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            # mpremote prints what it did not expect.
            with contextlib.redirect_stdout(io.StringIO()):
                yield
        except OSError as error:
            raise DeviceError(
                f"lost the board on {self._path}; check the cable and run `pulselock flash` again"
            ) from error


@contextlib.contextmanager
def open_repl(
    path: str, lines: port.Lines, say: Callable[[str], None] | None = None
) -> Iterator[Repl]:
    """Stop whatever the board runs, and hold its raw REPL. `say` is for `Repl.take_over`."""
    # mpremote gives no reason when it cannot open a port, and has no say over DTR and RTS.
    line = port.open_serial(path, lines.dtr, lines.rts)
    try:
        transport = _Transport("loop://")
        transport.serial.close()
        transport.serial = line
        transport.is_pty = True  # Makes it wait in the read, instead of sleeping between looks.
        repl = Repl(transport, path)
        with repl._talking():
            answered = _knock(line, path, may_reset=lines == port.Lines())
        if not answered:
            raise DeviceError(
                f"MicroPython does not answer on {path}; press the board's reset button, try "
                "--dtr off --rts off, or, if it is new, run `pulselock flash --image FILE` with "
                "its .bin from micropython.org/download"
            )
        repl.take_over(say)
        yield repl
    finally:
        port.close_serial(line)


def _knock(line: Any, path: str, *, may_reset: bool) -> bool:
    """Ask for the raw prompt until it comes, through any reboots. Leaves one prompt unread."""
    heard = b""
    began = time.monotonic()
    limit_s = HANDSHAKE_S
    while (waited := time.monotonic() - began) < limit_s:
        if may_reset and waited > HANDSHAKE_S / 2 and BOOTED not in heard:
            may_reset = False
            port.pulse_reset(line)
            if not heard:  # If RTS is not wired, a band that hangs needs its watchdog's 20 s.
                limit_s = 3 * HANDSHAKE_S
        line.write(_INTERRUPT + _ENTER_RAW)
        booting = BOOTED in heard and _RAW_PROMPT not in heard.rpartition(BOOTED)[2]
        line.timeout = _HURRIED_KNOCK_S if booting else _POLL_S
        until = time.monotonic() + (_HURRIED_KNOCK_S if booting else _KNOCK_S)
        while time.monotonic() < until:
            more = line.read(max(1, line.in_waiting))
            heard += more
            if not more and not booting and heard.endswith(_RAW_PROMPT):
                line.timeout = REPLY_S
                line.write(_ENTER_RAW)
                return True
        if b"waiting for download" in heard.rpartition(BOOTED)[2]:
            raise DeviceError(
                f"the board on {path} is in its ROM bootloader; let go of BOOT and press reset, "
                "or give it MicroPython with `pulselock flash --image FILE`"
            )
    return False
