"""95% intervals for parameters and for all that follows from them."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from mariotte.analysis.curve import Array
from mariotte.analysis.results import Estimate
from mariotte.analysis.transport.dual import Dual
from mariotte.analysis.transport.metrics import SHARES, per_discharge, reach_metrics
from mariotte.analysis.transport.noise import Uncertainty
from mariotte.analysis.transport.parameters import HYDRAULICS, KINDS, REACTIONS
from mariotte.analysis.transport.profile import FARTHEST, profile_ends
from mariotte.analysis.transport.task import Task

Key = tuple[int, str]
"""A station's number, and the name of a figure."""

_LINEAR = frozenset(
    {"inflow_m2_s", *(name for name, kind in KINDS.items() if not kind.logarithmic)}
)
_CURVED = 0.25
"""Beyond this half-width in a logarithm, curvature at the best fit no longer tells the interval."""


def figures_at(task: Task, point: Array, moving: Collection[int] = ()) -> dict[Key, Any]:
    figures = {}
    for station, values in enumerate(task.layout.values(point, moving)):
        length_m = task.lengths_m[station]
        velocity, dispersion, exchange, ratio = (values[name] for name in HYDRAULICS)
        values |= reach_metrics(length_m, velocity, dispersion, exchange, ratio)
        whole_m, inflow = (
            task.lengths_m[-1 if task.uniform else station],
            values.get("inflow_per_m", 0),
        )
        values |= per_discharge(whole_m, length_m, velocity, exchange, ratio, inflow)
        figures.update({(station, name): value for name, value in values.items()})
    return figures


class Intervals:
    """Intervals from the curvature at the best fit, which can then be widened."""

    def __init__(self, task: Task, point: Array, free: Array, noise: Uncertainty) -> None:
        self._task, self._point, self._noise = task, point, noise
        figures = figures_at(task, point, set(free.nonzero()[0].tolist()))
        self._rows = {key: row for row, key in enumerate(figures)}
        self._values: list[float] = []
        self._slopes = np.zeros((len(figures), len(point)))
        for row, ((_, name), figure) in enumerate(figures.items()):
            dual = figure if isinstance(figure, Dual) else Dual(figure, {})
            self._values.append(float(dual.value))
            scale = 1.0 if name in _LINEAR else float(dual.value) or 1.0
            for slot, partial in dual.partials.items():
                self._slopes[row, slot] = partial / scale
        spread = np.vecdot(self._slopes @ noise.covariance, self._slopes)
        self._reach: list[float] = (np.sqrt(np.maximum(spread, 0.0)) * noise.quantile).tolist()
        self._ends = [self._by_curvature(name, row) for (_, name), row in self._rows.items()]

    def estimates(self, station: int) -> dict[str, Estimate]:
        return {
            name: Estimate(self._values[row], *self._ends[row])
            for (number, name), row in self._rows.items()
            if number == station
        }

    def include(self, point: Array, names: Collection[str] | None = None) -> None:
        """Widen the intervals to take in another fit that is about as good."""
        for key, value in figures_at(self._task, point).items():
            if names is None or key[1] in names:
                low, high = self._ends[self._rows[key]]
                self._ends[self._rows[key]] = (min(low, float(value)), max(high, float(value)))

    def profile(self, everything: bool, dry: Collection[int]) -> frozenset[int]:
        """Replace intervals by the range over which a refit is hardly worse.

        Unless ``everything`` is asked for, only those too wide for curvature to be trusted are
        replaced, and the rest are widened to take in the refits. Gives the stations affected.
        """
        least = 0.0 if everything else _CURVED
        wide = {key: row for key, row in self._rows.items() if self._reach[row] > least}
        wanted = [key for key in wide if everything or (key[1] in KINDS and key[1] not in _LINEAR)]
        stations = frozenset(station for station, _ in wanted)
        rows = [
            row
            for (station, name), row in wide.items()
            if station in stations and (everything or name not in _LINEAR)
        ]
        if rows:
            for row in rows:
                self._ends[row] = (self._values[row], self._values[row])
            directions = _distinct(self._slopes[rows])
            for point in profile_ends(self._task, self._point, directions, self._noise, dry):
                self.include(point)
        return stations

    def _by_curvature(self, name: str, row: int) -> tuple[float, float]:
        value, reach = self._values[row], self._reach[row]
        if name in _LINEAR:
            rate = name in REACTIONS or name == "inflow_m2_s"
            return max(value - reach, 0.0) if rate else value - reach, value + reach
        factor = math.exp(min(reach, FARTHEST))
        return value / factor, min(value * factor, 1.0) if name in SHARES else value * factor


def _distinct(slopes: Array) -> Array:
    """Many figures, such as velocity and travel time, move along one line."""
    leading = slopes[np.arange(len(slopes)), np.abs(slopes).argmax(axis=1)]
    return np.unique((slopes / leading[:, None]).round(1) + 0.0, axis=0)
