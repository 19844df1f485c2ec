"""The matchers that `--matcher` and `--ablation` name."""

from pulselock.evaluation.options import BAND, Options
from pulselock.evaluation.verification import Band, Matcher


def choose_matchers(options: Options) -> dict[str, Matcher]:
    return {BAND: Band(options.permille)}
