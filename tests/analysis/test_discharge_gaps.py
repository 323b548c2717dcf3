"""The laptop dies on the rise, the pump's lease runs out, and logging resumes on the fall."""

import numpy as np
import pytest

from mariotte.analysis import Curve, Injection, Reach, Stream, analyze_release, simulate_transport
from mariotte.analysis.species import Concentration
from mariotte.analysis.transport import inlets

DISCHARGE = 0.008


@pytest.mark.parametrize(
    ("died_s", "down_s", "until_s"),
    [(950, 1000, 40), (950, 1400, 5000), (1200, 1400, 200), (1200, 1700, 400), (1450, 1000, 40)],
)
def test_a_top_that_was_never_seen_is_not_claimed(died_s, down_s, until_s):
    stream = Stream(
        DISCHARGE, (Reach(100, 0.077, 0.1, storage_area_m2=0.023, exchange_per_s=4.7e-4),)
    )
    time_s = np.r_[np.arange(-600, died_s, 5.0), died_s + down_s + np.arange(0, until_s, 5.0)]
    stop_s = died_s + 240
    added = (
        1e-6 * 238_000 / DISCHARGE * simulate_transport(stream, inlets.step(0, stop_s), 100, time_s)
    )
    values = 5 + added + np.random.default_rng(0).normal(0, 0.05, len(time_s))
    injection = Injection(
        "constant",
        start_s=0,
        stop_s=stop_s,
        rate_m3_s=1e-6,
        injectate=Concentration(238_000, "NaCl"),
    )
    curve = Curve("lower", time_s, values, unit="mg/L", species="NaCl", distance_m=100)

    (station,) = analyze_release([curve], injection, fit=False).stations
    found = station.discharge_m3_s
    assert found is None or (DISCHARGE in found and station.provisional)
