"""Agreement of the band's heart rate with a data set's reference, after Dai et al.

docs/accuracy.md summarises these results; its reliable readings are the unflagged ones.

                          kept %    MAD   RMSE   bias         limits    paired t (p)
    BIDMC      all           100   2.01   4.86  -0.36    -9.9 to 9.1   -1.99 (0.052)
               usable       88.6   1.43   3.45  -0.08    -6.8 to 6.7    -0.19 (0.85)
               unflagged    81.6   0.99   1.94  -0.17    -4.0 to 3.6   -2.49 (0.016)
    CapnoBase  all           100   0.95   1.87  -0.15    -3.8 to 3.5  -4.01 (<0.001)
               usable       98.6   0.90   1.45  -0.14    -3.0 to 2.7  -4.85 (<0.001)
               unflagged    96.4   0.87   1.33  -0.15    -2.7 to 2.4  -5.27 (<0.001)
    TROIKA     all           100  16.62  27.75  -1.72  -56.0 to 52.6    -0.69 (0.50)
               usable       28.9   9.69  19.35   3.07  -34.4 to 40.5    -0.05 (0.97)
               unflagged    18.7   7.85  15.28   4.85  -23.6 to 33.3    -0.03 (0.97)
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from pulselock.lab.evaluation import bootstrap
from pulselock.lab.evaluation.bootstrap import Estimate
from pulselock.lab.evaluation.played_sessions import PlayedSession
from pulselock.signal_path.fixed_point import Floats

# A reading is compared only if a reference value is this near, in seconds.
_NEAR = 2.0
_MOST_READINGS = 4000
_PLOTTED = 600


@dataclass(frozen=True)
class Agreement:
    """In beats a minute, band minus reference. `limits` are Bland and Altman's.

    The paired t-test is on people's means, because one person's readings are not independent.
    """

    readings: int
    mad: Estimate | None
    rmse: float
    bias: float
    limits: tuple[float, float]
    paired_t: float | None
    p_value: float | None


@dataclass(frozen=True)
class HeartRate:
    """`usable` passed the quality gate; `unflagged` also passed the CUSUM.

    The samples are rows of the mean of both rates and their difference, for plotting.
    """

    all: Agreement
    usable: Agreement | None
    unflagged: Agreement | None
    flagged_sample: list[list[float]]
    unflagged_sample: list[list[float]]


def measure(sessions: Sequence[PlayedSession]) -> HeartRate | None:
    people: dict[str, Floats] = {}
    for session in sessions:
        rows = np.vstack([people.get(session.person, np.empty((0, 4))), _readings(session)])
        people[session.person] = rows[:: 1 + len(rows) // (2 * _MOST_READINGS)]
    everything = agreement({person: rows[:, 1] for person, rows in people.items()})
    if not everything:
        return None
    rows = np.vstack(list(people.values()))
    sample = rows[:: 1 + len(rows) // _PLOTTED].round(1)
    return HeartRate(
        everything,
        agreement({person: rows[rows[:, 2] > 0, 1] for person, rows in people.items()}),
        agreement({person: rows[rows[:, 3] > 0, 1] for person, rows in people.items()}),
        sample[sample[:, 3] == 0, :2].tolist(),
        sample[sample[:, 3] > 0, :2].tolist(),
    )


def agreement(differences: dict[str, Floats]) -> Agreement | None:
    differences = {person: own for person, own in differences.items() if len(own)}
    if not differences:
        return None
    pooled = np.concatenate(list(differences.values()))
    bias, spread = float(pooled.mean()), 1.96 * float(pooled.std())
    means = [own.mean() for own in differences.values()]
    test = stats.ttest_1samp(means, 0) if np.ptp(means) > 1e-9 else None
    return Agreement(
        readings=len(pooled),
        mad=bootstrap.ratio((p, p, np.abs(own).sum(), len(own)) for p, own in differences.items()),
        rmse=float(np.sqrt(np.mean(pooled**2))),
        bias=bias,
        limits=(bias - spread, bias + spread),
        paired_t=float(test.statistic) if test else None,
        p_value=float(test.pvalue) if test else None,
    )


def _readings(session: PlayedSession) -> Floats:
    """A row for each beat with a reference: mean rate, difference, usable, unflagged."""
    reference = session.source.reference()
    if reference.hr is None or reference.hr_t is None:
        return np.empty((0, 4))
    known = np.flatnonzero((reference.hr > 0) & np.isfinite(reference.hr + reference.hr_t))
    if not len(known):
        return np.empty((0, 4))
    known = known[np.argsort(reference.hr_t[known])]
    times, rates = reference.hr_t[known], reference.hr[known]
    beats = session.beats()
    nearest = np.rint(np.interp(beats["t"], times, np.arange(len(times)))).astype(int)
    beats = beats[np.isfinite(beats["heart_rate"]) & (np.abs(times[nearest] - beats["t"]) <= _NEAR)]
    band, truth = beats["heart_rate"], np.interp(beats["t"], times, rates)
    flags = beats["usable"], beats["rate_reliable"]
    return np.column_stack([(band + truth) / 2, band - truth, *flags])
