"""Synthetic signals that string together many kinds of pulse, of upset, and of what is no pulse.

Their sizes are drawn over wide ranges, so that some fall on each side of the firmware's limits.
They use only numpy's frozen generator, so a seed gives the same samples in every version.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pulselock.signal_path.conditioning import LOST, Counts

Wave = NDArray[np.float64]

_FULL_SCALE = 0x3FFFF


class Medley:
    """Each method adds to the signal. Times are in samples, and a `height` is in counts."""

    def __init__(self, seed: int) -> None:
        self._chance = np.random.RandomState(seed)
        self._parts: list[Wave] = []
        self._tail = np.zeros(300)
        self.level, self.height, self.noise = 120_000.0, 1200.0, 4.0
        self.interval, self.variation = 80.0, 1.7
        self.another_shape()

    def counts(self) -> Counts:
        """All that was added since this was last asked for."""
        whole, self._parts = np.concatenate(self._parts), []
        return np.rint(whole).astype(np.int32)

    def between(self, low: float, high: float) -> float:
        """A size that is as likely in one octave as in another."""
        return float(low * (high / low) ** self._chance.rand())

    def another_shape(self, share: float = 1) -> None:
        """Go this share of the way to somebody else's three waves: their delays, widths, sizes."""
        low = [[9.0, 19, 32], [0.3, 0.18, 0.12], [1, 0.1, 0.05]]
        high = [[18.0, 27, 46], [0.45, 0.28, 0.2], [1, 0.8, 0.8]]
        other = self._chance.uniform(low, high)
        self._shape: Wave = other if share == 1 else self._shape + share * (other - self._shape)

    def beat(self, length: float = 1, size: float = 1) -> None:
        """One beat, so many times as long and as high as the usual."""
        vary = 1 + self.variation * self._chance.normal(0, [0.01, 0.02, 0.015, 0.03])
        delays, widths, sizes = self._shape
        age = np.arange(1, 301) / min(self.interval / 75, 1) ** 0.7
        waves = np.exp(-((np.log(age[:, None] / delays / vary[0]) / widths) ** 2) / 2)
        wave = waves @ (sizes * [1, vary[3], 1]) + 0.3 * np.exp(-age / 50) * (1 - 0.8**age) ** 6
        whole = self._tail + wave * self.height * size * vary[1]
        count = min(round(self.interval * length * vary[2]), 299)
        self._tail = np.r_[whole[count:], np.zeros(count)]
        self._add(-whole[:count])

    def pulse(self, beats: int) -> None:
        for _ in range(beats):
            self.beat()

    def early_beats(self, times: int, between: int) -> None:
        """Each is weak and has a pause after it. With none `between`, this is bigeminy."""
        for _ in range(times):
            early = self.between(0.45, 0.85)
            self.pulse(between)
            self.beat(early)
            self.beat(2 - early, self.between(0.15, 0.9))

    def uneven(self, beats: int, spread: float) -> None:
        for _ in range(beats):
            self.beat(self.between(1 / spread, spread), self.between(1 / spread**0.5, spread**0.5))

    def glide(self, beats: int, **targets: float) -> None:
        """A pulse whose `height`, `noise`, `interval` or `level` moves evenly to these values."""
        steps = {name: (to / getattr(self, name)) ** (1 / beats) for name, to in targets.items()}
        for _ in range(beats):
            for name, step in steps.items():
                setattr(self, name, getattr(self, name) * step)
            self.beat()

    def still(self, count: int) -> None:
        self._add(np.zeros(count))

    def tone(self, count: int, overtone: float) -> None:
        turn = 2 * np.pi * np.arange(count) / self.interval
        self._add(self.height / 2 * (np.sin(turn) + overtone * np.sin(2 * turn + 1)))

    def needles(self, beats: int, width: float) -> None:
        """Beats so narrow that their tops do not fit the fixed-point range."""
        for _ in range(beats):
            away = np.arange(round(self.interval)) - self.interval / 2
            self._add(-self.height * np.exp(-((away / width) ** 2)))

    def shake(self, count: int, heights: float) -> None:
        """Add movement, so many times the pulse's height, to the last `count` samples."""
        whole = np.concatenate(self._parts)
        count = min(count, len(whole))
        swings = np.convolve(self._chance.normal(0, 1, count + 39), np.hanning(40), "valid")
        swings *= np.hanning(count) ** 0.5
        moved = whole[-count:] + swings * heights * self.height / np.ptp(swings)
        whole[-count:] = np.where(whole[-count:] == LOST, LOST, np.clip(moved, 0, _FULL_SCALE))
        self._parts = [whole]

    def cover(self, count: int, counts: float) -> None:
        """Put this in place of the last `count` samples: darkness, full scale, or LOST."""
        whole = np.concatenate(self._parts)
        whole[-count:] = counts
        self._parts = [whole]

    def upset(self, kind: int) -> None:
        count = round(self.between(2, 30))
        match kind % 8:
            case 0 | 4:
                self.shake(round(self.between(60, 250)), self.between(1.2, 4))
            case 1:
                self.cover(count, self.level * self.between(0.4, 0.75))
            case 2:
                self.level *= 1 + self.between(0.005, 0.3) * (1 if self.level < 1e5 else -0.8)
            case 3:
                self.cover(count, LOST)
            case 5:
                self.height *= self.between(1.5, 4) ** (1 if self.height < 1000 else -1)
            case 6:
                self.cover(count, _FULL_SCALE - self.between(100, 500))
            case 7:
                self.still(round(self.between(100, 700)))

    def _add(self, changes: Wave) -> None:
        noise = self._chance.normal(0, self.noise, len(changes))
        self._parts.append(np.clip(self.level + changes + noise, 0, _FULL_SCALE))


def _rates(m: Medley) -> None:
    m.interval = 30
    m.pulse(14)
    m.glide(10, interval=24)
    m.glide(24, interval=60, noise=40)
    m.another_shape()
    m.glide(12, interval=230, noise=4)
    for interval in (110, 45, 75):
        m.interval = interval
        m.another_shape()
        m.pulse(7)


def _rhythms(m: Medley) -> None:
    for _ in range(2):
        m.interval = m.between(55, 100)
        m.another_shape()
        m.early_beats(2, 4)
        m.early_beats(7, 0)
        m.uneven(16, m.between(1.2, 1.7))


def _upsets(m: Medley) -> None:
    m.interval, m.level = m.between(50, 75), m.between(20_000, 200_000)
    m.pulse(9)
    for kind in range(16):
        m.upset(kind)
        m.pulse(7)


def _fading(m: Medley) -> None:
    m.interval, m.height, m.noise = m.between(60, 100), 300, 12
    m.glide(20, height=50)
    m.early_beats(2, 6)
    m.upset(3)
    m.glide(30, height=14, interval=m.between(40, 140))
    m.glide(14, height=400)
    m.noise = 0.5
    m.glide(10, height=4)


def _faint(m: Medley) -> None:
    m.noise = 12
    for _ in range(2):
        m.interval, m.height = m.between(38, 145), m.between(25, 80)
        m.another_shape()
        m.pulse(round(2200 / m.interval))
        m.shake(200, 5)
        m.uneven(10, 1.3)
    m.still(600)


def _restless(m: Medley) -> None:
    m.interval = m.between(50, 90)
    for _ in range(7):
        m.noise = m.between(4, 100)
        m.pulse(8)
        m.shake(500, m.between(0.3, 3))
        m.another_shape(0.7)
    m.still(900)
    m.shake(900, 3)


def _tones(m: Medley) -> None:
    for _ in range(4):
        m.interval, m.height = m.between(25, 130), m.between(60, 600)
        m.noise = m.height * m.between(0.02, 0.4)
        m.tone(1400, m.between(0.01, 0.4))
    m.interval, m.noise = 60, 4
    m.pulse(22)


def _machines(m: Medley) -> None:
    m.interval, m.noise = m.between(45, 70), 1
    m.pulse(14)
    m.glide(10, variation=0.05)
    m.variation = 0
    m.glide(round(3800 / m.interval), noise=m.between(10, 60))
    m.variation = 1.7
    m.pulse(16)


def _desk(m: Medley) -> None:
    m.interval, m.noise = 60, m.between(3, 20)
    m.pulse(16)
    m.glide(6, height=200)
    for _ in range(3):
        m.still(1000)
        m.shake(100, m.between(0.5, 8))
    m.pulse(8)
    for count, counts in ((40, 600), (70, _FULL_SCALE), (120, LOST)):
        m.still(count)
        m.cover(count, counts)
        m.another_shape()
        m.pulse(7)


def _knocks(m: Medley) -> None:
    m.interval = m.between(28, 45)
    for _ in range(12):
        m.pulse(6)
        m.shake(round(m.between(12, 60)), m.between(0.7, 6))
        m.pulse(2)
        m.level += m.height * m.between(0.3, 3) * (1 if m.level < 125_000 else -1)
    m.interval, m.height = 70, 60
    m.pulse(22)
    m.noise = 25
    m.still(2600)


def _extremes(m: Medley) -> None:
    """The inputs most likely to overflow 32 bits, then a pulse to show what state they left."""
    m.interval = 60
    for counts in [_FULL_SCALE - 4096, 24_000] * 6:
        m.still(40)
        m.cover(40, counts)
    m.noise = 60_000
    m.still(300)
    m.noise, m.level = 4, 220_000
    m.glide(16, height=130_000)
    m.pulse(10)
    m.shake(300, 1)
    m.height, m.level = 40, 3000
    m.noise = 0.3
    m.pulse(16)
    m.interval = 30
    for _ in range(5):
        m.pulse(5)
        m.beat(size=m.between(1.5, 6))
    m.interval = 170
    for width in (14, 9, 6, 4):
        m.needles(2, width)


_KINDS: tuple[Callable[[Medley], None], ...] = (
    *(_rates, _rhythms, _upsets, _fading, _faint),
    *(_restless, _tones, _machines, _desk, _extremes, _knocks),
)
KINDS = {kind.__name__[1:]: kind for kind in _KINDS}


def medley(kind: str, seed: int) -> Counts:
    made = Medley(100 * seed + list(KINDS).index(kind))
    KINDS[kind](made)
    return made.counts()
