"""The grid solver: any stream, any inlet, steady or unsteady flow, on a grid of its own choosing.

Centred finite volumes and Crank-Nicolson steps are second order, so halving both and
extrapolating removes the leading error. The halving goes on until the answers agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mariotte.analysis.curve import Array
from mariotte.analysis.errors import MariotteError
from mariotte.analysis.transport.grid_run import GridRun, Outlet
from mariotte.analysis.transport.model import Flow, Inlet, Stream

_NOTHING = 1e-100
_FAINT = 1e-3


@dataclass(frozen=True, eq=False)
class GridSolution:
    """Each array has a row for each station and a column for each time."""

    channel: Array
    storage: Array
    """Where two reaches meet, this and ``sorbed`` are those of the upper one."""
    sorbed: Array
    """For each sorbent, the concentration with which it is in balance: Csed / Kd."""
    error: float
    """Estimated, as a share of the largest change in concentration."""


def solve_on_grid(
    stream: Stream,
    inlet: Inlet,
    distance_m: float,
    time_s: ArrayLike,
    *,
    flows: Sequence[Flow] = (),
    tolerance: float = 1e-3,
) -> Array:
    """The concentration in the channel at one station, at any times.

    ``tolerance`` is a share of the largest change in concentration. The first of ``flows`` also
    holds before its time.
    """
    solution = solve_zones(stream, inlet, [distance_m], time_s, flows=flows, tolerance=tolerance)
    if solution.error > tolerance:
        raise MariotteError(
            f"The front is too sharp for a grid, whose error would be {solution.error:.1g}."
            " Give the stream more dispersion."
        )
    return np.reshape(solution.channel[0], np.shape(time_s))


def solve_zones(
    stream: Stream,
    inlet: Inlet,
    distances_m: ArrayLike,
    time_s: ArrayLike,
    *,
    flows: Sequence[Flow] = (),
    outlet: Outlet | None = None,
    tolerance: float = 1e-3,
) -> GridSolution:
    """Channel, storage and sorbents at several stations, with the error that was reached."""
    run = GridRun(stream, inlet, distances_m, time_s, flows, outlet)
    coarse, earlier = run.zones(1), None
    for parts in run.affordable_parts():
        fine = run.zones(parts)
        best = extrapolate(coarse, fine)
        # Cautious: this takes the extrapolated answers to be no better than second order.
        doubt = best - fine if earlier is None else (best - earlier) / 3
        error = _largest_share(doubt, best[0], run.entering)
        if error <= tolerance:
            break
        coarse, earlier = fine, best
    best[np.abs(best) < _NOTHING] = 0.0
    return GridSolution(best[0], best[1], best[2:], error)


def extrapolate(coarse: Array, fine: Array) -> Array:
    """Richardson's rule, for a grid and the same grid halved."""
    return fine + (fine - coarse) / 3


def _largest_share(difference: Array, channel: Array, entering: float) -> float:
    """Of the largest change, or of the level where nothing changes."""
    if not channel.size:
        return 0.0
    level, change = np.abs(channel).max(), np.ptp(channel, axis=1).max()
    scale = change if change > 1e-6 * level else level
    # A station that next to nothing reaches needs no finer grid.
    return float(np.abs(difference[:2]).max() / max(scale, _FAINT * entering, _NOTHING))
