"""The model run forwards, by whichever solver it needs."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from mariotte.analysis.curve import Array
from mariotte.analysis.transport.checks import check_flows, check_run
from mariotte.analysis.transport.grid import solve_on_grid
from mariotte.analysis.transport.model import Flow, Inlet, Stream, as_seconds
from mariotte.analysis.transport.spectral import is_linear, solve


def simulate_transport(
    stream: Stream,
    inlet: Inlet,
    distance_m: float,
    time_s: ArrayLike,
    *,
    flows: Sequence[Flow] = (),
) -> Array:
    """The channel's concentration at a station, at times that may be uneven and in any order.

    It is exact at steady flow. With ``flows`` or Monod uptake it is solved on a grid, to 0.1% of
    the largest change. The first of ``flows`` also holds before its time.
    """
    if not flows and is_linear(stream):
        return solve(stream, inlet, distance_m, time_s)
    times = as_seconds(time_s)
    check_run(stream, inlet, distance_m, times)
    check_flows(flows)
    return solve_on_grid(stream, inlet, distance_m, times, flows=flows)
