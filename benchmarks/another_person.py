"""How often `enroll --add` asks whether a wearing is someone else's. Prints Markdown.

Run: python benchmarks/another_person.py DATA/aist_wrist DATA/max30102 ...

A wearing is a session's first minute that enrols, among its first five. Everyone's first wearing
is their template. To it is added each of their later wearings, and the last wearing of each of
five other people. The others enrolled are two further people, or one and the newcomer.

In brackets is what a stricter rule would give: asking whenever the template does not accept it.
"""

import argparse
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pulselock.common.parallel import in_parallel
from pulselock.enrolment import Enrolment, build_template
from pulselock.enrolment.lookalikes import find_lookalikes
from pulselock.enrolment.template_file import Wearing
from pulselock.enrolment.wearing import CheckedWearing
from pulselock.recordings.datasets import Session, find_sessions
from pulselock.signal_path.conditioning import to_counts
from pulselock.signal_path.runner.population_model import model_in_use
from pulselock_models.scales import SAMPLE_RATE

MINUTE = 60 * SAMPLE_RATE
NEWCOMERS = 5
OWN, STRANGER, ENROLLED = "Their own, worn again", "A stranger's", "Another enrolled person's"


def first_minute(session: Session) -> CheckedWearing | None:
    counts = to_counts(session.read())
    starts = range(0, min(len(counts), 5 * MINUTE), MINUTE)
    minutes = (CheckedWearing(Wearing(counts[start : start + MINUTE])) for start in starts)
    return next((minute for minute in minutes if not minute.refusal()), None)


def wearings_by_person(folder: Path) -> dict[str, list[CheckedWearing]]:
    # In CogWear all the files of a day are one wearing.
    sessions: dict[tuple[str, str], Session] = {}
    for each in find_sessions(folder):
        sessions.setdefault((each.person, re.sub(r"^(day\d)_.*", r"\1", each.name)), each)
    found = defaultdict(list)
    minutes = in_parallel(first_minute, sessions.values())
    for (person, _), minute in zip(sessions, minutes, strict=True):
        if minute:
            found[person].append(minute)
    return found


def trials(people: dict[str, list[CheckedWearing]]) -> Iterator[tuple[str, tuple[bool, bool]]]:
    blobs = {
        name: build_template(name, [first.wearing], [first.beats]).blob
        for name, (first, *_) in people.items()
    }
    alike = {
        wearing: find_lookalikes(wearing, list(blobs.values()))
        for wearings in people.values()
        for wearing in wearings
    }

    def asks(name: str, added: CheckedWearing, enrolled: list[str]) -> tuple[bool, bool]:
        enrolment = Enrolment(name, [people[name][0], added], model_in_use(), accepted=1)
        enrolment.lookalikes = [each for each in alike[added] if each.name in enrolled]
        refused = all(each.name != name for each in alike[added])
        return bool(enrolment.signs_of_another_person()), refused

    names = list(people)
    for number, name in enumerate(names):
        others = names[number + 1 :] + names[:number]
        for own in people[name][1:]:
            yield OWN, asks(name, own, others[-2:])
        for other in others[:NEWCOMERS]:
            yield STRANGER, asks(name, people[other][-1], others[-2:])
            if len(people[other]) > 1:
                yield ENROLLED, asks(name, people[other][-1], [other, others[-1]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    cases = OWN, STRANGER, ENROLLED
    print(f"| | {' | '.join(cases)} |\n|---|---|---|---|")
    for folder in parser.parse_args().folders:
        done = list(trials(wearings_by_person(folder)))
        flags = [[asked for case, asked in done if case == wanted] for wanted in cases]
        cells = [
            "{:.0f} ({:.0f}) % of {}".format(*100 * np.mean(f, axis=0), len(f)) if f else ""
            for f in flags
        ]
        print(f"| {folder.name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
