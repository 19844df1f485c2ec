"""Matchers that score the band's features on the laptop, in floating point.

They start from the projection's byte weights and the band's features, so they show what rounding
costs in the templates, the cohort and the score alone.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from pulselock.enrolment import gaussians
from pulselock.lab.evaluation.folds import Fold
from pulselock.lab.evaluation.played_sessions import Span
from pulselock.lab.evaluation.protocols import Enrolled
from pulselock.lab.evaluation.verification import Scorer, probes_of
from pulselock.lab.training.fitting import RIDGES, fit
from pulselock.lab.training.model import Model
from pulselock.signal_path.feature_layout import YANG_FAMILIES
from pulselock.signal_path.fixed_point import Floats

# From points by probe and beat, to scores by probe and template.
ProbeScorer = Callable[[Floats], Floats]


class FloatMatcher(ABC):
    @abstractmethod
    def enrol(self, fold: Fold, templates: Sequence[Sequence[Floats]]) -> ProbeScorer:
        """`templates` holds, for each, the points of each wearing."""

    def model(self, fold: Fold) -> Model:
        return fold.float_model()

    def scorer(self, fold: Fold, templates: Sequence[Enrolled]) -> Scorer:
        model = self.model(fold)
        points = [[model.project(features) for features in t.wearings] for t in templates]
        against = self.enrol(fold, points)

        def score(span: Span, stride: int) -> Floats:
            probes = probes_of(span, stride)
            return against(model.project(probes)) if len(probes) else np.empty((0, len(templates)))

        return score

    def threshold(self, template: Enrolled) -> float | None:
        return None


class BandInFloat(FloatMatcher):
    """The band's projection, Gaussian and cohort with nothing rounded.

    With `ridges`, the model is trained again on those families of features alone.
    """

    def __init__(self, ridges: dict[str, float] | None = None) -> None:
        self._ridges = ridges
        self._models: dict[bytes, Model] = {}

    def model(self, fold: Fold) -> Model:
        if self._ridges is None:
            return fold.float_model()
        if fold.model not in self._models:
            self._models[fold.model] = fit(fold.examples, self._ridges)
        return self._models[fold.model]

    def enrol(self, fold: Fold, templates: Sequence[Sequence[Floats]]) -> ProbeScorer:
        model = self.model(fold)
        fitted = [gaussians.fit(wearings) for wearings in templates]

        def score(probes: Floats) -> Floats:
            means = probes.mean(axis=1)
            likeness = np.array([each.log_likeness(means) for each in fitted])
            scores: Floats = (likeness + model.log_cohort_distance(means)).T
            return scores

        return score


def ablations() -> dict[str, BandInFloat]:
    def without(*families: str) -> BandInFloat:
        return BandInFloat({f: ridge for f, ridge in RIDGES.items() if f not in families})

    # The band holds some of Yang's families back with a heavy ridge. Alone, they go free.
    only_yang = BandInFloat(dict.fromkeys(YANG_FAMILIES, min(RIDGES.values())))
    return {
        **{f"without {family}": without(family) for family in RIDGES},
        "without Yang's 39": without(*YANG_FAMILIES),
        "only Yang's 39": only_yang,
    }
