"""Runs the band's state machine on many short trials, without starting an interpreter for each."""

import struct
import tempfile
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from pulselock.common import progress
from pulselock.lab.evaluation.protocols import Case, Enrolled
from pulselock.signal_path import runner
from pulselock.signal_path.conditioning import Counts
from pulselock.signal_path.events import StateChange, decode
from pulselock_models import attempts, records, states

Item = TypeVar("Item")

_PLAYER = Path(__file__).parent / "board" / "trial_player.py"
_PIECE_SAMPLES = 500
_TRIALS_A_PROCESS = 48


@dataclass(frozen=True, eq=False)
class Trial:
    """`wearer` puts on a band that holds `template`. The signal is only made when it is needed."""

    template: Enrolled
    wearer: str
    signal: Callable[[], Counts]


@dataclass(frozen=True)
class Settings:
    """`confirmed` is at first contact. `reconfirmed` is after each lock, and the only way in."""

    permille: int
    vigilance: str = attempts.DEFAULT_VIGILANCE
    confirmed: bool = False
    reconfirmed: bool = False


def play(
    label: str,
    trials: Sequence[Trial],
    band: Settings,
    *,
    until: Sequence[int] = (),
) -> list[list[StateChange]]:
    """Each trial's changes of state. It may end early once one of the states `until` is entered."""
    vigilance = attempts.VIGILANCES.index(band.vigilance)
    ends = sum(1 << state for state in until)
    settings = (band.permille, vigilance, band.confirmed, band.reconfirmed, ends)
    batches: list[list[Trial]] = []
    for model in dict.fromkeys(trial.template.fold.model for trial in trials):
        own = [trial for trial in trials if trial.template.fold.model == model]
        batches += [own[i : i + _TRIALS_A_PROCESS] for i in range(0, len(own), _TRIALS_A_PROCESS)]
    played = progress.each(label, lambda batch: _play_batch(batch, settings), batches)
    changes: dict[Trial, list[StateChange]] = {}
    for answers, batch in zip(played, batches, strict=True):
        changes.update(zip(batch, answers, strict=True))
    return [changes[trial] for trial in trials]


def once_each(enrolled: Sequence[Enrolled]) -> list[Enrolled]:
    """One template for each case, under one of the models that are blind to it."""
    return _one_of_each(enrolled, lambda template: template.case)


def pairs(enrolled: Sequence[Enrolled], limit: int) -> list[tuple[Enrolled, Case]]:
    """Templates, each with another person's case; a fixed random choice if over `limit`.

    Where people have sessions of the same name, those are paired: finger with finger, and rest
    with rest. That is the harder test, and the one that can be told apart by session.
    """
    found = []
    for template in enrolled:
        others = [e.case for e in enrolled if e.fold is template.fold]
        others = [case for case in others if case.person != template.person]
        alike = [case for case in others if session_name(case) == session_name(template.case)]
        found += [(template, case) for case in alike or others]
    found = _one_of_each(found, lambda pair: (pair[0].case, pair[1]))
    return [found[i] for i in sorted(np.random.default_rng(0).permutation(len(found))[:limit])]


def session_name(case: Case) -> str:
    return case.probes[0].session.source.name


def verified_spells(changes: Sequence[StateChange], end: float) -> list[tuple[float, float, str]]:
    """When each spell in `verified` began and ended, and why it ended, if before `end`."""
    following = [*((change.t, change.reason) for change in changes[1:]), (end, "")]
    return [
        (change.t, *after)
        for change, after in zip(changes, following, strict=False)
        if change.state == states.STATE_NAMES[states.VERIFIED]
    ]


def _one_of_each(items: Sequence[Item], key: Callable[[Item], Hashable]) -> list[Item]:
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return [group[turn % len(group)] for turn, group in enumerate(groups.values())]


def _play_batch(trials: Sequence[Trial], settings: tuple[int, ...]) -> list[list[StateChange]]:
    model = trials[0].template.fold.model
    with tempfile.TemporaryDirectory(prefix="pulselock-") as folder:
        job_path, answer_path = Path(folder, "job"), Path(folder, "answer")
        with job_path.open("wb") as job:
            job.write(struct.pack("<6I", len(model), *settings) + model)
            for trial in trials:
                job.write(runner.command("N"))
                runner.write_samples(job, trial.signal(), _PIECE_SAMPLES)
                job.write(runner.command("T", len(trial.template.blob)) + trial.template.blob)
        runner.play(_PLAYER, job_path, answer_path)
        answer = answer_path.read_bytes()
    changes: list[list[StateChange]] = [[]]
    for (record,) in struct.iter_unpack(f"{2 * records.STATE_WORDS}s", answer):
        if any(record) and isinstance(change := decode(record), StateChange):
            changes[-1].append(change)
        else:
            changes.append([])
    return changes[:-1]
