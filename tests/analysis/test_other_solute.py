import numpy as np
import pytest

from mariotte.analysis import Curve, Injection, analyze_release, parse_concentration


def test_a_nutrient_probe_is_not_taken_for_the_tracer():
    time_s = np.arange(0, 4000, 10.0)
    rise = 1 / (1 + np.exp(-(time_s - 1000) / 60)) + np.random.default_rng(0).normal(0, 0.003, 400)
    curves = [
        Curve("salt", time_s, 2 + 10 * rise, unit="mg/L", species="Cl", distance_m=50),
        Curve("nitrate", time_s, 0.1 + 0.2 * rise, unit="mg/L", species="N", distance_m=50),
    ]
    brine = parse_concentration("100 g/L Cl")
    injection = Injection("constant", start_s=600, rate_m3_s=1e-6, injectate=brine)
    salt, nitrate = analyze_release(curves, injection).stations

    assert salt.discharge_m3_s.value == pytest.approx(1e-6 * 100_000 / 10, rel=0.02)
    assert (nitrate.discharge_m3_s, nitrate.fit) == (None, None)
    assert [notice.code for notice in nitrate.notices] == ["other_solute"]
