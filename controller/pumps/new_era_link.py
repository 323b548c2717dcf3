"""The two framings of New Era pumps: Basic text, and Safe packets with a length and a CRC."""

import binascii
import re
from dataclasses import dataclass

from mariotte.controller.pumps.searching import SearchingLink
from mariotte.daq.instrument import InstrumentError
from mariotte.daq.links.exchange import Exchange, Request
from mariotte.daq.links.port import Port

VERSION = r"[A-Z][ -~]*"
"""The NE-9000's own text is not documented. No other reply of ours begins with a letter."""

_TIMEOUT_S = 0.5
_BASIC_REPLY = re.compile(rb"\x02([ -~]+)\x03")


@dataclass(frozen=True)
class Answer:
    state: str
    """I dispensing, W withdrawing, X purging, T and U waiting to go on, P paused, S stopped."""
    data: str
    """Begins with "?" where the command was refused."""


def _safe_packet(text: bytes) -> bytes:
    return bytes([2, len(text) + 4]) + text + binascii.crc_hqx(text, 0).to_bytes(2) + b"\x03"


class NewEraLink(SearchingLink):
    def __init__(self, port: Port, address: int) -> None:
        super().__init__(port)
        self.alarm: str | None = None
        """The letter of the last alarm that was heard, prompted or not."""
        self.safe: bool | None = None
        """The mode that it last answered in. Until that is known, commands go in both."""
        self._address = address
        self._prefix = f"0?{address}"
        self._exchange = Exchange(port, self, "The New Era pump", "Check its address too.")

    def ask(self, command: str, data: str = "", *, urgent: bool = False) -> Answer:
        """``data`` is a pattern for the reply. An ``urgent`` command waits for no late reply."""
        # A pending alarm takes the place of the answer, and the command is not obeyed.
        for _ in range(3):
            request = self._request(command, data, fresh=not urgent)
            if re.fullmatch(r"SAF\d+", command):
                self.safe = None
            reply = self._exchange.ask(request, _TIMEOUT_S, self._request("VER", VERSION))
            text = reply.decode().lstrip("0123456789")
            if text[0] != "A":
                return Answer(text[0], text[1:])
        raise InstrumentError(f"The pump keeps raising alarm {text}. Switch it off and on again.")

    def _request(self, command: str, data: str, *, fresh: bool = True) -> Request:
        text = f"{self._address}{command}".encode()
        if self.safe or command.startswith("SAF"):
            framed = _safe_packet(text)
        elif self.safe is None:
            framed = _safe_packet(text) + text + b"\r"
        else:
            framed = text + b"\r"
        reply = rf"{self._prefix}(A\?[A-Z]|[IWXTUPS](\?[A-Z]*|{data}))"
        return Request(framed, reply.encode(), fresh)

    def _find(self, heard: bytes) -> tuple[bytes, int] | None:
        if not (found := _find_packet(heard)):
            return None
        text, end, safe = found
        if ours := re.match(self._prefix.encode() + rb"(?:A\?([A-Z])|[IWXTUPS])", text):
            self.safe = safe
            self.alarm = ours[1].decode() if ours[1] else self.alarm
        return text, end


def _find_packet(heard: bytes) -> tuple[bytes, int, bool] | None:
    """The first whole reply: its text, where it ends, and whether it is a Safe packet."""
    for start in (stx.start() for stx in re.finditer(rb"\x02(?=.)", heard, re.DOTALL)):
        # The length and the CRC can look like STX or ETX, so a Safe packet is read by length.
        end = start + 1 + heard[start + 1]
        text = heard[start + 2 : end - 3]
        if len(text) < 252 and heard[start:end] == _safe_packet(text):
            return text, end, True
        if basic := _BASIC_REPLY.match(heard, start):
            return basic[1], basic.end(), False
    return None
