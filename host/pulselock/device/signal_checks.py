"""The doctor's measurements of the light, each against what is needed and with its own remedy."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import signal

from pulselock.device.findings import Finding
from pulselock.signal_path.conditioning import LOST, Counts
from pulselock_models.scales import BRIGHT_LEVEL, DIM_LEVEL, MOST_LED_MA, SAMPLE_RATE, SMALL_HEIGHT

# With more white noise than a twentieth of its height, a synthetic pulse begins to lose beats.
_HEIGHT_TO_NOISE = 20
_MOST_DEPTH = 0.1  # Of the level. No pulse is as high.
_MOST_UNEVEN = 3
_WINDOW = 2 * SAMPLE_RATE
_PULSE_HZ = (0.5, 5)
# The median size of white noise's third differences, in standard deviations.
_THIRD_DIFFERENCE = 0.6745 * 20**0.5


def measure_signal(counts: Counts, led_ma: float, settings: dict[str, Any]) -> Iterator[Finding]:
    """Goes by the longest run without a gap, which also has one LED current throughout."""
    runs = np.split(counts, np.flatnonzero(counts == LOST))
    light = max(runs, key=len)[1:].astype(np.float64)
    if len(light) < _WINDOW:
        return
    band_pass = signal.butter(2, _PULSE_HZ, "bandpass", fs=SAMPLE_RATE, output="sos")
    wave = signal.sosfiltfilt(band_pass, light)
    heights = np.ptp(wave[len(wave) % _WINDOW :].reshape(-1, _WINDOW), axis=1)
    level, height = float(np.median(light)), float(np.median(heights))
    noise = float(np.median(np.abs(np.diff(light, 3)))) / _THIRD_DIFFERENCE
    moving = height > _MOST_DEPTH * level or heights.max() > _MOST_UNEVEN * max(height, 1)
    fixed = settings.get("led_ma") is not None
    yield _level(level)
    yield _height(height, moving, settings.get("led") == "green")
    yield _noise(noise, height)
    yield _led(led_ma, fixed, level)


def _finding(check: str, found: str, remedy: str | None) -> Finding:
    return (
        Finding(check, "warning", f"{found}; {remedy}") if remedy else Finding(check, "ok", found)
    )


def _level(level: float) -> Finding:
    least, most = DIM_LEVEL, BRIGHT_LEVEL
    remedy = None
    if level < least:
        remedy = "press the sensor flat on bare skin, and take any film off its window"
    elif level > most:
        remedy = "shade the sensor, and keep any clear cover from reflecting its LED"
    return _finding("level", f"{level:,.0f} counts, where {least:,} to {most:,} are needed", remedy)


def _height(height: float, moving: bool, green: bool) -> Finding:
    remedy = None
    if moving:
        remedy = "movement or changing light outweighs it, so rest the arm and tighten the strap"
    elif height < SMALL_HEIGHT:
        remedy = "warm the hand, move the band off the wrist bone, and loosen it if it is tight"
        remedy += "" if green else ", or use a green LED if the sensor has one"
    found = f"{height:,.0f} counts tall, where {SMALL_HEIGHT} or more are wanted"
    return _finding("pulse", found, remedy)


def _noise(noise: float, height: float) -> Finding:
    # A pulse that is too small has its own remedy, and the wiring is not to blame for it.
    most = max(height, SMALL_HEIGHT) / _HEIGHT_TO_NOISE
    remedy = "shade the sensor from lamps, shorten its wires, and try another supply"
    found = f"{noise:,.0f} counts, where at most {most:,.0f} are wanted"
    return _finding("noise", found, remedy if noise > most else None)


def _led(led_ma: float, fixed: bool, level: float) -> Finding:
    least, most = DIM_LEVEL, BRIGHT_LEVEL
    remedy = None
    if fixed and not least <= level <= most:
        remedy = "let the band choose, with 'pulselock config led_ma=auto'"
    elif led_ma >= MOST_LED_MA and level < least:
        remedy = "it can go no higher, so check the LED's supply: 3.1 V, or 4.5 V for green"
    chosen = "fixed" if fixed else "chosen by the band"
    return _finding("led", f"{led_ma:g} mA of at most {MOST_LED_MA}, {chosen}", remedy)
