import math

import numpy as np
import pandas as pd
import pytest

from mariotte import analysis
from mariotte.analysis import Estimate, InputError, Monod, NutrientCurve, Sorbent, Uptake
from mariotte.analysis.transport import inlets
from mariotte.analysis.transport.fit import fit_station
from mariotte.analysis.uptake.monod import fit_monod
from support import nutrients

MEANS = {"discharge_m3_s": 0.004, "width_m": 1.25, "water_velocity_m_s": 0.05}
ZERO = {"conservative_background": 0.0, "ambient_mg_l": 0.0}
SLUG = inlets.slug(0, 6e4)


def codes(result):
    return {notice.code for notice in result.notices}


def test_a_profile_is_corrected_for_background_and_dilution():
    profile = analysis.plateau_uptake(*nutrients.profile(80.0), **MEANS)
    uptake = profile.uptake
    assert uptake.length_m.value == pytest.approx(80)
    assert uptake.velocity_m_s.value == pytest.approx(0.004 / 1.25 / 80)
    assert uptake.areal_mg_m2_d.value == pytest.approx(4e-5 * 10 * 86400)
    assert uptake.rate_per_s.value == pytest.approx(0.05 / 80)
    assert profile.sites[-1].discharge_m3_s.value == pytest.approx(0.004 * 1.4 / 1.04)
    assert profile.balance.retained_share.value == pytest.approx(1 - math.exp(-180 / 80))
    assert not profile.notices


def test_the_pump_gives_discharge_along_the_reach():
    profile = analysis.plateau_uptake(*nutrients.profile(), tracer_flux=12 * 0.003)
    assert profile.sites[0].discharge_m3_s.value == pytest.approx(0.003 * 1.04)
    assert profile.inflow_m2_s == pytest.approx(0.003 * 0.002)


@pytest.mark.parametrize("sites", [4, 6])
def test_the_interval_holds_the_true_length_in_a_gaining_stream(sites):
    noise = nutrients.laboratory(np.random.default_rng(sites))
    found = (
        analysis.plateau_uptake(*nutrients.profile(120, sites, noise=noise)) for _ in range(200)
    )
    assert 0.90 <= np.mean([1 / 120 in each.uptake.loss_per_m for each in found]) <= 0.99


def test_no_measurable_uptake_is_a_result():
    noise = nutrients.laboratory(np.random.default_rng(0))
    found = [analysis.plateau_uptake(*nutrients.profile(1e6, noise=noise)) for _ in range(60)]
    bounded = [each for each in found if each.uptake.length_m is None]
    assert len(bounded) >= 55  # One in forty is significant by chance.
    assert all("no_measurable_uptake" in codes(each) for each in bounded)
    assert 500 < np.median([each.uptake.length_at_least_m or np.inf for each in bounded]) < 5000


def test_a_stray_bottle_is_named_and_medians_ignore_it():
    noise = nutrients.laboratory(np.random.default_rng(0), 0, 0.01)
    distance_m, tracer, nutrient, before = nutrients.profile(noise=noise)
    nutrient[-1] *= 3
    assert "stray_replicate" in codes(analysis.plateau_uptake(distance_m, tracer, nutrient, before))
    robust = analysis.plateau_uptake(distance_m, tracer, nutrient, before, medians=True)
    assert robust.uptake.length_m.value == pytest.approx(90, rel=0.05)


@pytest.mark.parametrize(
    ("reach", "area_m2", "width_m", "ambient", "k", "kc", "table"),
    [
        ((152, 0.050, 0.0180 / 60, 0.110 / 0.068), 0.068, 1.13, 0.0117, 0.0136, 0.0076,
         (73, 41.2, 132, 23.0, 0.023, 166, 18.2, 0.0112, 0.44, 0.92)),
        ((107, 0.083, 0.0252 / 60, 0.090 / 0.067), 0.067, 1.12, 0.0037, 0.0133, 0.0068,
         (75.0, 20.8, 146, 10.6, 0.034, 154, 10.1, 0.024, 0.49, 0.70)),
    ],
)  # fmt: skip
def test_table_2_of_thomas(reach, area_m2, width_m, ambient, k, kc, table):
    length_m, u, *storage = reach
    means = {"discharge_m3_s": u * area_m2, "width_m": width_m, "water_velocity_m_s": u}
    split = analysis.zone_uptake(Uptake(k, **means, ambient_mg_l=ambient), kc, length_m, *storage)
    found = [split.whole.length_m.value, split.whole.areal_mg_m2_d.value]
    for zone, rate in (
        (split.channel, split.decay_per_s),
        (split.storage, split.storage_decay_per_s),
    ):
        found += [zone.length_m.value, zone.areal_mg_m2_d.value, 60 * rate.value]
    found += [split.storage_share, split.reaction_significance.value]
    # In May the printed parts of U do not sum to the whole, and storage's is 2.2% off.
    expected = [*table[:6], table[1] - table[3], *table[7:]]
    assert found == pytest.approx(expected, rel=0.02)
    assert found[6] == pytest.approx(table[6], rel=0.022)
    assert split.exact_storage_decay_per_s is None
    assert codes(split) == {"split_impossible"}


def test_the_exact_relation_returns_the_storage_rate():
    through_storage = 3e-4 * 2e-4 * 0.11 / (3e-4 * 0.068 + 2e-4 * 0.11)
    whole = Uptake(0.005 + through_storage / 0.05, water_velocity_m_s=0.05)
    split = analysis.zone_uptake(whole, 0.005, 152, 3e-4, 0.11 / 0.068)
    assert split.exact_storage_decay_per_s.value == pytest.approx(2e-4)


def test_no_zones_rate_reaches_below_zero():
    whole = Uptake(0.01, water_velocity_m_s=0.05)
    split = analysis.zone_uptake(whole, Estimate(0.005, -0.002, 0.012), 152, 3e-4, 1.6)
    rates = (split.decay_per_s, split.storage_decay_per_s, split.reaction_significance)
    assert [rate.low for rate in rates] == [0, 0, 0]


def test_the_ambient_interval_stops_at_zero():
    scattered = [0.0001, 0.001, 0.004]
    profile = analysis.plateau_uptake(
        [10, 50, 90] * 2, [0, 0, 0, 9, 9, 9], [*scattered, 0.09, 0.06, 0.04], np.arange(6) < 3
    )
    curve = NutrientCurve(50, range(6), [0, 0, 0, 9, 5, 1], [*scattered, 0.09, 0.05, 0.01])
    assert profile.uptake.ambient_mg_l.low == curve.ambient_mg_l.low == 0


def test_marked_backgrounds_need_no_time_and_keep_their_scatter():
    time_s, before = [np.nan] * 3 + [1, 2, 3, 4], np.arange(7) < 3
    nutrient = [0.009, 0.010, 0.011, 0.03, 0.09, 0.05, 0.02]
    curve = NutrientCurve(50, time_s, [2, 2, 2, 4, 9, 5, 3], nutrient, is_background=before)
    assert list(curve.conservative_rise) == [2, 7, 3, 1]
    assert curve.ambient_mg_l.low < curve.ambient_mg_l.value == 0.010 < curve.ambient_mg_l.high


def test_one_site_is_no_surer_than_the_injected_ratio():
    samples = ([50] * 6, [0, 0, 0, 10, 10, 10], [0, 0, 0, 4.999, 5, 5.001], np.arange(6) < 3)
    found = analysis.plateau_uptake(*samples, injected_ratio=Estimate(1, 0.9, 1.1)).uptake
    ends = [50 / math.log(2 * ratio) for ratio in (1.1, 0.9)]
    assert [found.length_m.low, found.length_m.high] == pytest.approx(ends, rel=1e-3)


def partition(time_s, tracer, nutrient, length_m=100):
    curve = NutrientCurve(length_m, time_s, tracer, nutrient, **ZERO)
    transport = fit_station(time_s, tracer, inlets.step(), length_m)
    return analysis.partition_uptake(curve, transport, 1.0)


def test_the_direct_fit_returns_both_rates_of_snake_den(shared):
    time_s = 60 * np.array([45, 55, 65, 80, 100, 125, 160, 200, 260, 340, 710])
    rows = pd.read_csv(shared / "reference" / "snake-den.csv").set_index("time_s").loc[time_s]
    found = partition(time_s, rows.conservative.to_numpy(), rows.reactive.to_numpy(), 152)
    rates = [60 * rate.value for rate in found.direct.rates.values()]
    assert rates == pytest.approx([0.023, 0.0112], rel=0.03)
    assert -0.5 < found.published_bias["storage_decay_per_s"] < -0.25


@pytest.fixture(scope="module")
def rising():
    time_s = nutrients.RISING_S
    nutrient = nutrients.curve(time_s, decay_per_s=3e-4, storage_decay_per_s=4e-4)
    return time_s, nutrients.curve(time_s), nutrient


def test_partitioning_a_curve_from_the_grid(rising):
    found = partition(*rising)
    assert [r.value for r in found.direct.rates.values()] == pytest.approx([3e-4, 4e-4], rel=0.03)
    truth = nutrients.steady_loss_per_m(3e-4, 4e-4)
    assert found.uptake.loss_per_m.value == pytest.approx(truth, rel=0.01)
    assert found.direct_reaction_significance.value == pytest.approx(4e-4 * 2000, rel=0.03)
    assert min(found.sensitivity, key=lambda trial: trial.rmse_mg_l).factor == 1


def test_partitioning_takes_a_fit_that_has_its_own_background(rising):
    time_s, tracer, nutrient = rising
    transport = analysis.fit_transport(
        pd.Series(tracer + 2, time_s), distance=100, start=0, background=2
    )
    found = analysis.partition_uptake(NutrientCurve(100, *rising, **ZERO), transport, 1.0)
    # By the last sample, all but exp(-αL/u) of the tracer has been in storage.
    assert found.stored_percent[-1] == pytest.approx(100 * (1 - math.exp(-1)), rel=0.01)
    with pytest.raises(InputError, match="distance"):
        analysis.partition_uptake(NutrientCurve(50, time_s, tracer, nutrient), transport, 1.0)


def test_a_plateau_that_was_not_sampled_is_projected(rising):
    found = partition(*(each[:9] for each in rising))
    assert "plateau_projected" in codes(found)
    truth = nutrients.steady_loss_per_m(3e-4, 4e-4)
    assert found.uptake.loss_per_m.value == pytest.approx(truth, rel=0.02)


def test_partitioning_says_when_it_does_not_apply(rising):
    time_s = np.arange(18, 70, 4) * 60.0
    tracer = nutrients.curve(time_s, exchange_per_s=0.0)
    tracer += np.random.default_rng(0).normal(0, 0.003, len(time_s))
    no_storage = partition(
        time_s, tracer, nutrients.curve(time_s, exchange_per_s=0, decay_per_s=3e-4)
    )
    no_uptake = partition(rising[0], rising[1], rising[1] * (1 + 0.01 * (-1) ** np.arange(13)))
    for found, cause in ((no_storage, "no transient storage"), (no_uptake, "no measurable uptake")):
        assert found.published is None
        assert cause in next(n.message for n in found.notices if n.code == "rpm_not_applicable")


def slug_curve(**changes):
    tracer = nutrients.curve(nutrients.SLUG_S, SLUG)
    nutrient = nutrients.curve(nutrients.SLUG_S, SLUG, **changes)
    return NutrientCurve(100, nutrients.SLUG_S, tracer + 2, nutrient + 0.01)


def test_a_slug_gives_the_length_of_a_plateau_and_its_mass_balance():
    found = analysis.slug_uptake(slug_curve(decay_per_s=3e-4), 1.0, added_g=6e4 * 0.004)
    truth = nutrients.steady_loss_per_m(3e-4, 0.0)
    assert found.uptake.loss_per_m.value == pytest.approx(truth, rel=0.02)
    assert found.uptake.discharge_m3_s.value == pytest.approx(0.004, rel=0.02)
    assert found.balance.leaving == pytest.approx(240 * math.exp(-100 * truth), rel=0.02)


def test_tascc_finds_monod_kinetics_where_dispersion_is_slight():
    time_s, inlet = np.arange(0, 4000, 50.0), inlets.slug(0, 400)
    sharp = {"exchange_per_s": 0.0, "dispersion_m2_s": 0.01}
    tracer = nutrients.curve(time_s, inlet, **sharp)
    # Each parcel loses C t Vmax / (Km + C) as if it travelled alone, which is what TASCC assumes.
    nutrient = tracer.copy()
    for _ in range(2000):
        nutrient -= 1e-4 * nutrient / (0.4 + nutrient)
    curve = NutrientCurve(100, time_s, tracer, nutrient, **ZERO)
    tascc = analysis.slug_uptake(curve, 1.0, **MEANS).tascc
    assert tascc.ambient.length_m.value == pytest.approx(0.05 * 0.4 / 1e-4, rel=0.02)
    assert tascc.kinetics.half_saturation_mg_l.value == pytest.approx(0.4, rel=0.03)
    assert tascc.kinetics.max_uptake_mg_m2_d.value == pytest.approx(1e-4 * 0.064 * 8.64e7, rel=0.03)


def test_saturation_lengthens_a_slugs_uptake_length():
    weak, strong = (slug_curve(monod=Monod(3e-4 * km, km), tolerance=0.03) for km in (1e4, 20))
    lengths_m = [analysis.slug_uptake(each, 1.0).uptake.length_m.value for each in (weak, strong)]
    assert lengths_m[1] > 1.5 * lengths_m[0]


def test_monod_kinetics_from_several_plateaus():
    def level(added_ug_l):
        length_m = 100.0
        for _ in range(30):  # The length depends on the mean concentration, and that on it.
            mean = added_ug_l * np.exp(-110 / length_m) / np.mean([1.04, 1.4]) / 1000
            gained = 400 * ((0.01 + mean) / (0.07 + mean) - 0.01 / 0.07) / 8.64e7
            length_m = 0.0032 * mean / gained
        return analysis.plateau_uptake(*nutrients.profile(length_m, added_ug_l=added_ug_l), **MEANS)

    levels = [level(each) for each in (40, 150, 500)]
    kinetics = analysis.fit_kinetics([p.added_mg_l for p in levels], [p.uptake for p in levels])
    assert kinetics.half_saturation_mg_l.value == pytest.approx(0.06, rel=0.03)
    assert kinetics.max_uptake_mg_m2_d.value == pytest.approx(400, rel=0.03)


def test_first_order_uptake_gives_no_half_saturation():
    added = np.linspace(0.01, 0.1, 8)
    uptake = 500 * added * (1 + 0.03 * (-1) ** np.arange(8))
    kinetics = fit_monod(added, uptake, 0.0, of_addition=False)
    assert kinetics.half_saturation_mg_l is None
    assert "no clear saturation" in kinetics.notices[0].message


@pytest.mark.parametrize(
    ("process", "changes", "rates"),
    [
        ("benthic", {"benthic_uptake_per_s": 5e-4, "benthic_release_per_s": 2e-4}, [5e-4, 2e-4]),
        ("sorption", {"decay_per_s": 2e-4, "sorbents": (Sorbent(2e-3, 0.5),)}, [2e-4, 2e-3, 0.5]),
    ],
)
def test_benthic_release_and_sorption_are_fitted(process, changes, rates):
    curve = slug_curve(**changes)
    transport = fit_station(curve.time_s, curve.conservative_rise, inlets.slug(), 100)
    fit = analysis.fit_reaction(curve, transport, 1.0, process=process)
    assert [rate.value for rate in fit.rates.values()] == pytest.approx(rates, rel=0.03)
    assert fit.aicc < analysis.fit_reaction(curve, transport, 1.0).aicc - 10


def test_a_chamber_scales_to_a_stream_and_that_to_a_larger_one():
    time_s = np.arange(6) * 600.0
    found = analysis.chamber_uptake(
        time_s, 0.01 + np.exp(-4e-4 * time_s), 0.1, 0.004, 1.25, ambient_mg_l=0.01
    )
    assert found.uptake.length_m.value == pytest.approx(0.0032 / 4e-5)
    larger = found.uptake.scaled_to(0.2, 5.0)
    assert larger.length_m.value == pytest.approx(0.04 / 4e-5)


@pytest.mark.parametrize(
    "call",
    [
        lambda: analysis.plateau_uptake([10, 10], [1, 5], [1, 5], [True, False]),
        lambda: analysis.plateau_uptake([10, 20], [1], [1, 5], [True, False]),
        lambda: NutrientCurve(50, range(5), [1] * 5, [1] * 5),
        lambda: analysis.zone_uptake(Uptake(0.01, water_velocity_m_s=1), 0.02, 1, 1, 1),
        lambda: analysis.plateau_uptake(*nutrients.profile(), discharge_m3_s=0.0),
        lambda: analysis.fit_kinetics([0.1], [Uptake(0.01), Uptake(0.02)]),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(InputError):
        call()
