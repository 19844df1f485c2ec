"""A lock in two or three sentences: what happened, what was seen, and what to do."""

from collections import Counter
from collections.abc import Sequence
from datetime import date

from pulselock.common.terminal import in_words, printable
from pulselock.desktop.lock_history import GuardSide, Lock
from pulselock.device import reasons
from pulselock.device.lead_up import BREAKS, LeadUp, Row
from pulselock_models import attempts
from pulselock_models.scales import FULL_SCALE

_RECENT_S = 60
_REPLACED = "the wearer's template or a setting was changed"
_BECAUSE = {
    "boot": "the band restarted",
    "removed": "the band came off the skin",
    "sensor_fault": "the band's sensor failed",
    "gap": "the band lost its signal for over a second",
    "battery_flat": "the band's battery was flat",
    "no_match": "the pulse did not match the template",
    "wearer_changed": "the pulse changed, as if someone else wore the band",
    "no_evidence": "the band saw no clear pulse for too long",
    "no_pulse": "the band lay still and found no pulse",
    "too_regular": "the signal was too regular for a pulse, like a flickering lamp",
    "too_many_attempts": "too many attempts had failed in a row",
    "lapsed": "no pulse came for a confirmation",
    "awaiting_pulse": "someone else was being confirmed",
    **dict.fromkeys(("retry", "needs_confirm", "no_template"), _REPLACED),
    "silence": "the band did not answer",
    "walked_away": "the band's signal was much weaker than at your desk",
    "not_live": "the band was running on replayed samples",
    "someone_else": "the band named another wearer",
    "wrong_answer": "an answer failed its check",
    "guard_failed": "the guard failed",
}
_SNUG = "wear the band snugly, two fingers above the wrist bone"
_LEARN = "run 'pulselock confirm NAME --learn', which adds this wearing to your template"
_DOCTOR = "plug the band in and run 'pulselock doctor'"
_REMEDIES = {
    **dict.fromkeys(("boot", "interrupted"), f"if you did not cause that, {_DOCTOR}"),
    "removed": "if it stayed on, tighten the strap",
    "gap": f"shield the sensor from bright light; if it happens indoors, {_DOCTOR}",
    "no_match": f"if it was you, {_LEARN}",
    "too_many_attempts": "'pulselock confirm NAME' ends the wait",
    **dict.fromkeys(("no_pulse", "lapsed", "no_evidence"), f"{_SNUG}, and rest your arm"),
    "too_regular": f"if you wore it, {_SNUG}, so that no lamp shines under it",
    "silence": "if you were at your desk, charge the band and keep it in sight of this computer; "
    "'pulselock guard install --silence SECONDS' waits longer",
    "walked_away": "if you were at your desk, sit as you did then and run "
    "'pulselock guard calibrate'",
    "relock": "the guard's --relock sets that time",
    "not_live": "that ends with the test or replay that caused it",
    "wrong_answer": "if it happens again elsewhere, plug the band in and run 'pulselock pair'",
    "guard_failed": "run 'pulselock guard --dry-run --verbose' to see why",
}
_BREAKS = {
    "slight": "a slight break in the pulse",
    "jolt": "a jolt",
    "step": "a step in the light",
    "lift": "the sensor lift off the skin",
}


def explain(lock: Lock) -> list[str]:
    seen = _guard_saw(lock) if lock.reason in ("silence", "walked_away") else None
    sentences = [_headline(lock), seen or _band_saw(lock.lead_up), _remedy(lock)]
    return [f"{text[0].upper()}{text[1:]}." for text in sentences if text]


def because(reason: str) -> str:
    return _BECAUSE.get(reason) or reasons.cause(reason)


def moment(lock: Lock) -> str:
    return f"{lock.when:%H:%M:%S}" + (
        "" if lock.when.date() == date.today() else f" on {lock.when:%Y-%m-%d}"
    )


def _headline(lock: Lock) -> str:
    if lock.guard:
        act = "would have locked" if lock.guard.dry_run else "locked"
        what = f"the guard {act} the screen"
    else:
        what = "the band refused its wearer" if lock.kind == "refusal" else "the band locked"
    return f"at {moment(lock)} {what}, because {because(lock.reason)} ({printable(lock.reason)})"


def _guard_saw(lock: Lock) -> str | None:
    side = lock.guard
    if side is None:
        return None
    heard = [dbm for dbm in side.signal_dbm if dbm is not None]
    desk = "" if side.desk_dbm is None else f", against {side.desk_dbm:.0f} dBm at the desk"
    signal = f"its signal was last {heard[-1]} dBm{desk}" if heard else ""
    if lock.reason == "walked_away":
        return signal
    parts = [f"its last answer had come {in_words(side.silent_s)} earlier"]
    if side.suspended_s:
        parts.append(f"this computer was suspended or held up for {in_words(side.suspended_s)}")
    elif side.trouble or signal:
        parts.append(reasons.cause(side.trouble) if side.trouble else signal)
    if lock.lead_up:
        parts.append(f"meanwhile {because(lock.lead_up.reason)}")
    return ", and ".join(parts)


def _band_saw(lead_up: LeadUp | None) -> str | None:
    if lead_up is None or not lead_up.rows:
        return None
    rows, last = lead_up.rows, lead_up.rows[-1]
    if lead_up.reason == "removed":
        return "its clasp opened" if lead_up.unclasped else _light(rows)
    if lead_up.reason in ("wearer_changed", "no_match"):
        scored = "" if last.margin is None else f"the last beats {reasons.scored(last.margin)}"
        before = _break_before(lead_up) if lead_up.was_verified else _beats(rows)
        return ", and ".join(filter(None, (before, scored)))
    if lead_up.reason in reasons.NO_SIGNAL:
        age_s = lead_up.pulse_age_s
        seen = "" if age_s is None else f"the pulse was last seen {in_words(age_s)} earlier, and "
        return seen + _beats(rows)
    return None


def _light(rows: Sequence[Row]) -> str | None:
    if len(rows) < 2:
        return None
    before, after = rows[-2].level, rows[-1].level
    verb = "fell" if after < before else "rose"
    return f"the light at the sensor {verb} from {before:,} to {after:,} counts"


def _recent(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row.t > -_RECENT_S]


def _strongest_break(lead_up: LeadUp) -> Row | None:
    """Of equals, the latest."""
    broken = [row for row in reversed(_recent(lead_up.rows)) if row.strongest_break]
    return max(broken, key=lambda row: BREAKS.index(row.strongest_break), default=None)


def _break_before(lead_up: LeadUp) -> str:
    row = _strongest_break(lead_up)
    if row is None or row.strongest_break is None:
        return "the band saw no break in the pulse in the minute before"
    earlier = f"about {in_words(-row.t)} earlier" if row.t else "just before"
    return f"{earlier} the band saw {_BREAKS[row.strongest_break]}"


def _beats(rows: Sequence[Row]) -> str:
    usable = sum(row.usable for row in _recent(rows))
    faults: Counter[str | None] = Counter()
    for row in _recent(rows):
        faults[row.fault] += row.unusable
    if not usable + faults.total():
        return "it found no beats in the minute before"
    mostly = f", the others mostly '{faults.most_common(1)[0][0]}'" if faults.total() else ""
    return f"{usable} of the last {usable + faults.total()} beats were usable{mostly}"


def _remedy(lock: Lock) -> str | None:
    lead_up = lock.lead_up
    if lock.reason == "silence" and lock.guard and (remedy := _remedy_for_silence(lock.guard)):
        return remedy
    reason = lead_up.reason if lead_up else lock.reason
    if reason == "wearer_changed":
        return _remedy_for_change(lead_up)
    if lead_up and reason == "removed" and lead_up.unclasped:
        return (
            "if it stayed shut, check the switch's wires, or set 'pulselock config clasp_pin=none'"
        )
    if (
        lead_up
        and reason == "removed"
        and any(r.level > 0.95 * FULL_SCALE for r in lead_up.rows[-1:])
    ):
        return _REMEDIES["gap"]
    if lead_up and reason == "no_evidence" and (lead_up.pulse_age_s or 0) >= lead_up.hold_s:
        longer = f"; a 'pulselock config hold_s' above {lead_up.hold_s} waits longer"
        return _REMEDIES[reason] + (longer if lead_up.hold_s < attempts.LONGEST_HOLD_S else "")
    return _REMEDIES.get(reason) or reasons.remedy(reason, "run 'pulselock confirm NAME'")


def _remedy_for_silence(side: GuardSide) -> str | None:
    if side.suspended_s:
        return "the guard cannot know who stayed meanwhile, so it always locks then"
    return reasons.remedy(side.trouble, "try again") if side.trouble else None


def _remedy_for_change(lead_up: LeadUp | None) -> str:
    row = _strongest_break(lead_up) if lead_up else None
    shifted = row is not None and row.strongest_break != "slight"
    remedy = "the band probably shifted, so tighten the strap" if shifted else _LEARN
    vigilance = lead_up.vigilance if lead_up else attempts.DEFAULT_VIGILANCE
    if laxer := {"strict": "normal", "normal": "relaxed"}.get(vigilance):
        remedy += (
            f"; 'pulselock config vigilance={laxer}' makes such locks rarer, "
            "but notices fewer hand-overs"
        )
    return f"if it was you, {remedy}"
