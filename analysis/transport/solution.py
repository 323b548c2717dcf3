"""From a search's basins to the final fit, its intervals, and the verdict on storage."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import special

from mariotte.analysis.curve import Array
from mariotte.analysis.transport.intervals import Intervals
from mariotte.analysis.transport.noise import Uncertainty, uncertainty
from mariotte.analysis.transport.observed import no_rise
from mariotte.analysis.transport.parameters import STORAGE
from mariotte.analysis.transport.profile import highest_plateau
from mariotte.analysis.transport.search import Basins, search
from mariotte.analysis.transport.task import Task

_SIGNIFICANCE = 0.05
_INSTANT_MIXING = 30.0
"""At this Damköhler number storage only delays the curve, just as a larger channel would."""
_LEAST_SIGNAL = 30.0
"""The fitted curve's sum of squares, in variances of the noise."""


@dataclass(frozen=True, eq=False)
class Optimum:
    point: Array
    free: Array
    squares: list[float]
    """At each station, unweighted."""
    noise: Uncertainty

    @classmethod
    def at(cls, task: Task, point: Array, rows: list[Array], dry: Collection[int]) -> "Optimum":
        lower, upper = task.bounds([dry])
        free = lower[0] < upper[0]
        slots = task.layout.slots
        curves = [each[own["amplitude"]] for each, own in zip(rows, slots, strict=True)]
        own_slots = [[slot for slot in own.values() if free[slot]] for own in slots]
        noise = uncertainty(rows, curves, own_slots, free, task.pins, task.least_variance)
        return cls(point, free, _squares(task, rows), noise)


@dataclass(frozen=True)
class StorageTest:
    p_value: float
    squares_with: float
    squares_without: float


@dataclass(frozen=True, eq=False)
class Solution:
    optimum: Optimum
    intervals: Intervals
    tests: dict[int, StorageTest]
    dry: frozenset[int]
    """Stations whose reach shows no storage, and is fitted without."""
    profiled: frozenset[int]
    has_rival: bool


def solve_task(task: Task, profile: bool) -> Solution:
    basins = search(task)
    stations = range(len(task.observed))
    tested = [s for s in stations[: 1 if task.uniform else None] if task.fits_storage(s)]
    refitted = tested if basins.clear_gain is None else []
    starts = np.concatenate([basins.points[:1], basins.without_storage[refitted]])
    points, rows = _polished(task, starts, [(), *((station,) for station in refitted)])
    best = Optimum.at(task, points[0], rows[0], ())
    _check_signal(task, best, rows[0])
    without = [_squares(task, each) for each in rows[1:]]
    if basins.clear_gain is not None:
        without = [[best.squares[0] + basins.clear_gain]]
    tests = {n: _storage_test(task, best, each, n) for n, each in zip(tested, without, strict=True)}
    dry = frozenset(
        station
        for station, test in tests.items()
        if test.p_value > _SIGNIFICANCE or _damkohler(task, best.point, station) > _INSTANT_MIXING
    )
    if dry:
        start = points[1 + refitted.index(min(dry))] if refitted else basins.without_storage[0]
        points, rows = _polished(task, start[None], [dry])
        best = Optimum.at(task, points[0], rows[0], dry)
    if task.uniform and tests:
        tests, dry = dict.fromkeys(stations, tests[0]), frozenset(stations if dry else ())
    intervals = Intervals(task, best.point, best.free, best.noise)
    profiled = intervals.profile(profile, dry)
    rivals = [] if dry else _rivals(basins, best.noise)
    for point in rivals:
        intervals.include(point)
    for station in set(tested) & (dry | profiled):
        if not task.observed[station].falls:
            highest = highest_plateau(task, best.point, best.noise, station, dry)
            intervals.include(highest, ("amplitude",))
    return Solution(best, intervals, tests, dry, profiled, bool(rivals) and not profiled)


def _polished(
    task: Task, starts: Array, dry: list[Collection[int]]
) -> tuple[Array, list[list[Array]]]:
    """The minima on all the readings, and each one's rows at each station."""
    problem = task.problem()
    count = sum(len(each.time_s) for each in task.observed)
    found = task.descend(problem, starts, dry, task.patience(0.01 / count, 1e-4))
    return found.points, [problem.rows_at(point) for point in found.points]


def _squares(task: Task, rows: list[Array]) -> list[float]:
    pairs = zip(rows, task.weights, strict=True)
    return [float(each[-1] @ each[-1]) / weight**2 for each, weight in pairs]


def _check_signal(task: Task, best: Optimum, rows: list[Array]) -> None:
    for observed, each, slots in zip(task.observed, rows, task.layout.slots, strict=True):
        curve = each[slots["amplitude"]]
        if "background" in task.free:
            curve = curve - curve.mean()
        if best.free[slots["amplitude"]] and curve @ curve < _LEAST_SIGNAL * best.noise.variance:
            raise no_rise(observed.name)


def _damkohler(task: Task, point: Array, station: int) -> float:
    values = task.layout.values(point)[station]
    length_m = task.distances_m[station] - (task.distances_m[station - 1] if station else 0.0)
    mixing_per_s = values["exchange_per_s"] * (1 + 1 / values["storage_ratio"])
    return float(mixing_per_s * length_m / values["velocity_m_s"])


def _storage_test(task: Task, best: Optimum, without: list[float], station: int) -> StorageTest:
    """An F test, with the noise as large as it is at the frequencies that storage shapes."""
    slots = [task.layout.slots[station][name] for name in STORAGE]
    variance = best.noise.effective_variance(np.eye(len(best.point))[slots]).max()
    stations = zip(without, best.squares, task.weights, strict=True)
    gain = sum((worse - better) * weight**2 for worse, better, weight in stations)
    # The solver's own error is smooth, so no number of readings averages it away.
    gain -= task.least_variance * len(task.observed[station].time_s)
    p_value = special.fdtrc(len(slots), best.noise.degrees, max(gain, 0.0) / variance / len(slots))
    return StorageTest(float(p_value), best.squares[station], without[station])


def _rivals(basins: Basins, noise: Uncertainty) -> list[Array]:
    """Other basins that fit about as well as the best, and lie well outside its intervals."""
    near = basins.cost - basins.cost[0] < noise.quantile**2 * noise.variance
    apart = (
        np.abs(basins.points - basins.points[0]) > 4 * np.sqrt(noise.covariance.diagonal()) + 0.1
    )
    return list(basins.points[near & apart.any(axis=1)])
