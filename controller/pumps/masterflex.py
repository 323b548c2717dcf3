"""Masterflex L/S computer-compatible drives (7550, 07551, 07523).

A run is bounded by a count of revolutions, which can be read back. Whether ``V`` adds to that
count or replaces it is not documented, so a renewal sends only what is safe either way, and looks.
"""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Literal

from pydantic import Field

from mariotte.analysis.errors import InputError
from mariotte.controller.pumps.base import Pump, PumpStatus
from mariotte.controller.pumps.bounds import (
    LAZY_SHARE,
    LEASE_RAN_OUT,
    POWER_CUT,
    SLACK_S,
    checked_for_pump,
    rounded_down,
)
from mariotte.controller.pumps.masterflex_common import DriveSettings, PatternLink
from mariotte.daq.instrument import Identity, InstrumentError
from mariotte.daq.links.exchange import Exchange, Request
from mariotte.daq.links.port import NoReply, Port

_ACK, _NAK = "\x06", "\x15"
_REPLY = re.compile(rb"\x02([ -~]+)\r|([\x06\x15])")
_TIMEOUT_S = 0.5
_MOST_REVOLUTIONS = 99999.99
_DECIMAL = r" *[+-]?\d{1,7}\.\d{1,2}"
_IDLE, _RUNNING = "1", "3"
_FAULTS = {
    "4": "its stop key was pressed",
    "5": "its motor stalled",
    "6": "its motor is overloaded",
    "7": "its motor ran too fast",
}


class MasterflexSettings(DriveSettings):
    baud: int = Field(default=4800, gt=0)
    data_bits: Literal[7, 8] = 7
    parity: Literal["N", "E", "O"] = "O"
    address: int = Field(default=1, ge=1, le=89)

    def check_run(self, rate_m3_s: float, seconds: float) -> None:
        super().check_run(rate_m3_s, seconds)
        if not 0 < _revolutions(self.rpm_for(rate_m3_s), seconds) <= _MOST_REVOLUTIONS:
            raise InputError(
                'The drive counts from 0.01 to 99999 revolutions. Write lease = "4 min" instead.'
            )


def _revolutions(rpm: float, seconds: float) -> float:
    return rounded_down(rpm * seconds / 60, 2)


class Masterflex(Pump[MasterflexSettings]):
    settings_type = MasterflexSettings

    def __init__(
        self, port: Port, settings: MasterflexSettings, now: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__(port, settings, now)
        self._name = f"P{settings.address:02d}"
        self._exchange = Exchange(
            port, PatternLink(port, _REPLY), f"Masterflex drive {settings.address}"
        )
        self._if_still: str | None = None
        """Why the drive would have no revolutions left."""

    def connect(self) -> Identity:
        self._state()
        return Identity("Masterflex L/S")

    def run(self, rate_m3_s: float, seconds: float) -> float:
        checked_for_pump(self.settings, rate_m3_s, seconds)
        rpm = self.settings.rpm_for(rate_m3_s)
        self._state()
        self._start(rpm, _revolutions(rpm, seconds))
        return rpm * self.settings.revolution_m3 / 60

    def renew(self, rate_m3_s: float, seconds: float) -> None:
        rpm = self.settings.rpm_for(rate_m3_s)
        wanted, slack = _revolutions(rpm, seconds), rpm * SLACK_S / 60
        most = wanted + slack
        # At any other speed than ours, what it has left is of no use.
        left = self._number("E") if self._number("S") == self._signed(rpm) else 0.0
        if (1 - LAZY_SHARE) * wanted < left <= most or self._state() != _RUNNING:
            return
        self._if_still = LEASE_RAN_OUT
        if wanted <= 0:
            self.stop()
        elif not (slack < left < wanted and left < self._top_up(left, wanted) <= most):
            self._start(rpm, wanted)

    def stop(self) -> None:
        with suppress(NoReply):  # a drive that has lost power has lost its number
            self._accepts("H", urgent=True)
        if self._state() == _RUNNING:
            self._order("R")  # under local control it ignores us
            self._order("H")
        self._accepts("Z")
        self._if_still = None

    def status(self) -> PumpStatus:
        state = self._state()
        if state == _RUNNING:
            return PumpStatus(True)
        return PumpStatus(False, self._if_still if state == _IDLE else _FAULTS.get(state))

    def _start(self, rpm: float, revolutions: float) -> None:
        """From rest, since slowing a drive would stretch the revolutions that it has left."""
        speed = self._signed(rpm)
        for command in ("R", "H", "Z", f"S{speed:+06.1f}", f"V{revolutions:.2f}"):
            self._order(command)
        if (held := (self._number("S"), self._number("E"))) != (speed, revolutions):
            raise InstrumentError(
                f"The drive was sent {speed:g} rpm for {revolutions:g} revolutions, but holds "
                f"{held[0]:g} for {held[1]:g}. Check the cable, and the drive's range of speeds."
            )
        self._if_still = LEASE_RAN_OUT
        self._accepts("G")  # a drive has been seen to refuse this and run, so only its status tells

    def _signed(self, rpm: float) -> float:
        return rpm if self.settings.direction == "clockwise" else -rpm

    def _top_up(self, left: float, wanted: float) -> float:
        """Returns the revolutions left afterwards."""
        shortfall = rounded_down(wanted - left, 2)
        if not self._accepts(f"V{shortfall:.2f}"):
            return left
        if (after := self._number("E")) > shortfall:
            return after
        self._accepts(f"V{wanted:.2f}")
        return self._number("E")

    def _state(self) -> str:
        try:
            return self._query("I", rf"{self._name}I\d{{5}}")[-2]
        except NoReply:
            self._give_number()
        return self._query("I", rf"{self._name}I\d{{5}}")[-2]

    def _give_number(self) -> None:
        """Only a drive that has just been switched on answers this."""
        self._exchange.ask(Request(b"\x05", rb"P\?\w", fresh=False), _TIMEOUT_S)
        self._order("")
        self._if_still = self._if_still and POWER_CUT

    def _number(self, letter: str) -> float:
        return float(self._query(letter, letter + _DECIMAL)[1:])

    def _query(self, command: str, reply: str) -> str:
        other = "C" if command == "S" else "S"
        fence = self._request(other, other + _DECIMAL)
        answer = self._exchange.ask(self._request(command, reply), _TIMEOUT_S, fence).decode()
        if answer == _NAK:
            raise InstrumentError(f"The drive refused {command}. Check the cable and its parity.")
        return answer

    def _order(self, command: str) -> None:
        if not self._accepts(command):
            raise InstrumentError(
                f"The drive refused {command or 'its number'}. "
                "Check its range of speeds, and clear any error on its panel."
            )

    def _accepts(self, command: str, *, urgent: bool = False) -> bool:
        request = self._request(command, _ACK, fresh=not urgent)
        fence = self._request("S", "S" + _DECIMAL)
        return self._exchange.ask(request, _TIMEOUT_S, fence).decode() == _ACK

    def _request(self, command: str, reply: str, *, fresh: bool = True) -> Request:
        return Request(f"\x02{self._name}{command}\r".encode(), f"{reply}|{_NAK}".encode(), fresh)
