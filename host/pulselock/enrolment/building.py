"""From wearings to a template, with the reasons to refuse it or to doubt it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from pulselock.common.names import checked_name
from pulselock.common.terminal import printable
from pulselock.enrolment import gaussians
from pulselock.enrolment.handicaps import handicaps_of
from pulselock.enrolment.history import Likeness, likeness
from pulselock.enrolment.lookalikes import Lookalike
from pulselock.enrolment.template_file import MAX_SAMPLES, Template, Wearing
from pulselock.enrolment.wearing import CheckedWearing
from pulselock.errors import EnrolmentRefusedError, NotEnoughSignalError, PulselockError
from pulselock.recordings import sensor_faults
from pulselock.recordings.recording import Recording
from pulselock.signal_path.conditioning import to_counts
from pulselock.signal_path.events import Beat
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock_models import population

FoundBeats = Sequence[Sequence[Beat] | None] | None


@dataclass
class Enrolment:
    """The first `accepted` wearings were let in before, so they are not judged again.

    A `live` wearer can try again at once, so there a pulse that is unsteady at rest is refused too.
    """

    name: str
    wearings: list[CheckedWearing]
    model: bytes = field(repr=False)
    accepted: int = 0
    live: bool = False
    lookalikes: list[Lookalike] = field(default_factory=list)

    @property
    def new(self) -> list[CheckedWearing]:
        return self.wearings[self.accepted :]

    @cached_property
    def history(self) -> list[Likeness | None]:
        """Each wearing against those before it; None for the first, or with too few beats."""
        found = []
        for number, checked in enumerate(self.wearings):
            before = [each.points for each in self.wearings[:number] if each.testable]
            found.append(likeness(checked.points, before) if before and checked.testable else None)
        return found

    def refusal(self, force: bool = False) -> PulselockError | None:
        for checked in self.new:
            if refusal := checked.refusal(force):
                return refusal
            if self.live and not force and checked.resting and not checked.steady:
                return EnrolmentRefusedError(
                    f"the pulse did not settle in {checked.seconds:.0f} s; rest the arm, warm the "
                    "hand and try again, or use --force"
                )
        return None

    def warnings(self) -> list[str]:
        found = [warning for checked in self.new for warning in checked.warnings()]
        return found + self.signs_of_another_person()

    def signs_of_another_person(self) -> list[str]:
        """The warnings that a new wearing is far from the earlier ones, or is like someone else."""
        found = []
        for checked, like in zip(self.new, self.history[self.accepted :], strict=True):
            if like and like.verdict == "outlier":
                found.append(
                    f"{checked.label} is as unlike {self.name}'s other wearings as a stranger's "
                    "would be; if it is someone else's or badly worn, enrol again without it"
                )
        return found + [
            f"{self.name} is too like {other.name}, whose template accepts {other.share:.0%} of "
            f"{self.name}'s tries; do not rely on the pulse alone to tell them apart"
            for other in self.lookalikes
        ]

    def template(self, force: bool = False) -> Template:
        """Raises the refusal, if there is one."""
        if refusal := self.refusal(force):
            raise refusal
        usable = [checked for checked in self.wearings if checked.usable]
        if not usable:
            raise NotEnoughSignalError("there is no usable beat")
        fitted = gaussians.fit([checked.points[checked.kept] for checked in usable])
        handicap = handicaps_of(self.model).of(fitted, [checked.times for checked in usable])
        blob = gaussians.pack(fitted, self.name, population.model_id(self.model), handicap)
        return Template(self.name, blob, tuple(checked.wearing for checked in self.wearings))


def wearing_of(recording: Recording, label: str, force: bool = False) -> Wearing:
    """Refuses what the sensor spoiled, which shows only before the samples become counts."""
    if not force and (fault := sensor_faults.in_samples(recording.samples, recording.rate)):
        raise NotEnoughSignalError(f"{printable(label)}: {fault}")
    return Wearing(to_counts(recording), label)


def examine(
    name: str,
    wearings: Sequence[Wearing],
    beats: FoundBeats = None,
    *,
    model: bytes | None = None,
    accepted: int = 0,
) -> Enrolment:
    """`beats` holds, for each wearing, the band's own beats, or None to run the firmware here."""
    name = checked_name(name)
    if not wearings:
        raise PulselockError("an enrolment needs at least one recording")
    if sum(len(wearing.counts) for wearing in wearings) > MAX_SAMPLES:
        raise PulselockError("that is over a week of signal; a minute of each wearing is enough")
    model = model or model_in_use()
    pairs = zip(wearings, beats or [None] * len(wearings), strict=True)
    return Enrolment(name, [CheckedWearing(*pair, model) for pair in pairs], model, accepted)


def build_template(
    name: str,
    wearings: Sequence[Wearing],
    beats: FoundBeats = None,
    *,
    model: bytes | None = None,
    accepted: int = 0,
    force: bool = False,
) -> Template:
    """The template, or the error that says why there is none. Warnings are left to `examine`."""
    return examine(name, wearings, beats, model=model, accepted=accepted).template(force)


def rebuild(template: Template, model: bytes | None = None) -> Template:
    """The same enrolment for today's model. It was accepted once, so it is not judged again."""
    return build_template(
        template.name, template.wearings, model=model, accepted=len(template.wearings)
    )
