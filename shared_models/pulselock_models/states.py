"""The band's states and the reasons for a change. The numbers are on the wire: append only."""

OFF_WRIST = 0
VERIFYING = 1
VERIFIED = 2
LOCKED = 3
STATE_NAMES = ("off_wrist", "verifying", "verified", "locked")

BOOT = 0
CONTACT = 1
REMOVED = 2
SENSOR_FAULT = 3
GAP = 4
MATCH = 5
CONFIRMED = 6
NO_MATCH = 7
WEARER_CHANGED = 8
NO_EVIDENCE = 9
TOO_MANY_ATTEMPTS = 10
RETRY = 11
NEEDS_CONFIRM = 12
NO_TEMPLATE = 13
AWAITING_PULSE = 14
LAPSED = 15
NO_PULSE = 16
TOO_REGULAR = 17
BATTERY_FLAT = 18
REASON_NAMES = (
    "boot",
    "contact",
    "removed",
    "sensor_fault",
    "gap",
    "match",
    "confirmed",
    "no_match",
    "wearer_changed",
    "no_evidence",
    "too_many_attempts",
    "retry",
    "needs_confirm",
    "no_template",
    "awaiting_pulse",
    "lapsed",
    "no_pulse",
    "too_regular",
    "battery_flat",
)

NO_SLOT = 255
