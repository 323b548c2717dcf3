"""Choosing a grid: cells and steps fine enough for the sharpest front at each station."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mariotte.analysis.curve import Array
from mariotte.analysis.transport.grid_cells import Cells, cut, reach_ends_m
from mariotte.analysis.transport.model import Flow, Stream

# Places less than a micrometre apart are one place.
DECIMALS = 6
# The lower end's influence fades upstream by a factor e in every D/u.
_TAIL_DISPERSION_LENGTHS = 14
_LEAST_TAIL_CELLS = 8
_MOST_TAIL_CELLS = 80
_SLOWEST_M_S = 1e-6


@dataclass(frozen=True, eq=False)
class Mesh:
    """Stations and the ends of reaches fall on faces."""

    faces_m: Array
    step_s: Array
    """For each station, the step that its front needs."""
    passed_s: Array
    """For each station, how long after a change at the top its front has gone by."""

    def refined(self, parts: int) -> Array:
        """The faces with every cell cut into equal parts."""
        count = len(self.faces_m)
        positions = np.arange((count - 1) * parts + 1) / parts
        return np.interp(positions, np.arange(count), self.faces_m)


def choose_mesh(
    stream: Stream,
    stations_m: Array,
    coarseness: float,
    most_cells: int,
    flows: Sequence[Flow] = (),
    end_m: float = math.inf,
) -> Mesh:
    """``stations_m`` ascend from above zero. The error of a front is near ``coarseness²`` / 15."""
    last_m = stations_m[-1]
    breaks_m = np.concatenate([reach_ends_m(stream)[:-1], *[f.distance_m for f in flows[:1]]])
    breaks_m = breaks_m.round(DECIMALS)
    edges_m = np.union1d(stations_m, breaks_m[(breaks_m > 0) & (breaks_m < last_m)])
    pieces = cut(stream, np.append(0.0, edges_m))
    at = np.searchsorted(edges_m, stations_m)
    needs = np.array([_needs(variant, at, coarseness) for variant in _variants(pieces, flows)])
    wanted_m, step_s, _ = needs.min(axis=0)
    width_m = np.maximum(wanted_m, edges_m / most_cells)
    counts = np.maximum(np.ceil(pieces.widths_m / width_m), 3)
    numbers = np.append(0.0, np.cumsum(counts))
    faces_m = np.interp(np.arange(numbers[-1] + 1), numbers, pieces.faces_m)
    return Mesh(
        _with_tail(stream, flows, faces_m, width_m[-1], end_m),
        (step_s * width_m / wanted_m)[at],
        needs[:, 2].max(axis=0)[at],
    )


def _variants(cells: Cells, flows: Sequence[Flow]) -> list[Cells]:
    return [cells.under(flow) for flow in flows] or [cells]


def _velocity_m_s(cells: Cells) -> Array:
    discharge_m3_s = (cells.discharge_m3_s[:-1] + cells.discharge_m3_s[1:]) / 2
    return np.maximum(discharge_m3_s / cells.area_m2, _SLOWEST_M_S)


def _needs(
    pieces: Cells, stations: NDArray[np.intp], coarseness: float
) -> tuple[Array, Array, Array]:
    """The width of cell in each piece; the step and the time of passing at its lower end."""
    velocity_m_s = _velocity_m_s(pieces)
    travel_s = np.cumsum(pieces.widths_m / velocity_m_s)
    spread_s = np.sqrt(np.cumsum(2 * pieces.dispersion_m2_s * pieces.widths_m / velocity_m_s**3))
    # Centred differences distort a front by travel × step² / spread³.
    step_s = coarseness * travel_s * np.minimum(spread_s / travel_s, 0.3) ** 1.5
    needed_s = np.full_like(step_s, np.inf)
    needed_s[stations] = step_s[stations]
    for_all_below_s = np.minimum.accumulate(needed_s[::-1])[::-1]
    # Close to the top, dispersion outruns the current.
    diffusion_s = np.cumsum(pieces.widths_m / np.sqrt(pieces.dispersion_m2_s)) ** 2
    return (
        velocity_m_s * for_all_below_s,
        np.minimum(step_s, coarseness * diffusion_s / 20),
        np.minimum(travel_s + 4 * spread_s, diffusion_s),
    )


def _with_tail(
    stream: Stream, flows: Sequence[Flow], faces_m: Array, width_m: float, end_m: float
) -> Array:
    """Add ever wider cells below the last station, until the end can no longer be felt there."""
    station, last_m = len(faces_m) - 1, faces_m[-1]
    widths_m = width_m * 1.15 ** np.arange(_MOST_TAIL_CELLS)
    tail_m = np.union1d(last_m + np.cumsum(widths_m), reach_ends_m(stream)[:-1])
    faces_m = np.union1d(faces_m, np.minimum(tail_m[tail_m > last_m], end_m).round(DECIMALS))
    cells = cut(stream, faces_m)
    slowest_m_s = np.min([_velocity_m_s(variant) for variant in _variants(cells, flows)], axis=0)
    faded = np.cumsum((slowest_m_s * cells.widths_m / cells.dispersion_m2_s)[station:])
    needed = max(int(np.searchsorted(faded, _TAIL_DISPERSION_LENGTHS)) + 1, _LEAST_TAIL_CELLS)
    return faces_m[: station + needed + 1]
