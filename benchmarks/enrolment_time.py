"""The CPU time that the checks add to an enrolment, from a new process, imports included.

Run: python benchmarks/enrolment_time.py
"""

import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor

LIMIT_S = 2.0
# Wearings, and the minutes in each.
CASES = ((1, 1), (1, 8), (1, 35), (8, 1))


def added_seconds(count: int, minutes: int) -> tuple[float, float]:
    """The checks with the fit, and then the report. Finding the beats is not counted."""
    from pulselock.enrolment.template_file import Wearing
    from pulselock.signal_path import runner
    from pulselock.signal_path.conditioning import to_counts
    from pulselock.signal_path.events import Beat
    from pulselock.signal_path.synthetic import OWNER, synthesize

    def spent() -> float:
        children = os.times()
        return time.process_time() + children.children_user + children.children_system

    wearings = [Wearing(to_counts(synthesize(OWNER, 60 * minutes, seed=i))) for i in range(count)]
    beats = [[e for e in runner.stream(each.counts) if isinstance(e, Beat)] for each in wearings]
    start = spent()
    from pulselock.enrolment import examine, summary
    from pulselock.enrolment.lookalikes import find_lookalikes

    enrolment = examine("ada", wearings, beats)
    enrolment.lookalikes = find_lookalikes(enrolment.new[-1], [enrolment.template().blob] * 7)
    summary.to_json(enrolment)
    checked = spent()
    from pulselock.enrolment.page import enrolment_page

    enrolment_page(enrolment)
    return checked - start, spent() - checked


def main() -> int:
    slowest = 0.0
    for count, minutes in CASES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            checks, report = fresh.submit(added_seconds, count, minutes).result()
        print(f"{count} x {minutes:2} min: checks {checks:.2f} s, --report {report:.2f} s more")
        slowest = max(slowest, checks)
    return int(slowest >= LIMIT_S)


if __name__ == "__main__":
    sys.exit(main())
