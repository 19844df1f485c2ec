"""What to do about each reason for which nobody counts as present."""

from pulselock.signal_path import state_words

# Locks that say "not enough signal", and not "no".
NO_SIGNAL = ("no_evidence", "no_pulse", "too_regular", "lapsed")
# Locks that follow from a score below the threshold.
SCORED = ("no_match", "wearer_changed")
REFUSALS = ("no_match", "too_many_attempts", "lapsed")
# With these the band counts as off the wrist, whether it is worn or not.
OUT_OF_ORDER = ("sensor_fault", "battery_flat")

# The band's own reasons, and those that only a laptop has.
_CAUSES = state_words.CAUSES | {
    "unknown_name": state_words.CAUSES["no_template"],
    "not_live": "the band is running on replayed samples",
    "someone_else": "the band is worn by someone else",
    "interrupted": "the band was taken off, restarted or verified anew",
    "silence": "the band is out of range, off the wrist or flat",
    "no_bluetooth": "this computer's Bluetooth cannot be used",
    "other_key": "the band in range has another key",
    "bad_key": "this computer's key to the band cannot be used",
    "wrong_answer": "something is posing as the band or altering its messages",
    "walked_away": "the band's signal is much weaker than at your desk",
    "lock_failed": "the screen did not lock, or the desktop does not say so",
    "lock_now": "the lock command is being tried",
    "relock": "the screen was unguarded for too long",
    "guard_failed": "the guard has failed",
    "guard_killed": "the guard was ended by a signal",
    "guard_stopped": "the guard was stopped",
}
_REMEDIES = {
    **dict.fromkeys(("boot", "removed", "someone_else", "silence"), "put it on and {then}"),
    **dict.fromkeys(("gap", *NO_SIGNAL), "wear it snugly, rest your arm, and {then}"),
    **dict.fromkeys(("contact", "retry"), "keep still, or {then}"),
    **dict.fromkeys(("no_template", "unknown_name"), "plug it in and run 'pulselock enroll NAME'"),
    "sensor_fault": "plug it in and run 'pulselock doctor'",
    "battery_flat": "charge it",
    "wearer_changed": "if it is you, {then}",
    "awaiting_pulse": "rest your arm for a moment",
    "not_live": "wait for that to end",
    "no_bluetooth": "switch it on",
    "other_key": "plug it in and run 'pulselock pair'",
    "bad_key": "run 'pulselock verify --ble' to see why",
    "wrong_answer": "go elsewhere",
    "walked_away": "bring it closer, or run 'pulselock guard calibrate'",
    "lock_failed": "lock it yourself, and try 'pulselock guard --lock-now'",
}


def cause(reason: str) -> str:
    return _CAUSES.get(reason, "the band has not verified its wearer")


def explain(reason: str, then: str) -> str:
    """One line: the cause, then the remedy. `then` is the step that has the wearer verified."""
    return f"{cause(reason)}; {remedy(reason, then)}"


def remedy(reason: str, then: str) -> str:
    return _REMEDIES.get(reason, "{then}").format(then=then)


def scored(margin: float) -> str:
    """How a score stood to its threshold. Each 1 is a doubling of the squared distance."""
    side = "below" if margin < 0 else "above"
    amount = f"{abs(margin):.1f}" if abs(margin) >= 0.1 else "just"
    return f"scored {amount} {side} the template's threshold"
