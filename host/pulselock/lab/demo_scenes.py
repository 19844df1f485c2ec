"""The whole story without hardware: enrol, verify, refuse a stranger, and lock on a hand-over.

It is played on a simulated band that lives only in memory, or, where there is none, on the
firmware's engine alone. Neither reads or writes the user's data folder.
"""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pulselock import enrolment, simulator
from pulselock.common import simulation
from pulselock.device import Band
from pulselock.device.flashing.procedure import flash
from pulselock.device.usb.capture import capture
from pulselock.enrolment.template_file import Wearing
from pulselock.errors import NotEnoughSignalError
from pulselock.lab.evaluation.joins import hand_over
from pulselock.recordings import Recording
from pulselock.signal_path import runner, synthetic
from pulselock.signal_path.conditioning import Counts, to_counts
from pulselock.signal_path.events import StateChange
from pulselock.simulator import SimulatedBand
from pulselock_models.scales import SAMPLE_RATE

NAME = "ada"
_ENROLMENT_S = 60
_SCENE_S = 60
_SHORTEST_SCENE_S = 15
_FOLLOWING_S = 15
_OFF_WRIST_S = 2
_VERDICTS = ("verified", "locked", "off_wrist")


@dataclass(frozen=True, eq=False)
class Cast:
    """The owner is enrolled on one stretch of signal, and tested on another."""

    enrolment: Counts
    owner: Counts
    other: Counts


@dataclass(frozen=True)
class Scene:
    """Where the band ended up. `reason` is None if it came to no verdict within `seconds`."""

    name: str
    state: str
    reason: str | None
    seconds: float
    as_expected: bool

    def outcome(self) -> str:
        if self.reason is None:
            text = f"still {self.state} after {self.seconds:.0f} s"
        elif self.seconds < 0:
            text = f"{self.state} {-self.seconds:.1f} s too early ({self.reason})"
        else:
            refused = "refused, " if self.reason == "no_match" else ""
            text = f"{refused}{self.state} after {self.seconds:.1f} s ({self.reason})"
        return text if self.as_expected else f"{text}, which is not what should happen"


def synthetic_cast() -> Cast:
    def person(number: int, seconds: int, seed: int) -> Counts:
        return to_counts(synthetic.synthesize(number, seconds, seed=seed))

    return Cast(
        person(synthetic.OWNER, _ENROLMENT_S, 0),
        person(synthetic.OWNER, _SCENE_S, 1),
        person(synthetic.STRANGER, _SCENE_S, 1),
    )


def recorded_cast(owner: Recording, other: Recording) -> Cast:
    for recording, least_s in ((owner, 4 * _SHORTEST_SCENE_S), (other, _SHORTEST_SCENE_S)):
        if recording.seconds < least_s:
            raise NotEnoughSignalError(
                f"{recording.source} lasts {recording.seconds:.0f} s and the demo needs "
                f"{least_s} s of it; give a longer recording"
            )
    counts, scene = to_counts(owner), _SCENE_S * SAMPLE_RATE
    split = min(_ENROLMENT_S * SAMPLE_RATE, len(counts) * 3 // 5)
    return Cast(counts[:split], counts[split : split + scene], to_counts(other)[:scene])


class Stage(Protocol):
    """Each wearing gives the band's first verdict on it, timed from its start."""

    def enrol(self, counts: Counts) -> None: ...

    def put_on(self, counts: Counts) -> StateChange | None:
        """Take the band off, and put it on this person."""

    def swap(self, counts: Counts) -> StateChange | None:
        """Follow the present wearer for a while, then go over to this signal, still on skin."""


def play(stage: Stage, cast: Cast) -> Iterator[Scene]:
    stage.enrol(cast.enrolment)
    yield _scene("owner", stage.put_on(cast.owner), cast.owner, "verifying", "verified")
    yield _scene("stranger", stage.put_on(cast.other), cast.other, "verifying", "locked")
    again = _scene("owner again", stage.put_on(cast.owner), cast.owner, "verifying", "verified")
    yield again
    if again.as_expected:
        handed_over = hand_over(cast.owner, cast.other)[len(cast.owner) :]
        yield _scene("swap", stage.swap(handed_over), cast.other, "verified", "locked")


def _scene(name: str, verdict: StateChange | None, worn: Counts, before: str, wanted: str) -> Scene:
    if verdict is None:
        return Scene(name, before, None, len(worn) / SAMPLE_RATE, False)
    # A lock that comes before the hand-over is a false alarm, not a catch.
    expected = verdict.state == wanted and verdict.t >= 0
    return Scene(name, verdict.state, verdict.reason, round(verdict.t, 1), expected)


def _first_verdict(items: Sequence[object], after_s: float, since_s: float) -> StateChange | None:
    for item in items:
        if isinstance(item, StateChange) and item.state in _VERDICTS and item.t > after_s:
            return dataclasses.replace(item, t=item.t - since_s)
    return None


class EngineStage:
    """The firmware's signal path on its own."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._blobs: list[bytes] = []
        self._worn = np.empty(0, np.int32)
        self._verdict_s = 0.0

    def enrol(self, counts: Counts) -> None:
        self._blobs = [enrolment.build_template(NAME, [Wearing(counts)]).blob]
        self._say(f"enrolled {NAME} on {len(counts) / SAMPLE_RATE:.0f} s of pulse")

    def put_on(self, counts: Counts) -> StateChange | None:
        verdict = _first_verdict(runner.run(counts, self._blobs), 0, 0)
        self._worn, self._verdict_s = counts, verdict.t if verdict else 0
        return verdict

    def swap(self, counts: Counts) -> StateChange | None:
        before = self._worn[: round((self._verdict_s + _FOLLOWING_S) * SAMPLE_RATE)]
        events = runner.run(np.concatenate([before, counts]), self._blobs)
        return _first_verdict(events, self._verdict_s, len(before) / SAMPLE_RATE)


class BandStage:
    """The whole firmware on a simulated band, over its serial port."""

    def __init__(self, sim: SimulatedBand, band: Band, say: Callable[[str], None]) -> None:
        self._sim = sim
        self._band = band
        self._say = say

    def enrol(self, counts: Counts) -> None:
        self._sim.wear(counts)
        worn = capture(self._band, lambda _: False, timeout_s=len(counts) / SAMPLE_RATE)
        template = enrolment.build_template(NAME, [Wearing(worn.counts)], [worn.beats])
        self._sim.take_off()
        self._band.install(template.blob)
        self._say(f"enrolled {NAME} on {worn.seconds:.0f} s of pulse")

    def put_on(self, counts: Counts) -> StateChange | None:
        self._sim.take_off()
        self._sim.advance(_OFF_WRIST_S)
        return self._wear_after(0, counts)

    def swap(self, counts: Counts) -> StateChange | None:
        return self._wear_after(_FOLLOWING_S, counts)

    def _wear_after(self, delay_s: float, counts: Counts) -> StateChange | None:
        with self._band.stream() as stream:
            items = []
            while stream.seconds < delay_s:
                items += stream.read()
            # Paused, so that the moment is known by the band's own clock.
            self._sim.speed = simulator.PAUSED
            items += stream.read()
            self._sim.wear(counts)
            worn_s = stream.seconds
            self._sim.speed = simulator.FASTEST
            while not (verdict := _first_verdict(items, 0, worn_s)):
                if stream.seconds > worn_s + len(counts) / SAMPLE_RATE:
                    break
                items = stream.read()
            return verdict


def has_simulator() -> bool:
    return simulator.is_available()


def why_no_simulator() -> str:
    if simulation.is_possible():
        return "Without the 'sim' extra there is no simulated band"
    return "The simulated band exists only for Linux on x86-64"


@contextlib.contextmanager
def open_stage(simulated_band: bool, say: Callable[[str], None]) -> Iterator[Stage]:
    if not simulated_band:
        yield EngineStage(say)
        return
    with SimulatedBand({}, speed=simulator.FASTEST) as sim:
        done = flash(sim.port)
        say(
            f"flashed a simulated {done.chip}: {done.files} files, "
            f"{done.known_answers} known answers right"
        )
        with Band.connect(sim.port) as band:
            yield BandStage(sim, band, say)
