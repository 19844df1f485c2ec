"""The results as tables, which the terminal and the HTML report both show."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pulselock.common.terminal import printable, table
from pulselock.lab.evaluation.bootstrap import Estimate
from pulselock.lab.evaluation.model_comparison import Figures
from pulselock.lab.evaluation.options import BAND
from pulselock.lab.evaluation.results import Results, SetResult
from pulselock_models.attempts import DEFAULT_PERMILLE

INTERVALS = "In brackets: 95 % intervals from resampling people."
_NOTHING = "-"
_MOST_WARNINGS = 3


@dataclass(frozen=True)
class Table:
    """The first `words` columns are names, and the others figures."""

    title: str
    note: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: int = 1


def tables(results: Results) -> list[Table]:
    """Those that have rows, in the order to read them."""
    sets = results.data_sets
    made = (
        _sets(sets),
        _enrolment(sets),
        _verification(sets, results.false_accept),
        _owner(sets),
        _stranger(sets, results.false_accept),
        _wearer_change(sets),
        _working_day(sets),
        _faint_pulse(sets),
        _matchers(sets),
        _identification(sets),
        _yang(sets),
        _heart_rate(sets),
        _beats(sets),
    )
    return [each for each in made if each.rows]


def notes(results: Results) -> list[str]:
    lines = []
    for each in results.data_sets:
        shown = [*each.notes, *each.warnings[:_MOST_WARNINGS]]
        if len(each.warnings) > _MOST_WARNINGS:
            shown.append(f"--json lists {len(each.warnings) - _MOST_WARNINGS} more such warnings")
        lines += [f"{each.name}: {note}" for note in shown]
    return lines


def as_text(results: Results) -> str:
    blocks = [as_block(each) for each in tables(results)]
    return "\n\n".join([*blocks, "\n".join(map(printable, [INTERVALS, *notes(results)]))])


def as_block(shown: Table) -> str:
    rows = table(shown.rows, shown.header, words=shown.words, indent=2)
    return f"{shown.title}: {shown.note}\n{rows}"


def held_out(figures: Sequence[Figures], written: str) -> Table:
    """What `train` found, with the method of the `written` model marked."""
    header = ("set", "protocol", "model", "people", "EER %", "FRR %", "strangers' attempts %")
    rows = [
        (
            *(Path(f.data_set).name, f.protocol, f.model + " (new)" * (f.model == written)),
            *(str(f.people), *map(percent, (f.eer, f.frr, f.stranger_one_attempt))),
        )
        for f in figures
    ]
    note = (
        "each method was run without the people that it scores, and the band set to "
        f"{DEFAULT_PERMILLE / 10:g} % an attempt"
    )
    return Table("Held out", note, header, rows, 3)


def percent(estimate: Estimate | None, digits: int = 1) -> str:
    return _figure(estimate, 100, digits)


def _figure(estimate: Estimate | None, scale: float, digits: int) -> str:
    if estimate is None:
        return _NOTHING
    text = _number(estimate.value * scale, digits)
    if estimate.low is None or estimate.high is None:
        return text
    return f"{text} ({estimate.low * scale:.{digits}f}-{estimate.high * scale:.{digits}f})"


def _number(value: float | None, digits: int = 1) -> str:
    return _NOTHING if value is None else f"{value:.{digits}f}"


def _sets(sets: Sequence[SetResult]) -> Table:
    header = ("set", "model", "people", "sessions", "hours", "usable beats %")
    rows = [
        (
            *(s.name, s.model or _NOTHING, str(s.people), str(s.sessions)),
            *(_number(s.hours), percent(s.usable_share)),
        )
        for s in sets
    ]
    note = "no model has learned from a person it scores"
    if not all(s.held_out for s in sets):
        note = "the model may have learned from these people, so the figures may flatter it"
    return Table("Data", note, header, rows, 2)


def _enrolment(sets: Sequence[SetResult]) -> Table:
    header = ("set", "protocol", "people enrolled", "failure to enrol %", "failure to acquire %")
    rows = [
        (
            *(s.name, protocol, f"{v.people_enrolled} of {v.people}"),
            *(percent(v.failure_to_enrol), percent(v.failure_to_acquire)),
        )
        for s in sets
        for protocol, v in s.verification.items()
    ]
    note = "enrolments refused, and half minutes with under 8 usable beats"
    return Table("Enrolment", note, header, rows, 2)


def _verification(sets: Sequence[SetResult], false_accept: float) -> Table:
    header = ("set", "protocol", "EER %", "FAR %", "FRR %", "rank-1 %", "among")
    rows = [
        (s.name, protocol, *map(percent, (r.eer, r.far, r.frr, r.rank_1)), f"{r.gallery:.0f}")
        for s in sets
        for protocol, v in s.verification.items()
        if (r := v.matchers[BAND])
    ]
    note = f"probes of 8 beats; FAR and FRR at the threshold for {100 * false_accept:g} %"
    return Table("Verification", note, header, rows, 2)


def _matchers(sets: Sequence[SetResult]) -> Table:
    header = ("set", "protocol", "matcher", "EER %", "against band", "rank-1 %", "C metric")
    rows = [
        (
            *(s.name, protocol, name, percent(r.eer, 2)),
            _NOTHING if r is band else f"{100 * (r.eer.value - band.eer.value):+.2f}",
            *(percent(r.rank_1), _number(r.c_metric, 3)),
        )
        for s in sets
        for protocol, v in s.verification.items()
        if len(v.matchers) > 1 and (band := v.matchers[BAND]) and band.eer
        for name, r in v.matchers.items()
        if r and r.eer
    ]
    return Table("Matchers", "the same enrolments, probes and training people", header, rows, 3)


def _owner(sets: Sequence[SetResult]) -> Table:
    header = (
        *("set", "protocol", "attempts", "first attempt %"),
        *("in 30 s %", "in 10 min %", "median s"),
    )
    rows = [
        (
            *(s.name, protocol, str(d.owner_attempts), percent(d.owner_first_attempt)),
            *(percent(d.owner_within_30_s), percent(d.owner_within_10_min)),
            _number(d.owner_median_seconds),
        )
        for s in sets
        for protocol, d in s.decision.items()
    ]
    return Table("The owner", "verified after putting the band on", header, rows, 2)


def _stranger(sets: Sequence[SetResult], false_accept: float) -> Table:
    header = ("set", "protocol", "attempts", "one attempt %", "trials", "in 10 min %")
    rows = [
        (
            *(s.name, protocol, str(d.stranger_attempts), percent(d.stranger_one_attempt)),
            *(str(d.stranger_trials), percent(d.stranger_within_10_min)),
        )
        for s in sets
        for protocol, d in s.decision.items()
        if d.stranger_trials
    ]
    note = f"verified by mistake, with the band set to {100 * false_accept:g} % an attempt"
    return Table("A stranger", note, header, rows, 2)


def _wearer_change(sets: Sequence[SetResult]) -> Table:
    header = (
        *("set", "swaps", "locked in 30 s %", "in 120 s %", "median s", "control %"),
        *("seamless %", "hours", "false locks an hour", "time verified %"),
    )
    rows = [
        (
            *(s.name, str(w.swaps), percent(w.locked_within_30_s)),
            percent(w.locked_within_120_s),
            *(_number(w.median_seconds_to_lock), percent(w.control_within_30_s)),
            *(percent(w.seamless_within_120_s), _number(w.hours_worn)),
            *(_figure(w.false_locks_an_hour, 1, 1), percent(w.verified_share)),
        )
        for s in sets
        if (w := s.wearer_change)
    ]
    note = (
        "hand-overs under a few seconds of synthetic movement; in the control the owner goes on; "
        "a seamless swap has no break, and 120 s"
    )
    return Table("Change of wearer", note, header, rows)


def _working_day(sets: Sequence[SetResult]) -> Table:
    header = (
        *("set", "vigilance", "hours", "people enrolled %", "false locks in 8 h"),
        *("time verified %", "swaps", "locked in 120 s %", "in 300 s %"),
    )
    rows = [
        (
            *(s.name, w.vigilance, _number(w.hours_worn), percent(w.people_enrolled, 0)),
            *(_figure(w.false_locks_a_day, 1, 1), percent(w.verified_share), str(w.swaps)),
            *(percent(w.locked_within_120_s), percent(w.locked_within_300_s)),
        )
        for s in sets
        for w in s.working_day
    ]
    note = "every wearing and every cause counts; the owner confirms again after each lock"
    return Table("A working day", note, header, rows, 2)


def _faint_pulse(sets: Sequence[SetResult]) -> Table:
    header = ("set", "sessions", "rate within 3 %", "enrolled %", "EER %", "clean EER %", "FAR %")
    rows = [
        (
            s.name,
            str(f.sessions),
            *map(percent, (f.rate_within_3, f.enrolled, f.eer, f.clean_eer, f.far)),
        )
        for s in sets
        if (f := s.faint_pulse)
    ]
    note = "scaled to 70 counts, with synthetic noise of 12 and breathing of 60; enrolled on 150 s"
    return Table("A faint pulse", note, header, rows)


def _identification(sets: Sequence[SetResult]) -> Table:
    rows = [
        (s.name, name, percent(r.rank_1, 2), f"{r.gallery:.0f}")
        for s in sets
        if s.identification
        for name, r in s.identification.matchers.items()
        if r and r.rank_1
    ]
    note = "the first 80 % of one session enrolled, then 8 beats a decision"
    return Table("Identification", note, ("set", "matcher", "rank-1 %", "among"), rows, 2)


def _yang(sets: Sequence[SetResult]) -> Table:
    header = ("set", "split", "normalised by", "NB %", "LDC %", "Euclidean %", "its EER %")
    rows = [
        (
            *(s.name, y.split, y.normalised_by, percent(y.naive_bayes)),
            *(percent(y.linear_discriminant), _number(100 * y.euclidean)),
            _number(100 * y.euclidean_eer),
        )
        for s in sets
        for y in s.yang
    ]
    published = [
        ("BIDMC", "as published", _NOTHING, "98.65", "93.90", "98.06", "1.94"),
        ("CapnoBase", "as published", _NOTHING, "99.69", "99.47", "97.62", "2.36"),
    ]
    note = "single windows recognised, beside Tables 4 and 5 of Yang et al. (2021)"
    return Table("Yang's method", note, header, rows and [*rows, *published], 3)


def _heart_rate(sets: Sequence[SetResult]) -> Table:
    header = ("set", "readings", "kept %", "MAD", "RMSE", "bias", "limits", "paired t", "p")
    rows = [
        (
            *(s.name, name, _number(100 * a.readings / h.all.readings), _figure(a.mad, 1, 2)),
            *(_number(a.rmse, 2), f"{a.bias:+.2f}", f"{a.limits[0]:+.1f} to {a.limits[1]:+.1f}"),
            *(_number(a.paired_t, 2), _number(a.p_value, 3)),
        )
        for s in sets
        if (h := s.heart_rate)
        for name, a in (("all", h.all), ("usable", h.usable), ("unflagged", h.unflagged))
        if a
    ]
    return Table("Heart rate", "band minus reference, in beats a minute", header, rows, 2)


def _beats(sets: Sequence[SetResult]) -> Table:
    header = ("set", "records", "median F1 %", "mean F1 %", "lowest F1 %")
    rows = [
        (s.name, str(b.records), *(f"{100 * f:.2f}" for f in (b.median_f1, b.mean_f1, b.lowest_f1)))
        for s in sets
        if (b := s.beat_detection)
    ]
    return Table("Beat detection", "within 150 ms of the set's labelled peaks", header, rows)
