"""From a chamber to a stream (Stream Solute Workshop 1990)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mariotte.analysis.curve import Array
from mariotte.analysis.errors import InputError
from mariotte.analysis.results import Estimate, Notice
from mariotte.analysis.uptake.breakthrough import in_time_order
from mariotte.analysis.uptake.spiral import Channel, Uptake
from mariotte.analysis.uptake.statistics import Line, as_estimate, fit_line, inverse, product


@dataclass(frozen=True, eq=False)
class ChamberUptake:
    rate_per_s: Estimate
    """In the chamber. It depends on the depth of water there, so it does not carry over."""
    velocity_m_s: Estimate
    """The rate times that depth, which does."""
    uptake: Uptake
    """In the stream."""
    time_s: Array
    excess_mg_l: Array
    line: Line
    """The logarithm of the excess, against time."""
    notices: tuple[Notice, ...]


def chamber_uptake(
    time_s: ArrayLike,
    nutrient_mg_l: ArrayLike,
    depth_m: float,
    stream: Channel,
    ambient_mg_l: float | None = None,
) -> ChamberUptake:
    """Fit a first-order fall towards ambient. ``depth_m`` is the water's volume over the bed."""
    flow = stream.specific_discharge_m2_s
    if flow is None or not depth_m > 0:
        raise InputError("Give the chamber's size, and the stream's discharge and width.")
    times, nutrient = in_time_order(time_s, nutrient_mg_l)
    excess = nutrient - (ambient_mg_l or 0.0)
    times, excess = times[excess > 0], excess[excess > 0]
    if len(np.unique(times)) < 3:
        raise InputError("A chamber needs samples above ambient at three times or more.")
    line = fit_line(times - times[0], np.log(excess))
    rate = line.slope.scaled(-1)
    velocity = rate.scaled(depth_m)
    loss = product(velocity, inverse(flow)) if rate.low > 0 else velocity.scaled(1 / flow.value)
    uptake = Uptake(loss, stream, None if ambient_mg_l is None else as_estimate(ambient_mg_l))
    return ChamberUptake(rate, velocity, uptake, times - times[0], excess, line, uptake.notices)
