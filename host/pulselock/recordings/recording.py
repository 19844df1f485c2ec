"""A recording as its file holds it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Polarity = Literal["up", "down"]


@dataclass(frozen=True, eq=False)
class Recording:
    """Evenly spaced samples of one channel, in the file's units, with NaN where some were lost.

    `polarity` is the way the signal moves at systole: raw sensor counts go down. `scale` is
    sensor counts per unit. Either is detected when it is None. `form` and `notes` say
    what the reader took the file to be, and `warnings` what its user should look into.
    """

    samples: NDArray[np.float64]
    rate: float
    polarity: Polarity | None = None
    scale: float | None = None
    source: str = "the recording"
    channel: str = ""
    notes: tuple[str, ...] = ()
    form: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate
