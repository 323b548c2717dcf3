"""Profile intervals: push a figure away from its best value, and refit all else, until it shows."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from mariotte.analysis.curve import Array
from mariotte.analysis.transport.least_squares import Patience, minimise
from mariotte.analysis.transport.noise import Uncertainty
from mariotte.analysis.transport.task import Task

FARTHEST = 10.0
"""No interval is followed farther than this in a logarithm."""
_PROFILE_BINS = 96
_PROFILE_ROUNDS = 9
_CLOSE = 0.04
_RAISED = np.geomspace(0.003, 3.0, 11)
"""Logarithms of the factors by which a plateau is tried higher."""


def profile_ends(
    task: Task, best: Array, directions: Array, noise: Uncertainty, dry: Collection[int]
) -> Sequence[Array]:
    """The fits that lie farthest each way along each direction, and are still within 95%."""
    problem = task.problem_near(best, _PROFILE_BINS)
    centre = task.descend(problem, best[None], [dry], task.patience(1e-5, 1e-3))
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
    patience = Patience(0.0, 0.01 * float(allowed.min()), damping=1e-4, most_steps=15)
    for _ in range(_PROFILE_ROUNDS):
        stiffness = 30 * np.sqrt(allowed[going]) / np.minimum(distance, 1.0)
        targets = directions[going] @ best + distance
        pins = np.column_stack([directions[going], -targets]) * stiffness[:, None]
        held = task.pins[None].repeat(len(going), axis=0)
        found = minimise(
            problem.normal_equations,
            starts,
            task.bounds([dry] * len(going)),
            patience,
            np.concatenate([pins[:, None], held], axis=1),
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


def highest_plateau(
    task: Task, best: Array, noise: Uncertainty, station: int, dry: Collection[int]
) -> Array:
    """The best fit with its amplitude raised as far as storage too slow to show yet allows.

    Such storage is a basin of its own, which a profile from the best fit does not find.
    """
    slots = task.layout.slots[station]
    amplitude = slots["amplitude"]
    lower, upper = task.bounds([set(dry) - {station}] * len(_RAISED))
    if lower[0, amplitude] == upper[0, amplitude]:
        return best
    problem = task.problem_near(best, _PROFILE_BINS)
    travel_s = task.lengths_m[station] / math.exp(best[slots["velocity_m_s"]])
    starts = best[None].repeat(len(_RAISED), axis=0)
    starts[:, slots["exchange_per_s"]] = np.log(_RAISED / travel_s)
    starts[:, slots["storage_ratio"]] = upper[0, slots["storage_ratio"]] - 1
    lower[:, amplitude] = upper[:, amplitude] = best[amplitude] + _RAISED
    variance = noise.effective_variance(np.eye(len(best))[[amplitude]]).item()
    allowed = noise.quantile**2 * variance
    patience = Patience(1e-3, 0.01 * allowed, damping=1e-3, most_steps=25)
    found = minimise(problem.normal_equations, starts, (lower, upper), patience)
    (passed,) = (found.cost < problem.normal_equations(best[None]).item(-1) + allowed).nonzero()
    highest = best.copy()
    if len(passed):
        highest[amplitude] += _RAISED[min(passed[-1] + 1, len(_RAISED) - 1)]
    return highest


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
            if misfit > 1 - _CLOSE or blocked or reached > FARTHEST:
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
