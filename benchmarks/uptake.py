"""How often uptake's intervals hold the truth, and how far off the published partitioning is.

python benchmarks/uptake.py [TRIALS]
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from mariotte import analysis
from mariotte.analysis.transport import inlets

CHECKOUT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(CHECKOUT / "tests"))

from support import nutrients  # noqa: E402

ERRORS = {
    "fixed": (1.0, 0.0, 0.0),
    "proportional": (0.0, 0.04, 0.0),
    "both": (1.0, 0.03, 0.0),
    "both, patchy": (1.0, 0.03, 0.05),
}


def profile_coverage(sites, replicates, errors, trials):
    random, (fixed, share, patchy) = np.random.default_rng([sites, replicates]), errors
    noise, held = nutrients.laboratory(random, fixed, share), 0
    for _ in range(trials):
        patches = np.exp(random.normal(0, patchy, sites))
        samples = nutrients.profile(120.0, sites, replicates, noise=noise, patchiness=patches)
        held += 1 / 120 in analysis.plateau_uptake(*samples).uptake.loss_per_m
    return held / trials


def profiles(trials):
    print(f"Plateau profiles in a gaining stream: intervals that hold the truth, of {trials}")
    print("sites replicates", *(f"{name:>14}" for name in ERRORS))
    for sites, replicates in ((3, 3), (4, 3), (5, 1), (5, 3), (8, 3)):
        shares = [profile_coverage(sites, replicates, each, trials) for each in ERRORS.values()]
        print(f"{sites:5} {replicates:10}", *(f"{share:14.1%}" for share in shares))


def slugs(trials):
    time_s, slug = nutrients.SLUG_S, inlets.slug(0, 6e4)
    tracer = 2 + nutrients.curve(time_s, slug)
    nutrient = 10 + 3 * nutrients.curve(time_s, slug, decay_per_s=3e-4, storage_decay_per_s=3e-4)
    truth = nutrients.steady_loss_per_m(3e-4, 3e-4)
    print(f"\nSlugs of {len(time_s)} samples: intervals that hold the truth, of {trials}")
    for name, (fixed, share, _) in list(ERRORS.items())[:3]:
        noise, held = nutrients.laboratory(np.random.default_rng(1), fixed, share), 0
        for _ in range(trials):
            curve = analysis.NutrientCurve(100, time_s, noise(tracer, 0.1), noise(nutrient, 0.7))
            held += truth in analysis.slug_uptake(curve, 3.0, tascc=False).uptake.loss_per_m
        print(f"  {name:14}{held / trials:.1%}")


def snake_den():
    path = CHECKOUT.parent / "shared" / "reference" / "snake-den.csv"
    if not path.exists():
        print("\nThe exact Snake Den curves are not beside the checkout.")
        return
    minutes = np.array([45, 55, 65, 80, 100, 125, 160, 200, 260, 340, 710])
    rows = pd.read_csv(path).set_index("time_s").loc[minutes * 60]
    zero = {"conservative_background": 0.0, "ambient_mg_l": 0.0}
    curve = analysis.NutrientCurve(152, rows.index, rows.conservative, rows.reactive, **zero)
    transport = analysis.fit_transport(rows.conservative, distance=152, start=0, background=0)
    began = time.process_time()
    found = analysis.partition_uptake(curve, transport, 1.0)
    print(f"\nSnake Den, ten rising samples and the plateau ({time.process_time() - began:.2f} s)")
    for name, truth in (("decay_per_s", 0.023 / 60), ("storage_decay_per_s", 0.0112 / 60)):
        direct, published = found.direct.rates[name], getattr(found.published, name)
        print(
            f"  {name:20} direct {direct.value / truth - 1:+.2%}"
            f"   published {published.value / truth - 1:+.0%}"
        )
    exact = found.published.exact_storage_decay_per_s.value
    print(f"  exact relation, from the published kc: {exact / truth - 1:+.0%}")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    profiles(count)
    slugs(count)
    snake_den()
