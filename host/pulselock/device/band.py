"""A band on a USB cable, as a program sees it."""

import contextlib
import math
import os
from collections.abc import Iterator, Sequence
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypeGuard, overload

from pulselock.common.argument_checks import duration, file, formerly, one, person, several
from pulselock.device import flashed_models
from pulselock.device.usb.connection import Connection
from pulselock.errors import PulselockError
from pulselock.signal_path import model_choice
from pulselock.signal_path.verdict import Verdict
from pulselock_models.scales import SAMPLE_RATE

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from pulselock.device.usb.stream import Dropped, Item
    from pulselock.device.wearers.enrolling import Review
    from pulselock.device.wearers.safekeeping import Warn
    from pulselock.enrolment.template_file import Template
    from pulselock.recordings import Recording
    from pulselock.signal_path.events import Event


class Band(Connection):
    """A band on a USB cable: `with Band.connect() as band: ...`.

    It deals in names, templates, recordings and events. Given slots, bytes and counts instead,
    the methods that it shares with `Connection` do what they do there.

    If this laptop flashed it with a population model from `pulselock train`, its methods use that
    model, and so does everything inside its `with`. `model=` names the file on another laptop.
    """

    def __enter__(self) -> Self:
        try:
            self._port.enter_context(self._its_model())
        except BaseException:
            self.close()
            raise
        return self

    @contextlib.contextmanager
    def _its_model(self, named: model_choice.Name | None = None) -> Iterator[None]:
        own = flashed_models.with_id(self.info().model_id) if flashed_models.any_kept() else None
        with model_choice.by_default(own), model_choice.using(named):
            yield

    def enroll(
        self,
        name: str,
        *,
        add: bool = False,
        force: bool = False,
        timeout: float = 180.0,
        out: str | os.PathLike[str] | None = None,
        warn: "Warn | None" = None,
        review: "Review | None" = None,
        model: model_choice.Name | None = None,
    ) -> "Template":
        """Listen to the wearer until the pulse is steady, then save and install their template.

        It is saved in the data folder, or at `out`. `add` adds this wearing to the earlier ones,
        and `force` overrides the checks. What it replaces is kept for `pulselock templates
        restore`. `warn` is told of that before the listening, and `review` is given the checks
        before the saving. Either may raise to stop it; without them, warnings are logged.
        """
        from pulselock.device.wearers import enrolling, safekeeping

        with self._its_model(model):
            return enrolling.enrol_live(
                self,
                person(name),
                add=add,
                force=force,
                timeout_s=duration("timeout", timeout),
                out=None if out is None else file("out", out),
                warn=warn or safekeeping.log_warning,
                review=review or enrolling.log_doubts,
            ).template

    @formerly(blob="template")
    def install(
        self,
        template: "Template | bytes",
        slot: int | None = None,
        *,
        warn: "Warn | None" = None,
        model: model_choice.Name | None = None,
    ) -> int:
        """Put a template in its name's slot, or a free one, read it back, and give the slot.

        What a `Template` replaces is kept, and `warn` is told first, as in `enroll`. One that was
        made for another model than the band's is rebuilt from its signal.
        """
        if isinstance(template, bytes | bytearray | memoryview):
            return super().install(template, slot)
        from pulselock.device.wearers import installing, safekeeping
        from pulselock.enrolment.template_file import Template

        template = one(Template, "template", template)
        with self._its_model(model):
            installing.need_same_model(self)
            template = installing.for_model_in_use(template)
            return safekeeping.install(self, template, slot, warn or safekeeping.log_warning)

    @formerly(slot="name")
    def remove(self, name: str | int) -> None:
        """Take this person's template off the band. The laptop keeps a copy of it."""
        if _is_slot(name):
            super().remove(name)
            return
        from pulselock.device.wearers import safekeeping

        safekeeping.remove(self, person(name))

    def verify(self, name: str | None = None, *, timeout: float = 60.0) -> Verdict:
        """Wait for the band to verify or refuse its wearer. With `name`, nobody else will do.

        Raises `NotEnoughSignalError` if it has done neither in `timeout` seconds.
        """
        from pulselock.device.usb.verdicts import decide

        return decide(self, duration("timeout", timeout), None if name is None else person(name))

    @overload
    def confirm(self, name: str, challenge: bytes | None = None) -> int: ...
    @overload
    def confirm(self, name: int, challenge: bytes | None = None) -> None: ...
    @formerly(slot="name")
    def confirm(self, name: str | int, challenge: bytes | None = None) -> int | None:
        """Vouch that the wearer is `name`, and wait until the band has found their pulse.

        Gives their slot. Raises `NotEnoughSignalError` if nobody wears it, or no pulse comes.
        """
        if _is_slot(name):
            super().confirm(name, challenge)
            return None
        from pulselock.device.usb.verdicts import confirm_wearer

        return confirm_wearer(self, person(name), challenge)

    @overload
    def watch(
        self, seconds: float = ..., *, samples: Literal[False] = False
    ) -> "Iterator[Event | Dropped]": ...
    @overload
    def watch(self, seconds: float = ..., *, samples: bool) -> "Iterator[Item]": ...
    def watch(self, seconds: float = math.inf, *, samples: bool = False) -> "Iterator[Item]":
        """The present state, then each beat and change for `seconds`, and samples if asked for.

        Times are the band's, from the first step of the loop. The band may be asked other things
        inside it, except to enrol, record, replay or reset.
        """
        return self._watch(duration("seconds", seconds), samples)

    def _watch(self, seconds: float, samples: bool) -> "Iterator[Item]":
        from pulselock.device.usb.stream import HELD_S

        with self.stream(samples) as stream:
            stream.begin_with(self.status())
            over = False
            while not over:
                if stream is not self._stream:
                    raise PulselockError(
                        "another call took over the band's stream in the middle of this watch; "
                        "leave the loop first, and watch again afterwards"
                    )
                items = stream.read()
                # What the band still holds at the end is fetched too.
                over = stream.seconds >= seconds + HELD_S * stream.behind
                yield from items

    def record(self, seconds: float) -> "Recording":
        """The sensor's next `seconds` of raw counts, with NaN for any that were lost."""
        import numpy as np

        from pulselock.device.usb.capture import sample_runs
        from pulselock.recordings import Recording
        from pulselock.signal_path.conditioning import LOST

        if duration("seconds", seconds) == math.inf:
            raise PulselockError("a recording has to end; give its length, or use watch")
        counts = np.concatenate([np.empty(0), *sample_runs(self, seconds)])
        samples = np.where(counts == LOST, np.nan, counts)
        return Recording(samples, SAMPLE_RATE, "down", 1.0, "the band's recording")

    @overload  # type: ignore[override]
    def replay(
        self,
        recording: "Recording",
        templates: "Template | Sequence[Template]" = (),
        *,
        confirmed: bool = False,
        **settings: Any,
    ) -> "list[Event]": ...
    @overload
    def replay(
        self,
        recording: "ArrayLike",
        templates: Sequence[bytes] = (),
        *,
        confirmed: bool = False,
        **settings: Any,
    ) -> list[bytes]: ...
    @formerly(counts="recording", blobs="templates")
    def replay(
        self, recording: Any, templates: Any = (), *, confirmed: bool = False, **settings: Any
    ) -> "list[Event] | list[bytes]":
        """What the band's own engine makes of a recording, in order of time.

        It has only these templates and settings, and nothing is stored. `confirmed` confirms the
        first template at first contact. Afterwards the band starts afresh on its wearer.
        """
        import numpy as np

        from pulselock.device.wearers.installing import for_model_in_use
        from pulselock.enrolment.template_file import Template
        from pulselock.recordings import Recording
        from pulselock.signal_path.conditioning import to_counts
        from pulselock.signal_path.events import decode

        if np.ndim(recording) == 1 and np.asarray(recording).dtype.kind in "iuf":
            if isinstance(templates, Template) or any(isinstance(t, Template) for t in templates):
                raise TypeError("wrap the samples in a pulselock.Recording, with their rate")
            return super().replay(recording, templates, confirmed=confirmed, **settings)
        counts = to_counts(one(Recording, "recording", recording))
        with self._its_model():
            blobs = [for_model_in_use(t).blob for t in several(Template, "a template", templates)]
        if confirmed and not blobs:
            raise PulselockError("a confirmation is for someone; give a template")
        records = super().replay(counts, blobs, confirmed=confirmed, **settings)
        return sorted((decode(each, len(blobs)) for each in records), key=lambda event: event.t)

    def pair(self, key: str | os.PathLike[str] | None = None, *, force: bool = False) -> Path:
        """Give the band a new Bluetooth key, and keep it in the file `key` or the data folder.

        The earlier key stops working. `force` replaces a file that holds another band's.
        """
        from pulselock.device.ble.pairing import pair

        return pair(self, None if key is None else file("key", key), force)


def _is_slot(value: object) -> TypeGuard[int]:
    return isinstance(value, Integral)
