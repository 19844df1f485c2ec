"""What the whole firmware does in each of a day's states, counted on the simulated band.

A wake-up is the end of a wait or a sleep, and a guarded band is asked twice a second. Two rules
keep the counts low. The loop waits in `poll.ipoll`, because `sleep_ms` spins through its last 10
ms. In code that runs on every pass, a function's locals and stack stay within 11 words, or its
frame goes on the heap.
"""

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from pulselock.device import Band
from pulselock.device.ble.client import RemoteBand
from pulselock.device.ble.exchange import Question
from pulselock.device.flashing import build_firmware
from pulselock.lab.cost import battery
from pulselock.lab.cost.tallying import tallying
from pulselock.signal_path.conditioning import Counts
from pulselock.simulator import PAUSED, SimulatedBand
from pulselock.simulator.meter import Usage
from pulselock.simulator.radio import Bridge
from pulselock.simulator.radio.lockstep import run_in_band_time

STATES = ("off_wrist", "verified", "guarded", "streaming")
_KEY = bytes(32)
_GUARD_ASKS_EVERY_S = 0.5
_USB_PIN, _BATTERY_PIN = 5, 34
_SETTLING_S = 15
_UNTIL_REST_S = 35
# The tallies make the bytecode about twice as large.
_HEAP_KB = 320


def measure(
    counts: Counts, blob: bytes, seconds: float, wanted: battery.Wanted | None = None
) -> dict[str, Any]:
    """The part of `bench`'s report that is about the whole firmware."""
    used, verified = watch(tallying(build_firmware("x64")), counts, blob, seconds)

    def each(figure: Callable[[Usage], float]) -> dict[str, float]:
        return {state: round(figure(used[state]) / used[state].seconds, 1) for state in STATES}

    return {
        "stayed_verified": verified,
        "bytecode_operations_per_second": each(lambda usage: usage.operations),
        "wakeups_per_second": each(lambda usage: usage.wakeups),
        "spinning_percent": each(lambda usage: 100 * usage.busy_s),
        **battery.estimate(used, wanted or battery.Wanted()),
    }


def watch(
    files: dict[str, bytes], counts: Counts, blob: bytes, seconds: float
) -> tuple[dict[str, Usage], bool]:
    """`seconds` of each state, and whether the wearer was verified at the end of each worn one."""
    used: dict[str, Usage] = {}
    verified = []
    with (
        SimulatedBand(files, speed=PAUSED, heap_kb=_HEAP_KB) as sim,
        Band.connect(sim.port, timeout=60) as band,
    ):

        @contextlib.contextmanager
        def counting(state: str) -> Iterator[None]:
            before = sim.usage()
            yield
            used[state] = sim.usage().since(before)

        def confirm() -> None:
            if band.status().state != "verified" and band.status().contact:
                band.confirm(0)
            sim.advance(4)  # What a command sets going has then ended.

        band.install(blob)
        band.configure(usb_pin=_USB_PIN, battery_pin=_BATTERY_PIN)
        sim.wear(counts)
        sim.advance(_SETTLING_S)
        confirm()
        with counting("verified"):
            sim.advance(seconds)
        verified.append(band.status().state)
        confirm()
        with band.stream(samples=True) as stream, counting("streaming"):
            while stream.seconds < seconds:
                stream.read()
        verified.append(band.status().state)
        band.set_key(_KEY)
        confirm()
        run_in_band_time(sim, _guard(sim, seconds, counting("guarded")))
        verified.append(band.status().state)
        sim.take_off()
        sim.unplug()
        sim.advance(_UNTIL_REST_S)
        with counting("off_wrist"):
            sim.advance(seconds)
    return {state: used[state] for state in STATES}, set(verified) == {"verified"}


async def _guard(
    sim: SimulatedBand, seconds: float, counting: contextlib.AbstractContextManager[None]
) -> None:
    async with Bridge(sim.side_channel()) as bridge, RemoteBand(bridge.radio, lambda: _KEY) as band:
        await band.ask(Question())
        with counting:
            for _ in range(max(1, round(seconds / _GUARD_ASKS_EVERY_S))):
                await asyncio.gather(band.ask(Question()), asyncio.sleep(_GUARD_ASKS_EVERY_S))
