"""The band's state and health, as JSON."""

import binascii
import gc
import json
import os

import machine
from micropython import const

from pulselock_band import memory
from pulselock_models import VERSION, states

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from pulselock_band.application import Application

_SENSOR_FIGURES = (
    "problem level samples lost discarded overflows bus_errors brown_outs ambient restarts"
)
_RESET_CAUSES = "PWRON HARD WDT DEEPSLEEP SOFT"


def status(app: "Application") -> bytes:
    engine = app.engine
    verified = engine.state == states.VERIFIED
    report = {
        "state": engine.state,
        "reason": engine.reason,
        "slot": engine.slot if verified else None,
        "name": app.templates.names[engine.slot] if verified and app.live else None,
        "verified_by": engine.verified_by if verified else None,
        "state_samples": engine.state_samples(),
        "live": app.live,
        "contact": bool(engine.contact),
        "failures": engine.failures,
        "wait_samples": engine.wait_samples(),
        "heart_rate": engine.heart_rate,
        "clock": engine.clock,
        "pulse_age_samples": engine.pulse_age_samples(),
        "battery_percent": app.power.battery_percent,
        "stretch_samples": engine.stretch_samples(),
        "confirming": engine.decision.awaited_slot != states.NO_SLOT,
    }
    return json.dumps(report).encode()


def info(app: "Application", damaged: int, stalls: int, clear_timing: bool) -> bytes:
    heap_free = memory.python_free()
    heap_used = gc.mem_alloc()
    sampler = app.sampler
    sensor = {name: getattr(sampler, name) for name in _SENSOR_FIGURES.split()}
    sensor["part_id"] = sampler.chip.part_id
    rate = sampler.rate
    sensor["millihertz"] = rate.millihertz if rate.latest and rate.plausible else rate.latest
    sensor["led_steps"] = sampler.led.current
    sensor["deepest_fifo"] = sampler.deepest
    report = {
        "firmware": VERSION,
        "micropython": os.uname().release,
        "machine": os.uname().machine,
        "chip": app.chip,
        "board": app.saved.board().get("name"),
        "unique_id": binascii.hexlify(machine.unique_id()).decode(),
        "model_id": app.model_id,
        "reset_cause": _reset_cause(),
        "uptime_s": app.timing.uptime_s,
        "heap_free": heap_free,
        "heap_used": heap_used,
        "system_heap_free": memory.system_free(),
        "battery_percent": app.power.battery_percent,
        "clasp_open": app.wiring.is_open(),
        "paired": app.key is not None,
        "last_crash": app.saved.last_crash(),
        "problems": app.saved.problems,
        "sensor": sensor,
        "longest_pass_us": app.timing.longest_pass_us,
        "busy_permille": app.timing.busy_permille(),
        "serial": {"damaged": damaged, "dropped": app.outbox.dropped, "stalls": stalls},
    }
    if clear_timing:
        app.timing.clear()
        sampler.deepest = 0
    return json.dumps(report).encode()


def _reset_cause() -> str:
    for name in _RESET_CAUSES.split():
        if machine.reset_cause() == getattr(machine, name + "_RESET"):
            return name.lower()
    return "unknown"
