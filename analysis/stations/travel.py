"""How long the tracer of a constant-rate release took to reach a station."""

import numpy as np

from mariotte.analysis.discharge.integral import half_passed_s
from mariotte.analysis.discharge.rise import Rise


def half_rise_at_s(rise: Rise) -> float | None:
    """When the curve first reached half of the plateau that the first pump rate would give."""
    if rise.final is None or (not rise.at_plateau and rise.reached < rise.final.high / 2):
        return None
    start_s, passing = rise.pumping.start_s, rise.passing
    early_rate = rise.pumping.running_rate(start_s, start_s + rise.lag_s / 3)
    half = rise.final.value / 2 * early_rate / rise.rate_m3_s
    rough_s = passing.first_above_s(half)
    if rough_s is None:
        return None
    return passing.smoothed((rough_s - rise.climb.arrival_s) / 6).first_above_s(half)


def nominal_travel_s(rise: Rise, guessed_stop_s: float | None) -> float | None:
    """When half of the tracer had passed, less when half of it had gone in.

    The fall need not be on record, since the plateau says how much is still to come. A pump that
    still runs is taken to stop at the last reading.
    """
    pumping, integral = rise.pumping, rise.integral
    volume_m3 = pumping.volume_m3(pumping.stop_s or guessed_stop_s or rise.passing.span_s[1])
    if integral and integral.whole:
        passed_s = integral.half_passed_s
    elif rise.final:
        passed_s = half_passed_s(rise.passing, rise.final.value * volume_m3 / rise.rate_m3_s)
    else:
        return None
    if passed_s is None or volume_m3 <= 0:
        return None
    return max(passed_s - pumping.time_of_volume(volume_m3 / 2), 0.0) or None


def guessed_stop_s(rise: Rise) -> float | None:
    """For a curve that falls with no stop on record. The fall lags the stop as the rise did."""
    smooth = rise.passing.smoothed((rise.top.span_s[1] - rise.climb.arrival_s) / 50)
    drop = min(rise.reached / 2, rise.reached - float(np.median(smooth.values[-3:])))
    if drop < max(0.1 * rise.reached, 5 * smooth.noise):
        return None
    rose_s = smooth.first_above_s(0.9 * drop)
    fell_s = smooth.last_above_s(rise.reached - 0.9 * drop)
    if fell_s is None or rose_s is None or fell_s <= rose_s:
        return None
    return rise.pumping.start_s + fell_s - rose_s
