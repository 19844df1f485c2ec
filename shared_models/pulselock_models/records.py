"""The records that the signal path emits, as indexes into 16-bit little-endian words."""

from pulselock_models.scales import DIMENSIONS, FEATURE_COUNT

KIND = 0
BEAT = 1
STATE = 2
GAUGES = 3  # Not emitted, but read on request.

# The sample clock, 14 bits a word. A beat's time is its systolic peak.
TIME_LOW = 1
TIME_HIGH = 2

STATE_VALUE = 3
STATE_REASON = 4
STATE_SLOT = 5
STATE_PULSE_AGE = 6  # In tenths of a second, or NO_PULSE_YET. The first release ended before it.
STATE_WORDS = 7
NO_PULSE_YET = 0xFFFF

QUALITY = 3
HEART_RATE = 4  # Tenths of a beat a minute; 0 when unknown.
RATE_RELIABLE = 5
INTERVAL_MS = 6  # To the next beat; 0 when there was none.
HEIGHT = 7  # In counts.
# An unusable beat's record ends here.
BEAT_HEADER_WORDS = 8
FEATURES = BEAT_HEADER_WORDS
POINT = FEATURES + FEATURE_COUNT
# One for each slot; NO_SCORE for an empty one.
SCORES = POINT + DIMENSIONS
NO_SCORE = 0

GAUGE_LEVEL = 3  # The CUSUM, or NO_LEVEL while it follows nobody.
GAUGE_LIMIT = 4
GAUGE_BEATS = 5  # In the mean that is scored: the attempt's, or else the running mean.
# The mean's score for each slot, and then each slot's threshold for an attempt; or NO_SCORE.
GAUGE_SCORES = 6
NO_LEVEL = 0xFFFF

GOOD = 0
INTERRUPTED = 1
IMPLAUSIBLE = 2
WEAK = 3
MOTION = 4
IRREGULAR = 5
UNSTEADY = 6
SINUSOID = 7
MECHANICAL = 8
ARRHYTHMIC = 9
QUALITY_NAMES = (
    "good",
    "interrupted",
    "implausible",
    "weak",
    "motion",
    "irregular",
    "unsteady",
    "sinusoid",
    "mechanical",
    "arrhythmic",
)
