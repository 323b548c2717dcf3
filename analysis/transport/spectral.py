"""The exact solver, for everything linear at steady flow."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mariotte.analysis.curve import Array
from mariotte.analysis.errors import InputError
from mariotte.analysis.transport import chain
from mariotte.analysis.transport.laplace import Sampler, inlet_transform
from mariotte.analysis.transport.model import Inlet, Stream

_TOLERANCE = 1e-8
_MOST_FREQUENCIES = 2**19
_FLOW_STEP = 0.01
_POSITIVE = ("length_m", "area_m2", "dispersion_m2_s")
_NOT_NEGATIVE = (
    "storage_area_m2",
    "exchange_per_s",
    "inflow_m2_s",
    "outflow_m2_s",
    "decay_per_s",
    "storage_decay_per_s",
    "storage_sorption_per_s",
    "benthic_uptake_per_s",
    "benthic_release_per_s",
)


def solve(
    stream: Stream,
    inlet: Inlet,
    distance_m: float,
    time_s: ArrayLike,
    *,
    never_stored: bool = False,
) -> Array:
    """The channel's concentration at a station, at times that may be uneven and in any order.

    With ``never_stored``, only the solute that has not been in the storage zone is counted.
    """
    times = np.array(time_s, float, copy=None, ndmin=1)
    check_stream(stream)
    check_inlet(inlet)
    if not (0 < distance_m < math.inf):
        raise InputError(f"The station is at {distance_m:g} m. Put it below the injection.")
    if times.ndim != 1 or not math.isfinite(times @ times):
        raise InputError("The sample times must be a list of finite numbers of seconds.")
    slices = chain.cut(stream, [distance_m], _FLOW_STEP)
    sampler = Sampler(times, float(inlet.time_s[0]), _TOLERANCE, _MOST_FREQUENCIES)
    band = sampler.band(chain.slices_cutoff_rad_s(slices, distance_m, _TOLERANCE))
    (transfer,) = chain.transfers(slices, [distance_m], band.s, never_stored)
    excess = band.invert(transfer * inlet_transform(inlet, band.s, sampler.origin_s))
    steady = chain.steady_level(slices, distance_m, inlet.background, never_stored)
    return excess + steady if steady else excess


def check_stream(stream: Stream) -> None:
    if not (0 < stream.discharge_m3_s < math.inf and stream.reaches):
        raise InputError("A stream needs a discharge above zero and at least one reach.")
    for number, reach in enumerate(stream.reaches, 1):
        for name in _POSITIVE:
            if not getattr(reach, name) > 0:
                raise InputError(f"Reach {number} needs {name} above zero.")
        for name in _NOT_NEGATIVE:
            if not 0 <= getattr(reach, name) < math.inf:
                raise InputError(f"Reach {number} needs {name} of zero or more.")
        if reach.monod or reach.storage_monod:
            raise InputError("Monod uptake is not linear. Use solve_on_grid for it.")


def check_inlet(inlet: Inlet) -> None:
    if len(inlet.time_s) != len(inlet.values) or not len(inlet.time_s):
        raise InputError("An inlet needs at least one time, and one value for each time.")
    if not math.isfinite(inlet.time_s @ inlet.time_s + inlet.values @ inlet.values):
        raise InputError("The inlet has a missing time or value. Leave that row out.")
    if np.count_nonzero(inlet.time_s[1:] < inlet.time_s[:-1]):
        raise InputError("The inlet's times go backwards. Sort them.")
