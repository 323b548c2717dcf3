"""Discharge from a constant-rate release: Q = q (Ci − Cb) / (Cp − Cb)."""

import math

from mariotte.analysis.discharge.budget import Cause, Gauging, Term, log_error
from mariotte.analysis.discharge.integral import Integral
from mariotte.analysis.discharge.pumping import Pumping
from mariotte.analysis.discharge.rise import Rise
from mariotte.analysis.discharge.strength import Strength
from mariotte.analysis.errors import InputError
from mariotte.analysis.results import figures

_MEMORY = 4.0
"""Travel times for which storage remembers an earlier pump rate."""


def gauge_constant(
    rise: Rise, pumping: Pumping, injectate: Strength, travel_s: float, timed: bool
) -> Gauging | None:
    """From the plateau, or else the surer of its projection and the area under the whole curve.

    The area serves only where the pump's start and stop are ``timed``.
    """
    if pumping.error is None:
        return None
    added = injectate.value - rise.background.level
    if added <= rise.reached:
        raise InputError(
            f"The injectate ({figures(injectate.value)} in the curve's unit) is no stronger than "
            "the stream became. Check the unit of --injectate, and give it at full strength."
        )
    gaugings = [_from_level(rise, pumping, added, travel_s)]
    if timed and rise.integral and not rise.at_plateau:
        gaugings.append(_from_area(rise.integral, pumping, added))
    best = min(filter(None, gaugings), key=lambda g: log_error(g.discharge_m3_s), default=None)
    return best and best.with_terms(
        Term.from_error(Cause.PUMP_RATE, pumping.error), *injectate.terms
    )


def rate_behind(rise: Rise, pumping: Pumping, travel_s: float) -> float:
    """The pump rate that the final rise answers to."""
    if not rise.at_plateau:
        return pumping.last_rate_m3_s
    return pumping.running_rate(rise.top.time_s[0] - travel_s, rise.top.time_s[-1] - travel_s)


def _from_level(rise: Rise, pumping: Pumping, added: float, travel_s: float) -> Gauging | None:
    if rise.final is None:
        return None
    rate = rate_behind(rise, pumping, travel_s)
    from_s, until_s = rise.top.time_s[[0, -1]]
    remembered = pumping.running_rate(from_s - _MEMORY * travel_s, until_s - travel_s / 2)
    trims = Term.from_error(Cause.PUMP_RATE, abs(math.log(remembered / rate)) / 2)
    value, terms = rate * added / rise.final, (*rise.terms, trims)
    if rise.at_plateau:
        return Gauging(value, "plateau", terms)
    return Gauging(value, "projection", terms, provisional=True)


def _from_area(integral: Integral, pumping: Pumping, added: float) -> Gauging | None:
    """All that went in comes past, whatever the pump's history."""
    if pumping.stop_s is None or pumping.stop_s > integral.excess.time_s[-1]:
        return None
    return integral.gauging(added * pumping.volume_m3(pumping.stop_s))
