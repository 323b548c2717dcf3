"""The device's side of Modbus RTU, written from the standard and not from the drivers' library."""

import struct
from collections.abc import Iterable

from mariotte.hardware_sims.device import Device, Reply, Surroundings

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3
_LONGEST_FRAME = 256


def _crc_of_byte(byte: int) -> int:
    for _ in range(8):
        byte = byte >> 1 ^ 0xA001 if byte & 1 else byte >> 1
    return byte


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc16(data: bytes, start: int = 0xFFFF) -> int:
    """SDI-12 uses the same sum, started from 0."""
    crc = start
    for byte in data:
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc


def with_crc(frame: bytes) -> bytes:
    return frame + crc16(frame).to_bytes(2, "little")


class Refusal(Exception):
    """Raised by a device to answer with an exception code."""

    def __init__(self, code: int) -> None:
        self.code = code


class Ignored(Exception):
    """Raised by a device to give no answer at all."""


class ModbusDevice(Device):
    """Override the functions that the instrument has. Registers are bytes, as on the wire."""

    default_address = 1
    reply_s = 0.03

    def __init__(self, setup: Surroundings) -> None:
        super().__init__(setup)
        self.address = int(setup.options.get("address", self.default_address))
        self._heard = b""

    def read_registers(self, start: int, count: int) -> bytes:
        raise Refusal(ILLEGAL_FUNCTION)

    def read_input_registers(self, start: int, count: int) -> bytes:
        raise Refusal(ILLEGAL_FUNCTION)

    def write_registers(self, start: int, data: bytes) -> None:
        """Functions 6 and 16."""
        raise Refusal(ILLEGAL_FUNCTION)

    def read_coils(self, start: int, count: int) -> list[bool]:
        raise Refusal(ILLEGAL_FUNCTION)

    def write_coil(self, address: int, value: int) -> None:
        """``value`` is as sent: 0xFF00 is on, 0 is off, and vendors add others."""
        raise Refusal(ILLEGAL_FUNCTION)

    def receive(self, data: bytes) -> Iterable[Reply]:
        self._heard += data
        replies = []
        while request := self._take_request():
            if request[0] == self.address and (answer := self._answer(request[1:-2])):
                replies.append(Reply(with_crc(request[:1] + answer), self.reply_s))
        return replies

    def _take_request(self) -> bytes:
        """A simulated wire has no silence between frames, so they are found by their CRC."""
        heard = self._heard
        for start in range(len(heard) - 7):
            size = 9 + heard[start + 6] if heard[start + 1] in (15, 16) else 8
            frame = heard[start : start + size]
            if len(frame) == size and crc16(frame) == 0:
                self._heard = heard[start + size :]
                return frame
        self._heard = heard[-_LONGEST_FRAME:]
        return b""

    def _answer(self, message: bytes) -> bytes:
        try:
            return self._perform(message)
        except Refusal as refusal:
            return bytes([message[0] | 0x80, refusal.code])
        except Ignored:
            return b""

    def _perform(self, message: bytes) -> bytes:
        function, start, number = struct.unpack(">BHH", message[:5])
        if function in (1, 3, 4):
            data = self._read(function, start, number)
            return bytes([function, len(data)]) + data
        if function == 5:
            self.write_coil(start, number)
        elif function in (6, 16):
            self.write_registers(start, message[3:5] if function == 6 else message[6:])
        else:
            raise Refusal(ILLEGAL_FUNCTION)
        return message[:5]

    def _read(self, function: int, start: int, count: int) -> bytes:
        if not 1 <= count <= (2000 if function == 1 else 125):
            raise Refusal(ILLEGAL_VALUE)
        if function == 1:
            bits = sum(on << place for place, on in enumerate(self.read_coils(start, count)))
            return bits.to_bytes((count + 7) // 8, "little")
        return (self.read_registers if function == 3 else self.read_input_registers)(start, count)


def registers_from(blocks: dict[int, bytes], start: int, count: int) -> bytes:
    """Serve a read from runs of registers, each keyed by its first address."""
    words = {
        first + offset // 2: data[offset : offset + 2]
        for first, data in blocks.items()
        for offset in range(0, len(data), 2)
    }
    try:
        return b"".join(words[address] for address in range(start, start + count))
    except KeyError:
        raise Refusal(ILLEGAL_ADDRESS) from None
