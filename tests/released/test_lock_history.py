"""A lock as version 1 of the guard's history has it, from a synthetic wearer. Never remake it."""

from pathlib import Path

from pulselock.desktop.explanations import explain
from pulselock.desktop.lock_history import LockHistory


def test_the_lock_opens_with_both_sides():
    (lock,) = LockHistory(Path(__file__).with_name("lock-history-1")).read()
    assert (lock.kind, lock.reason, round(lock.time)) == ("screen", "removed", 1_798_177_150)
    assert (lock.guard.desk_dbm, lock.guard.signal_dbm[-1], lock.guard.answers[-1]) == (
        -50,
        -54,
        10,
    )
    worn, off = lock.lead_up.rows[-2:]
    assert (worn.t, worn.state, worn.usable, worn.margin) == (-3, "verified", 7, 7.625)
    assert (off.t, off.state, off.fault) == (0, "off_wrist", "interrupted")
    assert explain(lock)[1] == "The light at the sensor fell from 119,992 to 600 counts."
