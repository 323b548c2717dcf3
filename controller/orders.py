"""What passes between the state machine and the worker that talks to the pump."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PumpOrder:
    number: int
    rate_m3_s: float
    """Zero is off."""
    deadline_s: float
    """The pump must be off by then, whatever becomes of us."""
    start_by_s: float
    """After this time a stopped pump stays stopped, so that a late start surprises nobody."""
    confirmed: bool


@dataclass(frozen=True)
class StopTime:
    at_s: float
    latest_s: float
    """It was certainly off by then."""
    estimated: bool


@dataclass(frozen=True)
class PumpReport:
    order: int
    running: bool | None
    """None: the pump does not answer."""
    rate_m3_s: float = 0.0
    stopped: StopTime | None = None
    """Given once it is seen stopped, or its lease has surely run out."""
    trouble: str | None = None
    stop_unconfirmed: bool = False
    uninvited: bool = False
    """It was found running with no order to."""
