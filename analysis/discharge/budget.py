"""A discharge, and what its interval is made of."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from mariotte.analysis.results import Z95, Estimate

_LEAST_RATIO = 1e-3


class Cause(StrEnum):
    PUMP_RATE = "pump rate"
    INJECTATE = "injectate"
    MASS = "mass"
    CALIBRATION = "calibration"
    TEMPERATURE = "temperature"
    BACKGROUND = "background"
    NOISE = "noise and resolution"
    PLATEAU = "distance from plateau"
    TAIL = "tail"
    GAPS = "gaps"
    MIXING = "mixing"
    REPEATS = "spread between slugs"


@dataclass(frozen=True)
class Term:
    """How far one cause alone could move the discharge, at 95%: -0.04 is 4% lower."""

    name: Cause
    low: float
    high: float

    @classmethod
    def from_error(cls, name: Cause, relative_error: float) -> "Term":
        ratio = Estimate.from_log_error(1.0, relative_error)
        return cls(name, ratio.low - 1, ratio.high - 1)

    @classmethod
    def reaching(cls, name: Cause, own: float, rivals: Collection[float]) -> "Term":
        """Where any of several other discharges may be the true one."""
        return cls(name, min(own, *rivals) / own - 1, max(own, *rivals) / own - 1)

    @classmethod
    def from_divisor(cls, name: Cause, divisor: Estimate) -> "Term":
        """For doubt about a rise or an area, which the discharge is divided by."""
        least = max(divisor.low, _LEAST_RATIO * divisor.value)
        return cls(
            name, min(divisor.value / divisor.high - 1, 0.0), max(divisor.value / least - 1, 0.0)
        )


def combined(terms: Iterable[Term]) -> Estimate:
    """The interval about 1 of independent terms: each side adds in quadrature, in logarithms."""
    below = above = 0.0
    for term in terms:
        below = math.hypot(below, math.log1p(max(term.low, _LEAST_RATIO - 1)))
        above = math.hypot(above, math.log1p(term.high))
    return Estimate(1.0, math.exp(-below), math.exp(above))


def shifted(estimate: Estimate, by: float) -> Estimate:
    return Estimate(estimate.value + by, estimate.low + by, estimate.high + by)


def log_error(estimate: Estimate) -> float:
    """The standard error of a positive estimate's logarithm."""
    return math.log(estimate.high / estimate.low) / (2 * Z95)


@dataclass(frozen=True)
class Gauging:
    """A measurement of discharge."""

    value_m3_s: float
    basis: Literal["plateau", "projection", "integral"]
    terms: tuple[Term, ...]
    provisional: bool = False
    """It rests on a part of the curve that has not been seen."""

    @property
    def discharge_m3_s(self) -> Estimate:
        return combined(self.terms).scaled(self.value_m3_s)

    @property
    def budget(self) -> tuple[Term, ...]:
        """One term for each cause, the widest first."""
        causes = dict.fromkeys(term.name for term in self.terms)
        ratios = {cause: combined(t for t in self.terms if t.name == cause) for cause in causes}
        widest = sorted(ratios, key=lambda cause: -log_error(ratios[cause]))
        return tuple(Term(cause, ratios[cause].low - 1, ratios[cause].high - 1) for cause in widest)

    def with_terms(self, *terms: Term) -> "Gauging":
        return Gauging(self.value_m3_s, self.basis, self.terms + terms, self.provisional)
