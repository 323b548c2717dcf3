"""How far the two mixing models differ on one storm: the descriptors of Butturini and others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mariotte.analysis.curve import Array
from mariotte.analysis.storms.limbs import is_constant, scaled, turn_and_area


@dataclass(frozen=True, eq=False)
class ModelRun:
    """One model through time. Water and solute held count the stream and the store."""

    flow_m3_s: Array
    concentration_mg_l: Array
    water_held_m3: Array
    solute_held_g: Array
    sediment_g: Array


@dataclass(frozen=True)
class Descriptors:
    """The interface model against the plain one. None where a concentration never changes."""

    r: float | None = None
    """Correlation of their concentrations."""
    delta_rp: float | None = None
    """``area_ratio``, negative if the loops turn opposite ways and 0 if one is ambiguous."""
    delta_c_rel: float | None = None
    """Ratio of their ranges of concentration."""
    area_ratio: float | None = None


def compare_runs(plain: Sequence[ModelRun], interface: Sequence[ModelRun]) -> list[Descriptors]:
    """Equations 7 and 8, for pairs of runs on one time axis."""
    (plain_c, plain_turn, plain_area), (c, turn, area) = _loops(plain), _loops(interface)
    with np.errstate(divide="ignore", invalid="ignore"):
        covariance = np.mean((c - c.mean(1)[:, None]) * (plain_c - plain_c.mean(1)[:, None]), 1)
        r = np.clip(covariance / (c.std(1) * plain_c.std(1)), -1, 1)
        area_ratio = area / plain_area
        delta_rp = np.where(turn * plain_turn == 0, 0, turn * plain_turn * area_ratio)
        table = np.array([r, delta_rp, np.ptp(c, 1) / np.ptp(plain_c, 1), area_ratio])
    table[:, is_constant(c) | is_constant(plain_c)] = np.nan
    return [
        Descriptors(*(x if math.isfinite(x) else None for x in row)) for row in table.T.tolist()
    ]


def _loops(runs: Sequence[ModelRun]) -> tuple[Array, Array, Array]:
    flow = np.array([run.flow_m3_s for run in runs])
    concentration = np.array([run.concentration_mg_l for run in runs])
    return concentration, *turn_and_area(scaled(flow), scaled(concentration))
