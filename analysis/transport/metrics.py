"""The figures that reaches are compared by. Each formula works on plain numbers and on `Dual`."""

from typing import Any

from mariotte.analysis.transport.dual import exp

STANDARD_LENGTH_M = 200.0

NEED_STORAGE = frozenset(
    {
        "exchange_per_s",
        "storage_ratio",
        "storage_decay_per_s",
        "storage_residence_s",
        "exchange_length_m",
        "retention_s_m",
        "damkohler",
        "fmed",
        "fmed200",
        "storage_area_m2",
        "exchange_flux_m2_s",
    }
)
NEED_DISTANCE = frozenset(
    {
        "velocity_m_s",
        "dispersion_m2_s",
        "inflow_per_m",
        "exchange_length_m",
        "retention_s_m",
        "fmed200",
        "area_m2",
        "storage_area_m2",
        "exchange_flux_m2_s",
        "inflow_m2_s",
    }
)
SHARES = ("fmed", "fmed200")


def reach_metrics(
    length_m: float, velocity: Any, dispersion: Any, exchange: Any, ratio: Any
) -> dict[str, Any]:
    travel = length_m / velocity
    exchanges = exchange * travel
    residence = ratio / exchange
    exchange_length = velocity / exchange
    stored_share = ratio / (ratio + 1.0)
    return {
        "travel_time_s": travel,
        "peclet": velocity * length_m / dispersion,
        "storage_residence_s": residence,
        "exchange_length_m": exchange_length,
        "retention_s_m": residence / exchange_length,
        "damkohler": exchanges / stored_share,
        "fmed": (1.0 - exp(-exchanges)) * stored_share,
        "fmed200": (1.0 - exp(exchanges * (-STANDARD_LENGTH_M / length_m))) * stored_share,
    }


def per_discharge(
    length_m: float, station_m: float, velocity: Any, exchange: Any, ratio: Any, inflow_per_m: Any
) -> dict[str, Any]:
    """The figures that grow with discharge, for 1 m³/s at ``station_m`` into the reach."""
    at_top = 1.0 / (inflow_per_m * station_m + 1.0)
    area = at_top * (inflow_per_m * (length_m / 2) + 1.0) / velocity
    figures = {
        "area_m2": area,
        "storage_area_m2": area * ratio,
        "exchange_flux_m2_s": area * exchange,
    }
    return figures | ({"inflow_m2_s": inflow_per_m * at_top} if inflow_per_m else {})
