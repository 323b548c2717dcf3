"""What a screen or a script sees of a release, and how it steers one."""

import math
from pathlib import Path
from typing import Protocol

import numpy as np

from mariotte.analysis.cleaning.compensation import compensate
from mariotte.analysis.curve import Array, Curve
from mariotte.analysis.method import Method
from mariotte.controller.history import read_curves
from mariotte.controller.ledger import Ledger
from mariotte.controller.remote import Remote
from mariotte.controller.status import Status
from mariotte.daq.log import open_log

Traces = dict[str, tuple[Array, Array]]
"""Each probe's times and values, with conductivity referred to 25 °C where it can be."""

# These change how readings that were already fetched are to be read.
_REREAD_KINDS = ("setup", "station", "correction", "calibration")


class Feed(Protocol):
    """A live release or a replay. Both calls may block, so a screen makes them in a worker."""

    def status(self) -> Status: ...

    def traces(self) -> Traces: ...


class LiveFeed(Remote):
    """Status and commands through the service; curves from the log, fetched only once."""

    def __init__(self, log: Path) -> None:
        super().__init__(log)
        self._ledger = Ledger()
        self._last_event = 0
        self._after_s = -math.inf
        self._traces: Traces = {}

    def traces(self) -> Traces:
        with open_log(self.log) as log:
            for event in log.events(self._last_event):
                self._ledger.apply(event)
                self._last_event = event.id
                if event.kind in _REREAD_KINDS:
                    self._after_s, self._traces = -math.inf, {}
            curves = read_curves(log, self._ledger, self._after_s)
            self._after_s = log.end_s
        for curve in curves:
            fresh = trace_of(curve, self._ledger.setup.method)
            held = self._traces.get(curve.name, (np.empty(0), np.empty(0)))
            self._traces[curve.name] = (np.append(held[0], fresh[0]), np.append(held[1], fresh[1]))
        return dict(self._traces)


def trace_of(curve: Curve, method: Method) -> tuple[Array, Array]:
    return curve.time_s, compensate(curve, method).values
