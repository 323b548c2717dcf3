"""Discharge from a chloride electrode that drifts 3 mV, with and without its second calibration."""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.electrode_day import ElectrodeDay

PROBES = {"atlas-orp": {}, "aqua-troll": {"follow": "chloride"}}


def error_of(day):
    found = day.analysed()["discharge_m3_s"]
    errors = (found[end] / day.discharge_m3_s - 1 for end in ("value", "low", "high"))
    return "{:+.1%} ({:+.0%} to {:+.0%})".format(*errors)


def main():
    print("driver      drift  seen     both calibrations      the first alone")
    for driver, keys in PROBES.items():
        for seed, drift_mv in enumerate((3, -3)):
            with (
                tempfile.TemporaryDirectory() as folder,
                ElectrodeDay(Path(folder), driver, seed, **keys) as day,
            ):
                _, second = day.whole_release(drift_mv)
                both = error_of(day)
                day.command("calibrate", day.log, "--strike", second["entry"])
                seen = f"{second['drift_share']:+.1%}"
                print(f"{driver:11} {drift_mv:+} mV  {seen}  {both:22} {error_of(day)}")


if __name__ == "__main__":
    main()
