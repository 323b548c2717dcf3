"""``fit`` and ``compare``, on a simulated release in Ball Creek."""

import json

import pytest

from mariotte.cli.commands import simulate

TIMES = ["--start", "0 s", "--stop", "1 h"]
PLACES = ["--distance", "50 m=50 m", "--distance", "105 m=105 m"]
LOWER = ["--station", "105 m", "--distance", "105 m"]
TRUTH = {"velocity_m_s": 0.14, "area_m2": 0.4286, "storage_area_m2": 0.12, "exchange_per_s": 9e-4}


@pytest.fixture(scope="module")
def loggers(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "loggers.csv"
    stations = ["--distance", "50 m", "--distance", "105 m"]
    logging = ["--duration", "1 h", "--noise", "0.2%", "--interval", "30 s", "-o", str(path)]
    simulate.command(["--stream", "ball-creek-2a", *stations, *logging], standalone_mode=False)
    return path


def lowest(mariotte, *flags):
    result = mariotte("fit", *flags, "--discharge", "60 L/s", "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)["stations"][-1]


@pytest.mark.parametrize(
    "flags",
    [
        [*TIMES, *LOWER, "--rising-limb"],
        [*TIMES, *LOWER, "--profile"],
        [*TIMES, *LOWER, "--hold", "amplitude=100", "--free", "decay"],
        ["--start", "0 s", *LOWER],
        [*TIMES, *PLACES, "--joint"],
        [*TIMES, *PLACES, "--uniform"],
        [*PLACES, "--upstream", "50 m"],
    ],
    ids=["rising", "profile", "decay", "no stop", "joint", "uniform", "upstream"],
)
def test_each_way_of_fitting_finds_the_reach(mariotte, loggers, flags):
    fit = lowest(mariotte, loggers, *flags)["fit"]
    assert {name: fit[name]["value"] for name in TRUTH} == pytest.approx(TRUTH, rel=0.1)
    assert fit["area_m2"]["high"] / fit["area_m2"]["value"] == pytest.approx(1.1, abs=0.01)


def test_with_no_times_at_all_the_start_is_fitted(mariotte, loggers):
    station = lowest(mariotte, loggers, *LOWER)
    assert "start_fitted" in {warning["code"] for warning in station["warnings"]}
    assert station["fit"]["velocity_m_s"]["low"] < 0.14 < station["fit"]["velocity_m_s"]["high"]


def test_held_values_are_shown_and_the_fit_is_drawn(mariotte, loggers, tmp_path):
    held = ["--hold", "dispersion=18 m2/min"]
    result = mariotte("fit", loggers, *TIMES, *LOWER, *held, "--plot", tmp_path / "fit.png")
    assert "0.300 (held)" in result.stdout
    assert "Storage is determined" in result.stdout
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--hold", "speed=1 m/s"], "velocity"),
        (["--hold", "dispersion=3"], "needs a unit"),
        (["--upstream", "top"], "105 m"),
        ([*PLACES, "--upstream", "105 m"], "No station below"),
        (["--distance", "105 m=105 m", "--upstream", "50 m"], "has no distance"),
        (["--joint"], "distance"),
    ],
)
def test_a_choice_that_cannot_be_met_is_named(mariotte, loggers, flags, cause):
    result = mariotte("fit", loggers, *TIMES, *flags)
    assert result.exit_code == 2
    assert cause in result.stderr


def test_compare_sets_releases_beside_the_published_reaches(mariotte, loggers):
    table = json.loads(mariotte("compare", loggers, *TIMES, *LOWER, "--json").stdout)
    (ours,) = table["stations"]
    theirs = {row["name"]: row for row in table["published"]}
    assert len(theirs) == 19
    assert ours["fit"]["metrics"]["fmed200"]["value"] == pytest.approx(
        theirs["ball-creek-2a"]["fmed200"], rel=0.05
    )
    assert ours["discharge_m3_s"] is None


def test_compare_carries_on_past_a_bad_source_and_says_so(mariotte, loggers, tmp_path):
    result = mariotte("compare", tmp_path / "gone.csv", loggers, *TIMES, *LOWER)
    assert result.exit_code == 1
    assert "is left out" in " ".join(result.stdout.split())
    assert "loggers.csv, 105 m" in result.stdout
    assert "snake-den-may" in result.stdout
    assert mariotte("compare", tmp_path / "gone.csv").exit_code == 2
