"""The units in which the band measures."""

SAMPLE_RATE = 100
FULL_SCALE = 0x3FFFF
# Counts below this are light that found no skin, at the LED's usual 7 mA. Open air gives about 600.
CONTACT_LEVEL = 2500
# Most skin gives more than this. A file that does not state its units needs it to count as light.
PLAIN_SKIN_LEVEL = 20000
CLIP_LEVEL = FULL_SCALE - 255
# The band changes its LED's current outside these levels, and for a pulse under this height.
DIM_LEVEL = 50_000
BRIGHT_LEVEL = 240_000
SMALL_HEIGHT = 300
MOST_LED_MA = 51
# Sample times wrap here, so that they stay small integers on a 32-bit board.
CLOCK_MASK = 0xFFFFFFF

# The laptop notices changed features by itself. Raising this also refuses every earlier model.
FEATURE_VERSION = 2
CYCLE_POINTS = 32
UPSTROKE_POINTS = 24
FEATURE_COUNT = 96
DIMENSIONS = 20

# Viper loads are zero-extended on a 64-bit machine, so no buffer ever holds a negative number.
# A value v with q fraction bits is stored as round(v * 2**q) + zero.
STANDARD_Q = 9
STANDARD_ZERO = 2048
GAIN_Q = 9
POINT_Q = 6
POINT_ZERO = 4096
# The weights of the projection and of a template's axes are bytes.
WEIGHT_Q = 5
WEIGHT_ZERO = 128
BIAS_ZERO = 1 << 29
# A score is a base-2 logarithm of a ratio of squared distances.
SCORE_Q = 8
SCORE_ZERO = 32768
