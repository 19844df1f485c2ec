"""Scanning for bands, and starting afresh when the system's Bluetooth is stuck."""

import asyncio
import contextlib
import logging
import sys
from collections.abc import AsyncIterator, Callable

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData

from pulselock.common import simulation
from pulselock.common.terminal import one_line
from pulselock.device.ble import exchange
from pulselock.device.ble.adapter import Radio
from pulselock.errors import DeviceError

WEAKEST_DBM = -127
# Of two programs that start a scan at the same moment, BlueZ answers only the second.
OUT_OF_STEP_S = 0.25
_PATIENCE_S = 3.0

# bleak warns whenever it cannot run bluetoothctl, as under PAM, and of each `start_afresh`.
for _module in ("version", "manager"):
    logging.getLogger(f"bleak.backends.bluezdbus.{_module}").setLevel(logging.ERROR)


class NoBluetoothError(DeviceError):
    """The laptop's own Bluetooth cannot be used."""


class StuckScanError(NoBluetoothError, exchange.NoAnswerError):
    """It has been torn down, so asking again may help."""


@contextlib.asynccontextmanager
async def scan(
    radio: Radio, notice: Callable[[BLEDevice, AdvertisementData], None]
) -> AsyncIterator[None]:
    try:
        scanner = BleakScanner(
            notice,
            [exchange.SERVICE],
            # Without a filter on the strength, BlueZ after 5.87 drops changes of under 8 dB.
            bluez={"filters": {"RSSI": WEAKEST_DBM}},
            **radio.scanner,
        )
        async with asyncio.timeout(_PATIENCE_S):
            await scanner.start()
        try:
            yield
        finally:
            async with asyncio.timeout(_PATIENCE_S):
                await scanner.stop()
    except Exception as error:
        await start_afresh(radio)
        why = describe(error)
        stuck = isinstance(error, TimeoutError) or "InProgress" in why
        otherwise = ", or pass --port sim for the simulated band" * simulation.is_possible()
        raise (StuckScanError if stuck else NoBluetoothError)(
            f"cannot use this computer's Bluetooth ({why}); switch it on{otherwise}"
        ) from error


async def start_afresh(radio: Radio) -> None:
    """Close bleak's connection to BlueZ, which it opens again when it is next used.

    Only that makes BlueZ drop a scan whose start it never answered, and makes bleak forget the
    devices of a bluetoothd that crashed. bleak has no public way. The radio's link stays up.
    """
    bluez = sys.modules.get("bleak.backends.bluezdbus.manager")
    if bluez and radio.is_the_systems:
        with contextlib.suppress(Exception):
            bus = bluez._global_instances[asyncio.get_running_loop()]._bus
            bus.disconnect()
            async with asyncio.timeout(_PATIENCE_S):
                await asyncio.shield(bus.wait_for_disconnect())


def describe(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return "timed out"
    words = [part for part in error.args if isinstance(part, str)]
    return one_line(": ".join(words)) or type(error).__name__
