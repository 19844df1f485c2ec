"""The layout of a lead-up: the two minutes before a lock; see docs/serial-protocol.md."""

VERSION = 1

# As things are now: the version, the failures in a row, the last refusal's margin, the seconds
# until the next attempt, and the seconds since the rest was frozen.
PRESENT = "<3BII"
PRESENT_SIZE = 11

# As they were then: a stamp that tells one lead-up from the next (0 if there is none), the reason,
# whether the band was verified, whether the clasp opened, the whole seconds in the last row, the
# vigilance, `hold_s`, and the seconds since the pulse was seen, plus 1.
FROZEN = "<H5BHH"
FROZEN_SIZE = 11

# Then the rows, oldest first.
ROWS = 24
ROW_S = 5
# The level, in fours of counts, and the margin are those at the row's end.
LEVEL_LOW = 0
LEVEL_HIGH = 1
MARGIN = 2
CUSUM = 3  # Its highest, in per cent of the limit, plus 1; 0 if it followed nobody.
USABLE = 4
UNUSABLE = 5
QUALITY = 6  # Of the last unusable beat.
EVENTS = 7  # The strongest break, and above STATE_SHIFT the state plus 1; 0 for a row never filled.
ROW_SIZE = 8
STATE_SHIFT = 4

# A margin is how far a score is above its threshold. 0 means that there was no score.
MARGIN_Q = 4
MARGIN_ZERO = 128

SIZE = PRESENT_SIZE + FROZEN_SIZE + ROWS * ROW_SIZE
