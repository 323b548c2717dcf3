"""Every probe driver, by its name in a release file."""

from typing import Any

from mariotte.daq.probes.aqua_troll import AquaTroll
from mariotte.daq.probes.atlas import AtlasEc, AtlasOrp, AtlasRtd
from mariotte.daq.probes.base import Probe
from mariotte.daq.probes.generic_line import GenericLine
from mariotte.daq.probes.generic_modbus import GenericModbus
from mariotte.daq.probes.orion import Orion
from mariotte.daq.probes.sdi12 import Sdi12
from mariotte.daq.probes.wtw import Wtw
from mariotte.daq.probes.yosemitech import Yosemitech
from mariotte.daq.probes.ysi_exo import YsiExo
from mariotte.daq.quantities import Quantity

PROBES: dict[str, type[Probe[Any]]] = {
    "atlas-ec": AtlasEc,
    "atlas-rtd": AtlasRtd,
    "atlas-orp": AtlasOrp,
    "aqua-troll": AquaTroll,
    "ysi-exo": YsiExo,
    "yosemitech": Yosemitech,
    "sdi12": Sdi12,
    "wtw": Wtw,
    "orion": Orion,
    "modbus": GenericModbus,
    "line": GenericLine,
}


def gives_only(driver: str | None) -> Quantity | None:
    """None too for a handheld meter or an imported logger, which have no driver here."""
    return PROBES[driver].gives_only if driver in PROBES else None
