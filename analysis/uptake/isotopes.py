"""A nutrient labelled with a heavy isotope."""

import numpy as np

from mariotte.analysis.curve import Array

STANDARD_RATIOS = {"C": 0.0111802, "N": 0.0036765}
"""Heavy to light, in Vienna Pee Dee Belemnite and in air."""


def label_mg_l(pool_mg_l: Array, delta: Array, background_delta: float, element: str) -> Array:
    """The part of a pool that is added label, from δ in per mil.

    A bottle contaminated with unlabelled nutrient has a larger pool and a smaller δ, and gives
    much the same answer.
    """
    ratios = (np.append(delta, background_delta) / 1000 + 1) * STANDARD_RATIOS[element]
    fractions = ratios / (1 + ratios)
    return np.asarray(pool_mg_l * (fractions[:-1] - fractions[-1]))
