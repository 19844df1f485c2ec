"""What an attempt is. The band decides by these, and the threshold is calibrated for them."""

from pulselock_models.scales import SAMPLE_RATE, SCORE_Q

# An attempt succeeds as soon as the mean of this many usable beats scores the threshold.
FEWEST_BEATS = 8
MOST_BEATS = 20
# This far below the threshold, more beats would not help.
HOPELESS_MARGIN = 3 << SCORE_Q - 1
DEFAULT_PERMILLE = 20
DEFAULT_HOLD_S = 900
LONGEST_HOLD_S = 3600
# A pulse counts as there for this long after it was seen.
PRESENT_S = 4
# How long a confirmation waits for a pulse to attach to.
CONFIRM_WAIT_S = 30
VIGILANCES = ("relaxed", "normal", "strict")
DEFAULT_VIGILANCE = "normal"

FREE_ATTEMPTS = 5
MOST_FAILURES = 255
PAUSE_SAMPLES = 5 * SAMPLE_RATE
_MOST_DOUBLINGS = 12


def penalty_samples(failures: int) -> int:
    """The wait after so many failures in a row: 30 s after the fifth, doubling up to 34 hours."""
    if failures < FREE_ATTEMPTS:
        return 0
    return 30 * SAMPLE_RATE << min(failures - FREE_ATTEMPTS, _MOST_DOUBLINGS)
