"""What has been released keeps working: the names that programs use, and the logs."""

import hashlib
import importlib
import inspect
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import click
import pytest

from mariotte.cli.main import mariotte as command_line
from mariotte.controller import read_log
from mariotte.controller.files.release_tables import (
    HoldTable,
    ProbeTable,
    ReleaseTable,
    SimulationTable,
)
from mariotte.controller.pumps.drivers import PUMPS
from mariotte.daq.log import FORMAT
from mariotte.daq.probes.drivers import PROBES

HERE = Path(__file__).parent
SHA256 = {1: "2b748759da4d3105ab12e1ccf31403d10f956b229f6a05b54a5f5fc973e4cc53"}


@pytest.fixture
def log(tmp_path):
    return Path(shutil.copy(HERE / "logs" / "format-1.db", tmp_path))


def test_a_log_of_each_format_is_kept_untouched():
    for number in range(1, FORMAT + 1):
        kept = (HERE / "logs" / f"format-{number}.db").read_bytes()
        assert hashlib.sha256(kept).hexdigest() == SHA256[number]


def test_a_log_of_format_1_opens_whole(log, mariotte):
    """It is of a simulated release on Pine Creek in summer (D'Angelo et al. 1993)."""
    assert mariotte("send", log, "note", "written by a later version").exit_code == 0
    with closing(sqlite3.connect(log)) as db:
        readings = db.execute("select count(*), count(flag), sum(value) from readings").fetchone()
        events = db.execute("select count(*) from events").fetchone()
    assert readings == (1809, 20, pytest.approx(88744.527))
    assert events == (44 + 1,)

    release = read_log(log)
    assert [(curve.name, len(curve.values)) for curve in release.curves] == [
        ("lower", 593),
        ("middle", 603),
    ]
    assert release.injection.rate_checks[0].rate_m3_s == pytest.approx(30e-6 / 120)  # as corrected
    assert "Note: Overcast; 12 °C. =not a formula" in mariotte("status", log).output
    for station in json.loads(mariotte("analyze", log, "--json").stdout)["stations"]:
        assert station["discharge_m3_s"]["value"] == pytest.approx(0.002, rel=0.02)
        assert station["fit"]["storage_area_m2"]["value"] == pytest.approx(0.025, rel=0.05)


def python_names():
    for folder in ("analysis", "daq", "controller", "hardware_sims", "tui", "cli"):
        package = importlib.import_module(f"mariotte.{folder}")
        for name in package.__all__:
            item = getattr(package, name)
            is_error = isinstance(item, type) and issubclass(item, Exception)
            yield (
                f"python {folder}.{name}",
                [] if is_error else list(inspect.signature(item).parameters),
            )


def flags(command=command_line, words="mariotte"):
    options = [param for param in command.params if isinstance(param, click.Option)]
    yield words, sorted(flag for each in options for flag in (*each.opts, *each.secondary_opts))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from flags(command.get_command(context, name), f"{words} {name}")


def release_keys():
    tables = {"release": ReleaseTable, "probe": ProbeTable, "hold": HoldTable}
    tables |= {"simulation": SimulationTable}
    for kind, drivers in (("probe", PROBES), ("pump", PUMPS)):
        tables |= {f"{kind} {name}": driver.settings_type for name, driver in drivers.items()}
    return [(f"file {name}", sorted(table.model_fields)) for name, table in tables.items()]


def json_keys(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in json_keys(item, path)}
    if not isinstance(value, dict) or "low" in value:
        return {path[1:]}
    return {key for name, item in value.items() for key in json_keys(item, f"{path}.{name}")}


def test_every_released_name_is_still_there(log, mariotte):
    """Names may be added to released.json, and never taken out or, for arguments, reordered."""
    current = dict([*python_names(), *flags(), *release_keys()])
    plan = ["--discharge", "10 L/s", "--target", "12 mg/L Cl", "--injectate", "238 g/L NaCl"]
    examples = HERE.parent / "examples"
    for command, *words in (
        ["analyze", log],
        ["inspect", log],
        ["plan", *plan, "--distance", "100 m"],
        ["uptake", examples / "uptake-plateau.csv", "--discharge", "4 L/s", "--width", "1.2 m"],
    ):
        printed = json.loads(mariotte(command, *words, "--json").stdout)
        current[f"json {command}"] = sorted(
            key for key in json_keys(printed) if "warnings" not in key
        )
    released = json.loads((HERE / "released.json").read_text(encoding="utf-8"))
    for name, parts in released.items():
        assert set(parts) <= set(current[name]), name
        if name.startswith("python"):
            assert current[name][: len(parts)] == parts, name
    assert set(current) <= set(released), "add the new names to tests/released.json"
