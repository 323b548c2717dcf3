"""A Masterflex drive with the newer serial protocol."""

import math
import re
from collections.abc import Iterable

from mariotte.hardware_sims.device import LineDevice, Reply, Surroundings
from mariotte.hardware_sims.pumps.masterflex import SimulatedDrive

_REPLY_S = 0.01


class SimulatedMasterflexUsb(SimulatedDrive, LineDevice):
    """By default a start during a run restarts the timer. Batches follow with no pause."""

    QUIRKS = (
        "marks-end-in-a-line",
        "second-start-ignored",
        "settings-refused-while-running",
        "batch-count-kept",  # so that it starts again only once the count has been reset
        "no-batch-reset",
    )

    def __init__(self, setup: Surroundings) -> None:
        super().__init__(setup)
        self._address = str(setup.options.get("address", 1))
        self._serial_mode = self._timed = False
        self._clockwise = True
        self._rpm = self._on_s = 0.0
        self._batches = self._batches_begun = 0

    def hear(self, data: bytes) -> Iterable[Reply]:
        return LineDevice.receive(self, data)

    def power_down(self) -> None:
        self._serial_mode, self._heard = False, b""

    def obey(self, command: str) -> Iterable[Reply]:
        if command[:1] != self._address:
            return []
        text = self._answer(command[1:])
        if text not in "*#~" or "marks-end-in-a-line" in self.quirks:
            text += "\r\n"
        return [Reply(text.encode(), _REPLY_S)]

    def _answer(self, command: str) -> str:
        answers = {
            "RC": f"{self._address},{self.running:d},{not self._clockwise:d}",
            "R": f"{self._rpm:.2f}",
            "E": "+" if self.running else "-",
            "#": "L/S 1.0",
        }
        if command in ("RE0", "RE1"):
            self._serial_mode = command == "RE1"
        elif not self._serial_mode:
            return "~"
        elif command in answers:
            return answers[command]
        elif command == "I":
            self.halt()
        elif command == "H":
            self._start()
        elif not self._set(command):
            return "#"
        return "*"

    def _set(self, command: str) -> bool:
        if self.running and "settings-refused-while-running" in self.quirks:
            return False
        if command in ("J", "K"):
            self._clockwise = command == "J"
        elif command in ("L", "N"):
            self._timed = command == "N"
        elif re.fullmatch(r"R\d{6}", command) and int(command[1:]) <= 60_000:
            self._rpm = int(command[1:]) / 100
        elif clock := re.fullmatch(r"RV(\d\d)([0-5]\d)([0-5]\d\d)", command):
            self._on_s = 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3]) / 10
        elif re.fullmatch(r'"\d{5}', command):
            self._batches = int(command[1:])
        elif command == 'R"' and "no-batch-reset" not in self.quirks:
            self._batches_begun = 0
        else:
            return False
        self._turn_until(self.stops_at_s)
        return True

    def _start(self) -> None:
        if "batch-count-kept" in self.quirks and 0 < self._batches <= self._batches_begun:
            return
        self._batches_begun += 1
        if not (self.running and "second-start-ignored" in self.quirks):
            seconds = self._timed * self._on_s * self._batches or math.inf
            self._turn_until(self.setup.now() + seconds)

    def _turn_until(self, time_s: float) -> None:
        self.turn(self._rpm if self._clockwise else -self._rpm, time_s)
