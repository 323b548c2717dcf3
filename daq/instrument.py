"""What probes and pumps have in common: an identity, and ways to fail."""

from dataclasses import dataclass

from mariotte.analysis.errors import MariotteError


class InstrumentError(MariotteError):
    """No usable answer came. The port is still good, so the same request may be tried again."""


class InstrumentReset(InstrumentError):
    """The instrument restarted, and must be connected again."""


class PortError(InstrumentError):
    """The port is missing, taken or unplugged, and must be opened again."""


@dataclass(frozen=True)
class Identity:
    """Who answered. What an instrument does not tell is left empty."""

    model: str
    serial: str = ""
    firmware: str = ""
