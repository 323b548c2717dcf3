"""Pumps that are bounded by a run timer, which can be set but not read."""

import math
from abc import abstractmethod

from mariotte.controller.pumps.base import Pump, PumpStatus, SettingsT
from mariotte.controller.pumps.bounds import LAZY_SHARE, LEASE_RAN_OUT, SLACK_S, checked_for_pump

_LEAST_GAIN_S = 2.0


class TimedPump(Pump[SettingsT]):
    _seamless = False
    """The pump has shown that its timer can be replaced with no break in the flow."""
    _ends_s = math.inf
    """When the timer runs out. Infinite while we cannot be sure."""

    def run(self, rate_m3_s: float, seconds: float) -> float:
        checked_for_pump(self.settings, rate_m3_s, seconds)
        began_s, bound_s = self.now(), self._bound_within(seconds)
        self._ends_s = math.inf
        set_rate_m3_s = self._start(rate_m3_s, bound_s)
        self._ends_s = began_s + bound_s
        return set_rate_m3_s

    def renew(self, rate_m3_s: float, seconds: float) -> None:
        left_s, bound_s = self._ends_s - self.now(), self._bound_within(seconds)
        worth_s = min(LAZY_SHARE * bound_s, _LEAST_GAIN_S if self._seamless else math.inf)
        if (left_s <= seconds + SLACK_S and bound_s - left_s <= worth_s) or not self._is_running():
            return
        if bound_s > 0:
            self.run(rate_m3_s, seconds)
        else:
            self.stop()

    def stop(self) -> None:
        self._ends_s = math.inf
        self._halt()

    def status(self) -> PumpStatus:
        running = self._is_running()
        ran_out = not running and self.now() >= self._ends_s
        return PumpStatus(running, LEASE_RAN_OUT if ran_out else None)

    @abstractmethod
    def _bound_within(self, seconds: float) -> float:
        """The longest time up to this that the timer can hold, or 0 if there is none."""

    @abstractmethod
    def _start(self, rate_m3_s: float, bound_s: float) -> float:
        """Run for this time in place of any that is left. Returns the rate that was set."""

    @abstractmethod
    def _halt(self) -> None: ...

    @abstractmethod
    def _is_running(self) -> bool: ...
