"""How finely a record can be read: its scatter, and the steps its logger moves in."""

import numpy as np

from mariotte.analysis.curve import Array


def scatter(values: Array, step: float) -> float:
    """The standard deviation of one reading about a smooth curve."""
    if len(values) < 4:
        return 0.0
    bends = np.abs(np.diff(values, 3)) / np.sqrt(20)
    # Sharp fronts are left out, but not the flicker of a logger that mostly repeats itself.
    limit = max(4.5 * float(np.sort(bends)[len(bends) * 3 // 5]), step)
    return float(np.sqrt(np.mean(bends[bends <= limit] ** 2)))


def logger_step(values: Array) -> float:
    """The step that the readings move in, or 0 where they are too fine to show one.

    Compensation and rounding blur the steps, so this is the largest size of which nearly all of
    the movement between readings is a whole multiple.
    """
    changes = np.abs(np.diff(values))
    changes = changes[changes > 0]
    if len(changes) < 3:
        return min(float(changes.min()), 0.1 * abs(float(values[0]))) if len(changes) else 0.0
    changes = changes[changes <= 8 * np.quantile(changes, 0.75)]
    for guess in np.unique(np.quantile(changes, [0.02, 0.1, 0.25, 0.5, 0.7, 0.85]))[::-1]:
        near = changes[np.abs(changes / guess - 1) < 0.3]
        if not len(near):
            continue
        step = float(near.mean())
        misfit = changes / step - np.round(changes / step)
        if np.sqrt(np.mean(misfit**2)) < 0.17 and len(near) >= 0.1 * len(changes):
            return step
    return 0.0
