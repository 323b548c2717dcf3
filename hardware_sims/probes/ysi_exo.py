"""A YSI EXO behind its Modbus adapter, which answers with the last sample that it took."""

import math
import struct

from mariotte.hardware_sims.device import Surroundings
from mariotte.hardware_sims.modbus import ILLEGAL_ADDRESS, ModbusDevice, Refusal, registers_from
from mariotte.hardware_sims.probes.sensor import SimulatedProbe

_SLOTS = 32
_SAMPLE_S = 0.8
_SLOW_SAMPLE_S = 15.0
_BATTERY = 28
# Code: what it senses, and the factor and offset to its unit.
_CODES = {
    1: ("temperature", 1.0, 0.0),
    2: ("temperature", 1.8, 32.0),
    5: ("conductivity", 1.0, 0.0),
    6: ("specific_conductance", 0.001, 0.0),
    7: ("specific_conductance", 1.0, 0.0),
    48: ("ammonium", 1.0, 0.0),
    106: ("nitrate", 1.0, 0.0),
    112: ("chloride", 1.0, 0.0),
    204: ("rhodamine", 1000.0, 0.0),
}
_CODE_OF_SENSOR = {"chloride": 112, "nitrate": 106, "ammonium": 48, "rhodamine": 204}


class SimulatedYsiExo(SimulatedProbe, ModbusDevice):
    """It has conductivity and temperature, and any other sensor that its table names."""

    QUIRKS = (
        "other-slots",  # another order, and other units
        "slow-sample",
        "force-restarts",  # forcing a sample abandons the one under way
        "unavailable-is-nan",
        "unavailable-keeps-value",
    )
    FAULTS = (*SimulatedProbe.FAULTS, "sensor")

    def __init__(self, setup: Surroundings) -> None:
        super().__init__(setup)
        self._codes = [_BATTERY, 6, 5, 2] if "other-slots" in self.quirks else [1, 7, _BATTERY]
        self._codes += [_CODE_OF_SENSOR[name] for name in self.sensors if name in _CODE_OF_SENSOR]
        self._period_s = 15
        self._sample_s = _SLOW_SAMPLE_S if "slow-sample" in self.quirks else _SAMPLE_S
        self._values: list[float] = []
        self._status = 0
        self._next_sample = 0.0
        self.restart()

    def restart(self) -> bytes:
        self._values, self._status = [0.0] * len(self._codes), 2
        self._next_sample = self.setup.now() + self._sample_s
        return b""

    def tick(self) -> bytes:
        if self.setup.now() >= self._next_sample:
            self._next_sample = self.setup.now() + self._period_s
            self._status = 2 if "sensor" in self.faults else 0
            if not self._status:
                self._values = [self._value(code) for code in self._codes]
            elif "unavailable-keeps-value" not in self.quirks:
                blank = math.nan if "unavailable-is-nan" in self.quirks else 0.0
                self._values = [blank] * len(self._codes)
        return b""

    def read_registers(self, start: int, count: int) -> bytes:
        spare = _SLOTS - len(self._codes)
        floats = [struct.pack(">f", value) for value in self._values + [0.0] * spare]
        registers = {
            0: struct.pack(">3H", self._period_s, 0, 0),
            128: struct.pack(f">{_SLOTS}H", *self._codes, *[0] * spare),
            256: struct.pack(f">{_SLOTS}H", *[self._status] * len(self._codes), *[1] * spare),
            384: b"".join(data[2:] + data[:2] for data in floats),
        }
        return registers_from(registers, start, count)

    def write_registers(self, start: int, data: bytes) -> None:
        if start == 0:
            self._period_s = int.from_bytes(data[:2], "big")
        elif start == 1:
            ready = self.setup.now() + self._sample_s
            restarts = "force-restarts" in self.quirks
            self._next_sample = ready if restarts else min(ready, self._next_sample)
        elif start != 2:
            raise Refusal(ILLEGAL_ADDRESS)

    def _value(self, code: int) -> float:
        if code == _BATTERY:
            return 5.9
        quantity, factor, offset = _CODES[code]
        return round(self.sense(quantity) * factor + offset, 6 if factor < 1 else 3)
