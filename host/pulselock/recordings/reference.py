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

    @classmethod
    def of(
        cls,
        hr: NDArray[np.float64] | None,
        hr_t: NDArray[np.float64] | None,
        peaks: NDArray[np.float64] | None = None,
        artifacts: NDArray[np.float64] | None = None,
    ) -> "Reference":
        """From flat arrays as stored. A heart rate without a time for each value is left out."""
        if hr is None or hr_t is None or len(hr) != len(hr_t):
            hr = hr_t = None
        return cls(
            hr,
            hr_t,
            None if peaks is None else peaks.astype(np.int64),
            None if artifacts is None else artifacts.astype(np.int64).reshape(-1, 2),
        )
