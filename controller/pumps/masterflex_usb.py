"""Masterflex drives with the newer serial protocol, over USB.

A run is one batch of the timed mode. Whether its time may be changed during a run is not
documented, so a renewal is a stop and a start.
"""

import re
import time
from collections.abc import Callable
from typing import ClassVar

from pydantic import Field

from mariotte.analysis.errors import InputError
from mariotte.controller.pumps.bounds import rounded_down
from mariotte.controller.pumps.masterflex_common import DriveSettings, PatternLink
from mariotte.controller.pumps.timed import TimedPump
from mariotte.daq.instrument import Identity, InstrumentError
from mariotte.daq.links.exchange import Exchange, Request
from mariotte.daq.links.port import Port

_REPLY = re.compile(rb"([*#~])|([ -~]+)\r\n")
_DONE, _INVALID, _SERIAL_OFF = r"\*", "#", "~"
_STATUS = r"\d, ?([01]), ?[01]"
_TIMEOUT_S = 0.5
_LONGEST_S = 100 * 3600


class MasterflexUsbSettings(DriveSettings):
    rpm_decimals: ClassVar[int] = 2

    baud: int = Field(default=115200, gt=0)
    address: int = Field(default=1, ge=1, le=8)

    def check_run(self, rate_m3_s: float, seconds: float) -> None:
        super().check_run(rate_m3_s, seconds)
        if not 0 < rounded_down(seconds, 1) < _LONGEST_S:
            raise InputError('The drive times from 0.1 s to 99 h. Write lease = "4 min" instead.')


class MasterflexUsb(TimedPump[MasterflexUsbSettings]):
    settings_type = MasterflexUsbSettings

    def __init__(
        self, port: Port, settings: MasterflexUsbSettings, now: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__(port, settings, now)
        self._exchange = Exchange(port, PatternLink(port, _REPLY), "The Masterflex drive")

    def connect(self) -> Identity:
        self._is_running()
        return Identity("Masterflex " + self._ask("#", rf"(?!{_STATUS}$)[^*#~]+").strip())

    def _bound_within(self, seconds: float) -> float:
        return rounded_down(seconds, 1)

    def _start(self, rate_m3_s: float, bound_s: float) -> float:
        rpm = self.settings.rpm_for(rate_m3_s)
        minutes, tenths = divmod(round(10 * bound_s), 600)
        if self._is_running():
            self._halt()
        self._send('R"', _DONE, urgent=False)  # forget earlier batches; not every model may know it
        for command in (
            "N",
            f"RV{minutes // 60:02d}{minutes % 60:02d}{tenths:03d}",
            '"00001',  # one batch; none would mean no end
            "J" if self.settings.direction == "clockwise" else "K",
            f"R{round(100 * rpm):06d}",
            "H",
        ):
            self._ask(command)
        return rpm * self.settings.revolution_m3 / 60

    def _halt(self) -> None:
        self._ask("I", urgent=True)

    def _is_running(self) -> bool:
        return self._ask("RC", _STATUS).split(",")[1].strip() == "1"

    def _ask(self, command: str, reply: str = _DONE, *, urgent: bool = False) -> str:
        answer = self._send(command, reply, urgent)
        if answer == _SERIAL_OFF:  # as it is after every power-up
            self._send("RE1", _DONE, urgent)
            answer = self._send(command, reply, urgent)
        if answer in (_INVALID, _SERIAL_OFF):
            raise InstrumentError(
                f"The drive refused {command}. Check its range of speeds, and leave any menu."
            )
        return answer

    def _send(self, command: str, reply: str, urgent: bool) -> str:
        fence = self._request("RE1", _DONE) if command == "RC" else self._request("RC", _STATUS)
        request = self._request(command, reply, fresh=not urgent)
        return self._exchange.ask(request, _TIMEOUT_S, fence).decode()

    def _request(self, command: str, reply: str, *, fresh: bool = True) -> Request:
        data = f"{self.settings.address}{command}\r".encode()
        return Request(data, f"{reply}|[#~]".encode(), fresh)
