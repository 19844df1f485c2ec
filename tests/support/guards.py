"""The guard as its own process."""

import contextlib
import json
import queue
import signal
import subprocess
import sys
import threading

from support.simulated import PATIENCE_S


class Guard:
    def __init__(self, process):
        self.process = process
        self.events = []
        self.stopped = False
        self._lines = queue.Queue()
        self._reader = threading.Thread(target=lambda: [*map(self._lines.put, process.stdout)])
        self._reader.start()

    def expect(self, kind, reason=None):
        """The next such event. The others on the way are kept in `events`."""
        while True:
            event = json.loads(self._lines.get(timeout=PATIENCE_S))
            self.events.append((event["event"], event["reason"]))
            if event["event"] == kind and reason in (None, event["reason"]):
                return event

    def stop(self, number=signal.SIGINT, code=0):
        self.process.send_signal(number)
        self._reader.join(PATIENCE_S)
        assert self.process.wait(PATIENCE_S) == code
        self.stopped = True


@contextlib.contextmanager
def running_guard(*words, program=("-m", "pulselock")):
    """The silence is long, so that a busy computer causes no lock."""
    with subprocess.Popen(
        [sys.executable, *program, "guard", "--json", "--silence=100", *map(str, words)],
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            guard = Guard(process)
            yield guard
            if not guard.stopped:
                guard.stop()
        finally:
            process.kill()
