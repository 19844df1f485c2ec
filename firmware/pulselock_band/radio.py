"""Loads Bluetooth only on a band that uses it, which spares the others a tenth of the heap."""

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from pulselock_band.application import Application, Link
    from pulselock_band.timing import Ticks


class Radio:
    def __init__(self, app: "Application") -> None:
        self._app = app
        self._link: Link | None = None
        self._load()

    def poll(self, now_ms: "Ticks") -> None:
        if self._link:
            self._link.poll(now_ms)
        elif self._revision != self._app.revision:
            self._load()

    def close(self) -> None:
        if self._link:
            self._link.close()

    def _load(self) -> None:
        app = self._app
        self._revision = app.revision
        if not (app.key or app.settings["heart_rate_service"]):
            return
        app.keep_heap_tidy()
        try:
            from pulselock_band.ble.link import BleLink

            self._link = BleLink(app)
        except (ImportError, MemoryError) as error:  # The band is still of use over USB.
            app.saved.problems["bluetooth"] = repr(error)
