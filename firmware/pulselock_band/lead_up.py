"""Keeps a summary of the last two minutes, and freezes it when the band locks or refuses."""

import struct

from micropython import const

from pulselock_band.pulse.buffers import clear
from pulselock_models import attempts, lead_up, records, states
from pulselock_models.scales import SAMPLE_RATE, SCORE_Q

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from pulselock_band.pulse.engine import Engine
    from pulselock_band.sensor.sampler import Sampler
    from pulselock_band.timing import Timing
    from pulselock_models.settings import Settings

_RING_SIZE = lead_up.ROWS * lead_up.ROW_SIZE


class LeadUp:
    """It only watches, writes no flash, and allocates nothing but a `report`."""

    def __init__(self, engine: "Engine", sampler: "Sampler", timing: "Timing") -> None:
        self._engine = engine
        self._sampler = sampler
        self._timing = timing
        self._ring = bytearray(_RING_SIZE)
        self._frozen = bytearray(lead_up.FROZEN_SIZE + _RING_SIZE)
        self._row = self._seconds = self._frozen_s = self._refusal_margin = 0
        self.restart()

    def restart(self) -> None:
        """The engine has started afresh. What was frozen stays."""
        clear(self._ring)
        self._slot = states.NO_SLOT
        self._holds_lock = False

    def count_second(self) -> None:
        self._seconds += 1
        if self._seconds < lead_up.ROW_S:
            self._note_gauges()
            return
        self._close_row()
        self._seconds = 0
        self._row = (self._row + lead_up.ROW_SIZE) % _RING_SIZE
        for field in range(lead_up.ROW_SIZE):
            self._ring[self._row + field] = 0

    def count_beat(self, quality: int) -> None:
        if quality == records.GOOD:
            self._ring[self._row + lead_up.USABLE] += 1
        else:
            self._ring[self._row + lead_up.UNUSABLE] += 1
            self._ring[self._row + lead_up.QUALITY] = quality

    def note_change(self, chosen: "Settings", unclasped: bool) -> None:
        """The engine has announced a state."""
        engine = self._engine
        locked = self._slot != states.NO_SLOT and engine.state != states.VERIFIED
        if locked or engine.reason == states.NO_MATCH or engine.reason == states.LAPSED:
            self._close_row()
            self._refusal_margin = self._ring[self._row + lead_up.MARGIN]
            # The refusals that follow a lock would hide what caused it.
            if not self._holds_lock:
                self._holds_lock = locked
                self._freeze(chosen, unclasped)
        self._slot = engine.slot
        if engine.state == states.VERIFIED or engine.state == states.OFF_WRIST:
            self._holds_lock = False

    def report(self) -> bytes:
        engine = self._engine
        present = struct.pack(
            lead_up.PRESENT,
            lead_up.VERSION,
            engine.failures,
            self._refusal_margin,
            (engine.wait_samples() + SAMPLE_RATE - 1) // SAMPLE_RATE,
            self._timing.uptime_s - self._frozen_s,
        )
        return present + self._frozen

    def _note_gauges(self) -> None:
        decision = self._engine.decision
        if decision.shows_cusum():
            percent = min(100 * decision.follower.level // decision.limit + 1, 255)
            at = self._row + lead_up.CUSUM
            self._ring[at] = max(self._ring[at], percent)

    def _close_row(self) -> None:
        engine = self._engine
        ring = self._ring
        row = self._row
        self._note_gauges()
        ring[row + lead_up.LEVEL_LOW] = self._sampler.level >> 2 & 0xFF
        ring[row + lead_up.LEVEL_HIGH] = self._sampler.level >> 10
        ring[row + lead_up.MARGIN] = self._margin()
        kind = max(ring[row + lead_up.EVENTS] % (1 << lead_up.STATE_SHIFT), engine.strongest_break)
        ring[row + lead_up.EVENTS] = (engine.state + 1) << lead_up.STATE_SHIFT | kind
        engine.strongest_break = 0

    def _margin(self) -> int:
        """Against the template of whoever was verified, or else the nearest."""
        engine = self._engine
        mean = engine.decision.scored_mean()
        if not (mean.count and engine.contact):
            return 0
        attempt = engine.decision.attempt
        best = attempt.best_slot(mean)
        slot = best if self._slot == states.NO_SLOT else self._slot
        if not engine.matcher.holds(slot):
            return 0
        margin = attempt.margin(slot) >> SCORE_Q - lead_up.MARGIN_Q
        return min(max(margin + lead_up.MARGIN_ZERO, 1), 255)

    def _freeze(self, chosen: "Settings", unclasped: bool) -> None:
        engine = self._engine
        self._frozen_s = self._timing.uptime_s
        struct.pack_into(
            lead_up.FROZEN,
            self._frozen,
            0,
            engine.clock % 0xFFFF + 1,
            engine.reason,
            self._holds_lock,
            unclasped,
            self._seconds,
            attempts.VIGILANCES.index(chosen["vigilance"]),
            chosen["hold_s"],
            min(engine.pulse_age_samples() // SAMPLE_RATE + 1, 0xFFFF),
        )
        oldest = self._row + lead_up.ROW_SIZE
        for at in range(_RING_SIZE):
            self._frozen[lead_up.FROZEN_SIZE + at] = self._ring[(oldest + at) % _RING_SIZE]
