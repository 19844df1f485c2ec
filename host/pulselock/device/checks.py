"""The doctor's checks, from the port to the pulse. Each says what it found and what to do."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pulselock import enrolment
from pulselock.device import boards
from pulselock.device.board_checks import check_board
from pulselock.device.findings import Finding
from pulselock.device.flashing.build import in_source_terms
from pulselock.device.signal_checks import measure_signal
from pulselock.device.usb.capture import Capture, capture
from pulselock.device.usb.connection import Connection
from pulselock.device.usb.reports import Info
from pulselock.device.usb.sensor_problems import explain
from pulselock.device.wearers.installing import OTHER_MODEL_REMEDY, describe_model, same_model
from pulselock.recordings import sensor_faults
from pulselock.signal_path.conditioning import LOST
from pulselock_models import VERSION
from pulselock_models.scales import SAMPLE_RATE

_BUS_PROBLEMS = ("absent", "bus")
_RADIO = "bluetooth: "
_START = "start: "
_BOARD = "board: "
_HELD_PROBLEMS = {"battery_flat": "battery", "safe_mode": "firmware"}
_LOW_BATTERY = 20
_RATE_TOLERANCE = 0.025
_FIFO_MS = 320
_LOW_HEAP = 8192
_PLAUSIBLE_BPM = 150


def examine(band: Connection, seconds: float) -> Iterator[Finding]:
    """Check a band that answers, listening to its sensor for `seconds` if it has one."""
    before = band.info(clear_timing=True)
    settings = band.settings()
    yield from _firmware(before)
    yield from check_board(before, settings)
    yield from _storage(band, before)
    yield from _radio(before)
    yield from _battery(before, settings)
    heard = None
    if before.sensor.problem in (None, "brown_out", "rate"):
        heard = capture(band, lambda _: False, seconds)
    info = band.info()
    problem = explain(info, settings)
    if problem and info.sensor.problem in _BUS_PROBLEMS:
        yield Finding("bus", "failed", problem)
        return
    if problem and info.sensor.problem in _HELD_PROBLEMS:
        yield Finding(_HELD_PROBLEMS[str(info.sensor.problem)], "failed", problem)
        return
    yield _bus(info)
    if problem:
        yield Finding("rate" if info.sensor.problem == "rate" else "sensor", "failed", problem)
        return
    yield _sensor(info)
    yield _rate(info)
    yield _timing(info, before)
    heard = heard or capture(band, lambda _: False, seconds)
    yield from measure_signal(heard.counts, info.sensor.led_ma, settings)
    yield _signal(heard, info, before, settings)


def _firmware(info: Info) -> Iterator[Finding]:
    found = f"pulselock {info.firmware} on MicroPython {info.micropython}, {info.machine}"
    if not same_model(info):
        yield Finding("firmware", "failed", f"{found} has another model; {OTHER_MODEL_REMEDY}")
    elif info.firmware != VERSION:
        yield Finding("firmware", "warning", f"{found} is not {VERSION}; run 'pulselock flash'")
    else:
        yield Finding("firmware", "ok", found)
    if same_model(info):
        yield Finding("model", "ok", describe_model())
    else:
        found = f"the band has the model {info.model_id:08x}, not {describe_model()}"
        yield Finding("model", "failed", found)
    if info.reset_cause == "wdt":
        advice = "the watchdog caused the last reset; check the sensor's wires and supply"
        yield Finding("firmware", "warning", advice)
    if info.last_crash:
        report = in_source_terms(info.last_crash) if info.firmware == VERSION else info.last_crash
        yield Finding("firmware", "warning", f"it once crashed; please report: {report}")


def _storage(band: Connection, info: Info) -> Iterator[Finding]:
    stored = band.templates()
    problems = [
        f"{why}; set it again, or run 'pulselock wipe'"
        for why in info.problems
        if not why.startswith((_RADIO, _START, _BOARD))
    ]
    problems += [
        f"{why}; run 'pulselock flash --board NAME'"
        for why in info.problems
        if why.startswith(_BOARD)
    ]
    problems += [
        f"{each.label} is not used: {each.problem}; {each.remedy}"
        for each in stored
        if each.problem
    ]
    for problem in problems:
        yield Finding("storage", "warning", problem)
    if not problems:
        names = ", ".join(each.label for each in stored)
        yield Finding("storage", "ok", f"templates: {names or 'none yet'}")


def _radio(info: Info) -> Iterator[Finding]:
    for problem in info.problems:
        if problem.startswith(_RADIO):
            found = f"the radio did not start ({problem.removeprefix(_RADIO)})"
            advice = "reset the band, or run 'pulselock flash'"
            if "crashed" in problem:
                advice = "charge the battery, or use a shorter cable"
            elif info.radio_lacks_memory:
                advice = "reset the band, and remove what boot.py imports"
            yield Finding("bluetooth", "warning", f"{found}; {advice}")
    if info.paired and info.micropython.startswith("1.23."):
        found = "MicroPython 1.23 corrupts memory when Bluetooth stops, so the band never sleeps"
        yield Finding("bluetooth", "warning", f"{found}; run 'pulselock flash --image FILE'")


def _battery(info: Info, settings: dict[str, Any]) -> Iterator[Finding]:
    percent = info.battery_percent
    if percent is not None:
        low = percent <= _LOW_BATTERY
        yield Finding("battery", "warning" if low else "ok", f"{percent} %{'; charge it' * low}")
    elif settings["battery_pin"] is not None and info.system_heap_free is not None:
        advice = f"check its divider on {_place(info, settings['battery_pin'])}"
        yield Finding("battery", "warning", f"no cell is seen on battery_pin; {advice}")


def _place(info: Info, pin: int) -> str:
    return boards.describe_pin(boards.known(info.board), pin)


def _bus(info: Info) -> Finding:
    if errors := info.sensor.bus_errors:
        advice = "shorten the wires, check the pull-ups, or try 'pulselock config i2c_khz=100'"
        return Finding("bus", "warning", f"{errors} transfers failed since boot; {advice}")
    return Finding("bus", "ok", "a chip answers at 0x57")


def _sensor(info: Info) -> Finding:
    if count := info.sensor.brown_outs:
        return Finding("sensor", "warning", f"it lost power {count} times; check its supply wires")
    return Finding("sensor", "ok", f"MAX30102, LED at {info.sensor.led_ma:g} mA")


def _rate(info: Info) -> Finding:
    rate = info.sensor.rate_hz
    if rate is None:
        return Finding("rate", "warning", "not measured yet; run this again")
    if abs(rate / SAMPLE_RATE - 1) > _RATE_TOLERANCE:
        return Finding("rate", "warning", f"{rate:.1f} Hz is out of the chip's limits; replace it")
    return Finding("rate", "ok", f"{rate:.1f} Hz")


def _timing(info: Info, before: Info) -> Finding:
    found = (
        f"longest pass {info.timing.longest_pass_ms:.0f} ms of the {_FIFO_MS} that the sensor "
        f"holds, {info.heap_free // 1024} KB free"
    )
    if info.system_heap_free is not None:
        found += f" for Python and {info.system_heap_free // 1024} KB for the system and Bluetooth"
    if lost := info.sensor.lost - before.sensor.lost:
        return Finding("timing", "warning", f"{found}, {lost} samples lost; check boot.py for work")
    if info.heap_free + (info.system_heap_free or 0) < _LOW_HEAP:
        return Finding("timing", "warning", f"{found}; remove what boot.py imports")
    return Finding("timing", "ok", found)


def _signal(heard: Capture, info: Info, before: Info, settings: dict[str, Any]) -> Finding:
    counts = heard.counts[heard.counts != LOST]
    rates = [beat.heart_rate for beat in heard.beats if beat.usable and beat.heart_rate]
    if info.sensor.ambient > before.sensor.ambient:
        problem = sensor_faults.DAYLIGHT
    elif info.clasp_open:
        problem = (
            "the clasp is open; close the strap, or check the wire to clasp_pin on "
            f"{_place(info, settings['clasp_pin'])}; if there is no clasp, "
            "run 'pulselock config clasp_pin=none'"
        )
    elif not len(counts):
        problem = "no skin on the sensor; put the band on, or rest a fingertip on it"
    elif fault := sensor_faults.in_counts(counts):
        problem = fault
    elif advice := enrolment.advice(heard.beats, heard.seconds):
        problem = sensor_faults.in_counts(counts, poor=True) or advice
    elif not rates:
        problem = "no usable pulse; keep still, or try a fingertip"
    elif np.median(rates) > _PLAUSIBLE_BPM:
        advice = "if you are at rest, run 'pulselock doctor --leds'"
        return Finding("signal", "warning", f"{np.median(rates):.0f} bpm is very fast; {advice}")
    else:
        usable = f"{heard.usable_beats} of {len(heard.beats)} beats usable"
        return Finding("signal", "ok", f"{usable}, {np.median(rates):.0f} bpm")
    return Finding("signal", "failed", problem)
