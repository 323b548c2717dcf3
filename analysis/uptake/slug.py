"""Uptake from the whole of a slug's curve."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mariotte.analysis.curve import Array
from mariotte.analysis.errors import InputError
from mariotte.analysis.results import Estimate, Notice
from mariotte.analysis.uptake.balance import Balance, balance_of
from mariotte.analysis.uptake.breakthrough import Breakthrough
from mariotte.analysis.uptake.spiral import UNKNOWN_CHANNEL, Channel, Uptake
from mariotte.analysis.uptake.statistics import as_estimate, exponential, spread
from mariotte.analysis.uptake.tascc import Tascc, tascc_of

_GAUGING_ERROR = 0.04
"""The standard error allowed for a discharge from grab samples, as a share."""
_UNFINISHED = 0.05
_NEIGHBOURS = 5


@dataclass(frozen=True, eq=False)
class SlugUptake:
    uptake: Uptake
    recovery: Estimate
    """Of the nutrient, relative to the conservative tracer."""
    balance: Balance
    tascc: Tascc | None
    notices: tuple[Notice, ...]


def slug_uptake(
    curve: Breakthrough,
    injected_ratio: Estimate | float,
    channel: Channel = UNKNOWN_CHANNEL,
    *,
    added_g: float | None = None,
    by_sample: bool = True,
) -> SlugUptake:
    """Sw = −L / ln(recovery), and with ``by_sample`` the same for each sample (TASCC).

    ``injected_ratio`` is mg/L of nutrient to one unit of the conservative tracer, as poured.
    ``added_g``, the nutrient's mass, gives the discharge if the channel has none.
    """
    ratio = as_estimate(injected_ratio)
    if not 0 < ratio.value < math.inf:
        raise InputError("The injected ratio of nutrient to tracer must be above zero.")
    wave = slice(curve.foot, None)
    time_s, tracer = curve.time_s[wave], curve.conservative[wave]
    nutrient, weights_s = curve.nutrient_mg_l[wave], _trapezoid_weights(curve.time_s[wave])
    tracer_area, nutrient_area = float(weights_s @ tracer), float(weights_s @ nutrient)
    _check_areas(tracer_area, nutrient_area, len(time_s))
    recovery = nutrient_area / tracer_area / ratio.value
    area_error, degrees = _area_error(curve, weights_s), max(len(time_s) / 3, 2.0)
    scatter, known = max(area_error / nutrient_area, 1e-12), ratio.standard_error / ratio.value
    error = math.hypot(scatter, known)
    degrees *= (error / scatter) ** 4
    log_recovery = spread(math.log(recovery), error, degrees)
    if channel.discharge_m3_s is None and added_g:
        gauged = Estimate.from_log_error(
            added_g / ratio.value / tracer_area, math.hypot(_GAUGING_ERROR, known)
        )
        channel = dataclasses.replace(channel, discharge_m3_s=gauged)
    uptake = Uptake(log_recovery.scaled(-1 / curve.distance_m), channel, curve.ambient_mg_l)
    tascc = tascc_of(curve, ratio.value, channel) if by_sample and uptake.measurable else None
    return SlugUptake(
        uptake,
        exponential(log_recovery),
        balance_of(uptake.loss_per_m, 0.0, curve.distance_m, added_g, "g"),
        tascc,
        (*uptake.notices, *curve.notices, *_doubts(curve), *(tascc.notices if tascc else ())),
    )


def _trapezoid_weights(time_s: Array) -> Array:
    padded = np.r_[time_s[0], time_s, time_s[-1]]
    return np.asarray((padded[2:] - padded[:-2]) / 2)


def _check_areas(tracer_area: float, nutrient_area: float, samples: int) -> None:
    if tracer_area <= 0 or samples < 4:
        raise InputError(
            "The samples hold no wave of the conservative tracer. Check its column and background."
        )
    if nutrient_area <= 0:
        raise InputError(
            "No added nutrient reached the station. Check the background (--ambient); if it is "
            "right, the uptake length is much shorter than the reach, so sample nearer the top."
        )


def _area_error(curve: Breakthrough, weights_s: Array) -> float:
    """The standard error of the nutrient's area against the tracer's."""
    variances = _local_variances(curve)
    faint = np.median(variances[curve.conservative <= np.quantile(curve.conservative, 0.3)])
    background = weights_s.sum() ** 2 * faint * min(1, 1.5 / curve.background_samples)
    return math.sqrt(weights_s**2 @ variances[curve.foot :] + background)


def _local_variances(curve: Breakthrough) -> Array:
    """The scatter of each sample's neighbourhood about the tracer times a drifting ratio."""
    size = min(_NEIGHBOURS, len(curve.time_s))
    time_s, tracer, nutrient = (
        np.lib.stride_tricks.sliding_window_view(each, size)
        for each in (curve.time_s, curve.conservative, curve.nutrient_mg_l)
    )
    drift = tracer * (time_s - time_s.mean(axis=1, keepdims=True))
    basis = np.linalg.qr(np.stack([tracer, drift], axis=2))[0]
    explained = np.einsum("wsb,ws->wb", basis, nutrient)
    left = np.maximum(np.sum(nutrient**2, axis=1) - np.sum(explained**2, axis=1), 0.0)
    return np.pad(left / (size - 2), (size // 2, (size - 1) // 2), "edge")


def _doubts(curve: Breakthrough) -> Iterator[Notice]:
    for name, values in (("tracer", curve.conservative), ("nutrient", curve.nutrient_mg_l)):
        left = float(values[-1] / values[curve.foot :].max())
        if abs(left) > _UNFINISHED:
            yield Notice(
                "tail_not_at_background",
                f"In the last sample the {name} is {abs(left):.0%} of its peak "
                f"{'above' if left > 0 else 'below'} the background. The tail was cut short or "
                "the background moved, and the interval does not allow for that.",
            )
