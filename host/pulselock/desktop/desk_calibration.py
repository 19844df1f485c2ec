"""Measuring how strongly the band is heard at the desk."""

import asyncio
import contextlib
import statistics
from collections.abc import Callable

from pulselock.desktop import nearness
from pulselock.desktop.reports import Informant
from pulselock.device.ble.client import RemoteBand
from pulselock.device.ble.decisions import ask_about
from pulselock.device.ble.exchange import Answer
from pulselock.device.reasons import OUT_OF_ORDER, explain
from pulselock.errors import NotEnoughSignalError, PulselockError

_REACH_S = 15.0
_ASK_EVERY_S = 2.0


async def desk_level(band: RemoteBand, say: Callable[[str], None]) -> float:
    """The median strength in dBm. It listens while connected, as the guard will have to."""

    async def keep_connected() -> None:
        while True:
            await asyncio.sleep(_ASK_EVERY_S)
            with contextlib.suppress(PulselockError):
                await ask_about(band, None, _REACH_S)

    _begin(await ask_about(band, None, _REACH_S), say)
    asking = asyncio.create_task(keep_connected())
    try:
        return _level(await band.strengths(nearness.CALIBRATION_S))
    finally:
        asking.cancel()
        await asyncio.wait([asking])


def desk_level_by_guard(guard: Informant, say: Callable[[str], None]) -> float:
    _begin(guard.answer(_REACH_S), say)
    return _level(guard.strengths(nearness.CALIBRATION_S))


def _begin(answer: Answer, say: Callable[[str], None]) -> None:
    if answer.reason in OUT_OF_ORDER:
        raise NotEnoughSignalError(explain(answer.reason, "try again"))
    if answer.state == "off_wrist":
        raise NotEnoughSignalError("nobody is wearing the band; put it on, sit down and try again")
    say(f"sit as you usually do, and type for {nearness.CALIBRATION_S:g} s")


def _level(readings: list[int]) -> float:
    if len(readings) < nearness.CALIBRATION_S * nearness.FEWEST_READINGS / nearness.WINDOW_S:
        raise NotEnoughSignalError(
            f"only {len(readings)} advertisements were heard while connected, too few to notice "
            "walking away; try another Bluetooth adapter, or do without"
        )
    return statistics.median(readings)
