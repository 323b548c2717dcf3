"""The exact solver, for everything linear at steady flow."""

from numpy.typing import ArrayLike

from mariotte.analysis.curve import Array
from mariotte.analysis.errors import InputError
from mariotte.analysis.transport import chain
from mariotte.analysis.transport.checks import check_run
from mariotte.analysis.transport.laplace import Sampler, inlet_transform
from mariotte.analysis.transport.model import Inlet, Stream, as_seconds

_TOLERANCE = 1e-8
_MOST_FREQUENCIES = 2**19
_FLOW_STEP = 0.01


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
    times = as_seconds(time_s)
    check_run(stream, inlet, distance_m, times)
    if not is_linear(stream):
        raise InputError("Monod uptake is not linear. Use solve_on_grid for it.")
    slices = chain.cut(stream, [distance_m], _FLOW_STEP)
    sampler = Sampler(times, float(inlet.time_s[0]), _TOLERANCE, _MOST_FREQUENCIES)
    band = sampler.band(chain.slices_cutoff_rad_s(slices, distance_m, _TOLERANCE))
    (transfer,) = chain.transfers(slices, [distance_m], band.s, never_stored)
    excess = band.invert(transfer * inlet_transform(inlet, band.s, sampler.origin_s))
    steady = chain.steady_level(slices, distance_m, inlet.background, never_stored)
    return excess + steady if steady else excess


def is_linear(stream: Stream) -> bool:
    return not any(reach.monod or reach.storage_monod for reach in stream.reaches)
