"""Playing signals to the band's engine, and reading what it made of them."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

from numpy.typing import ArrayLike

from pulselock.device import Band
from pulselock.device.usb.replay import Replay
from pulselock_hil import signals
from pulselock_hil.documented import Beat, Change, read_record

# A change is known to the sample, and the documents give times to a sample or so.
_EXACTLY_S = 0.025

When = float | tuple[float, float]


class Scene:
    """`records` holds all that the engine has reported so far."""

    def __init__(self, band: Band, replay: Replay) -> None:
        self._band = band
        self._replay = replay
        self.records: list[bytes] = []

    def feed(self, *parts: ArrayLike) -> None:
        self.records += self._replay.feed(signals.joined(*parts))

    def confirm(self, slot: int = 0) -> bool:
        accepted = self._replay.confirm(slot)
        self.feed([])
        return accepted

    def replace_template(self, blob: bytes, slot: int = 0) -> None:
        self._band.link.call(14, bytes([slot]) + blob)
        self.feed([])

    @property
    def events(self) -> list[Beat | Change]:
        return [read_record(record) for record in self.records]

    @property
    def changes(self) -> list[Change]:
        return [event for event in self.events if isinstance(event, Change)]

    @property
    def beats(self) -> list[Beat]:
        return [event for event in self.events if isinstance(event, Beat)]

    @property
    def good(self) -> list[Beat]:
        return [beat for beat in self.beats if beat.quality == "good"]

    def expect(self, *wanted: tuple[When, str, str], after: int = 0, more: bool = False) -> None:
        """These are the changes `after` the first so many, each at a time or within a span."""
        found = self.changes[after:][: len(wanted) if more else None]
        assert [change[1:3] for change in found] == [change[1:] for change in wanted], found
        for change, (when, _, _) in zip(found, wanted, strict=True):
            first, last = when if isinstance(when, tuple) else (when, when)
            assert first - _EXACTLY_S <= change.t <= last + _EXACTLY_S, f"{change}, not at {when}"


@contextlib.contextmanager
def staged(band: Band, blobs: Sequence[bytes] | None = None, **settings: Any) -> Iterator[Scene]:
    """A replay, by default with the synthetic owner's template."""
    with band.replaying([signals.template()] if blobs is None else blobs, **settings) as replay:
        yield Scene(band, replay)


def play(
    band: Band, *parts: ArrayLike, blobs: Sequence[bytes] | None = None, **settings: Any
) -> Scene:
    with staged(band, blobs, **settings) as scene:
        scene.feed(*parts)
    return scene
