"""What the enrolment checks and `compare` make of real recordings. Prints Markdown.

Run: python benchmarks/enrolment_checks.py DATA/bidmc DATA/capnobase ...
"""

import argparse
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pulselock.common.parallel import in_parallel
from pulselock.enrolment import MIN_BEATS, build_template
from pulselock.enrolment.history import likeness
from pulselock.enrolment.lookalikes import find_lookalikes
from pulselock.enrolment.settling import steady_part, worth_a_look
from pulselock.enrolment.statistics.equivalence import CALIBRATED, WU, equivalence
from pulselock.enrolment.template_file import Wearing
from pulselock.enrolment.wearing import CheckedWearing
from pulselock.errors import EnrolmentRefusedError
from pulselock.recordings.datasets import Session, find_sessions
from pulselock.signal_path.conditioning import to_counts
from pulselock_models.scales import SAMPLE_RATE

MINUTE = 60 * SAMPLE_RATE
LIVE_TIMEOUT_S = 180
PAIRS = 300
SPLICES = 60
LOOKALIKE_TRIES = 24
Rows = Iterator[tuple[str, str]]


@dataclass(frozen=True)
class Minutes:
    """A session and its first two minutes, each run from a cold start as a file would be."""

    person: str
    whole: CheckedWearing
    first: CheckedWearing
    second: CheckedWearing


def read(session: Session) -> Minutes:
    counts = to_counts(session.read())
    parts = counts, counts[:MINUTE], counts[MINUTE : 2 * MINUTE]
    return Minutes(session.person, *(CheckedWearing(Wearing(part)) for part in parts))


def share(flags: Iterable[object]) -> str:
    found = [bool(flag) for flag in flags]
    return f"{100 * np.mean(found):.0f} % of {len(found)}" if found else ""


def some_pairs(sessions: Sequence[Minutes], same: bool, most: int) -> list[tuple[Minutes, Minutes]]:
    pairs = [
        (a, b) for a, b in itertools.permutations(sessions, 2) if (a.person == b.person) == same
    ]
    return [pairs[i] for i in np.random.default_rng(0).permutation(len(pairs))[:most]]


def enough(checked: CheckedWearing) -> bool:
    return len(checked.usable) >= MIN_BEATS


def passes_live(whole: CheckedWearing) -> bool:
    return any(
        steady_part(whole.wearing, [beat for beat in whole.beats if beat.t <= t])
        for count, t in enumerate(whole.times, 1)
        if t < LIVE_TIMEOUT_S and worth_a_look(count)
    )


def spliced(pair: tuple[Minutes, Minutes]) -> CheckedWearing:
    halves = [each.first.wearing.counts[: MINUTE // 2] for each in pair]
    return CheckedWearing(Wearing(np.concatenate(halves)))


def enrolling(sessions: Sequence[Minutes]) -> Rows:
    def two_people(checked: CheckedWearing) -> bool:
        return isinstance(checked.refusal(), EnrolmentRefusedError)

    enrolled = [each for each in sessions if not each.first.refusal()]
    yield "First minutes that enrol", share(not each.first.refusal() for each in sessions)
    yield "of which steady", share(each.first.steady for each in enrolled)
    dropped = np.concatenate([[], *(~each.first.cleaned.kept for each in enrolled)])
    yield "and beats dropped", share(dropped)
    yield "Live enrolments that pass in 180 s", share(passes_live(each.whole) for each in sessions)
    yield "First minutes taken for two people", share(two_people(each.first) for each in sessions)
    yield (
        "Whole recordings taken for two people",
        share(two_people(each.whole) for each in sessions),
    )
    splices = list(in_parallel(spliced, some_pairs(enrolled, False, SPLICES)))
    yield "Two people, 30 s each: refused", share(each.refusal() for each in splices)
    yield "refused or not steady", share(each.refusal() or not each.steady for each in splices)


def comparing(sessions: Sequence[Minutes]) -> Rows:
    sessions = [each for each in sessions if enough(each.first) and enough(each.second)]
    cases = {
        "same person": [(t, t) for t in sessions],
        "two people": some_pairs(sessions, False, PAIRS),
    }
    for name, margins in (("default", CALIBRATED), ("Wu's", WU)):
        for case, pairs in cases.items():
            results = [
                equivalence(a.first.curves, b.second.curves, np.random.default_rng(0), margins)
                for a, b in pairs
            ]
            yield f"Equivalent, {name} bands: {case}", share(each.equivalent for each in results)
            if margins is CALIBRATED:
                featured = share(each.equivalent_at_featured_points for each in results)
                yield f"Equivalent, featured points: {case}", featured


def adding(sessions: Sequence[Minutes]) -> Rows:
    sessions = [t for t in sessions if not t.first.refusal() and enough(t.second)]
    cases = {
        "the next minute": [(each, each) for each in sessions],
        "another wearing": some_pairs(sessions, True, PAIRS // 3),
        "someone else": some_pairs(sessions, False, PAIRS // 3),
    }
    for case, pairs in cases.items():
        verdicts = [likeness(b.second.points, [a.first.points]).verdict for a, b in pairs]
        counts = (verdicts.count(each) for each in ("familiar", "drift", "outlier"))
        shares = " / ".join(f"{100 * count / max(len(verdicts), 1):.0f}" for count in counts)
        yield f"Familiar / drift / outlier, %: {case}", shares if verdicts else ""

    people = list({each.person: each for each in reversed(sessions)}.values())[:LOOKALIKE_TRIES]
    blobs = [build_template(t.person, [t.first.wearing], [t.first.beats]).blob for t in people]
    found = in_parallel(lambda each: find_lookalikes(each.second, blobs), people)
    alike = [{each.name for each in names} for names in found]
    flags = np.array([[t.person in names for t in people] for names in alike], dtype=bool)
    own = np.eye(len(people), dtype=bool)
    if people:
        yield "Too alike: one person under two names", share(flags[own])
        yield "Too alike: two people", share(flags[~own])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    folders = parser.parse_args().folders
    measures: tuple[Callable[[Sequence[Minutes]], Rows], ...] = (enrolling, comparing, adding)
    columns = []
    for folder in folders:
        sessions = list(in_parallel(read, find_sessions(folder)))
        columns.append({label: cell for measure in measures for label, cell in measure(sessions)})
    print(f"| | {' | '.join(folder.name for folder in folders)} |\n|{'---|' * (len(folders) + 1)}")
    for label in max(columns, key=len):
        print(f"| {label} | {' | '.join(column.get(label, '') for column in columns)} |")


if __name__ == "__main__":
    main()
