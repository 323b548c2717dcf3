"""What the two Masterflex protocols share: tubing, and replies that may be a single byte."""

import re
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from mariotte.analysis.errors import InputError
from mariotte.analysis.units import format_pump_rate
from mariotte.controller.pumps.base import PumpSettings
from mariotte.controller.pumps.bounds import rounded_down
from mariotte.controller.pumps.searching import SearchingLink
from mariotte.daq.links.port import Port
from mariotte.daq.settings import Volume

_NOMINAL_ML = {13: 0.06, 14: 0.22, 16: 0.8, 17: 2.8, 18: 3.8, 25: 1.7}
_MOST_RPM = 600.0


class DriveSettings(PumpSettings):
    rpm_decimals: ClassVar[int] = 1

    tubing: Literal[13, 14, 16, 17, 18, 25] | None = None
    """The L/S size, which gives a nominal volume for a revolution."""
    per_revolution: Volume | None = None
    """As measured, which is better."""
    direction: Literal["clockwise", "anticlockwise"] = "clockwise"

    @model_validator(mode="after")
    def _knows_its_tubing(self) -> Self:
        if not self.tubing and not self.per_revolution:
            raise InputError(
                "A Masterflex is set in rpm, so it needs the volume of one revolution. "
                'Add per_revolution = "0.8 mL" as you measured it, or the L/S size as tubing = 16.'
            )
        return self

    @property
    def revolution_m3(self) -> float:
        return self.per_revolution or _NOMINAL_ML[self.tubing or 0] * 1e-6

    def rpm_for(self, rate_m3_s: float) -> float:
        return rounded_down(60 * rate_m3_s / self.revolution_m3, self.rpm_decimals)

    def check_run(self, rate_m3_s: float, seconds: float) -> None:
        if not 0 < self.rpm_for(rate_m3_s) <= _MOST_RPM:
            raise InputError(
                f"With this tubing, {format_pump_rate(rate_m3_s)} is outside the drive's range, "
                "which ends at 600 rpm. Change the tubing or the rate."
            )


class PatternLink(SearchingLink):
    """A reply is whichever of a pattern's two groups matches first."""

    def __init__(self, port: Port, pattern: re.Pattern[bytes]) -> None:
        super().__init__(port)
        self._pattern = pattern

    def _find(self, heard: bytes) -> tuple[bytes, int] | None:
        found = self._pattern.search(heard)
        return (found[1] or found[2], found.end()) if found else None
