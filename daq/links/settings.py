"""The release-file keys that say how to reach an instrument."""

from typing import Literal

from pydantic import Field

from mariotte.daq.settings import Duration, Settings


class PortSettings(Settings):
    """A driver's settings extend this, and change the defaults to its instrument's."""

    port: str = Field(min_length=1)
    """Any pyserial name or URL."""
    baud: int = Field(default=9600, gt=0)
    data_bits: Literal[7, 8] = 8
    parity: Literal["N", "E", "O"] = "N"
    stop_bits: Literal[1, 2] = 1
    echo: bool = False
    """The adapter hands back what is sent, as some RS-485 adapters do."""
    usb_serial: str | None = None
    """Find the adapter by its USB serial number, whatever the port is called today."""


class ModbusSettings(PortSettings):
    address: int = Field(default=1, ge=1, le=247)
    """Each device on a bus needs its own."""
    timeout: Duration = 0.5
