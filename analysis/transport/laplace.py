"""Into the Laplace domain and back, at any sample times.

A transform is sampled along a line just right of the imaginary axis, and one inverse FFT gives
the coefficients of a quintic spline, which is read at the sample times. Only the frequencies that
a stream lets through are computed, so the cost follows the sharpness of the front and hardly the
number of samples.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse, special

from mariotte.analysis.curve import Array
from mariotte.analysis.transport.model import Inlet

Spectrum = NDArray[np.complex128]

_PERIOD_PER_SPAN = 1.5
_TAPER_MIDDLE = 0.8
_TAPER_WIDTH = 0.055
_FEWEST_FREQUENCIES = 64
_KNOTS_PER_FREQUENCY = 3
# Row p holds the coefficients of x**p in the six pieces of the quintic B-spline.
_SPLINE = (
    np.array(
        [
            [1, 26, 66, 26, 1, 0],
            [-5, -50, 0, 50, 5, 0],
            [10, 20, -60, 20, 10, 0],
            [-10, 20, 0, -20, 10, 0],
            [5, -20, 30, -20, 5, 0],
            [-1, 5, -10, 10, -5, 1],
        ]
    )
    / 120
)
_TAPS = np.arange(6, dtype=np.int32)


class Band:
    """Values of the Laplace variable ``s``, and the way from there to the sample times."""

    def __init__(self, elapsed_s: Array, period_s: float, damping_per_s: float, count: int) -> None:
        self.s: Spectrum = damping_per_s + np.arange(count) * (2j * math.pi / period_s)
        self._knots = _KNOTS_PER_FREQUENCY * count
        self._window = _window(count)
        scale = np.exp(damping_per_s * elapsed_s) * (elapsed_s > 0) * (self._knots / period_s)
        self._spline = _spline_at(elapsed_s * (self._knots / period_s), scale, self._knots)

    def invert(self, transform: Spectrum) -> Array:
        """One curve, or a row for each row of ``transform``."""
        coefficients = fft.irfft(transform * self._window, self._knots)
        curves: Array = (self._spline @ coefficients.T).T
        return curves


class Sampler:
    """Sample times, for curves that are zero until ``origin_s``.

    ``tolerance`` is the error aimed at, as a share of a curve's height. A front too sharp for
    ``most_frequencies`` is rounded off.
    """

    def __init__(
        self, time_s: Array, origin_s: float, tolerance: float, most_frequencies: int
    ) -> None:
        self.origin_s = origin_s
        self.tolerance = tolerance
        self._elapsed_s = np.maximum(time_s - origin_s, 0.0)
        self._period_s = _PERIOD_PER_SPAN * (float(self._elapsed_s.max(initial=0.0)) or 1.0)
        self._most = max(most_frequencies, _FEWEST_FREQUENCIES)
        self._bands: dict[int, Band] = {}

    def band(self, cutoff_rad_s: float) -> Band:
        """Enough frequencies for a transform that is negligible above the cutoff."""
        wanted = cutoff_rad_s * self._period_s / (2 * math.pi * _TAPER_MIDDLE)
        count = _round_up(min(max(wanted, _FEWEST_FREQUENCIES), self._most))
        if count not in self._bands:
            # Damping makes the next period, which wraps into this one, as small as the tolerance.
            damping_per_s = -math.log(self.tolerance) / self._period_s
            self._bands[count] = Band(self._elapsed_s, self._period_s, damping_per_s, count)
        return self._bands[count]


def inlet_transform(inlet: Inlet, s: Spectrum, origin_s: float) -> Spectrum:
    """The transform of the inlet's excess over its background, at a band's ``s``."""
    elapsed_s = inlet.time_s - origin_s
    if inlet.shape == "pulses":
        return _sum_of_delays(inlet.values, elapsed_s, s)
    jumps = inlet.values.astype(float)
    jumps[1:] -= inlet.values[:-1]
    jumps[0] -= inlet.background
    if inlet.shape == "steps":
        return _sum_of_delays(jumps, elapsed_s, s) / s
    gaps_s = np.diff(elapsed_s, prepend=elapsed_s[0])
    sudden = gaps_s == 0
    slopes = np.where(sudden, 0.0, jumps / np.where(sudden, 1.0, gaps_s))
    bends = np.diff(slopes, append=0.0)
    ramps = _sum_of_delays(bends, elapsed_s, s) / s
    return (ramps + _sum_of_delays(jumps[sudden], elapsed_s[sudden], s)) / s


def _sum_of_delays(sizes: Array, delay_s: Array, s: Spectrum) -> Spectrum:
    """Σ size · exp(−s delay), for evenly spaced ``s``."""
    if len(sizes) <= 8:
        return np.asarray(sizes @ np.exp(-delay_s[:, None] * s))
    # Frequency number i·side + j factors into two short tables, joined by a matrix product.
    side = math.isqrt(len(s) - 1) + 1
    total = np.zeros((side, side), complex)
    for first in range(0, len(sizes), 2048):
        delay = delay_s[first : first + 2048]
        fine = np.vander(np.exp((s[0] - s[1]) * delay), side, increasing=True)
        coarse = np.vander(np.exp((s[0] - s[side]) * delay), side, increasing=True)
        total += (coarse.T * (sizes[first : first + 2048] * np.exp(-s[0] * delay))) @ fine
    return total.ravel()[: len(s)]


def _round_up(count: float) -> int:
    """To 2ⁿ or 1.5 · 2ⁿ: quick to transform, and few enough to be worth keeping."""
    power: int = 2 ** math.ceil(math.log2(count))
    return 3 * power // 4 if 3 * power // 4 >= count else power


@lru_cache(maxsize=16)
def _window(count: int) -> Spectrum:
    """Tapers the top of the band against ringing, and undoes the spline's smoothing and offset."""
    share = np.arange(count) / count
    cycles = share / _KNOTS_PER_FREQUENCY
    taper = special.erfc((share - _TAPER_MIDDLE) / _TAPER_WIDTH) / 2
    return np.asarray(taper / np.sinc(cycles) ** 6 * np.exp(-4j * math.pi * cycles))


def _spline_at(position: Array, scale: Array, knots: int) -> sparse.csr_array:
    cell = position.astype(np.int32)
    offset = position - cell
    powers = np.empty((6, len(position)))
    powers[0] = scale
    for p in range(5):
        np.multiply(powers[p], offset, out=powers[p + 1])
    weights = (powers.T @ _SPLINE).ravel()
    columns = (cell[:, None] + _TAPS).ravel()
    rows = np.arange(0, len(weights) + 1, 6, dtype=np.int32)
    return sparse.csr_array((weights, columns, rows), shape=(len(position), knots))
