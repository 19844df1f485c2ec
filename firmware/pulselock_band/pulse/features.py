"""Yang's 39 features of a normalised beat: 17 in time, 4 in frequency, 18 from wavelet packets.

The beat x has 32 points in Q11, starts at 0 and stays within +-2, and its deviations from the mean
sum to 8. So its energy is between 2 and 128, and that bounds every sum below, the transforms' by
Parseval's theorem.
"""

import micropython
from micropython import const

from pulselock_band.pulse.arithmetic import logs, roots
from pulselock_band.pulse.buffers import halves
from pulselock_band.pulse.tables import (
    COSINE_TABLE,
    LOG_TABLE,
    PACKET_TABLE,
    ROOT_TABLE,
)
from pulselock_band.pulse.transforms import harmonics, packets

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_SHAPE_ZERO = const(4096)
_ZERO = const(32768)

# The feature vector, after the shape.
_INTERVAL = const(56)
_TIME = const(57)
_FREQUENCY = const(74)
_RATIOS = const(78)
_ENERGY_ENTROPY = const(86)
_SCALE_ENTROPY = const(87)
_SINGULAR_ENTROPY = const(95)

# The workspace. First the words that become their square roots, with harmonic k in word k,
_SINGULAR = const(16)
_DEVIATION = const(24)
_RMS = const(25)
_RMS_FREQUENCY = const(26)
_FREQUENCY_SPREAD = const(27)
# then those that become their logarithms,
_LOG_BAND = const(28)
_LOG_ENERGY = const(36)
_LOG_SINGULAR_SUM = const(37)
_LOG_INTERVAL = const(38)
_LOG_LISTED = const(39)  # The squares of the coefficients that are not zero.
# then those that stay.
_LISTED = const(71)  # Their sizes, each above three bits for its band.
_BAND = const(103)
_ENTROPY = const(111)  # Above _ENTROPY_ZERO.
_ENERGY = const(119)
_SINGULAR_SUM = const(120)
_SUM = const(121)
_SUM_OF_SIZES = const(122)
_SUM_OF_ROOTS = const(123)
SCRATCH_WORDS = const(124)
_ENTROPY_ZERO = const(1 << 29)


@micropython.viper
def _sums(index: int, x: int, features: ptr16, work: ptr32, table: ptr16) -> int:
    """The beat's extremes, and the sums of its points, their sizes, squares and Q14 roots.

    32 squares of 12 bits stay below 2**29.
    """
    above = ptr16(uint(table) + 2)
    highest = 0
    lowest = 0
    negatives = 0
    sizes = 0
    squares = 0
    root_sum = 0
    index = 32
    while index:
        index -= 1
        x = features[index] - _SHAPE_ZERO
        if x:
            if x < 0:
                if lowest > x:
                    lowest = x
                negatives += x
                x = 0 - x
            elif highest < x:
                highest = x
            sizes += x
            squares = x * x + squares
            # As `roots` does it, which here would cost half as much again.
            shift = 5
            while x < 2048:
                x <<= 2
                shift += 1
            fraction = x & 63
            x = (x >> 6) - 32
            low = table[x]
            x = (above[x] - low) * fraction
            root_sum = (((((low << 6) + x) >> shift) + 1) >> 1) + root_sum
    total = sizes + negatives + negatives
    work[_SUM] = total + 32 * _SHAPE_ZERO
    work[_SUM_OF_SIZES] = sizes
    work[_SUM_OF_ROOTS] = root_sum
    work[_RMS] = squares << 1
    x = (squares << 1) - (total >> 2) * (total >> 2)
    if x < 0x400000:
        x = 0x400000
    work[_DEVIATION] = x
    features[_TIME] = highest + _ZERO
    features[_TIME + 1] = lowest + _ZERO
    features[_TIME + 2] = highest if highest + lowest > 0 else 0 - lowest
    features[_TIME + 3] = highest - lowest
    features[_TIME + 4] = (total >> 2) + _ZERO
    features[_TIME + 6] = sizes >> 2
    features[_TIME + 7] = x >> 12 if x < 0xFFFF000 else 0xFFFF
    return 0


@micropython.viper
def _bands(index: int, value: int, coefficients: ptr16, work: ptr32) -> int:
    """Each band's energy in Q22. They sum to the beat's, which is below 2**29.

    The coefficients that are not zero are listed from _LOG_LISTED on; returns the end of that list.
    """
    end = _LOG_LISTED
    total = 0
    energy = 0
    index = 32
    while index:
        index -= 1
        value = coefficients[index] - _ZERO
        if value < 0:
            value = 0 - value
        energy = value * value + energy
        if value:
            work[end] = value * value
            work[end + (_LISTED - _LOG_LISTED)] = (value << 3) + (index >> 2)
            end += 1
        if not index & 3:
            band = ptr32(uint(work) + index)
            value = energy
            band[_BAND] = value
            band[_SINGULAR] = value
            band[_LOG_BAND] = value
            band[_ENTROPY] = _ENTROPY_ZERO
            total += value
            energy = 0
    work[_ENERGY] = total
    work[_LOG_ENERGY] = total
    return end


@micropython.viper
def _spectrum(harmonic: int, total: int, work: ptr32, features: ptr16) -> int:
    """The moments of the spectrum; returns 0 for a mere sinusoid, or several cycles of one.

    Frequencies are in harmonics of the beat. A magnitude is within 2**14, so the weighted sums stay
    within 2**21 and 2**25.
    """
    total = 0
    first = 0
    second = 0
    harmonic = 15
    # Summing sums from the top down weighs harmonic k by k, and then by k * (k + 1) / 2.
    while harmonic:
        total = work[harmonic] + total
        first += total
        second += first
        harmonic -= 1
    if work[2] * 14 <= work[1] or work[1] * 16 <= total:
        return 0
    second += second - first
    value = work[_SUM] - 32 * _SHAPE_ZERO
    total += value if value > 0 else 0 - value
    if total < 256:
        total = 256
    gravity = (first << 9) // (total >> 1)
    second = ((second << 6) // (total >> 4)) << 10
    features[_FREQUENCY] = gravity
    features[_FREQUENCY + 1] = total >> 4
    work[_RMS_FREQUENCY] = second
    total = second - gravity * gravity
    work[_FREQUENCY_SPREAD] = total if total > 0 else 0
    # The bands are orthogonal, so the singular values are the roots of their energies.
    total = work[_SINGULAR] + work[_SINGULAR + 1] + work[_SINGULAR + 2] + work[_SINGULAR + 3]
    total += work[_SINGULAR + 4] + work[_SINGULAR + 5] + work[_SINGULAR + 6] + work[_SINGULAR + 7]
    work[_SINGULAR_SUM] = total
    work[_LOG_SINGULAR_SUM] = total
    return 1


@micropython.viper
def _time_features(index: int, value: int, features: ptr16, work: ptr32) -> int:
    """Standard scores are Q9, and their squares sum to 32, so fourth powers sum to under 2**29."""
    deviation = work[_DEVIATION]
    gain = 0x10000000 // deviation
    mean = work[_SUM] >> 2
    cubes = 0
    fourths = 0
    index = 32
    while index:
        index -= 1
        value = (((features[index] << 3) - mean) * gain + 0x40000) >> 19
        score = value
        value = (value * value + 256) >> 9
        cubes = score * value + cubes
        fourths = value * value + fourths
    value = work[_SUM_OF_ROOTS] >> 5
    root_amplitude = ((value * value) >> 14) | 1
    amplitude = (work[_SUM_OF_SIZES] >> 2) | 1
    rms = work[_RMS] | 1
    peak = features[_TIME + 2] << 14
    features[_TIME + 5] = root_amplitude
    features[_TIME + 8] = deviation
    features[_TIME + 9] = rms
    features[_TIME + 10] = (cubes >> 11) + _ZERO
    features[_TIME + 11] = fourths >> 13
    features[_TIME + 12] = (rms << 13) // amplitude
    features[_TIME + 13] = peak // amplitude
    features[_TIME + 14] = (peak << 2) // rms
    value = peak // root_amplitude
    features[_TIME + 15] = value if value < 0xFFFF else 0xFFFF
    value = peak // (((rms * rms) >> 14) | 1)
    features[_TIME + 16] = value if value < 0xFFFF else 0xFFFF
    features[_FREQUENCY + 2] = work[_RMS_FREQUENCY]
    features[_FREQUENCY + 3] = work[_FREQUENCY_SPREAD]
    features[_INTERVAL] = work[_LOG_INTERVAL]
    return 0


@micropython.viper
def _wavelet_features(work: ptr32, value: int, features: ptr16, end: int) -> int:
    """Shares are Q15 and logarithms Q11 below 2**16; shares sum to one, so entropies fit 2**31.

    A coefficient is within 11.4, so its Q18 entropy, and a band's, is within 2**28.
    """
    while end > _LOG_LISTED:
        end -= 1
        value = work[end + (_LISTED - _LOG_LISTED)]
        at = (value & 7) + _ENTROPY
        value >>= 3
        value = (((((22 << 11) - work[end]) * value) >> 12) * value) >> 3
        work[at] = work[at] + value
    shift = -1
    value = work[_ENERGY]
    while value >= 0x8000:
        value >>= 1
        shift += 1
    energy_gain = 0x20000000 // (value | 1)
    singular_gain = 0x20000000 // (work[_SINGULAR_SUM] | 1)
    log_energy = work[_LOG_ENERGY]
    log_singular_sum = work[_LOG_SINGULAR_SUM]
    energy_entropy = 0
    singular_entropy = 0
    # The lowest band holds nearly all the energy: Q9 for its entropy, Q12 for the rest.
    entropy_shift = 9
    out = features
    count = 8
    while count:
        value = ((((work[_BAND] >> shift) + 1) >> 1) * energy_gain + 0x2000) >> 14
        out[_RATIOS] = value
        energy_entropy = (log_energy - work[_LOG_BAND]) * value + energy_entropy
        value = (work[_SINGULAR] * singular_gain) >> 14
        singular_entropy = (log_singular_sum - (work[_LOG_BAND] >> 1)) * value + singular_entropy
        # 355/512 is ln 2.
        value = ((((work[_ENTROPY] - _ENTROPY_ZERO) >> entropy_shift) * 355) >> 9) + _ZERO
        out[_SCALE_ENTROPY] = 0 if value < 0 else value
        entropy_shift = 6
        work = ptr32(uint(work) + 4)
        out = ptr16(uint(out) + 2)
        count -= 1
    features[_ENERGY_ENTROPY] = ((energy_entropy >> 12) * 355) >> 9
    features[_SINGULAR_ENTROPY] = ((singular_entropy >> 12) * 355) >> 9
    return 0


class Extractor:
    """Completes the feature vector whose start holds the beat's shape."""

    def __init__(self, features: "Any", scratch: "Any") -> None:
        self._features = features
        self._work = scratch
        self._coefficients = halves(32)

    def extract(self, interval: int) -> bool:
        """`interval` is in Q6 samples. Returns False for a sinusoid, which no heart makes."""
        work = self._work
        features = self._features
        _sums(0, 0, features, work, ROOT_TABLE)
        harmonics(0, 0, features, COSINE_TABLE, work)
        packets(features, 0, features, PACKET_TABLE, self._coefficients)
        end = _bands(0, 0, self._coefficients, work)
        roots(work, 0, ROOT_TABLE, 1, _RMS_FREQUENCY)
        if not _spectrum(0, 0, work, features):
            return False
        work[_LOG_INTERVAL] = interval
        roots(work, 0, ROOT_TABLE, _RMS_FREQUENCY, _LOG_BAND)
        logs(work, 0, LOG_TABLE, _LOG_BAND, end)
        _time_features(0, 0, features, work)
        _wavelet_features(work, 0, features, end)
        return True
