"""Releases with known answers, from the closed forms for a channel with no storage."""

import numpy as np
from scipy.stats import invgauss

from mariotte.analysis.curve import Curve
from mariotte.analysis.injection import Injection, Slug
from mariotte.analysis.results import Estimate
from mariotte.analysis.species import Concentration, Mass

DISCHARGE = 0.02
BACKGROUND = 80.0
FACTOR = 0.5
BRINE = Concentration(200_000, "NaCl")
RATE = 2e-6
RISE = RATE * (BRINE.mg_l / FACTOR - BACKGROUND) / DISCHARGE
"""About 40 µS/cm."""
VELOCITY, DISPERSION, DISTANCE = 0.1, 0.1, 100.0


def travel_times(distance_m=DISTANCE):
    mean_s, shape_s = distance_m / VELOCITY, distance_m**2 / (2 * DISPERSION)
    return invgauss(mean_s / shape_s, scale=shape_s)


def times(until_s, every_s=20.0):
    return np.arange(-900.0, until_s, every_s)


def pumped(time_s, steps=((0.0, RATE),), distance_m=DISTANCE):
    """The excess in µS/cm from a history of (time, rate)."""
    changes = np.diff([rate for _, rate in steps], prepend=0.0) / RATE
    arrived = travel_times(distance_m).cdf
    return RISE * sum(c * arrived(time_s - t) for c, (t, _) in zip(changes, steps, strict=True))


def poured(time_s, kg=1.0, at_s=0.0, distance_m=DISTANCE):
    """The excess in µS/cm from a slug. One kilogram peaks at about 290."""
    return kg * 1000 / FACTOR / DISCHARGE * travel_times(distance_m).pdf(time_s - at_s)


def probe(time_s, excess, name="lower", noise=0.05, seed=0, **changes):
    values = BACKGROUND + excess + np.random.default_rng(seed).normal(0, noise, len(time_s))
    known = {"distance_m": DISTANCE, "factor": Estimate(FACTOR, FACTOR, FACTOR)}
    return Curve(name, time_s, values, **known | changes)


def drip(**changes):
    known = {"kind": "constant", "start_s": 0.0, "rate_m3_s": RATE, "injectate": BRINE}
    return Injection(**known | changes)


def slugs(*pours):
    """From (time, kilograms)."""
    poured = tuple(Slug(time_s, Mass(kg, "NaCl")) for time_s, kg in pours or [(0.0, 1.0)])
    return Injection("slug", start_s=poured[0].time_s, slugs=poured)


def codes(result):
    return {notice.code for notice in result.notices}


def budget(station):
    return {term.name: term for term in station.budget}
