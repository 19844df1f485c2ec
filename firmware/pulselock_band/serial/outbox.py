"""Records and samples that wait for the laptop to fetch them.

An entry is a kind, a 16-bit length and that many bytes. When the ring is full new entries are
dropped and counted, and the counts go out, in their place, as soon as there is room.
"""

from micropython import const

from pulselock_models import messages

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array

_SIZE = const(4096)
_MASK = const(_SIZE - 1)
_HEADER = const(3)
_COUNT_ENTRY = const(_HEADER + 3)
_MAX_COUNT = const(0xFFFFFF)


class Outbox:
    """Adding allocates nothing."""

    def __init__(self) -> None:
        self._ring = bytearray(_SIZE)
        self.dropped = 0
        self.open(0)

    def open(self, wanted: int) -> None:
        """Start empty, and keep from now on the kinds of entry whose bits are in `wanted`."""
        self.wanted = wanted
        self.used = self._end = self._lost_samples = self._lost_records = 0

    def add_record(self, record: "array[int]") -> None:
        if not self.wanted & messages.RECORD:
            return
        if not self._begin(messages.RECORD, 2 * len(record)):
            self._lost_records = min(self._lost_records + 1, _MAX_COUNT)
            return
        ring = self._ring
        end = self._end
        for word in record:
            ring[end] = word & 0xFF
            ring[(end + 1) & _MASK] = word >> 8
            end = (end + 2) & _MASK
        self._end = end

    def add_samples(self, fifo: bytearray, count: int, stride: int, offset: int) -> None:
        if not self.wanted & messages.SAMPLES:
            return
        if not self._begin(messages.SAMPLES, 3 * count):
            self.add_gap(count)
            return
        for _ in range(count):
            self._put(fifo[offset] & 3, fifo[offset + 1], fifo[offset + 2])
            offset += stride

    def add_gap(self, lost: int) -> None:
        if self.wanted & messages.SAMPLES:
            self._lost_samples = min(self._lost_samples + lost, _MAX_COUNT)

    def take(self, most: int) -> bytes:
        """Remove up to `most` bytes, which need not end where an entry does."""
        if self.used + 2 * _COUNT_ENTRY <= _SIZE:
            self._add_counts()
        start = (self._end - self.used) & _MASK
        count = min(most, self.used)
        self.used -= count
        return bytes(
            self._ring[start : start + count] + self._ring[: max(0, start + count - _SIZE)]
        )

    def _begin(self, kind: int, size: int) -> bool:
        if self.used + 2 * _COUNT_ENTRY + _HEADER + size > _SIZE:
            self.dropped = min(self.dropped + 1, _MAX_COUNT)
            return False
        self._add_counts()
        self._put(kind, size & 0xFF, size >> 8)
        self.used += _HEADER + size
        return True

    def _add_counts(self) -> None:
        self._add_count(messages.LOST_SAMPLES, self._lost_samples)
        self._add_count(messages.LOST_RECORDS, self._lost_records)
        self._lost_samples = self._lost_records = 0

    def _add_count(self, kind: int, count: int) -> None:
        if count:
            self._put(kind, 3, 0)
            self._put(count & 0xFF, count >> 8 & 0xFF, count >> 16)
            self.used += _COUNT_ENTRY

    def _put(self, first: int, second: int, third: int) -> None:
        ring = self._ring
        end = self._end
        ring[end] = first
        ring[(end + 1) & _MASK] = second
        ring[(end + 2) & _MASK] = third
        self._end = (end + 3) & _MASK
