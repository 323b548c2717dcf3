"""A stream as the transient storage model sees it. All in SI units."""

from dataclasses import dataclass
from typing import Literal

from mariotte.analysis.curve import Array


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


@dataclass(frozen=True, eq=False)
class Inlet:
    """The concentration imposed at the top. Before it begins, the stream is steady."""

    time_s: Array
    values: Array
    shape: Literal["steps", "linear", "pulses"] = "steps"
    """``steps`` holds each value until the next time, and ``linear`` joins them; both keep the
    last value for ever. With ``pulses``, each value is the time integral of an instant slug."""
    background: float = 0.0
    """The concentration before the first time."""


@dataclass(frozen=True, eq=False)
class Flow:
    """Unsteady flow: what holds along the stream from ``time_s`` until the next ``Flow``.

    It takes the place of the stream's discharge and of its reaches' areas, inflows and outflows.
    """

    time_s: float
    distance_m: Array
    """Ascending. Discharge and area are joined linearly between these places."""
    discharge_m3_s: Array
    area_m2: Array
    inflow_m2_s: Array
    """Each inflow, and its concentration, applies from the place before down to its own."""
    inflow_concentration: Array
