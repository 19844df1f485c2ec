"""Helpers for tests that use the simulated band."""

import contextlib
import time
from types import SimpleNamespace

import numpy as np
from mpremote.transport_serial import SerialTransport

PATIENCE_S = 60


@contextlib.contextmanager
def raw_repl(sim, soft_reset=False):
    """Stock mpremote at the band's raw REPL. Whatever was running is interrupted."""
    transport = SerialTransport(sim.port, exclusive=False, timeout=PATIENCE_S)
    try:
        transport.enter_raw_repl(soft_reset=soft_reset, timeout_overall=PATIENCE_S)
        yield transport
    finally:
        transport.close()


def run_on(sim, code, soft_reset=False):
    """What `code` prints on the band. A traceback there is an exception here."""
    with raw_repl(sim, soft_reset) as transport:
        return transport.exec(code).decode().replace("\r\n", "\n")


def wait_for(condition):
    """Wait in real time until `condition()` is true, and return it."""
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)
    return result


def keep_time_by(sim, module, monkeypatch):
    """Have a module wait by a paused band's clock, which moves on whenever it looks."""

    def now():
        sim.advance(0.1)
        return sim.now

    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=now))


def pulse_counts(seconds, bpm=72):
    """A plain pulse-like wave as 100 Hz sensor counts. It is nobody's."""
    phase = np.arange(round(seconds * 100)) / 100 * bpm / 60 % 1
    wave = np.exp(-(((phase - 0.25) / 0.1) ** 2)) + 0.4 * np.exp(-(((phase - 0.55) / 0.14) ** 2))
    return np.round(120_000 - 1500 * wave).astype(np.int32)
