"""The gauges must show the very figures by which the engine decided."""

from itertools import takewhile

import numpy as np
import pytest

from pulselock.signal_path import runner
from pulselock.signal_path.events import Beat
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock.signal_path.runner.scores import scores_of, threshold_of
from pulselock_models import population
from support.people import OWNER, STRANGER, dark, play, pulse, template_of, when


def read(*parts, people=(OWNER,), **options):
    blobs = [template_of(person).blob for person in people]
    return runner.gauges(np.concatenate(parts), blobs, **options)


def at(readings, t):
    return next(each for each in readings if each.t == t)


@pytest.mark.parametrize("vigilance", ["normal", "strict"])
def test_the_level_first_reaches_its_limit_at_the_lock(vigilance):
    limit = population.limit(model_in_use(), vigilance)
    swap = pulse(OWNER, 40), pulse(STRANGER, 60)
    events, readings = play(*swap, vigilance=vigilance), read(*swap, vigilance=vigilance)
    followed = [each for each in readings if each.cusum is not None]
    assert {each.limit for each in readings} == {limit}
    assert followed[0].t == when(events, "match")[0]
    assert next(e.t for e in followed if e.cusum >= limit) == when(events, "wearer_changed")[0]
    assert at(readings, when(events, "retry")[0]).cusum is None


def test_a_verdict_shows_the_mean_that_was_judged_and_the_shared_thresholds():
    parts, people = (pulse(STRANGER, 25), dark(1), pulse(OWNER, 20)), (4, OWNER)
    events, readings = play(*parts, people=people), read(*parts, people=people)
    blobs, model = [template_of(person).blob for person in people], model_in_use()
    for reason, passes in (("no_match", [False, False]), ("match", [False, True])):
        verdict = at(readings, when(events, reason)[0])
        before = takewhile(lambda e, reason=reason: getattr(e, "reason", None) != reason, events)
        good = [e.point for e in before if isinstance(e, Beat) and e.usable]
        mean = np.mean(good[-verdict.beats :], axis=0, keepdims=True)
        assert verdict.scores == pytest.approx(scores_of(mean, blobs, model)[0].tolist(), abs=0.05)
        assert verdict.thresholds == tuple(threshold_of(blob, model, 10) for blob in blobs)
        assert np.greater_equal(verdict.scores, verdict.thresholds).tolist() == passes
