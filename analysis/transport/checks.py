"""Refusing a model that no stream could have."""

import math
from collections.abc import Sequence

import numpy as np

from mariotte.analysis.curve import Array
from mariotte.analysis.errors import InputError
from mariotte.analysis.transport.model import Flow, Inlet, Stream

_POSITIVE = ("length_m", "area_m2", "dispersion_m2_s")
_NOT_NEGATIVE = (
    "storage_area_m2",
    "exchange_per_s",
    "inflow_m2_s",
    "outflow_m2_s",
    "decay_per_s",
    "storage_decay_per_s",
    "storage_sorption_per_s",
    "benthic_uptake_per_s",
    "benthic_release_per_s",
)


def check_run(stream: Stream, inlet: Inlet, distance_m: float, times: Array) -> None:
    _check_stream(stream)
    check_inlet(inlet)
    if not (0 < distance_m < math.inf):
        raise InputError(f"The station is at {distance_m:g} m. Put it below the injection.")
    if times.ndim != 1 or not math.isfinite(times @ times):
        raise InputError("The sample times must be a list of finite numbers of seconds.")


def _check_stream(stream: Stream) -> None:
    if not (0 < stream.discharge_m3_s < math.inf and stream.reaches):
        raise InputError("A stream needs a discharge above zero and at least one reach.")
    for number, reach in enumerate(stream.reaches, 1):
        for name in _POSITIVE:
            if not 0 < getattr(reach, name) < math.inf:
                raise InputError(f"Reach {number} needs {name} above zero.")
        for name in _NOT_NEGATIVE:
            if not 0 <= getattr(reach, name) < math.inf:
                raise InputError(f"Reach {number} needs {name} of zero or more.")
        for sorbent in reach.sorbents:
            if not (sorbent.rate_per_s >= 0 and sorbent.capacity >= 0):
                raise InputError(
                    f"Reach {number} needs sorption rates and capacities of 0 or more."
                )
        for monod in filter(None, (reach.monod, reach.storage_monod)):
            if not (monod.max_rate >= 0 and monod.half_saturation > 0):
                raise InputError(
                    f"Reach {number} needs a max_rate of zero or more, and a half_saturation "
                    "above zero."
                )


def check_inlet(inlet: Inlet) -> None:
    if len(inlet.time_s) != len(inlet.values) or not len(inlet.time_s):
        raise InputError("An inlet needs at least one time, and one value for each time.")
    if not math.isfinite(inlet.time_s @ inlet.time_s + inlet.values @ inlet.values):
        raise InputError("The inlet has a missing time or value. Leave that row out.")
    if np.count_nonzero(inlet.time_s[1:] < inlet.time_s[:-1]):
        raise InputError("The inlet's times go backwards. Sort them.")


def check_flows(flows: Sequence[Flow]) -> None:
    for flow in flows:
        name = f"The flow at {flow.time_s:g} s"
        if not all(np.isfinite(each).all() for each in vars(flow).values()):
            raise InputError(f"{name} has a missing value. Fill it in, or leave that flow out.")
        if not len(flow.distance_m) or (np.diff(flow.distance_m) <= 0).any():
            raise InputError(f"{name} needs distances in ascending order. Sort them.")
        if flow.area_m2.min() <= 0 or min(flow.discharge_m3_s.min(), flow.inflow_m2_s.min()) < 0:
            raise InputError(
                f"{name} needs areas above zero, and discharges and inflows of zero or more."
            )
