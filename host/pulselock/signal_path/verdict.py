"""The outcome of a verification, whether of a recording or of a band's wearer."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Verdict:
    """One decision, reached `t` seconds in. `name` is the matching person's, if any.

    `pulse_age_s` is how long before it the pulse was last seen; None if not in this wearing.
    After a refusal, `margin` is the nearest template's score less its threshold, and `wait_s` how
    long a locked-out band still waits. Older firmware gives no margin.
    """

    accepted: bool
    name: str | None
    reason: str
    t: float
    pulse_age_s: float | None = None
    margin: float | None = None
    wait_s: float | None = None

    def to_json(self) -> dict[str, Any]:
        return asdict(self)
