"""The mass balance of added nutrient over a reach."""

import math
from dataclasses import dataclass

from mariotte.analysis.results import Estimate
from mariotte.analysis.uptake.statistics import exponential

DAY_S = 86400.0


@dataclass(frozen=True)
class Balance:
    """Amounts are in ``unit``: g for a slug, g/d at a plateau. They need the discharge."""

    from_m: float
    to_m: float
    retained_share: Estimate
    unit: str
    entering: float | None
    leaving: float | None
    retained: Estimate | None


def balance_of(
    loss_per_m: Estimate, from_m: float, to_m: float, entering: float | None, unit: str
) -> Balance:
    passing = exponential(loss_per_m.scaled(from_m - to_m))
    share = Estimate(1 - passing.value, 1 - passing.high, 1 - passing.low)
    if entering is None or not math.isfinite(entering):
        return Balance(from_m, to_m, share, unit, None, None, None)
    leaving, retained = entering * passing.value, share.scaled(entering)
    return Balance(from_m, to_m, share, unit, entering, leaving, retained)
