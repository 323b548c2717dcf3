"""How closely each driver keeps its pump to a lease, over every variant of its simulator.

Time is virtual, and each command takes the simulator's own time to answer.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from mariotte.cli.output import print_table
from support.pump_rig import BOUNDED, KEYS, RATE, PumpRig, variants_of

LEASE_S, POLL_S, TENDED_S = 240.0, 5.0, 1800.0


def measure(driver, quirks):
    """The share of flow lost while renewing, and the least and most run left at any poll."""
    rig = PumpRig(driver, quirks, lease=f"{LEASE_S} s", **KEYS[driver])
    rig.start(LEASE_S)
    began_s, before_m3 = rig.now(), rig.bucket.volume_m3
    left_s = [left for left, _ in rig.tend(TENDED_S, LEASE_S, every_s=POLL_S)]
    lost = 1 - (rig.bucket.volume_m3 - before_m3) / (RATE * (rig.now() - began_s))
    return abs(lost), min(left_s), max(left_s)


def main():
    rows = [("driver", "variants", "runs on, s", "flow lost: usual", "worst")]
    for driver in BOUNDED:
        variants = [[quirk] if quirk else [] for quirk in variants_of(driver)]
        lost, least_s, most_s = zip(*(measure(driver, quirks) for quirks in variants), strict=True)
        span = f"{min(least_s):.1f} to {max(most_s):.1f}"
        rows.append((driver, str(len(variants)), span, f"{lost[0]:.2%}", f"{max(lost):.2%}"))
    print_table(rows)


if __name__ == "__main__":
    main()
