"""A Modbus probe with whatever registers its table in the release file describes."""

import struct
from collections.abc import Mapping
from typing import Any

from mariotte.hardware_sims.modbus import (
    ILLEGAL_FUNCTION,
    Ignored,
    ModbusDevice,
    Refusal,
    registers_from,
)
from mariotte.hardware_sims.probes.sensor import SimulatedProbe
from mariotte.hardware_sims.probes.units import in_unit


class SimulatedGenericModbus(SimulatedProbe, ModbusDevice):
    QUIRKS = ("unlisted-is-ignored",)
    FAULTS = (*SimulatedProbe.FAULTS, "sensor")

    def read_registers(self, start: int, count: int) -> bytes:
        return self._serve(3, start, count)

    def read_input_registers(self, start: int, count: int) -> bytes:
        return self._serve(4, start, count)

    def _serve(self, function: int, start: int, count: int) -> bytes:
        if function != self.setup.options.get("function", 3):
            raise Refusal(ILLEGAL_FUNCTION)
        blocks = {}
        for quantity, register in self.setup.options["registers"].items():
            blocks[register["start"]] = self._encode(quantity, register)
            if "status" in register:
                blocks[register["status"]] = struct.pack(">H", "sensor" in self.faults)
        try:
            return registers_from(blocks, start, count)
        except Refusal:
            if "unlisted-is-ignored" in self.quirks:
                raise Ignored from None
            raise

    def _encode(self, quantity: str, register: Mapping[str, Any]) -> bytes:
        number = in_unit(quantity, self.sense(quantity), register["unit"])
        number /= register.get("scale", 1)
        if "sensor" in self.faults and (register.get("missing") or "status" in register):
            number = (register.get("missing") or [0])[0]
        kind = register["type"]
        data = struct.pack(">f", number) if kind == "float32" else _integer(round(number), kind)
        order = register.get("order", "ABCD")
        if len(data) == 2:
            return data if order.index("A") < order.index("B") else data[::-1]
        return bytes(data["ABCD".index(letter)] for letter in order)


def _integer(number: int, kind: str) -> bytes:
    """Held at the end of its range, as a converter would be."""
    bits, signed = int(kind[-2:]), not kind.startswith("u")
    lowest = -(1 << bits - 1) if signed else 0
    held = min(max(number, lowest), lowest + (1 << bits) - 1)
    return held.to_bytes(bits // 8, "big", signed=signed)
