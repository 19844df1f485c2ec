"""What a data set's authors measured or labelled beside the pulse."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Reference:
    """Each field is None where the data set does not have it."""

    hr: NDArray[np.float64] | None = None  # Beats a minute; may hold NaN.
    hr_t: NDArray[np.float64] | None = None  # Seconds into the recording.
    peaks: NDArray[np.int64] | None = None  # Sample numbers from 0, at the file's own rate.
    artifacts: NDArray[np.int64] | None = None  # Rows of first and last sample number.
