"""The geometry of a loop's two limbs, for one storm or many: time runs along the last axis."""

import numpy as np
from numpy.typing import NDArray

from mariotte.analysis.curve import Array

ROUND_OFF = 1e-9

_AREA_LEVELS = (np.arange(100) + 0.5) / 100
# Two like lobes that meet a third of the way along hold a fifth and four fifths of the area.
_LARGEST_COUNTER_LOBE = 0.2
_THINNEST_LOOP = 0.01


def is_constant(values: Array) -> NDArray[np.bool_]:
    return np.asarray(np.ptp(values, axis=-1) <= ROUND_OFF * np.abs(values).max(axis=-1))


def scaled(values: Array) -> Array:
    """From 0 at the least to 1 at the greatest; all 0 if they never change."""
    above = values - values.min(axis=-1, keepdims=True)
    span = above.max(axis=-1, keepdims=True)
    return np.asarray(above / np.where(span > 0, span, 1))


def limb_gaps(q: Array, c: Array, levels: Array) -> Array:
    """Rising less falling ``c`` at levels of scaled flow; NaN where a limb misses the level."""
    peak = q.argmax(axis=-1, keepdims=True)
    past_peak = np.maximum(np.arange(q.shape[-1]), peak)
    falling_q, falling_c = (np.take_along_axis(values, past_peak, -1) for values in (q, c))
    return _first_crossings(q, c, levels) - _first_crossings(-falling_q, falling_c, -levels)


def turn_and_area(q: Array, c: Array) -> tuple[Array, Array]:
    """1 for clockwise, -1 for anticlockwise, 0 for ambiguous; and the area between the limbs."""
    gaps = limb_gaps(q, c, _AREA_LEVELS)
    net, whole = np.nansum(gaps, axis=-1), np.nansum(np.abs(gaps), axis=-1)
    wide = whole > _THINNEST_LOOP * np.isfinite(gaps).sum(axis=-1)
    one_way = (whole - np.abs(net)) / 2 <= _LARGEST_COUNTER_LOBE * whole
    return np.where(wide & one_way, np.sign(net), 0), whole / len(_AREA_LEVELS)


def _first_crossings(q: Array, c: Array, levels: Array) -> Array:
    """``c`` when ``q`` first climbs to each level; NaN if it starts above it or never does."""
    length = q.shape[-1]
    highest = np.maximum.accumulate(q, axis=-1).reshape(-1, length)
    after = np.array([row.searchsorted(levels - ROUND_OFF) for row in highest])
    after = after.reshape(*q.shape[:-1], len(levels))
    crossed = (after < length) & (levels >= q[..., :1] - ROUND_OFF)
    ends = (np.maximum(after - 1, 0), np.minimum(after, length - 1))
    q0, q1, c0, c1 = (np.take_along_axis(values, end, -1) for values in (q, c) for end in ends)
    share = (levels - q0) / np.where(q1 > q0, q1 - q0, 1)
    return np.where(crossed, c0 + share * (c1 - c0), np.nan)
