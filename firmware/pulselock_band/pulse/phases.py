"""The decision's phases, and the table of every way from one to another.

The laptop sees only four states, so it cannot tell apart the phases that share one. Each phase is
a bit, so that a row of the table can name several.
"""

from micropython import const

from pulselock_models import states

OFF = const(1)
LOCKED = const(2)
TRYING = const(4)  # An attempt is gathering beats.
AWAITING = const(8)  # A confirmation is waiting for a pulse.
FOLLOWING = const(16)  # The stretch is the verified wearer's.
COMPARING = const(32)  # The stretch after a break is being compared with what came before.
MEETING = const(64)  # A pulse was confirmed before its shape showed. That may still come.
SHAPELESS = const(128)  # It did not, so a shape that comes now must match the template.
MATCHING = const(256)  # There was a break, and nothing to compare with. Only a match will do.

KNOWN = const(FOLLOWING | COMPARING)
VERIFIED = const(KNOWN | MEETING | SHAPELESS | MATCHING)
WORN = const(LOCKED | TRYING | AWAITING | VERIFIED)

TAKEN_OFF = const(0)
MAY_TRY = const(1)  # Nothing stands in the way of an attempt, which starts afresh.
BARRED = const(2)  # Something does: no template, `require_confirm` or a wait.
MATCHED = const(3)
REFUSED = const(4)
CONFIRMED = const(5)
PULSE_CAME = const(6)  # For a confirmation.
SHAPE_CAME = const(7)
NO_SHAPE_CAME = const(8)
BROKEN = const(9)
COMPARED = const(10)
NO_PULSE = const(11)

# An event, the phases in which it counts, and the phase that it leads to.
TRANSITIONS = (
    (TAKEN_OFF, OFF | WORN, OFF),
    (MAY_TRY, OFF | WORN, TRYING),
    (BARRED, OFF | WORN, LOCKED),
    (MATCHED, TRYING | KNOWN | SHAPELESS | MATCHING, FOLLOWING),
    (REFUSED, TRYING | KNOWN | SHAPELESS | MATCHING, LOCKED),
    (CONFIRMED, WORN, AWAITING),
    (PULSE_CAME, WORN, MEETING),
    (SHAPE_CAME, MEETING, FOLLOWING),
    (NO_SHAPE_CAME, MEETING, SHAPELESS),
    (BROKEN, FOLLOWING, COMPARING),
    (BROKEN, MEETING | SHAPELESS, MATCHING),
    (COMPARED, COMPARING, FOLLOWING),
    (NO_PULSE, AWAITING | VERIFIED, LOCKED),
)


def after(phase: int, event: int) -> int:
    """The next phase, or 0 if the event does not count in this one."""
    for row in TRANSITIONS:
        if row[0] == event and row[1] & phase:
            return row[2]
    return 0


def state_of(phase: int) -> int:
    if phase & VERIFIED:
        return states.VERIFIED
    if phase & (TRYING | AWAITING):
        return states.VERIFYING
    return states.LOCKED if phase == LOCKED else states.OFF_WRIST
