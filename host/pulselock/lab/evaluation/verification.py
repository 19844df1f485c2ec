"""Scores probes of eight usable beats against the person's own template and everyone else's."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pulselock.common import progress
from pulselock.lab.evaluation import bootstrap
from pulselock.lab.evaluation.bootstrap import Estimate
from pulselock.lab.evaluation.error_rates import ErrorRates, Scores, error_rates
from pulselock.lab.evaluation.folds import Fold
from pulselock.lab.evaluation.played_sessions import Span
from pulselock.lab.evaluation.protocols import Case, Enrolled
from pulselock.signal_path import runner
from pulselock.signal_path.events import Beat
from pulselock.signal_path.fixed_point import Floats
from pulselock.signal_path.runner.scores import scores_of, threshold_of

PROBE_BEATS = 8
ACQUIRE_SECONDS = 30
# Some eight hours of one person. Beyond that probes are thinned evenly, which bounds the memory.
_MOST_PROBES = 4000

# Takes a span and a stride, and gives every so many probes' scores against each template.
Scorer = Callable[[Span, int], Floats]


class Matcher(Protocol):
    def scorer(self, fold: Fold, templates: Sequence[Enrolled]) -> Scorer: ...

    def threshold(self, template: Enrolled) -> float | None: ...


@dataclass(frozen=True)
class Verification:
    """One protocol. `failure_to_enrol` is of enrolments, which a person may have several of."""

    people: int
    people_enrolled: int
    failure_to_enrol: Estimate | None
    failure_to_acquire: Estimate | None
    matchers: dict[str, ErrorRates | None]


@dataclass(frozen=True)
class Band:
    """The firmware itself. A probe's score is that of its mean beat, as in an attempt."""

    permille: int

    def scorer(self, fold: Fold, templates: Sequence[Enrolled]) -> Scorer:
        blobs = [template.blob for template in templates]
        return lambda span, stride: scores_of(
            _mean_points(span, stride, fold.model), blobs, fold.model
        )

    def threshold(self, template: Enrolled) -> float:
        return threshold_of(template.blob, template.fold.model, self.permille)


def verify(
    label: str, cases: Sequence[Case], enrolled: Sequence[Enrolled], matchers: dict[str, Matcher]
) -> Verification:
    """`cases` are all of one protocol, and `enrolled` their templates."""
    accepted = {template.case for template in enrolled}
    return Verification(
        people=len({case.person for case in cases}),
        people_enrolled=len({case.person for case in accepted}),
        failure_to_enrol=bootstrap.share((c.person, c.person, c not in accepted) for c in cases),
        failure_to_acquire=bootstrap.ratio(
            (case.person, case.person, *_failures_to_acquire(span))
            for case in accepted
            for span in case.probes
        ),
        matchers={
            name: error_rates(score(f"{label}: scoring with {name}", enrolled, matcher))
            for name, matcher in matchers.items()
        },
    )


def score(label: str, enrolled: Sequence[Enrolled], matcher: Matcher) -> list[Scores]:
    galleries = {
        fold: [template for template in enrolled if template.fold is fold]
        for fold in dict.fromkeys(template.fold for template in enrolled)
    }
    scorers = {fold: matcher.scorer(fold, gallery) for fold, gallery in galleries.items()}
    beats = Counter[str]()
    for span in {span for template in enrolled for span in template.case.probes}:
        beats[span.session.person] += span.session.qualities.get("good", 0)

    def against_gallery(job: tuple[Enrolled, Span]) -> Scores:
        own, span = job
        gallery = galleries[own.fold]
        stride = 1 + beats[own.person] // (PROBE_BEATS * _MOST_PROBES)
        scores = scorers[own.fold](span, stride).astype(np.float32)
        # The person's other sessions are neither genuine nor impostors here.
        others = [i for i, template in enumerate(gallery) if template.person != own.person]
        return Scores(
            own.person,
            scores[:, gallery.index(own)].copy(),
            scores[:, others],
            tuple(gallery[i].person for i in others),
            matcher.threshold(own),
            [t for i in others if (t := matcher.threshold(gallery[i])) is not None],
        )

    jobs = [(template, span) for template in enrolled for span in template.case.probes]
    return list(progress.each(label, against_gallery, jobs))


def probes_of(span: Span, stride: int) -> NDArray[np.uint16]:
    """The band's features, by probe and beat."""
    features = span.features()
    whole = features[: len(features) // PROBE_BEATS * PROBE_BEATS]
    return whole.reshape(-1, PROBE_BEATS, features.shape[1])[::stride]


def _mean_points(span: Span, stride: int, model: bytes) -> Floats:
    events = runner.stream(span.session.counts(0, span.end), model=model)
    beats = (e.point for e in events if isinstance(e, Beat) and e.usable and e.t >= span.start)
    probes: Iterator[tuple[Floats, ...]] = zip(*[beats] * PROBE_BEATS, strict=False)
    kept = itertools.islice(probes, 0, None, stride)
    return np.array([np.mean(probe, axis=0) for probe in kept])


def _failures_to_acquire(span: Span) -> tuple[int, int]:
    """The span's half minutes with too few usable beats for a probe, and all its half minutes."""
    windows = max(1, int(span.seconds // ACQUIRE_SECONDS))
    edges = span.start + ACQUIRE_SECONDS * np.arange(windows + 1)
    beats = np.histogram(span.session.usable(span.start, span.end)["t"], edges)[0]
    return int((beats < PROBE_BEATS).sum()), windows
