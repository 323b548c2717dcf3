"""A probe that prints whatever line its table in the release file describes."""

import re
from collections.abc import Iterable

from mariotte.hardware_sims.device import Reply, Surroundings
from mariotte.hardware_sims.probes.sensor import SimulatedProbe, to_figures
from mariotte.hardware_sims.probes.units import in_unit


class SimulatedGenericLine(SimulatedProbe):
    """It answers ``request``, or without one prints a line every second."""

    QUIRKS = ("echo-and-prompt", "ends-in-cr", "ends-in-lf", "padded")
    FAULTS = (*SimulatedProbe.FAULTS, "sensor")

    def __init__(self, setup: Surroundings) -> None:
        super().__init__(setup)
        self._request: bytes = setup.options.get("request", "").encode()
        self.chatter_period_s = None if self._request else 1.0
        quirks = self.quirks
        self._ending = (
            "\r" if "ends-in-cr" in quirks else "\n" if "ends-in-lf" in quirks else "\r\n"
        )
        self._heard = b""

    def restart(self) -> bytes:
        return f"Ready{self._ending}".encode()

    def receive(self, data: bytes) -> Iterable[Reply]:
        if not self._request:
            return []
        *asked, self._heard = (self._heard + data).split(self._request)
        return [Reply(self._answer(), 0.2) for _ in asked]

    def chatter(self) -> bytes:
        line = re.sub(r"\{([^{}]*)\}", self._field, self.setup.options["format"])
        return f"{line}{self._ending}".encode()

    def _answer(self) -> bytes:
        if "echo-and-prompt" not in self.quirks:
            return self.chatter()
        return self._request.strip() + self._ending.encode() + self.chatter() + b"# "

    def _field(self, found: re.Match[str]) -> str:
        quantity, _, unit = (part.strip() for part in found[1].partition(":"))
        if not quantity:
            return "0"
        if "sensor" in self.faults:
            text = f"{missing[0]:.10g}" if (missing := self.setup.options.get("missing")) else "---"
        else:
            text = to_figures(in_unit(quantity, self.sense(quantity), unit), 6, 5)
        text = text.replace(".", self.setup.options.get("decimal", "."))
        return text.rjust(9 if "padded" in self.quirks else 0)
