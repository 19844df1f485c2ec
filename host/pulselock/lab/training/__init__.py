"""Trains the population model."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pulselock.common import progress
from pulselock.lab.training import calibration
from pulselock.lab.training.corpus import Example, Source, fingerprints_of
from pulselock.lab.training.fitting import fit
from pulselock.lab.training.following import fit_following
from pulselock.lab.training.model import Model
from pulselock.lab.training.scenes import Scene, play_scenes
from pulselock.recordings import Recording
from pulselock.recordings.datasets import Session, find_sessions


def find_sources(folders: Iterable[str | os.PathLike[str]], **overrides: Any) -> list[Source]:
    """The sessions in these data sets, each of which is named after its folder."""
    return [
        Source(
            str(path),
            session.person,
            session.name,
            partial(_read, session, overrides),
            session.provenance().day,
        )
        for path in dict.fromkeys(Path(folder).resolve() for folder in folders)
        for session in find_sessions(path)
    ]


def _read(session: Session, overrides: dict[str, Any]) -> Recording:
    recording = session.read(**overrides)
    for warning in recording.warnings:
        progress.say(f"{recording.source}: warning: {warning}")
    return recording


def train(examples: Sequence[Example], following: bool = True) -> Model:
    """A model from scratch.

    Without `following`, which takes the longest, the model can verify but not follow.
    """
    model = replace(fit(examples), learned_from=fingerprints_of(examples))
    blind = calibration.blind_models(examples)
    model = calibration.calibrated(model, examples, blind)
    if not following:
        return model

    def play(fold: calibration.BlindModel) -> list[Scene]:
        return play_scenes(fold.model, [w for e in fold.left_out for w in e.wearings])

    played = progress.each("fitting the follower", play, blind)
    evidence, limits = fit_following([scene for scenes in played for scene in scenes])
    return replace(model, evidence=evidence, limits=limits)
