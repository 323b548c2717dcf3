"""The public forward run."""

import numpy as np
import pytest

from mariotte.analysis import Flow, Inlet, InputError, Monod, Sorbent, simulate_transport
from support.reaches import LENGTH, stream

PUMP = Inlet([0, 4000], [1, 0])
TIME_S = [1000, 2000, 5200]


@pytest.mark.parametrize(
    ("changes", "flows"),
    [
        ({"monod": Monod(1, 1e4)}, []),
        ({"decay_per_s": 1e-4, "area_m2": 5}, [Flow(0, [0, LENGTH], 0.02, 0.2)]),
    ],
    ids=["Monod far below saturation", "flow that never changes"],
)
def test_the_grid_is_used_where_it_is_needed(changes, flows):
    exact = simulate_transport(stream(decay_per_s=1e-4), PUMP, LENGTH, TIME_S)
    curve = simulate_transport(stream(**changes), PUMP, LENGTH, TIME_S, flows=flows)
    assert curve == pytest.approx(exact, abs=1e-3)


def test_a_misspelt_shape_is_refused():
    with pytest.raises(InputError, match="steps, linear or pulses"):
        Inlet([0], [1], shape="step")


@pytest.mark.parametrize(
    ("changes", "flow", "cause"),
    [
        ({"dispersion_m2_s": -1}, ([0, 100], 0.02, 0.2), "dispersion_m2_s above zero"),
        ({"dispersion_m2_s": np.inf}, ([0, 100], 0.02, 0.2), "dispersion_m2_s above zero"),
        ({"monod": Monod(1, 0)}, ([0, 100], 0.02, 0.2), "half_saturation"),
        ({"sorbents": (Sorbent(-1, 1),)}, ([0, 100], 0.02, 0.2), "sorption"),
        ({}, ([0, 100], [0.02, 0.02, 0.02], 0.2), "one value for each distance"),
        ({}, ([100, 0], 0.02, 0.2), "ascending"),
        ({}, ([0, 100], np.nan, 0.2), "missing value"),
        ({}, ([0, 100], 0.02, 0), "areas above zero"),
    ],
)
def test_the_grid_is_not_given_an_impossible_stream(changes, flow, cause):
    with pytest.raises(InputError, match=cause):
        simulate_transport(stream(**changes), PUMP, LENGTH, TIME_S, flows=[Flow(0, *flow)])
