"""What any run of a pump outside a release shares: reaching it, and leaving it stopped."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from mariotte.controller.checks.ports import CheckPorts
from mariotte.controller.pumps.base import Pump, PumpSettings
from mariotte.controller.pumps.drivers import PUMPS
from mariotte.daq.instrument import Identity, InstrumentError

_STOP_TRIES = 3


@dataclass(frozen=True)
class ProofStep:
    code: str
    passed: bool
    message: str


@dataclass
class PumpCheck:
    """Filled in as the check goes, so that it is true wherever the check is interrupted."""

    driver: str
    port: str
    identity: Identity | None = None
    proof: list[ProofStep] = field(default_factory=list)
    stopped: bool | None = None
    """False where it may be running. None where it was never reached."""
    error: str | None = None


class PumpTrial:
    def __init__(
        self, driver: str, settings: PumpSettings, rate_m3_s: float, ports: CheckPorts
    ) -> None:
        self.result = PumpCheck(driver, settings.port)
        self._settings = settings
        self._rate_m3_s = rate_m3_s
        self._ports = ports

    def _make_safe(self) -> None:
        for _ in range(_STOP_TRIES):
            with suppress(InstrumentError):
                pump = self._new_driver()
                pump.stop()
                self.result.stopped = not pump.status().running
            if self.result.stopped:
                return

    def _connected_driver(self) -> Pump[Any]:
        pump = self._new_driver()
        pump.connect()
        return pump

    def _new_driver(self) -> Pump[Any]:
        port = self._ports.open(self._settings)
        return PUMPS[self.result.driver](port, self._settings, self._ports.now)
