"""Gathers one unbroken wearing from a live band: its raw counts and its own beats."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from pulselock.device.usb.connection import Connection
from pulselock.device.usb.sensor_problems import need_sensor
from pulselock.device.usb.stream import Item, Samples
from pulselock.signal_path.conditioning import Counts
from pulselock.signal_path.events import Beat, StateChange
from pulselock_models.scales import SAMPLE_RATE

# How long the band takes to accept an upstroke.
_UPSTROKE_S = 0.4


class Capture:
    """Beats' times are seconds into `counts`. Taking the band off starts it all again.

    `complete` says that there was enough before time ran out; `waited_s` counts from the start.
    """

    def __init__(self, worn: bool, led: str | None = None) -> None:
        self.worn = worn
        self.led = led
        self.complete = False
        self.waited_s = 0.0
        self.removals = 0
        self.beats: list[Beat] = []
        self._pieces: list[Counts] = []
        self._received = 0
        self._first = 0

    @property
    def counts(self) -> Counts:
        self._pieces = [np.concatenate([np.empty(0, np.int32), *self._pieces])]
        return self._pieces[0][self._first :] if self.worn else self._pieces[0][:0]

    @property
    def seconds(self) -> float:
        return (self._received - self._first) / SAMPLE_RATE if self.worn else 0.0

    @property
    def usable_beats(self) -> int:
        return sum(beat.usable for beat in self.beats)

    def keep_first(self, beats: int) -> None:
        """Drop all after so many beats, but for the upstroke that ends the last of them."""
        self.beats = self.beats[:beats]
        end_s = self.beats[-1].t + (self.beats[-1].interval or 0) + _UPSTROKE_S if self.beats else 0
        self._received = min(self._received, self._first + round(end_s * SAMPLE_RATE))
        self._pieces = [np.concatenate([np.empty(0, np.int32), *self._pieces])[: self._received]]

    def add(self, item: Item) -> None:
        if isinstance(item, Samples):
            self._pieces.append(item.counts)
            self._received += len(item.counts)
        elif isinstance(item, Beat) and self.worn:
            t = round(item.t - self._first / SAMPLE_RATE, 4)
            if t >= 0:
                self.beats.append(dataclasses.replace(item, t=t))
        elif isinstance(item, StateChange):
            worn = item.state != "off_wrist"
            if worn and not self.worn:
                self._first = min(max(round(item.t * SAMPLE_RATE), 0), self._received)
            elif self.worn and not worn:
                self.removals += 1
                self.beats = []
            self.worn = worn


def capture(
    band: Connection,
    enough: Callable[[Capture], bool],
    timeout_s: float = 180.0,
    progress: Callable[[Capture], None] | None = None,
) -> Capture:
    """Gather until `enough`, which is asked after each usable beat, or until time is up."""
    with band.stream(samples=True) as stream:
        gathered = Capture(band.status().state != "off_wrist", band.led())
        while not gathered.complete and stream.seconds < timeout_s:
            for item in stream.read():
                gathered.add(item)
                if isinstance(item, Beat) and item.usable and enough(gathered):
                    gathered.complete = True
                    break
            gathered.waited_s = stream.seconds
            if progress:
                progress(gathered)
    return gathered


def sample_runs(band: Connection, seconds: float) -> Iterator[Counts]:
    """Exactly `seconds` of counts, on the skin or off it, as they arrive."""
    need_sensor(band)
    missing = round(seconds * SAMPLE_RATE)
    with band.stream(samples=True) as stream:
        while missing:
            for item in stream.read():
                if isinstance(item, Samples) and missing:
                    run = item.counts[:missing]
                    missing -= len(run)
                    yield run
