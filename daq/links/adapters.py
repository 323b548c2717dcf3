"""The serial ports that this computer has, and the USB adapters behind them."""

import os
import re
import threading
from dataclasses import dataclass

from serial.tools import list_ports

# On Windows, listing ports in one thread makes opening one fail in another.
ENUMERATION = threading.RLock()


@dataclass(frozen=True)
class Adapter:
    port: str
    description: str = ""
    usb_serial: str | None = None

    def __str__(self) -> str:
        details = [self.description, self.usb_serial and f'usb_serial "{self.usb_serial}"']
        known = ", ".join(detail for detail in details if detail)
        return f"{self.port} ({known})" if known else self.port


def list_adapters() -> list[Adapter]:
    try:
        with ENUMERATION:
            found = sorted(list_ports.comports())
    except (OSError, TypeError):  # pyserial trips over an adapter unplugged in mid-listing
        return []
    return [
        Adapter(
            port.device,
            "" if port.description == "n/a" else port.description,
            port.serial_number or None,
        )
        for port in found
    ]


def with_serial(usb_serial: str, adapters: list[Adapter]) -> list[Adapter]:
    """The adapters with this number. Windows shows an FTDI's in capitals, with an A appended."""
    wanted = usb_serial.upper()
    numbered = [(adapter, (adapter.usb_serial or "").upper()) for adapter in adapters]
    exact = [adapter for adapter, number in numbered if number == wanted]
    return exact or [
        adapter
        for adapter, number in numbered
        if number and (number == f"{wanted}A" or wanted == f"{number}A")
    ]


def same_port(one: str, other: str) -> bool:
    """True also through a link such as /dev/serial/by-id, and for COM4 and com4."""
    return _canonical(one) == _canonical(other)


def is_pseudo_terminal(port: str) -> bool:
    return re.fullmatch(r"/dev/(pts/\d+|ttys\d{3,})", _canonical(port)) is not None


def may_be_simulated(port: str) -> bool:
    """Any other URL, such as hwgrep:// or another computer's socket, ends at a real cable."""
    local = re.match(r"loop://|socket://(127\.0\.0\.1|localhost):", port, re.IGNORECASE)
    return local is not None or is_pseudo_terminal(port)


def _canonical(port: str) -> str:
    if not port.startswith("/"):
        return port.removeprefix("\\\\.\\").upper()
    # macOS gives each port two names, and lists only the second.
    return os.path.realpath(port).replace("/dev/tty.", "/dev/cu.")


def describe(adapters: list[Adapter]) -> str:
    if not adapters:
        return "This computer shows no serial ports."
    return f"The ports here are: {'; '.join(map(str, adapters))}."
