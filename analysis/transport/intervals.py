"""95% intervals for parameters and for all that follows from them."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from mariotte.analysis.curve import Array
from mariotte.analysis.results import Estimate
from mariotte.analysis.transport.dual import Dual
from mariotte.analysis.transport.least_squares import minimise
from mariotte.analysis.transport.metrics import SHARES, per_discharge, reach_metrics
from mariotte.analysis.transport.noise import Uncertainty
from mariotte.analysis.transport.parameters import HYDRAULICS, KINDS, REACTIONS
from mariotte.analysis.transport.task import Task

Key = tuple[int, str]
"""A station's number, and the name of a figure."""

_LINEAR = frozenset(
    {"inflow_m2_s", *(name for name, kind in KINDS.items() if not kind.logarithmic)}
)
_PROFILE_BINS = 96
_PROFILE_ROUNDS = 9
_FARTHEST = 10.0
_CLOSE = 0.03


def figures_at(task: Task, point: Array, moving: Collection[int] = ()) -> dict[Key, Any]:
    figures = {}
    for station, values in enumerate(task.layout.values(point, moving)):
        length_m = task.lengths_m[station]
        velocity, dispersion, exchange, ratio = (values[name] for name in HYDRAULICS)
        values |= reach_metrics(length_m, velocity, dispersion, exchange, ratio)
        values |= per_discharge(length_m, velocity, exchange, ratio, values.get("inflow_per_m", 0))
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

    def half_width(self, key: Key) -> float:
        """By curvature; of the logarithm, for a figure that must be positive."""
        return self._reach[self._rows[key]]

    def include(self, point: Array, names: Collection[str] | None = None) -> None:
        """Widen the intervals to take in another fit that is about as good."""
        for key, value in figures_at(self._task, point).items():
            if names is None or key[1] in names:
                low, high = self._ends[self._rows[key]]
                self._ends[self._rows[key]] = (min(low, float(value)), max(high, float(value)))

    def profile(self, stations: Collection[int], dry: Collection[int]) -> None:
        """Replace these stations' intervals by the range over which a refit is hardly worse."""
        rows = [row for (n, _), row in self._rows.items() if n in stations and self._reach[row]]
        if not rows:
            return
        slopes = self._slopes[rows]
        directions = slopes / np.abs(slopes).max(axis=1, keepdims=True)
        directions *= np.sign(directions[np.arange(len(rows)), (directions != 0).argmax(1)])[
            :, None
        ]
        directions = np.unique(directions.round(3), axis=0)
        for row in rows:
            self._ends[row] = (self._values[row], self._values[row])
        for point in profile_ends(self._task, self._point, directions, self._noise, dry):
            self.include(point)

    def _by_curvature(self, name: str, row: int) -> tuple[float, float]:
        value, reach = self._values[row], self._reach[row]
        if name in _LINEAR:
            rate = name in REACTIONS or name == "inflow_m2_s"
            return max(value - reach, 0.0) if rate else value - reach, value + reach
        factor = math.exp(min(reach, _FARTHEST))
        return value / factor, min(value * factor, 1.0) if name in SHARES else value * factor


def profile_ends(
    task: Task, best: Array, directions: Array, noise: Uncertainty, dry: Collection[int]
) -> Sequence[Array]:
    """The fits that lie farthest each way along each direction, and are still within 95%."""
    problem = task.problem(_PROFILE_BINS)
    centre = task.descend(problem, best[None], [dry], tolerance=1e-5, damping=1e-3)
    best, least = centre.points[0], centre.cost[0]
    directions = np.concatenate([directions, -directions])
    allowed = noise.quantile**2 * noise.effective_variance(directions)
    leads = directions @ noise.naive
    spread = np.vecdot(leads, directions)
    distance = np.minimum(np.sqrt(allowed * spread), 0.7)
    leads /= spread[:, None]
    leads /= np.maximum(np.abs(leads).max(axis=1) * distance, 1.0)[:, None]
    brackets = [_Bracket(best) for _ in directions]
    going = np.arange(len(directions))
    starts = best + leads * distance[:, None]
    for _ in range(_PROFILE_ROUNDS):
        stiffness = 30 * np.sqrt(allowed[going]) / np.minimum(distance, 1.0)
        targets = directions[going] @ best + distance
        pins = np.column_stack([directions[going], -targets]) * stiffness[:, None]
        held = task.pins()[None].repeat(len(going), axis=0)
        found = minimise(
            problem.normal_equations,
            starts,
            *task.bounds([dry] * len(going)),
            tolerance=0.0,
            floor=0.003 * float(allowed.min()),
            damping=1e-4,
            most_steps=25,
            pins=np.concatenate([pins[:, None], held], axis=1),
        )
        missed = np.vecdot(found.points, directions[going]) - targets
        worse = np.maximum(found.cost - (missed * stiffness) ** 2 - least, 0.0) / allowed[going]
        tried = zip(going, found.points, distance, missed, np.sqrt(worse), strict=True)
        distance = np.array([brackets[row].next_distance(*outcome) for row, *outcome in tried])
        going, distance = going[distance > 0], distance[distance > 0]
        if not len(going):
            break
        starts = np.array([brackets[row].start(x) for row, x in zip(going, distance, strict=True)])
    return [bracket.end() for bracket in brackets]


class _Bracket:
    """Closes in on the distance at which a profile's root of excess misfit reaches 1."""

    def __init__(self, best: Array) -> None:
        self._inside = (0.0, 0.0, best)
        self._other: tuple[float, float, Array] | None = None
        self._outside = False

    def next_distance(self, point: Array, asked: float, missed: float, misfit: float) -> float:
        """Zero once the end is found, or a parameter's limit stops the way."""
        reached = asked + missed
        if misfit > 1 + _CLOSE:
            self._other, self._outside = (reached, misfit, point), True
        else:
            self._other = self._other if self._outside else self._inside
            self._inside = (reached, misfit, point)
            blocked = missed < -0.05 * min(asked, 1.0)
            if misfit > 1 - _CLOSE or blocked or reached > _FARTHEST:
                return 0.0
        near, near_misfit, _ = self._inside
        if not self._outside:
            return min(near / max(near_misfit, 0.3), near + 3.0)
        return self._crossing(0.1, 0.9)

    def start(self, distance: float) -> Array:
        """On the line through the two nearest fits."""
        assert self._other is not None
        (near, _, point), (far, _, other) = self._inside, self._other
        share = (distance - near) / ((far - near) or 1.0)
        return np.asarray(point + (other - point) * share)

    def end(self) -> Array:
        return self.start(self._crossing(0.0, 1.0)) if self._outside else self._inside[2]

    def _crossing(self, least: float, most: float) -> float:
        assert self._other is not None
        (near, near_misfit, _), (far, far_misfit, _) = self._inside, self._other
        share = (1 - near_misfit) / (far_misfit - near_misfit)
        return near + (far - near) * min(max(share, least), most)
