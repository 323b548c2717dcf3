"""The simulator for each probe driver."""

from mariotte.hardware_sims.probes.aqua_troll import SimulatedAquaTroll
from mariotte.hardware_sims.probes.atlas import (
    SimulatedAtlasEc,
    SimulatedAtlasOrp,
    SimulatedAtlasRtd,
)
from mariotte.hardware_sims.probes.generic_line import SimulatedGenericLine
from mariotte.hardware_sims.probes.generic_modbus import SimulatedGenericModbus
from mariotte.hardware_sims.probes.orion import SimulatedOrion
from mariotte.hardware_sims.probes.sdi12 import SimulatedSdi12
from mariotte.hardware_sims.probes.sensor import SimulatedProbe
from mariotte.hardware_sims.probes.wtw import SimulatedWtw
from mariotte.hardware_sims.probes.yosemitech import SimulatedYosemitech
from mariotte.hardware_sims.probes.ysi_exo import SimulatedYsiExo

PROBE_SIMULATORS: dict[str, type[SimulatedProbe]] = {
    "atlas-ec": SimulatedAtlasEc,
    "atlas-rtd": SimulatedAtlasRtd,
    "atlas-orp": SimulatedAtlasOrp,
    "aqua-troll": SimulatedAquaTroll,
    "ysi-exo": SimulatedYsiExo,
    "yosemitech": SimulatedYosemitech,
    "sdi12": SimulatedSdi12,
    "wtw": SimulatedWtw,
    "orion": SimulatedOrion,
    "modbus": SimulatedGenericModbus,
    "line": SimulatedGenericLine,
}
