"""A stream as the transient storage model sees it. All in SI units."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from mariotte.analysis.curve import Array
from mariotte.analysis.errors import InputError

Shape = Literal["steps", "linear", "pulses"]


@dataclass(frozen=True)
class Sorbent:
    """Kinetic sorption from the channel: adds ``capacity · k s / (s + k)`` to the loss term."""

    rate_per_s: float
    capacity: float
    """ρ Kd: sorbed over dissolved mass at equilibrium."""


@dataclass(frozen=True)
class Monod:
    """Uptake of ``max_rate · C / (half_saturation + C)``, in concentration per second."""

    max_rate: float
    half_saturation: float


@dataclass(frozen=True)
class Reach:
    """A length of stream with uniform properties."""

    length_m: float
    area_m2: float
    dispersion_m2_s: float
    _: KW_ONLY
    storage_area_m2: float = 0.0
    exchange_per_s: float = 0.0
    inflow_m2_s: float = 0.0
    outflow_m2_s: float = 0.0
    inflow_concentration: float = 0.0
    decay_per_s: float = 0.0
    storage_decay_per_s: float = 0.0
    sorbents: tuple[Sorbent, ...] = ()
    storage_sorption_per_s: float = 0.0
    """Draws the storage zone towards ``storage_background``."""
    storage_background: float = 0.0
    benthic_uptake_per_s: float = 0.0
    benthic_release_per_s: float = 0.0
    monod: Monod | None = None
    storage_monod: Monod | None = None


@dataclass(frozen=True)
class Stream:
    """Reaches from the injection down. The last one goes on below its end."""

    discharge_m3_s: float
    """At the top."""
    reaches: tuple[Reach, ...]


@dataclass(frozen=True, eq=False, init=False)
class Inlet:
    """The concentration imposed at the top. Before it begins, the stream is steady."""

    time_s: Array
    values: Array
    shape: Shape
    """``steps`` holds each value until the next time, and ``linear`` joins them; both keep the
    last value for ever. With ``pulses``, each value is the time integral of an instant slug."""
    background: float
    """The concentration before the first time."""

    def __init__(
        self,
        time_s: ArrayLike,
        values: ArrayLike,
        *,
        shape: Shape = "steps",
        background: float = 0.0,
    ) -> None:
        if shape not in get_args(Shape):
            raise InputError(f"An inlet has no shape {shape!r}. Use steps, linear or pulses.")
        vars(self).update(
            time_s=as_seconds(time_s), values=_numbers(values), shape=shape, background=background
        )


@dataclass(frozen=True, eq=False, init=False)
class Flow:
    """Unsteady flow: what holds along the stream from ``time_s`` until the next ``Flow``.

    It takes the place of the stream's discharge and of its reaches' areas, inflows and outflows.
    Give one value for each distance, or one for all.
    """

    time_s: float
    distance_m: Array
    """Ascending. Discharge and area are joined linearly between these places."""
    discharge_m3_s: Array
    area_m2: Array
    inflow_m2_s: Array
    """Each inflow, and its concentration, applies from the place before down to its own."""
    inflow_concentration: Array

    def __init__(
        self,
        time_s: float,
        distance_m: ArrayLike,
        discharge_m3_s: ArrayLike,
        area_m2: ArrayLike,
        *,
        inflow_m2_s: ArrayLike = 0.0,
        inflow_concentration: ArrayLike = 0.0,
    ) -> None:
        places_m = _numbers(distance_m)

        def at_places(given: ArrayLike) -> Array:
            values = _numbers(given)
            if len(values) not in (1, len(places_m)):
                raise InputError(
                    f"The flow at {time_s:g} s has {len(places_m)} distances and {len(values)} "
                    "values. Give one value for each distance, or one for all."
                )
            return np.resize(values, len(places_m))

        vars(self).update(
            time_s=time_s,
            distance_m=places_m,
            discharge_m3_s=at_places(discharge_m3_s),
            area_m2=at_places(area_m2),
            inflow_m2_s=at_places(inflow_m2_s),
            inflow_concentration=at_places(inflow_concentration),
        )


def as_seconds(time_s: ArrayLike) -> Array:
    """numpy would turn timestamps into microseconds, and say nothing."""
    times = np.array(time_s, copy=None, ndmin=1)
    if times.dtype.kind not in "iuf":
        raise InputError(
            "Give times as numbers of seconds, as in (times - times.min()).total_seconds()."
        )
    return times.astype(float, copy=False)


def _numbers(values: ArrayLike) -> Array:
    return np.asarray(values, float).ravel()
