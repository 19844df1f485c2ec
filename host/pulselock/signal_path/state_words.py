"""What each reason for a state means. The remedies are in device/reasons.py."""

_NOT_WORN = "nobody is wearing the band"
_CHECKING = "the band is checking the pulse"

CAUSES = {
    "boot": _NOT_WORN,
    "contact": _CHECKING,
    "removed": _NOT_WORN,
    "sensor_fault": "the band's sensor has failed",
    "gap": "the band lost its signal",
    "match": "the band recognises the pulse",
    "confirmed": "someone vouched for the wearer",
    "no_match": "the band does not recognise the pulse",
    "wearer_changed": "the pulse changed, as if someone else wore the band",
    "no_evidence": "the band has seen too little of the pulse for too long",
    "too_many_attempts": "too many attempts failed in a row",
    "retry": _CHECKING,
    "needs_confirm": "the band needs to be told who wears it",
    "no_template": "the band has no template for the wearer",
    "awaiting_pulse": "the confirmation is waiting for a pulse",
    "lapsed": "the band found no pulse, so the confirmation lapsed",
    "no_pulse": "the band lies still and finds no pulse",
    "too_regular": "the signal is too regular for a pulse, like a flickering lamp",
    "battery_flat": "the band's battery is flat",
}
# What the band saw, for someone who is looking at the signal.
_SIGNS = {"removed": " (dark, flooded or unclasped)", "gap": " for over a second"}


def named(names: tuple[str, ...], number: int) -> str:
    """Newer firmware may send a number that this release has no name for."""
    return names[number] if 0 <= number < len(names) else f"unknown_{number}"


def meaning(reason: str) -> str:
    return CAUSES.get(reason, "this release does not know that reason") + _SIGNS.get(reason, "")
