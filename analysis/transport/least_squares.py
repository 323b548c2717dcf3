"""Levenberg-Marquardt with bounds, on many starts at once.

These problems are so small that scipy's solvers spend most of their time on bookkeeping. Stepping
all starts together shares each call into numpy between them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mariotte.analysis.curve import Array

_LONGEST_STEP = 1.5
_MOST_DAMPING = 1e6


@dataclass(frozen=True, eq=False)
class Minima:
    """A row for each start."""

    points: Array
    cost: Array


def gram(rows: Array) -> Array:
    """From Jacobian rows with the residuals last: JᵀJ, Jᵀr and rᵀr in one matrix for each start."""
    return np.asarray(rows @ rows.transpose(0, 2, 1))


def minimise(
    evaluate: Callable[[Array], Array],
    starts: Array,
    lower: Array,
    upper: Array,
    *,
    tolerance: float,
    damping: float,
    most_steps: int,
    floor: float = 0.0,
    pins: Array | None = None,
) -> Minima:
    """Descend from each start until a step promises under ``tolerance · cost + floor``.

    ``evaluate`` gives the `gram` at each point. Bounds have a row for each start, and hold a
    parameter where they meet. Each row ``(*a, c)`` of a start's ``pins`` adds the residual a·x + c.
    """
    points = np.minimum(np.maximum(starts, lower), upper)
    found = Minima(points.copy(), np.empty(len(points)))
    going = np.arange(len(points))
    normal = _pinned(evaluate(points), points, pins)
    restraint = np.full(len(points), damping)
    identity = np.eye(points.shape[1])
    for remaining in range(most_steps, -1, -1):
        cost, slope = normal[:, -1, -1], normal[:, :-1, -1]
        loose = np.where(slope > 0, points > lower, points < upper)
        # Damping in proportion to the cost limits a step to 1 / (2 √restraint) in any units.
        damped = normal[:, :-1, :-1] * (loose[:, :, None] & loose[:, None, :])
        damped += (restraint * (cost + floor))[:, None, None] * identity
        step = np.linalg.solve(damped, (slope * loose)[:, :, None])[:, :, 0]
        promised = np.vecdot(step, slope)
        more = (promised > tolerance * cost + floor) & (restraint < _MOST_DAMPING)
        if not (remaining and more.all()):
            found.points[going], found.cost[going] = points, cost
            if not (remaining and more.any()):
                break
            going, points, normal, step = going[more], points[more], normal[more], step[more]
            lower, upper, restraint = lower[more], upper[more], restraint[more]
            cost, promised = cost[more], promised[more]
            pins = None if pins is None else pins[more]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1.0)
        trial = np.minimum(np.maximum(points - step, lower), upper)
        at_trial = _pinned(evaluate(trial), trial, pins)
        gain = (cost - at_trial[:, -1, -1]) / promised
        better = gain > 0
        restraint *= np.where(better, np.where(gain > 0.5, 0.2, 1.0), 8.0)
        np.maximum(restraint, 1e-9, out=restraint)
        np.copyto(points, trial, where=better[:, None])
        np.copyto(normal, at_trial, where=better[:, None, None])
    return found


def _pinned(normal: Array, points: Array, pins: Array | None) -> Array:
    if pins is None:
        return normal
    rows = pins.copy()
    rows[:, :, -1] += np.vecdot(pins[:, :, :-1], points[:, None, :])
    return normal + gram(rows.transpose(0, 2, 1))
