"""Takes data sets through every measurement that was asked for."""

import fnmatch
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from pulselock.common import progress, simulation
from pulselock.errors import PulselockError, RecordingError
from pulselock.lab.evaluation import (
    beat_detection,
    bootstrap,
    decision,
    faint_pulse,
    heart_rate,
    protocols,
    wearer_change,
    working_day,
)
from pulselock.lab.evaluation.data_sets import DataSet, find_data_sets
from pulselock.lab.evaluation.folds import Fold, Library, has_learned_from
from pulselock.lab.evaluation.matchers import choose_matchers
from pulselock.lab.evaluation.options import BAND, ENROLMENT_SECONDS, YANG, Options
from pulselock.lab.evaluation.played_sessions import PlayedSession, survey
from pulselock.lab.evaluation.results import Results, SetResult
from pulselock.lab.evaluation.verification import Matcher, verify
from pulselock.lab.training.model import learned_from
from pulselock.recordings.quoting import counted, quoted
from pulselock.signal_path import model_choice, runner
from pulselock.signal_path.runner.population_model import model_in_use, name_in_use
from pulselock_models import VERSION

_WITH_TEMPLATES = {"verification", "wearer-change", "decision"}


def evaluate(folders: Sequence[Path], options: Options) -> Results:
    matchers, model = choose_matchers(options), model_in_use()
    measured = [
        s for s in find_data_sets(folders) if any(_chosen(x.name, options) for x in s.sessions)
    ]
    if not measured:
        raise PulselockError(f"no session's name matches {quoted(options.sessions)}; check it")
    offered = find_data_sets(options.train)
    if not runner.uses_viper():
        missing = "the 'sim' extra" if simulation.is_possible() else "Linux on x86-64"
        progress.say(f"without {missing} this takes about a hundred times as long")
    with tempfile.TemporaryDirectory(prefix="pulselock-") as folder:
        surveyed = {
            data_set.path: _survey(data_set, Path(folder), number, options)
            for number, data_set in enumerate(dict.fromkeys([*measured, *offered]))
        }
        teaching = {
            str(path): sessions
            for path, (sessions, _) in surveyed.items()
            if any(path == each.path for each in offered) or has_learned_from(model, sessions)
        }
        following = bool({"wearer-change", "working-day"} & set(options.measures))
        library = Library(teaching, options.reading, following)
        results = [
            _measure(data_set, *surveyed[data_set.path], library, matchers, options)
            for data_set in measured
        ]
    return Results(VERSION, options.permille / 1000, results)


def _chosen(session: str, options: Options) -> bool:
    return fnmatch.fnmatchcase(session, options.sessions)


def _survey(
    data_set: DataSet, folder: Path, number: int, options: Options
) -> tuple[list[PlayedSession], list[str]]:
    """The sessions that can be read, and a note on each of the others."""

    def attempt(index: int) -> PlayedSession | RecordingError:
        try:
            return survey(data_set.sessions[index], folder / f"{number}-{index}", options.reading)
        except RecordingError as error:
            return error

    label = f"{data_set.name}: reading {counted(len(data_set.sessions), 'session')}"
    found = list(progress.each(label, attempt, range(len(data_set.sessions))))
    errors = [each for each in found if isinstance(each, RecordingError)]
    if len(errors) == len(found):
        raise errors[0]
    return [each for each in found if isinstance(each, PlayedSession)], [
        f"left out {e}" for e in errors
    ]


def _measure(
    data_set: DataSet,
    whole: Sequence[PlayedSession],
    notes: list[str],
    library: Library,
    matchers: dict[str, Matcher],
    options: Options,
) -> SetResult:
    name, path = data_set.name, str(data_set.path)
    sessions = [session for session in whole if _chosen(session.source.name, options)]
    result = _describe(name, sessions, notes)
    if "heart-rate" in options.measures:
        result.heart_rate = heart_rate.measure(sessions)
    if "beats" in options.measures:
        result.beat_detection = beat_detection.measure(sessions)
    if YANG in options.matchers:
        from pulselock.lab.evaluation.baselines import yang

        result.yang = yang.measure(name, sessions, options.reading)
    if not {*_WITH_TEMPLATES, "identification", "working-day", "faint-pulse"} & set(
        options.measures
    ):
        return result

    need_examples = set(matchers) != {BAND}
    folds = library.folds(path, whole, need_examples)
    _describe_models(result, folds, has_learned_from(model_in_use(), whole))
    if _WITH_TEMPLATES & set(options.measures):
        _measure_protocols(result, sessions, folds, matchers, options)
    if "working-day" in options.measures:
        result.working_day = working_day.measure(name, sessions, folds, options)
        if not result.working_day:
            result.notes.append("a working day takes sessions of 13 minutes or more, with a pulse")
    if "faint-pulse" in options.measures:
        result.faint_pulse = faint_pulse.measure(name, sessions, folds, options)
        if not result.faint_pulse:
            result.notes.append("a faint pulse takes sessions of 190 s or more")
    if "identification" in options.measures:
        # Picking one person among all takes a single model that knows none of them.
        single = library.whole_set_fold(path, whole, need_examples) if len(folds) > 1 else None
        cases = protocols.first_80(sessions)
        label = f"{name}, identification"
        enrolled = protocols.enrol(label, cases, [single] if single else folds)
        result.identification = verify(label, cases, enrolled, matchers)
    return result


def _measure_protocols(
    result: SetResult,
    sessions: Sequence[PlayedSession],
    folds: Sequence[Fold],
    matchers: dict[str, Matcher],
    options: Options,
) -> None:
    cases = protocols.same_session(sessions) + protocols.cross_session(sessions)
    cases += protocols.cross_day(sessions)
    everyone = protocols.enrol(result.name, cases, folds)
    for protocol in dict.fromkeys(case.protocol for case in cases):
        label = f"{result.name}, {protocol}"
        enrolled = [template for template in everyone if template.case.protocol == protocol]
        if "verification" in options.measures:
            own = [case for case in cases if case.protocol == protocol]
            result.verification[protocol] = verify(label, own, enrolled, matchers)
        if "decision" in options.measures and enrolled:
            result.decision[protocol] = decision.measure(label, enrolled, options)
        if "wearer-change" in options.measures and enrolled and protocol == protocols.SAME_SESSION:
            result.wearer_change = wearer_change.measure(result.name, enrolled, options)


def _describe(name: str, sessions: Sequence[PlayedSession], notes: list[str]) -> SetResult:
    people = len({session.person for session in sessions})
    if short := sum(session.seconds < protocols.SHORT_SESSION for session in sessions):
        notes.append(
            f"{counted(short, 'session')} under {protocols.SHORT_SESSION} s enrolled on about "
            f"half of the session, in place of {ENROLMENT_SECONDS} s"
        )
    if people < bootstrap.FEWEST_PEOPLE:
        notes.append(
            "one person has no impostors; add others for false accepts"
            if people == 1
            else f"{people} people are too few for intervals; take the figures as a first look"
        )
    for fact, plural in (("led", "LEDs"), ("board", "boards")):
        if len(kinds := {getattr(session.provenance, fact) for session in sessions} - {""}) > 1:
            notes.append(
                f"it mixes {plural} ({', '.join(sorted(kinds))}), which may tell people apart "
                "where their pulses do not; record everyone with the same"
            )
    return SetResult(
        name=name,
        people=people,
        sessions=len(sessions),
        hours=sum(session.seconds for session in sessions) / 3600,
        beats=dict(
            sum((Counter(session.qualities) for session in sessions), Counter()).most_common()
        ),
        usable_share=bootstrap.ratio(
            (t.person, t.person, t.qualities.get("good", 0), sum(t.qualities.values()))
            for t in sessions
        ),
        days=len({session.day for session in sessions if session.day}) or None,
        notes=notes,
        warnings=[f"{t.person}/{t.source.name}: {text}" for t in sessions for text in t.warnings],
    )


def _describe_models(result: SetResult, folds: Sequence[Fold], seen: bool) -> None:
    name = name_in_use()
    if [fold.model for fold in folds] == [model_in_use()]:
        result.model = name
        if learned_from(model_in_use()) is None:
            result.held_out = False
            result.notes.append(
                "the model does not say whom it learned from; train it again with this release"
            )
        elif name != model_choice.SHIPPED:
            result.notes.append(
                "the model learned from none of these recordings, but it cannot recognise its "
                "people in new ones; to score those, add the sessions that it learned from"
            )
        return
    teachers = min(fold.teachers for fold in folds)
    result.model = f"{len(folds)} from {teachers}+ other people"
    if seen:
        which = "the shipped model" if name == model_choice.SHIPPED else name
        result.notes.append(f"{which} learned from these people, so it was not used")
    if not teachers and not any(fold.leans_on_synthetic for fold in folds):
        result.notes.append(
            "too few other people to learn from, so the model that it was made from stood in"
        )
    if any(fold.leans_on_synthetic for fold in folds):
        result.notes.append(
            "too few other people to train on, so synthetic wearers made up the model and the "
            "figures understate the band; name more recordings with --train"
        )
