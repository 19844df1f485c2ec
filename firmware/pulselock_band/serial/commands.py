"""What a CALL can ask of the band. A refusal is a ValueError, whose text goes to the laptop."""

import json
import os
import sys
import time

from micropython import const

from pulselock_band.gauges import read_gauges
from pulselock_band.serial.reports import status
from pulselock_models import messages, settings

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from pulselock_band.application import Application
    from pulselock_band.timing import Ticks

_CHALLENGE_BYTES = const(16)
_CHALLENGE_MS = const(10_000)
_LEDS = const(3)


class Commands:
    def __init__(self, app: "Application") -> None:
        self._app = app
        self._challenge: bytes | None = None
        self._challenged_at = time.ticks_ms()
        self._challenged_wearing = 0

    def run(self, command: int, argument: bytes) -> bytes:
        app = self._app
        if command == messages.STATUS:
            return status(app)
        if command == messages.GAUGES:
            return bytes(read_gauges(app.engine))
        if command == messages.LIST_TEMPLATES:
            return json.dumps(app.templates.listing()).encode()
        if command == messages.READ_TEMPLATE:
            return app.templates.read(argument[0])
        if command == messages.CONFIGURE:
            return self._configure(argument)
        if command == messages.CHALLENGE:
            self._challenge = os.urandom(_CHALLENGE_BYTES)
            self._challenged_at = time.ticks_ms()
            self._challenged_wearing = app.wearing
            return self._challenge
        if command == messages.RESET:
            app.reset_wanted = True
        elif command == messages.SET_KEY:
            if len(argument) != messages.KEY_SIZE:
                raise ValueError("a key is 32 bytes")
            _need_safe_radio()
            app.change_key(argument)
        elif command == messages.BEGIN_REPLAY:
            app.go_replaying(settings.complete(json.loads(argument), app.chip))
            app.outbox.open(messages.RECORD)
        elif command == messages.END_REPLAY:
            self.abandon()
        elif command == messages.REPLAY_TEMPLATE or command == messages.REPLAY_CONFIRM:
            return self._run_in_replay(command, argument)
        else:
            return self._run_live(command, argument)
        return b""

    def expire(self, now: "Ticks") -> None:
        if self._challenge and time.ticks_diff(now, self._challenged_at) > _CHALLENGE_MS:
            self._challenge = None

    def abandon(self) -> None:
        """Undo whatever the laptop left running."""
        app = self._app
        app.outbox.open(0)
        if not app.live:
            app.go_live()
        if app.sampler.problem == "led_check":
            app.sampler.restart(app.settings)

    def need_replay(self) -> None:
        if self._app.live:
            raise ValueError("no replay is running")

    def _need_live(self) -> None:
        if not self._app.live:
            raise ValueError("a replay is running")

    def _run_in_replay(self, command: int, argument: bytes) -> bytes:
        self.need_replay()
        if argument[0] >= messages.SLOTS:
            raise ValueError("there is no such slot")
        if command == messages.REPLAY_CONFIRM:
            return bytes((self._app.engine.confirm(argument[0]),))
        self._app.engine.set_template(argument[0], argument[1:])
        return b""

    def _run_live(self, command: int, argument: bytes) -> bytes:
        self._need_live()
        app = self._app
        if command == messages.STREAM:
            app.outbox.open(argument[0])
            return app.engine.clock.to_bytes(4, "little")
        if command == messages.LEAD_UP:
            return app.lead_up.report()
        if command == messages.WRITE_TEMPLATE or command == messages.GROW_TEMPLATE:
            grown = command == messages.GROW_TEMPLATE
            app.templates.write(argument[0], memoryview(argument)[1:], grown)
            # Someone being enrolled has just been failing against everyone else's templates.
            app.clear_failures()
        elif command == messages.REMOVE_TEMPLATE:
            app.templates.remove(argument[0])
        elif command == messages.CONFIRM:
            self._confirm(argument[0], argument[1:])
        elif command == messages.LIGHT:
            if argument[0] > _LEDS:
                raise ValueError("there is no such LED")
            if argument[0]:
                return bytes((app.sampler.light(argument[0]),))
            self.abandon()
        elif command == messages.WIPE:
            self._wipe()
        else:
            raise ValueError("it does not know command " + str(command))
        return b""

    def _configure(self, argument: bytes) -> bytes:
        if argument:
            self._need_live()
            request = json.loads(argument)
            chosen = dict(self._app.saved.chosen)
            for name in request.get("reset", ()):
                chosen.pop(name, None)
            chosen.update(request.get("set", {}))
            if chosen.get("heart_rate_service") and not self._app.settings["heart_rate_service"]:
                _need_safe_radio()
            self._app.change_settings(chosen)
        return json.dumps(self._app.settings).encode()

    def _confirm(self, slot: int, answer: bytes) -> None:
        self.expire(time.ticks_ms())
        challenge = self._challenge
        self._challenge = None
        if answer != challenge or self._challenged_wearing != self._app.wearing:
            raise ValueError("the challenge is stale")
        if not self._app.confirm(slot):
            worn = self._app.engine.contact
            raise ValueError("that slot has no usable template" if worn else "nobody is wearing it")

    def _wipe(self) -> None:
        # In this order, a power cut never leaves a template with laxer settings than it had.
        app = self._app
        app.change_key(None)
        for slot in range(messages.SLOTS):
            app.templates.remove(slot)
        app.change_settings({})
        app.saved.keep_crash(None)
        app.clear_failures()


def _need_safe_radio() -> None:
    if sys.implementation.version < (1, 24):
        raise ValueError(
            "MicroPython 1.23 corrupts memory when Bluetooth stops; "
            "first write a newer one with 'pulselock flash --image FILE'"
        )
