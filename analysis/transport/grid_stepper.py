"""One step in time on a grid: Crank-Nicolson, with the pools eliminated before the solve."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgttrf, dgttrs

from mariotte.analysis.curve import Array
from mariotte.analysis.errors import MariotteError
from mariotte.analysis.transport.grid_cells import Cells

# Ahead of a front the solution underflows, and subnormal numbers make arithmetic crawl.
_TRACE = 1e-150
_MONOD_PASSES_IN_A_STEP = 2
_MOST_MONOD_PASSES = 5000


class GridState(NamedTuple):
    channel: Array
    pools: Array


class Transport:
    """Advection, dispersion, inflow and decay in the channel, as a tridiagonal operator."""

    def __init__(self, cells: Cells, outlet_flux: float = 0.0) -> None:
        """``outlet_flux`` is D dC/dx at the last face."""
        self.cells = cells
        volume_m3 = cells.area_m2 * cells.widths_m
        discharge = cells.discharge_m3_s
        to_face = 2 * cells.area_m2 * cells.dispersion_m2_s / cells.widths_m
        # The value at a face is the one that makes the dispersive flux the same on both sides.
        self.lower_share = to_face[1:] / (to_face[:-1] + to_face[1:])
        across = to_face[:-1] * self.lower_share
        inner = discharge[1:-1]
        # Leaning too far downstream would amplify ripples where the channel changes sharply.
        carried = np.minimum(inner * self.lower_share, inner / 2 + across)
        self.from_above = np.append(discharge[0] + to_face[0], across + inner - carried) / volume_m3
        self.from_below = np.append(across - carried, 0.0) / volume_m3
        dilution_per_s = cells.inflow_m2_s / cells.area_m2
        self.loss_per_s = self.from_above + self.from_below + dilution_per_s + cells.decay_per_s
        self.source = dilution_per_s * cells.inflow_concentration + _TRACE
        self.outlet_rise = outlet_flux * cells.area_m2[-1] / to_face[-1]
        self.source[-1] += self.outlet_rise * (to_face[-1] - discharge[-1]) / volume_m3[-1]


class _Implicit:
    """A backward Euler step, factorised once. One of infinite length gives the steady state."""

    def __init__(self, transport: Transport, step_s: float, near: GridState | None = None) -> None:
        """Monod uptake is taken as first-order loss at the concentrations of ``near``."""
        cells = transport.cells
        self._inertia = 1 / step_s
        loss_per_s = self._inertia + transport.loss_per_s
        pool_loss_per_s = self._inertia + cells.filling_per_s + cells.pool_decay_per_s
        if near is not None:
            present = np.maximum([near.channel, near.pools[0]], 0.0)
            uptake_per_s = cells.max_uptake / (cells.half_saturation + present)
            loss_per_s += uptake_per_s[0]
            pool_loss_per_s[0] += uptake_per_s[1]
        # A pool that nothing enters or leaves has no steady state, and is taken as empty.
        memory_s = 1 / np.where(pool_loss_per_s == 0, np.inf, pool_loss_per_s)
        self._kept = self._inertia * memory_s
        self._taken = cells.filling_per_s * memory_s
        self._supplied = cells.pool_source * memory_s
        self._exchange_per_s = cells.exchange_per_s
        self._source = transport.source
        self._from_inlet = transport.from_above[0]
        diagonal = loss_per_s + (cells.exchange_per_s * (1 - self._taken)).sum(axis=0)
        factors = dgttrf(-transport.from_above[1:], diagonal, -transport.from_below[:-1])
        if factors[5]:
            raise MariotteError("Solute has no way out of this stream. Give it some discharge.")
        self._factors = factors[:5]

    def __call__(self, state: GridState, inlet: float) -> GridState:
        pools = self._kept * state.pools + self._supplied
        known = self._inertia * state.channel + self._source
        for returned in self._exchange_per_s * pools:
            known += returned
        known[0] += self._from_inlet * inlet
        channel = dgttrs(*self._factors, known, overwrite_b=True)[0]
        pools += self._taken * channel
        return GridState(channel, pools)


class Stepper:
    """Steps of one length, in one flow."""

    def __init__(self, transport: Transport, step_s: float) -> None:
        self.transport = transport
        self.step_s = step_s
        saturates = transport.cells.max_uptake.any()
        self._linear = None if saturates else _Implicit(transport, step_s / 2)

    def advance(self, state: GridState, inlet: float) -> GridState:
        """A Crank-Nicolson step. ``inlet`` is the mean concentration at the top during it."""
        middle = self.half_step(state, inlet)
        return GridState(2 * middle.channel - state.channel, 2 * middle.pools - state.pools)

    def half_step(self, state: GridState, inlet: float) -> GridState:
        """Backward Euler. A few of these after a jump damp what Crank-Nicolson leaves ringing."""
        if self._linear:
            return self._linear(state, inlet)
        after = state
        for _ in range(_MONOD_PASSES_IN_A_STEP):
            after = _Implicit(self.transport, self.step_s / 2, near=after)(state, inlet)
        return after


def clean_water(cells: Cells) -> GridState:
    return GridState(np.zeros_like(cells.area_m2), np.zeros_like(cells.filling_per_s))


def steady_state(transport: Transport, inlet: float) -> GridState:
    state = clean_water(transport.cells)
    if not transport.cells.max_uptake.any():
        return _Implicit(transport, math.inf)(state, inlet)
    for _ in range(_MOST_MONOD_PASSES):
        before, state = state, _Implicit(transport, math.inf, near=state)(state, inlet)
        if all(
            abs(a - b).max() <= 1e-11 * abs(a).max() for a, b in zip(state, before, strict=True)
        ):
            break
    return state
