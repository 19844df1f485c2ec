"""The public functions that work on recordings."""

from collections.abc import Sequence
from pathlib import Path

from pulselock import enrolment
from pulselock.common.argument_checks import one, person, several
from pulselock.enrolment.template_file import Template
from pulselock.enrolment.template_loading import suited
from pulselock.errors import NotEnoughSignalError, PulselockError
from pulselock.recordings import sensor_faults
from pulselock.recordings.recording import Recording
from pulselock.signal_path import runner
from pulselock.signal_path.conditioning import to_counts
from pulselock.signal_path.events import Event, StateChange
from pulselock.signal_path.model_choice import Name
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock.signal_path.verdict import Verdict
from pulselock_models import attempts, population
from pulselock_models.scales import SAMPLE_RATE


def enroll(
    name: str,
    recordings: Recording | Sequence[Recording],
    *,
    force: bool = False,
    model: Name | None = None,
) -> Template:
    """Make a template from a recording of each wearing, about a minute long.

    Raises `NotEnoughSignalError`, or `EnrolmentRefusedError` for a recording that looks like two
    people. `force` enrols regardless, given ten usable beats in each. `model` is the file of a
    population model from `pulselock train`, here and in the other functions.
    """
    name = person(name)
    wearings = [
        enrolment.wearing_of(recording, Path(recording.source).name, force)
        for recording in several(Recording, "a recording", recordings)
    ]
    return enrolment.build_template(name, wearings, model=model_in_use(model), force=force)


def trace(
    recording: Recording,
    templates: Template | Sequence[Template] = (),
    *,
    confirmed: bool = False,
    false_accept: float = attempts.DEFAULT_PERMILLE / 1000,
    vigilance: str = attempts.DEFAULT_VIGILANCE,
    model: Name | None = None,
) -> list[Event]:
    """Every beat and change of state that the band would report, in order of time.

    `confirmed` gives a confirmation for the first template at first contact, which lapses unless
    a pulse comes. `false_accept` is the share of strangers' attempts that may succeed. `vigilance`
    is the band's setting. A template that was made for another model is rebuilt first.
    """
    in_use = model_in_use(model)
    blobs = [suited(each, in_use).blob for each in several(Template, "a template", templates)]
    if confirmed and not blobs:
        raise PulselockError("a confirmation is for someone; give a template")
    if not 1 <= false_accept * 1000 <= population.MAX_PERMILLE:
        raise PulselockError("the false-accept rate must be from 0.1 % to 20 %")
    if vigilance not in attempts.VIGILANCES:
        raise PulselockError(f"the vigilance must be one of {', '.join(attempts.VIGILANCES)}")
    events = runner.stream(
        to_counts(one(Recording, "recording", recording)),
        blobs,
        confirmed=confirmed,
        flush=True,
        model=in_use,
        false_accept_permille=round(false_accept * 1000),
        vigilance=vigilance,
    )
    return sorted(events, key=lambda event: event.t)


def verify(
    recording: Recording,
    templates: Template | Sequence[Template],
    *,
    false_accept: float = attempts.DEFAULT_PERMILLE / 1000,
    model: Name | None = None,
) -> Verdict:
    """The outcome of the first attempt that the band would complete on this recording."""
    known = several(Template, "a template", templates)
    if not known:
        raise PulselockError("there is nobody to verify against; give a template")
    in_use = model_in_use(model)
    known = [suited(each, in_use) for each in known]
    events = trace(recording, known, false_accept=false_accept, model=model)
    for event in events:
        if isinstance(event, StateChange) and event.reason in ("match", "no_match"):
            name = None if event.slot is None else known[event.slot].name
            refused = event.reason == "no_match"
            margin = _margin(recording, known, event.t, false_accept, in_use) if refused else None
            accepted = name is not None
            return Verdict(accepted, name, event.reason, event.t, event.pulse_age_s, margin)
    beats = enrolment.beats_among(events)
    fault = sensor_faults.in_samples(recording.samples, recording.rate, poor=True)
    cause = (
        fault
        or enrolment.advice(beats, recording.seconds)
        or (
            f"that is too short; a decision takes {attempts.FEWEST_BEATS} to {attempts.MOST_BEATS} "
            "of them without a break, so record about 30 s"
        )
    )
    raise NotEnoughSignalError(
        f"{recording.source} has {sum(beat.usable for beat in beats)} usable beats "
        f"in {recording.seconds:.0f} s: {cause}"
    )


def _margin(
    recording: Recording, known: Sequence[Template], t: float, false_accept: float, model: bytes
) -> float | None:
    """The nearest template's score less its threshold, in the attempt that ended at `t`."""
    readings = runner.gauges(
        to_counts(recording)[: round((t + 1) * SAMPLE_RATE)],
        [template.blob for template in known],
        flush=True,
        model=model,
        false_accept_permille=round(false_accept * 1000),
    )
    at_the_end = next((each.margins() for each in readings if each.t == t), {})
    return max(at_the_end.values(), default=None)
