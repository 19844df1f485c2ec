"""The results as one HTML page with charts."""

from collections.abc import Iterator, Sequence

import numpy as np

from pulselock.common import pages
from pulselock.common.pages import Axis, Dots, Html, Line, Rule
from pulselock.lab.evaluation import tables
from pulselock.lab.evaluation.error_rates import ErrorRates
from pulselock.lab.evaluation.heart_rate import HeartRate
from pulselock.lab.evaluation.options import BAND, BASELINES
from pulselock.lab.evaluation.results import Results, SetResult
from pulselock.lab.evaluation.wearer_change import DEADLINE_SECONDS

_TERMS = (
    "FAR is the share of strangers' probes that were accepted, FRR the share of owners' probes "
    "that were rejected, and EER the rate at the threshold where the two are equal. Same-session "
    "tests the wearing that was enrolled. Cross-session enrols the first half of a person's "
    "sessions and tests the others, which is what putting the band on again is like. "
    "Cross-day does the same with the days on which the sessions were recorded."
)
_SHARE = (0, 100)
_DET_RANGE = (0.1, 90)
_MOST_PEOPLE = 16


def as_html(results: Results) -> str:
    parts = [
        pages.paragraph(f"Measured on the firmware of pulselock {results.version}. {_TERMS}"),
        pages.paragraph(tables.INTERVALS),
        *map(pages.paragraph, tables.notes(results)),
    ]
    for table in tables.tables(results):
        parts += [
            pages.heading(table.title),
            pages.paragraph(table.note[0].upper() + table.note[1:] + "."),
            pages.table(table.header, table.rows, table.words),
        ]
    for result in results.data_sets:
        if charts := list(_charts(result)):
            parts += [pages.heading(f"Charts: {result.name}"), pages.grid(*charts)]
    names = ", ".join(result.name for result in results.data_sets)
    return pages.page(f"Error rates: {names}", *parts)


def _charts(result: SetResult) -> Iterator[Html]:
    rates = {}
    for protocol, verification in result.verification.items():
        if band := verification.matchers[BAND]:
            rates[protocol] = band
            if band.det:
                yield _det(protocol, verification.matchers)
            yield _scores(protocol, band)
    if result.decision:
        yield _time_to_verified(result)
    if (change := result.wearer_change) and change.locked_by:
        deadline = Rule(x=DEADLINE_SECONDS, label=f"{DEADLINE_SECONDS} s")
        x, y = Axis("seconds after the change of wearer", 0, 120), Axis("% locked", *_SHARE)
        yield pages.plot("Time to lock", [_curve(change.locked_by), deadline], x, y)
    yield from (_by_person(protocol, band) for protocol, band in rates.items())
    if result.heart_rate:
        yield _bland_altman(result.heart_rate)
    if result.beats:
        shares = 100 * np.array(list(result.beats.values())) / sum(result.beats.values())
        yield pages.bars("Beat quality", list(result.beats), {"": shares}, Axis("% of beats", 0))


def _det(protocol: str, matchers: dict[str, ErrorRates | None]) -> Html:
    marks: list[Line | Dots] = [
        _det_line(rates, name)
        for name, rates in matchers.items()
        if rates and name in (BAND, *BASELINES)
    ]
    band = matchers[BAND]
    if band and band.far and band.frr:
        marks.append(Dots([100 * band.far.value], [100 * band.frr.value], "at the threshold", 7, 5))
    x, y = (Axis(f"false {what} rate, %", *_DET_RANGE, "probit") for what in ("accept", "reject"))
    return pages.plot(f"DET curve, {protocol}", marks, x, y)


def _det_line(rates: ErrorRates, name: str) -> Line:
    points = 100 * np.array(rates.det).reshape(-1, 2)
    inside = points[((points >= _DET_RANGE[0]) & (points <= _DET_RANGE[1])).all(axis=1)]
    # Where few errors were made, the curve lies beyond the axes and is drawn along them.
    shown = inside if len(inside) > 1 else points
    return Line(shown[:, 0], shown[:, 1], name)


def _scores(protocol: str, rates: ErrorRates) -> Html:
    scores = rates.distribution
    marks: list[pages.Band | Rule] = [
        pages.steps(scores.edges, 100 * np.array(scores.genuine), "owner"),
        pages.steps(scores.edges, 100 * np.array(scores.impostor), "strangers"),
        Rule(x=rates.threshold, label="threshold"),
    ]
    return pages.plot(f"Scores, {protocol}", marks, Axis("probe score"), Axis("% of probes", 0))


def _time_to_verified(result: SetResult) -> Html:
    marks = []
    for colour, (protocol, decision) in enumerate(result.decision.items()):
        marks.append(_curve(decision.owner_by, f"owner, {protocol}", 2 * colour))
        if decision.stranger_by:
            marks.append(_curve(decision.stranger_by, f"stranger, {protocol}", 2 * colour + 1))
    x, y = Axis("seconds of trying", 0, 600), Axis("% verified", *_SHARE)
    return pages.plot("Time to verified", marks, x, y)


def _curve(rows: Sequence[Sequence[float]], label: str = "", colour: int = 0) -> Line:
    return Line([seconds for seconds, _ in rows], [100 * done for _, done in rows], label, colour)


def _by_person(protocol: str, rates: ErrorRates) -> Html:
    worst = sorted(rates.by_person, key=lambda p: -(p.frr or 0) - (p.far or 0))[:_MOST_PEOPLE]
    series = {
        "rejected themselves": 100 * np.array([person.frr for person in worst], dtype=float),
        "others accepted as them": 100 * np.array([person.far for person in worst], dtype=float),
    }
    title = f"Errors by person, {protocol}"
    if len(worst) < len(rates.by_person):
        title += f": the worst {len(worst)} of {len(rates.by_person)}"
    return pages.bars(title, [p.person for p in worst], series, Axis("% of probes", *_SHARE))


def _bland_altman(heart_rate: HeartRate) -> Html:
    samples = {"unflagged": heart_rate.unflagged_sample, "flagged": heart_rate.flagged_sample}
    marks: list[Dots | Rule] = [
        Dots([row[0] for row in rows], [row[1] for row in rows], name)
        for name, rows in samples.items()
    ]
    if agreement := heart_rate.unflagged:
        marks += [Rule(y=limit) for limit in agreement.limits]
    title = "Heart rate, with the unflagged readings' limits of agreement"
    x, y = Axis("mean of both, beats a minute"), Axis("band minus reference")
    return pages.plot(title, marks, x, y)
