"""The band's part in an enrolment: gathering a wearing, with advice on the way."""

import contextlib
import dataclasses
import logging
import time
from collections.abc import Callable, Sequence

from pulselock import enrolment
from pulselock.device.usb.capture import Capture, capture
from pulselock.device.usb.connection import Connection
from pulselock.device.usb.sensor_problems import need_sensor
from pulselock.device.wearers.installing import need_same_model
from pulselock.enrolment import settling
from pulselock.enrolment.signal_quality import ADVICE_WINDOW_S, NO_SKIN
from pulselock.enrolment.template_file import Wearing
from pulselock.errors import DeviceError, NotEnoughSignalError
from pulselock.recordings import sensor_faults
from pulselock.signal_path.conditioning import Counts
from pulselock.signal_path.events import Beat
from pulselock_models.scales import SAMPLE_RATE

_log = logging.getLogger(__name__)

# Is given the usable beats so far, the signal, and any advice for the wearer.
Show = Callable[[int, Counts, str | None], None]
# Is given how many usable beats are wanted, and is open for as long as the band is listened to.
Progress = Callable[[int], contextlib.AbstractContextManager[Show]]

_UNSETTLED = "the pulse has not settled yet; keep still a little longer"


def no_progress(target_beats: int) -> contextlib.AbstractContextManager[Show]:
    return contextlib.nullcontext(lambda *_: None)


def has_target_beats(gathered: Capture) -> bool:
    return gathered.good_beats >= enrolment.TARGET_BEATS


def has_steady_pulse(gathered: Capture) -> bool:
    if not settling.worth_a_look(gathered.good_beats):
        return False
    return settling.steady_part(Wearing(gathered.counts), gathered.beats) is not None


def need_ready(band: Connection, name: str, earlier: Sequence[Wearing]) -> None:
    """Refuse what would waste the wearer's time."""
    if earlier:
        _need_same_led(band, name, earlier)
    need_same_model(band)
    need_sensor(band)
    band.slot_for(name)


def gather_wearing(
    band: Connection, timeout_s: float, enough: Callable[[Capture], bool], progress: Progress
) -> Capture:
    """Listen to the wearer, until there is `enough` or time is up."""
    ambient = band.info().sensor.ambient
    with progress(enrolment.TARGET_BEATS) as show:
        gathered = capture(band, enough, timeout_s, _Coach(show).advise)
    _log.debug(
        "listened for %.0f s: %d of %d beats are usable, and the band came off %d times",
        *(gathered.waited_s, gathered.good_beats, len(gathered.beats), gathered.removals),
    )
    need_sensor(band)
    if not gathered.complete and band.info().sensor.ambient > ambient:
        raise NotEnoughSignalError(sensor_faults.DAYLIGHT)
    if fault := sensor_faults.in_counts(gathered.counts):
        raise NotEnoughSignalError(fault)
    if not gathered.worn:
        raise NotEnoughSignalError(NO_SKIN)
    return gathered


def _need_same_led(band: Connection, name: str, earlier: Sequence[Wearing]) -> None:
    """Wearings seen in different light must not be mixed in one template."""
    other_light = {wearing.led for wearing in earlier} - {None, band.led()}
    if other_light or any(each.name == name and each.other_led for each in band.templates()):
        raise DeviceError(f"{name} was enrolled before led or swap_leds changed; leave out --add")


def examine_live(name: str, earlier: Sequence[Wearing], gathered: Capture) -> enrolment.Enrolment:
    """The earlier wearings and the steady part of this one, whose beats are the band's own."""
    wearing = Wearing(
        gathered.counts, f"the wearing of {time.strftime('%Y-%m-%d %H:%M')}", gathered.led
    )
    beats: Sequence[Beat] = gathered.beats
    if part := settling.steady_part(wearing, beats):
        wearing, beats = part.wearing, part.beats
    found = [*(None for _ in earlier), beats]
    examined = enrolment.examine(name, [*earlier, wearing], found, accepted=len(earlier))
    return dataclasses.replace(examined, live=True)


class _Coach:
    """Advises on the last few seconds, so that the advice stops when the signal gets better."""

    def __init__(self, show: Show) -> None:
        self._show = show
        self._advice: str | None = None
        self._advised_at = 0.0
        self._removals = 0

    def advise(self, gathered: Capture) -> None:
        before = self._advice
        if gathered.removals != self._removals:
            self._removals = gathered.removals
            self._advice = "the band lost contact, so the enrolment starts again"
            self._advised_at = gathered.waited_s
        elif gathered.waited_s - self._advised_at >= 2:
            self._advice = _advice(gathered)
            self._advised_at = gathered.waited_s
        if self._advice and self._advice != before:
            _log.info("advice: %s", self._advice)
        done = min(gathered.good_beats, enrolment.TARGET_BEATS)
        self._show(done, gathered.counts, self._advice)


def _advice(gathered: Capture) -> str | None:
    if not gathered.worn:
        return NO_SKIN
    if gathered.seconds < ADVICE_WINDOW_S:
        return None
    since = gathered.seconds - ADVICE_WINDOW_S
    recent = [beat for beat in gathered.beats if beat.t >= since]
    overtime = gathered.good_beats > enrolment.TARGET_BEATS
    counts = gathered.counts[round(since * SAMPLE_RATE) :]
    return enrolment.advice(recent, ADVICE_WINDOW_S, counts) or (_UNSETTLED if overtime else None)
