"""What is known of the release that the samples belong to."""

from dataclasses import dataclass, field
from typing import TypedDict

from mariotte.analysis.errors import InputError
from mariotte.analysis.injection import Injection
from mariotte.analysis.results import Estimate
from mariotte.analysis.species import Concentration, Mass, conducts_like_nacl
from mariotte.analysis.stations.result import StationResult
from mariotte.analysis.units import MICROSIEMENS
from mariotte.analysis.uptake.options import NutrientOptions
from mariotte.analysis.uptake.statistics import if_known, inverse, mean_of_related, product

SAME_PLACE_M = 1.0


class ReachMeans(TypedDict):
    """The keywords that every method takes."""

    discharge_m3_s: Estimate | None
    width_m: Estimate | None
    water_velocity_m_s: Estimate | None


@dataclass(frozen=True, eq=False)
class NutrientRelease:
    injection: Injection = field(default_factory=Injection)
    distance_m: float | None = None
    """Of the station that was sampled through time."""
    factor: float | None = None
    stations: tuple[StationResult, ...] = ()
    """The probes that saw the tracer, from the top down."""
    width_m: Estimate | None = None
    depth_m: float | None = None

    def station_at(self, distance_m: float) -> StationResult | None:
        near = (s for s in self.stations if abs((s.distance_m or 0) - distance_m) <= SAME_PLACE_M)
        return next(near, None)

    def means(self, options: NutrientOptions) -> ReachMeans:
        """Flags come first, then what the probes and transects gave."""
        discharge = if_known("--discharge", options.discharge_m3_s)
        discharge = discharge or self._gauged_m3_s(options.added)
        width = if_known("--width", options.width_m) or self.width_m
        velocity = if_known("--velocity", options.water_velocity_m_s)
        if not (velocity or options.depth_m):
            velocity = mean_of_related(s.fit.velocity_m_s for s in self.stations if s.fit)
        depth_m = options.depth_m or self.depth_m
        if not velocity and discharge and width and depth_m:
            velocity = product(discharge, inverse(width.scaled(depth_m)))
        return ReachMeans(discharge_m3_s=discharge, width_m=width, water_velocity_m_s=velocity)

    def _salt_with(self, added: Mass | Concentration) -> Mass | Concentration | None:
        """The tracer that the nutrient was mixed with."""
        if isinstance(added, Concentration):
            return self.injection.injectate
        return next((slug.mass for slug in self.injection.slugs if slug.mass), None)

    def _gauged_m3_s(self, added: Mass | Concentration | None) -> Estimate | None:
        """The probes' discharge knows only of the tracer, but the nutrient's salt conducts too."""
        discharge = mean_of_related(station.discharge_m3_s for station in self.stations)
        salt = added and self._salt_with(added)
        if not (discharge and added and salt) or added == salt or self.injection.injectate_us_cm:
            return discharge
        if self.stations[-1].unit != MICROSIEMENS:
            return discharge
        return discharge.scaled(1 + as_nacl(added) / as_nacl(salt)) if as_nacl(salt) else discharge


def amount_of(added: Mass | Concentration) -> float:
    """In g, or in mg/L."""
    return added.kg * 1000 if isinstance(added, Mass) else added.mg_l


def as_nacl(added: Mass | Concentration) -> float:
    """The amount of NaCl that conducts as well. One whose conductivity is not known adds none."""
    try:
        return amount_of(added) * conducts_like_nacl(added.species)
    except InputError:
        return 0.0
