"""Yang's 39 features of a normalised beat: 17 in time, 4 in frequency, 18 from wavelet packets.

The beat x has 32 points in Q11, within +-2, whose deviations from the mean sum to 8. So its energy
is between 2 and 128, and that bounds every sum below, the transforms' by Parseval's theorem.
"""

import micropython
from micropython import const

from pulselock_band.pulse.arithmetic import logs, roots
from pulselock_band.pulse.buffers import halves, part, words
from pulselock_band.pulse.tables import EVEN_ROWS, LOG_TABLE, ODD_ROWS, ROOT_TABLE
from pulselock_band.pulse.unrolled import transform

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

# The transforms' outputs. Each is split into the parts that repeat and that change sign after
# half a beat, which halves the work: 14 even and 16 odd Fourier terms, 16 of each for the packets.
_EVEN_PACKETS = const(14)
_ODD = const(30)
_ODD_PACKETS = const(46)
_OUTPUTS = const(62)

# The workspace. First the words that become their square roots,
_ROOT_X = const(0)
_MAGNITUDE = const(32)
_SINGULAR = const(48)
_DEVIATION = const(56)
_RMS = const(57)
_RMS_FREQUENCY = const(58)
_FREQUENCY_SPREAD = const(59)
# then those that become their logarithms,
_LOG_SQUARE = const(60)
_LOG_BAND = const(92)
_LOG_ENERGY = const(100)
_LOG_SINGULAR_SUM = const(101)
_LOG_INTERVAL = const(102)
# then those that stay.
_COEFFICIENT = const(103)
_BAND = const(135)
_ENERGY = const(143)
_SINGULAR_SUM = const(144)
_SUM = const(145)
_SUM_OF_SIZES = const(146)
_WORDS = const(147)


@micropython.viper
def _fold(work: ptr32, x: int, features: ptr16, folded: ptr16) -> int:
    """Sums over the beat, and the sums and differences of its two halves."""
    highest = -_SHAPE_ZERO
    lowest = _SHAPE_ZERO
    total = 0
    sizes = 0
    squares = 0
    index = 0
    while index < 32:
        x = features[index] - _SHAPE_ZERO
        if x > highest:
            highest = x
        if x < lowest:
            lowest = x
        total += x
        if x < 0:
            x = 0 - x
        sizes += x
        squares += x * x
        work[index] = x << 17
        index += 1
    index = 0
    while index < 16:
        x = features[index]
        other = features[index + 16]
        folded[index] = x + other
        folded[index + 16] = x - other + 2 * _SHAPE_ZERO
        index += 1
    work[_SUM] = total + 32 * _SHAPE_ZERO
    work[_SUM_OF_SIZES] = sizes
    work[_RMS] = squares << 1
    x = (squares << 1) - (total >> 2) * (total >> 2)
    work[_DEVIATION] = x if x > 0x400000 else 0x400000
    features[_TIME] = highest + _ZERO
    features[_TIME + 1] = lowest + _ZERO
    features[_TIME + 2] = highest if highest + lowest > 0 else 0 - lowest
    features[_TIME + 3] = highest - lowest
    features[_TIME + 4] = (total >> 2) + _ZERO
    features[_TIME + 6] = sizes >> 2
    features[_TIME + 7] = work[_DEVIATION] >> 12 if x < 0xFFFF000 else 0xFFFF
    return 0


@micropython.viper
def _square(work: ptr32, value: int, outputs: ptr16) -> int:
    """The energies, in Q22, of the harmonics, the packet coefficients and the eight bands."""
    harmonic = 1
    while harmonic < 16:
        at = _ODD + harmonic - 1 if harmonic & 1 else harmonic - 2
        value = outputs[at] - _ZERO
        energy = value * value
        value = outputs[at + 1] - _ZERO
        work[_MAGNITUDE + harmonic] = value * value + energy
        harmonic += 1
    work[_MAGNITUDE] = 0
    total = 0
    energy = 0
    index = 0
    while index < 16:
        even = outputs[_EVEN_PACKETS + index]
        odd = outputs[_ODD_PACKETS + index]
        at = index << 1
        value = even + odd - 2 * _ZERO
        work[_COEFFICIENT + at] = value if value > 0 else 0 - value
        value *= value
        work[_LOG_SQUARE + at] = value
        energy += value
        value = even - odd
        work[_COEFFICIENT + 1 + at] = value if value > 0 else 0 - value
        value *= value
        work[_LOG_SQUARE + 1 + at] = value
        energy += value
        if index & 1:
            at = index >> 1
            work[_BAND + at] = energy
            work[_SINGULAR + at] = energy
            work[_LOG_BAND + at] = energy
            total += energy
            energy = 0
        index += 1
    work[_ENERGY] = total
    work[_LOG_ENERGY] = total
    return 0


@micropython.viper
def _spectrum(work: ptr32, value: int, features: ptr16) -> int:
    """The moments of the spectrum, in harmonics of the beat; returns 0 for a mere sinusoid.

    A magnitude is within 2**14, so the weighted sums stay within 2**21 and 2**25.
    """
    total = work[_SUM] - 32 * _SHAPE_ZERO
    if total < 0:
        total = 0 - total
    first = 0
    second = 0
    harmonic = 1
    while harmonic < 16:
        value = work[_MAGNITUDE + harmonic]
        total += value
        value *= harmonic
        first += value
        second += value * harmonic
        harmonic += 1
    if total < 256:
        total = 256
    gravity = (first << 9) // (total >> 1)
    second = ((second << 6) // (total >> 4)) << 10
    features[_FREQUENCY] = gravity
    features[_FREQUENCY + 1] = total >> 4
    work[_RMS_FREQUENCY] = second
    value = second - gravity * gravity
    work[_FREQUENCY_SPREAD] = value if value > 0 else 0
    # The bands are orthogonal, so the singular values are the roots of their energies.
    value = 0
    band = 0
    while band < 8:
        value += work[_SINGULAR + band]
        band += 1
    work[_SINGULAR_SUM] = value
    work[_LOG_SINGULAR_SUM] = value
    return 1 if work[_MAGNITUDE + 2] * 14 > work[_MAGNITUDE + 1] else 0


@micropython.viper
def _time_features(work: ptr32, value: int, features: ptr16) -> int:
    """Standard scores are Q9, and their squares sum to 32, so fourth powers sum to under 2**29."""
    deviation = work[_DEVIATION]
    gain = 0x10000000 // deviation
    mean = work[_SUM] >> 2
    cubes = 0
    fourths = 0
    root_sum = 0
    index = 0
    while index < 32:
        value = (((features[index] << 3) - mean) * gain + 0x40000) >> 19
        square = (value * value + 256) >> 9
        cubes += value * square
        fourths += square * square
        root_sum += work[index]
        index += 1
    root_mean = root_sum >> 5
    root_amplitude = ((root_mean * root_mean) >> 14) | 1
    amplitude = (work[_SUM_OF_SIZES] >> 2) | 1
    rms = work[_RMS] | 1
    peak = features[_TIME + 2]
    features[_TIME + 5] = root_amplitude
    features[_TIME + 8] = deviation
    features[_TIME + 9] = rms
    features[_TIME + 10] = (cubes >> 11) + _ZERO
    features[_TIME + 11] = fourths >> 13
    features[_TIME + 12] = (rms << 13) // amplitude
    features[_TIME + 13] = (peak << 14) // amplitude
    features[_TIME + 14] = (peak << 16) // rms
    value = (peak << 14) // root_amplitude
    features[_TIME + 15] = value if value < 0xFFFF else 0xFFFF
    value = (peak << 14) // (((rms * rms) >> 14) | 1)
    features[_TIME + 16] = value if value < 0xFFFF else 0xFFFF
    features[_FREQUENCY + 2] = work[_RMS_FREQUENCY]
    features[_FREQUENCY + 3] = work[_FREQUENCY_SPREAD]
    features[_INTERVAL] = work[_LOG_INTERVAL]
    return 0


@micropython.viper
def _wavelet_features(work: ptr32, value: int, features: ptr16) -> int:
    """Shares are Q15 and logarithms Q11 below 2**16; shares sum to one, so entropies fit 2**31.

    A coefficient is within 11.4, so it times its logarithm times itself is within 2**31 in Q21.
    """
    shift = 0
    value = work[_ENERGY]
    while value >= 0x8000:
        value >>= 1
        shift += 1
    energy_gain = 0x20000000 // (value | 1)
    singular_gain = 0x20000000 // (work[_SINGULAR_SUM] | 1)
    energy_entropy = 0
    singular_entropy = 0
    band = 0
    while band < 8:
        log_band = work[_LOG_BAND + band]
        value = ((((work[_BAND + band] >> (shift - 1)) + 1) >> 1) * energy_gain + 0x2000) >> 14
        features[_RATIOS + band] = value
        energy_entropy += value * (work[_LOG_ENERGY] - log_band)
        value = (work[_SINGULAR + band] * singular_gain) >> 14
        singular_entropy += value * (work[_LOG_SINGULAR_SUM] - (log_band >> 1))
        entropy = 0
        at = band << 2
        end = at + 4
        while at < end:
            value = work[_COEFFICIENT + at]
            entropy += (((((22 << 11) - work[_LOG_SQUARE + at]) * value) >> 12) * value) >> 3
            at += 1
        # The lowest band holds nearly all the energy: Q9 for it, Q12 for the rest. 355/512 is ln 2.
        value = (((entropy >> (6 if band else 9)) * 355) >> 9) + _ZERO
        features[_SCALE_ENTROPY + band] = 0 if value < 0 else value
        band += 1
    features[_ENERGY_ENTROPY] = ((energy_entropy >> 12) * 355) >> 9
    features[_SINGULAR_ENTROPY] = ((singular_entropy >> 12) * 355) >> 9
    return 0


class Extractor:
    """Completes the feature vector whose start holds the beat's shape."""

    def __init__(self, features: "Any") -> None:
        self._features = features
        self._work = words(_WORDS)
        self._folded = halves(32)
        self._differences = part(self._folded, 16)
        self._outputs = halves(_OUTPUTS)
        self._odd_outputs = part(self._outputs, _ODD)

    def extract(self, interval: int) -> bool:
        """`interval` is in Q6 samples. Returns False for a sinusoid, which no heart makes."""
        work = self._work
        features = self._features
        _fold(work, 0, features, self._folded)
        transform(EVEN_ROWS, 0, self._folded, self._outputs, _ODD)
        transform(ODD_ROWS, 0, self._differences, self._odd_outputs, _OUTPUTS - _ODD)
        _square(work, 0, self._outputs)
        roots(work, 0, ROOT_TABLE, _ROOT_X, _RMS_FREQUENCY)
        if not _spectrum(work, 0, features):
            return False
        work[_LOG_INTERVAL] = interval
        roots(work, 0, ROOT_TABLE, _RMS_FREQUENCY, _LOG_SQUARE)
        logs(work, 0, LOG_TABLE, _LOG_SQUARE, _COEFFICIENT)
        _time_features(work, 0, features)
        _wavelet_features(work, 0, features)
        return True
