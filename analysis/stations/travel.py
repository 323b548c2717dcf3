"""How long the tracer of a constant-rate release took to reach a station."""

import math

import numpy as np

from mariotte.analysis.discharge.constant import rate_behind
from mariotte.analysis.discharge.integral import half_passed_s
from mariotte.analysis.discharge.pumping import Pumping
from mariotte.analysis.discharge.rise import Rise


def half_rise_at_s(rise: Rise, pumping: Pumping) -> float | None:
    """When the curve first reached half of the plateau that the first pump rate would give."""
    final = rise.estimate
    if final is None or (not rise.at_plateau and rise.reached < final.high / 2):
        return None
    rough_s = _first_above_s(rise, rise.reached / 2, span_s=0.0)
    if rough_s is None:
        return None
    travel_s = max(rough_s - pumping.start_s, 0.0)
    early_rate = pumping.running_rate(pumping.start_s, pumping.start_s + travel_s / 3)
    half = final.value / 2 * early_rate / rate_behind(rise, pumping, travel_s)
    return _first_above_s(rise, half, span_s=(rough_s - rise.arrival_s) / 4)


def nominal_travel_s(
    rise: Rise, pumping: Pumping, travel_s: float, guessed_stop_s: float | None
) -> float | None:
    """When half of the tracer had passed, less when half of it had gone in.

    The fall need not be on record, since the plateau says how much is still to come. A pump that
    still runs is taken to stop at the last reading.
    """
    integral = rise.integral
    end_s = pumping.stop_s or guessed_stop_s or float(rise.excess.time_s[-1])
    volume_m3 = pumping.volume_m3(end_s)
    if integral and not integral.gauging(1.0).provisional:
        passed_s = integral.half_passed_s
    elif rise.final is not None:
        whole_area = rise.final * volume_m3 / rate_behind(rise, pumping, travel_s)
        passed_s = half_passed_s(rise.excess.between(rise.arrival_s, math.inf), whole_area)
    else:
        return None
    if passed_s is None or volume_m3 <= 0:
        return None
    return max(passed_s - pumping.time_of_volume(volume_m3 / 2), 0.0) or None


def guessed_stop_s(rise: Rise, pumping: Pumping) -> float | None:
    """For a curve that falls with no stop on record. The fall lags the stop as the rise did."""
    smooth = rise.excess.smoothed(float(rise.top.time_s[-1] - rise.arrival_s) / 50)
    drop = min(rise.reached / 2, rise.reached - float(np.median(smooth.values[-3:])))
    if drop < max(0.1 * rise.reached, 5 * smooth.noise):
        return None
    fell_s = smooth.last_above_s(rise.reached - 0.9 * drop)
    rose_s = smooth.between(rise.arrival_s, math.inf).first_above_s(0.9 * drop)
    if fell_s is None or rose_s is None or fell_s <= rose_s:
        return None
    return pumping.start_s + fell_s - rose_s


def _first_above_s(rise: Rise, level: float, span_s: float) -> float | None:
    excess = rise.excess.smoothed(span_s)
    return excess.between(rise.arrival_s, math.inf).first_above_s(level)
