"""Samples as the methods want them, wherever they came from."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mariotte.analysis.curve import Array
from mariotte.analysis.results import Notice
from mariotte.analysis.uptake.sites import Mask
from mariotte.cli.uptake.measures import Measure

Texts = NDArray[np.str_]

BACKGROUND, PLATEAU, CURVE, UNKNOWN = "background", "plateau", "curve", ""
_MOST_LISTED = 15


@dataclass(frozen=True, eq=False)
class Samples:
    """One entry a sample in every array. NaN and "" are what is not known."""

    source: str
    nutrient: Measure
    tracer: Measure | None
    nutrient_mg_l: Array
    conservative: Array
    """In the tracer's own unit."""
    distance_m: Array
    time_s: Array
    phase: Texts
    level: Texts
    number: Texts
    """What is written on the bottle."""
    censored: Mask
    """The nutrient was below detection."""
    pool_mg_l: float | None = None
    """For a labelled nutrient: the ambient concentration, labelled or not."""
    notices: tuple[Notice, ...] = ()

    @classmethod
    def of(cls, source: str, nutrient: Measure, nutrient_mg_l: Array) -> "Samples":
        unknown, blank = np.full(len(nutrient_mg_l), np.nan), np.full(len(nutrient_mg_l), "")
        described = (unknown, unknown, unknown, blank, blank, blank, blank != "")
        return cls(source, nutrient, None, nutrient_mg_l, *described)

    def only(self, rows: Mask) -> "Samples":
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return dataclasses.replace(self, **{name: each[rows] for name, each in arrays.items()})  # type: ignore[arg-type]

    def noting(self, code: str, message: str) -> "Samples":
        return dataclasses.replace(self, notices=(*self.notices, Notice(code, message)))

    def without(self, rows: Mask, code: str, reason: str) -> "Samples":
        """Leave rows out, and say which."""
        if not rows.any():
            return self
        return self.only(~rows).noting(code, f"Left out, {reason}: {listed(self.number[rows])}.")


def listed(names: Iterable[object]) -> str:
    shown = ["".join(filter(str.isprintable, str(name)))[:30] for name in names]
    more = f" and {len(shown) - _MOST_LISTED} more" if len(shown) > _MOST_LISTED else ""
    return ", ".join(shown[:_MOST_LISTED]) + more
