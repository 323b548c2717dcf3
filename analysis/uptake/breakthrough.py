"""A nutrient and its conservative tracer, sampled through time at one station."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mariotte.analysis.curve import Array
from mariotte.analysis.errors import InputError
from mariotte.analysis.results import Estimate, Notice
from mariotte.analysis.uptake.statistics import as_estimate, spread

FEWEST_SAMPLES = 4
_FOOT = 0.02
"""Of the rise: a sample this near the lowest before the peak has no tracer in it yet."""


@dataclass(frozen=True, eq=False)
class Breakthrough:
    """In time order, and above background."""

    distance_m: float
    time_s: Array
    conservative: Array
    nutrient_mg_l: Array
    ambient_mg_l: Estimate
    foot: int
    """The last sample before the tracer came, or the first of all if there is none."""
    background_samples: float
    """How many samples the nutrient's background rests on; infinite if it was given."""
    notices: tuple[Notice, ...]

    @property
    def has_fallen(self) -> bool:
        """The tracer has peaked and mostly gone by."""
        return bool(self.conservative[-1] < self.conservative.max() / 2)


def breakthrough(
    distance_m: float,
    time_s: ArrayLike,
    conservative: ArrayLike,
    nutrient_mg_l: ArrayLike,
    *,
    conservative_background: float | None = None,
    ambient_mg_l: float | None = None,
) -> Breakthrough:
    """Take the backgrounds off. One not given is the median of the samples before the rise."""
    times, tracer, nutrient = in_time_order(time_s, conservative, nutrient_mg_l)
    if len(times) < FEWEST_SAMPLES:
        raise InputError(
            f"A curve needs {FEWEST_SAMPLES} samples with a time and both concentrations, and "
            f"there are {len(times)}. Check the columns."
        )
    if not 0 < distance_m < math.inf:
        raise InputError(f"The station is at {distance_m:g} m. Put it below the injection.")
    foot = _foot(tracer)
    if conservative_background is None:
        conservative_background = float(np.median(tracer[: foot + 1]))
    if not tracer.max() > conservative_background:
        raise InputError("The conservative tracer never rises above its background. Check both.")
    ambient = _median(nutrient[: foot + 1]) if ambient_mg_l is None else as_estimate(ambient_mg_l)
    count = foot + 1 if ambient_mg_l is None else math.inf
    return Breakthrough(
        distance_m,
        times,
        tracer - conservative_background,
        nutrient - ambient.value,
        ambient,
        foot,
        count,
        (_ONE_BACKGROUND,) if count == 1 else (),
    )


_ONE_BACKGROUND = Notice(
    "one_background",
    "The background rests on the first sample alone. If tracer had already arrived by then, give "
    "the backgrounds (--ambient and --conservative-background).",
)


def in_time_order(*columns: ArrayLike) -> Array:
    """The complete samples, sorted by the first column."""
    arrays = [np.asarray(column, float) for column in columns]
    if any(each.ndim != 1 or each.shape != arrays[0].shape for each in arrays):
        raise InputError("Give one time, and one value of each solute, for every sample.")
    rows = np.array(arrays)
    rows = rows[:, np.isfinite(rows).all(axis=0)]
    return rows[:, np.argsort(rows[0], kind="stable")]


def _foot(tracer: Array) -> int:
    # A stray first reading can top the wave, so the peak is the greatest rise on the past.
    peak = int((tracer - np.minimum.accumulate(tracer)).argmax())
    lowest = tracer[: peak + 1].min()
    return int(np.flatnonzero(tracer[: peak + 1] <= lowest + _FOOT * (tracer[peak] - lowest))[-1])


def _median(values: Array) -> Estimate:
    centre = float(np.median(values))
    if len(values) < 2:
        return as_estimate(centre)
    deviation = 1.4826 * float(np.median(np.abs(values - centre)))
    return spread(centre, 1.25 * deviation / math.sqrt(len(values)), len(values) - 1)
