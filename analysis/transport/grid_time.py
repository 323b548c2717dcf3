"""The inlet as the grid solver feeds it, and the steps in time that follow its changes."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mariotte.analysis.curve import Array
from mariotte.analysis.transport.grid_mesh import Mesh
from mariotte.analysis.transport.model import Flow, Inlet

# Beyond this many, the smaller changes of an inlet are averaged over the step they fall in.
_MOST_ALIGNED_CHANGES = 2000
_CALM_STEPS = 3
_LEAST_SHARE = 0.02
_MOST_STEPS = 200_000
# Changes closer than this share of a step happen together.
_INSTANT = 1e-4


class Step(NamedTuple):
    start_s: float
    end_s: float
    after_jump: bool


class _Changes(NamedTuple):
    time_s: Array
    share: Array
    """Of the whole range."""


def inlet_value(inlet: Inlet, time_s: Array) -> Array:
    """An instant slug has no value at any one time, so pulses give the background."""
    if inlet.shape == "pulses" or not len(inlet.time_s):
        return np.full_like(time_s, inlet.background)
    if inlet.shape == "linear":
        return np.interp(time_s, inlet.time_s, inlet.values, left=inlet.background)
    held = np.append(inlet.background, inlet.values)
    return held[np.searchsorted(inlet.time_s, time_s, "right")]


def inlet_means(inlet: Inlet, edges_s: Array) -> Array:
    """The exact mean between each pair of edges, so that no mass is lost however long the step."""
    inside = (inlet.time_s >= edges_s[0]) & (inlet.time_s < edges_s[-1])
    knots_s = np.union1d(edges_s, inlet.time_s[inside])
    amounts = inlet_value(inlet, (knots_s[:-1] + knots_s[1:]) / 2) * np.diff(knots_s)
    if inlet.shape == "pulses":
        np.add.at(amounts, np.searchsorted(knots_s, inlet.time_s[inside]), inlet.values[inside])
    return np.add.reduceat(amounts, np.searchsorted(knots_s, edges_s[:-1])) / np.diff(edges_s)


def plan_steps(
    inlet: Inlet, flows: Sequence[Flow], mesh: Mesh, end_s: float, growth: float
) -> list[Step]:
    """From the first change to ``end_s``: short while a front is passing, and longer after."""
    changes, jumps_s = _inlet_changes(inlet)
    most = None if inlet.shape == "pulses" else _MOST_ALIGNED_CHANGES
    largest_s = changes.time_s[np.argsort(-changes.share)[:most]]
    flow_changes = _flow_changes(flows)
    edges_s = np.unique(np.concatenate([changes.time_s[:1], largest_s, flow_changes.time_s]))
    edges_s = edges_s[edges_s < end_s]
    if not len(edges_s):
        return []
    shortest_s = np.maximum(mesh.step_s, (end_s - edges_s[0]) / _MOST_STEPS)
    step_s = _pace([changes, flow_changes], shortest_s, mesh.passed_s, growth)
    instant_s = _INSTANT * shortest_s.min()
    edges_s = edges_s[np.diff(edges_s, prepend=-math.inf) > instant_s]
    edges_s = np.append(edges_s, max(end_s, edges_s[-1] + instant_s))
    jumped = np.diff(np.searchsorted(jumps_s, edges_s)) > 0
    steps = []
    for (start_s, stop_s), jump in zip(itertools.pairwise(edges_s), jumped, strict=True):
        marks_s = _marks(start_s, stop_s, lambda time_s: step_s(time_s + instant_s))
        # Damping is only first order, so it is kept for jumps that are followed by calm.
        damped = bool(jump) and (inlet.shape == "pulses" or len(marks_s) > _CALM_STEPS)
        steps += [Step(a, b, damped and a == start_s) for a, b in itertools.pairwise(marks_s)]
    return steps


def _pace(
    changes: Sequence[_Changes], shortest_s: Array, passed_s: Array, growth: float
) -> Callable[[float], float]:
    """The step that suits every station at a time."""
    time_s, shares = np.concatenate(changes, axis=1)
    order = np.argsort(time_s)
    time_s, total = time_s[order], np.append(0.0, np.cumsum(shares[order]))

    def step_s(now_s: float) -> float:
        count = np.searchsorted(time_s, now_s, "right")
        latest_s = time_s[count - 1]
        # The error goes with the step's square and with the size of the fronts on their way.
        moving = total[count] - total[np.searchsorted(time_s, latest_s - passed_s)]
        busy_s = shortest_s / np.sqrt(np.clip(moving, _LEAST_SHARE, 1.0))
        return float((busy_s + growth * np.maximum(now_s - latest_s - passed_s, 0)).min())

    return step_s


def _marks(start_s: float, stop_s: float, step_s: Callable[[float], float]) -> list[float]:
    marks_s = [start_s]
    while (count := math.ceil((stop_s - marks_s[-1]) / step_s(marks_s[-1]))) > 1:
        marks_s.append(marks_s[-1] + (stop_s - marks_s[-1]) / count)
    return [*marks_s, stop_s]


def _inlet_changes(inlet: Inlet) -> tuple[_Changes, Array]:
    """The changes, and the times of those that are jumps."""
    if inlet.shape == "pulses":
        sizes = np.abs(inlet.values)
        span = sizes.max(initial=0.0)
    else:
        sizes = np.abs(np.diff(inlet.values, prepend=inlet.background))
        span = np.ptp(np.append(inlet.values, inlet.background))
    jumps = sizes > 0
    if inlet.shape == "linear":
        jumps &= np.diff(inlet.time_s, prepend=inlet.time_s[:1]) == 0
        sizes = np.maximum(sizes, np.append(sizes[1:], 0.0))
    return _Changes(inlet.time_s[sizes > 0], sizes[sizes > 0] / span), inlet.time_s[jumps]


def _flow_changes(flows: Sequence[Flow]) -> _Changes:
    discharge_m3_s = np.array([flow.discharge_m3_s.mean() for flow in flows])
    shares = np.abs(np.diff(discharge_m3_s)) / discharge_m3_s.max(initial=0.0)
    return _Changes(np.array([flow.time_s for flow in flows[1:]]), shares)
