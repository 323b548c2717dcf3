"""What is to be fitted: curves, an inlet, and the parameters with their limits."""

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import mul

import numpy as np

from mariotte.analysis.curve import Array
from mariotte.analysis.errors import InputError
from mariotte.analysis.transport.least_squares import Minima, Patience, minimise
from mariotte.analysis.transport.model import Inlet
from mariotte.analysis.transport.observed import Observed, Readings, rise_times_s
from mariotte.analysis.transport.parameters import (
    ALWAYS,
    NO_EXCHANGE,
    REACTIONS,
    STORAGE,
    Range,
    lay_out,
)
from mariotte.analysis.transport.problem import Problem
from mariotte.analysis.transport.response import FIT_TOLERANCE

STORAGE_PER_DISCHARGE = "storage_per_discharge"
"""As/Q, the name under which a storage area is held."""
_RISE_SHARES = (0.1, 0.25, 0.5)
_LONGEST_UNKNOWN_TRAVEL = 40.0
"""In widths of the front, which is a Péclet number of about 3000."""
_STIFFNESS = 1e3
_LEAST_SCATTER = 1e-4
"""Of a curve's height, so that no station swamps the others."""
_SLACK = 0.01
_MOST_STEPS = 50
# The highest frequency computed, in radians per width of the front.
_ROUGH_BAND, _NEAR_BAND, _EXACT_BAND = 5.0, 10.0, 30.0


@dataclass(frozen=True)
class FrontShape:
    """The first rise at a station, timed from that of the inlet or of the station above."""

    early_s: float
    """To a tenth of the peak."""
    half_s: float
    width_s: float
    """As a standard deviation."""
    finest_s: float
    """The narrowest feature that the rise seems to have."""
    gap_s: float
    """Between readings."""
    clock_s: float
    """The time of half rise."""


class Task:
    def __init__(
        self,
        observed: Sequence[Observed],
        distances_m: Sequence[float],
        inlet: Inlet,
        free: Collection[str],
        held: Sequence[Mapping[str, float]],
        uniform: bool = False,
    ) -> None:
        self.observed, self.distances_m, self.inlet = observed, distances_m, inlet
        self.free, self.held, self.uniform = free, held, uniform
        self.weights = [1.0] * len(observed)
        self.least_variance = (FIT_TOLERANCE * max(each.height for each in observed)) ** 2
        """Below this, residuals are the solver's error and not the probe's."""
        self.simple = len(observed) == 1 and {*free, *held[0]}.isdisjoint(REACTIONS)
        tops_m = [0.0] * len(observed) if uniform else [0.0, *distances_m[:-1]]
        self.lengths_m = [end - top for top, end in zip(tops_m, distances_m, strict=True)]
        self.fronts = self._fronts()
        ranges = [self._ranges(station) for station in range(len(observed))]
        self.layout = lay_out(ranges, free, held[0], uniform)
        self._problems: dict[int | None, Problem] = {}

    def problem(self, bins: int | None = None) -> Problem:
        """The exact model on all the readings, or a rough one on this many bins at each station."""
        if bins not in self._problems:
            pairs = zip(self.observed, self.weights, strict=True)
            readings = [each.readings(weight, bins) for each, weight in pairs]
            self._problems[bins] = self._problem(readings, _ROUGH_BAND if bins else _EXACT_BAND)
        return self._problems[bins]

    def _problem(self, readings: Sequence[Readings], band: float) -> Problem:
        cutoffs = [band / front.finest_s for front in self.fronts]
        rough = band < _EXACT_BAND
        if not rough:
            gaps_s = (front.gap_s or math.inf for front in self.fronts)
            cutoffs = [
                max(each, math.pi / gap_s) for each, gap_s in zip(cutoffs, gaps_s, strict=True)
            ]
        return Problem(self.layout, self.inlet, self.distances_m, readings, cutoffs, rough)

    def problem_near(self, point: Array, bins: int) -> Problem:
        """On bins, less the bias that binning a curve like this one would bring."""
        pairs = zip(self.observed, self.weights, strict=True)
        binned = self._problem([each.readings(weight, bins) for each, weight in pairs], _NEAR_BAND)
        readings = []
        for observed, weight, fine, coarse, each in zip(
            self.observed,
            self.weights,
            self.problem().rows_at(point),
            binned.rows_at(point),
            binned.readings,
            strict=True,
        ):
            residuals = dataclasses.replace(observed, values=fine[-1] / weight).readings(1.0, bins)
            bias = coarse[-1] / each.weights - residuals.values
            readings.append(dataclasses.replace(each, values=each.values + bias))
        return self._problem(readings, _NEAR_BAND)

    def weigh(self, scatters: Sequence[float]) -> None:
        """Before any problem is made: let each station count by its own scatter."""
        pairs = list(zip(self.observed, scatters, strict=True))
        self.weights = [1 / max(scatter, _LEAST_SCATTER * each.height) for each, scatter in pairs]
        tallest = max(map(mul, self.weights, (each.height for each in self.observed)))
        self.least_variance = (FIT_TOLERANCE * tallest) ** 2

    def fits_storage(self, station: int) -> bool:
        slots = [self.layout.slots[station][name] for name in STORAGE]
        return all(self.layout.lower[slot] < self.layout.upper[slot] for slot in slots) and (
            STORAGE_PER_DISCHARGE not in self.held[station]
        )

    def bounds(self, dry: Sequence[Collection[int]]) -> tuple[Array, Array]:
        """A row of lower and of upper limits for each set of reaches that get no storage."""
        lower = self.layout.lower[None].repeat(len(dry), axis=0)
        upper = self.layout.upper[None].repeat(len(dry), axis=0)
        for row, stations in enumerate(dry):
            for slots in (self.layout.slots[station] for station in stations):
                for name, value in zip(STORAGE, (math.log(NO_EXCHANGE), 0.0), strict=True):
                    lower[row, slots[name]] = upper[row, slots[name]] = value
                if (slot := slots.get("storage_decay_per_s")) is not None:
                    upper[row, slot] = lower[row, slot]
        return lower, upper

    @cached_property
    def pins(self) -> Array:
        """Stiff residuals that hold storage areas, which are products of two parameters."""
        pins = []
        stiffness = _STIFFNESS * math.sqrt(self.least_variance) / FIT_TOLERANCE
        for slots, held in zip(self.layout.slots, self.held, strict=True):
            if area := held.get(STORAGE_PER_DISCHARGE):
                pin = np.zeros(len(self.layout.names) + 1)
                pin[[slots["storage_ratio"], slots["velocity_m_s"], -1]] = 1, -1, -math.log(area)
                pins.append(pin * stiffness)
        return np.array(pins).reshape(-1, len(self.layout.names) + 1)

    def descend(
        self, problem: Problem, starts: Array, dry: Sequence[Collection[int]], patience: Patience
    ) -> Minima:
        """From each start, with no storage in the reaches that ``dry`` lists for it."""
        pins = None
        if len(self.pins):
            pins = self.pins[None].repeat(len(starts), axis=0)
            # Starts are moved onto their pins through As/A.
            for pin in self.pins:
                ratio = (pin[:-1] > 0) / pin[:-1].max()
                starts = starts - np.outer(starts @ pin[:-1] + pin[-1], ratio)
        return minimise(problem.normal_equations, starts, self.bounds(dry), patience, pins)

    def patience(self, tolerance: float, damping: float, voters: int = 0) -> Patience:
        return Patience(tolerance, self.least_variance, damping, _MOST_STEPS, _SLACK, voters)

    def _fronts(self) -> list[FrontShape]:
        fronts: list[FrontShape] = []
        above_s = _inlet_rise_times_s(self.inlet)
        for observed in self.observed:
            times_s = observed.rise_times_s(*_RISE_SHARES)
            after = min(int(observed.time_s.searchsorted(times_s[-1])), len(observed.time_s) - 1)
            seen_s = float(observed.time_s[after])
            gap_s = seen_s - float(observed.time_s[max(after - 1, 0)])
            early_s, quarter_s, half_s = times_s
            width_s = min((half_s - early_s) / 1.28, (quarter_s - early_s) / 0.6)
            width_s = width_s or float(np.ptp(observed.time_s)) / len(observed.time_s)
            if "start_s" in self.free and not fronts:
                above_s = [early_s - 4 * width_s] * 3
            elif seen_s <= (above_s[0] if fronts else self.inlet.time_s[0]):
                raise InputError(
                    f"The curve at {observed.name} rises before the tracer can have reached it. "
                    "Check the start time, the distances and the loggers' clocks."
                )
            travel_s = max(half_s - above_s[-1], (seen_s - above_s[-1]) / 2, width_s / 10)
            early_s = min(max(early_s - above_s[0], travel_s / 20), travel_s)
            width_s = min(width_s, travel_s * 4)
            finest_s = _finest_s(observed, width_s, gap_s)
            fronts.append(FrontShape(early_s, travel_s, width_s, finest_s, gap_s, half_s))
            above_s = above_s if self.uniform else times_s
        return fronts

    def _ranges(self, station: int) -> dict[str, Range]:
        """Wide enough for any stream that could have made this front."""
        observed, front, held = self.observed[station], self.fronts[station], self.held[station]
        length_m, rate = self.lengths_m[station], 1 / front.half_s
        first = self.fronts[0]
        earliest_s = first.clock_s - _LONGEST_UNKNOWN_TRAVEL * first.width_s
        slow_or_fast = Range(1e-3 * rate, 300 * rate)
        ranges = {
            "amplitude": Range(1e-20, 1e20),
            "velocity_m_s": Range(length_m * rate / 30, length_m / front.early_s * 30),
            "dispersion_m2_s": Range(length_m**2 * rate * 2e-5, length_m**2 / front.early_s * 3),
            "exchange_per_s": slow_or_fast,
            "storage_ratio": Range(1e-3, 30.0),
            "start_s": Range(earliest_s, first.clock_s, 5 * first.width_s),
            "stop_s": Range(earliest_s, float(observed.time_s[-1]), 5 * first.width_s),
            "background": Range(-math.inf, math.inf, observed.height),
            "inflow_per_m": Range(0.0, 10 / length_m, 1 / length_m),
            "decay_per_s": Range(0.0, 30 * rate, rate),
            "storage_decay_per_s": Range(0.0, 300 * rate, rate),
            "sorption_per_s": slow_or_fast,
            "sorption_capacity": Range(1e-3, 300.0),
            "benthic_uptake_per_s": slow_or_fast,
            "benthic_release_per_s": slow_or_fast,
        }
        if "start_s" not in self.free:
            stop = ranges["stop_s"]
            ranges["stop_s"] = Range(float(self.inlet.time_s[0]), stop.upper, stop.unit)
        return {
            name: Range(held[name], held[name], limits.unit) if name in held else limits
            for name, limits in ranges.items()
            if name in ALWAYS or name in held or name in self.free
        }


def _finest_s(observed: Observed, width_s: float, gap_s: float) -> float:
    foot_s, early_s, _ = observed.rise_times_s(0.03, 0.1, 0.5)
    # Under strong storage, the little tracer that escapes it makes a small sharp step at the foot.
    if early_s - foot_s < width_s / 4:
        width_s = max(early_s - foot_s, width_s / 10)
    return width_s / 2 if width_s < 1.5 * gap_s else width_s


def _inlet_rise_times_s(inlet: Inlet) -> list[float]:
    excess = inlet.values if inlet.shape == "pulses" else inlet.values - inlet.background
    peak = excess.max()
    if not peak > 0:
        raise InputError("The inlet never rises above its background. Check the upstream curve.")
    if inlet.shape == "linear":
        return rise_times_s(inlet.time_s, excess / peak, *_RISE_SHARES)
    return [float(inlet.time_s[(excess >= share * peak).argmax()]) for share in _RISE_SHARES]
