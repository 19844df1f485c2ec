"""The units in which the band measures."""

SAMPLE_RATE = 100
FULL_SCALE = 0x3FFFF
# Counts below this are light that found no skin, at the LED current used on the wrist.
CONTACT_LEVEL = 20000
CLIP_LEVEL = FULL_SCALE - 255
# Sample times wrap here, so that they stay small integers on a 32-bit board.
CLOCK_MASK = 0xFFFFFFF
