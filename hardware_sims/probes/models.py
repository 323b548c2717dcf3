"""The simulator for each probe driver."""

from mariotte.hardware_sims.probes.aqua_troll import AquaTroll
from mariotte.hardware_sims.probes.atlas import EzoEc, EzoOrp, EzoRtd
from mariotte.hardware_sims.probes.generic import DescribedLine, DescribedModbus
from mariotte.hardware_sims.probes.meters import OrionStar, WtwMulti
from mariotte.hardware_sims.probes.sdi12 import Sdi12Sensor
from mariotte.hardware_sims.probes.sensor import SimulatedProbe
from mariotte.hardware_sims.probes.yosemitech import Y520
from mariotte.hardware_sims.probes.ysi_exo import YsiExo

PROBE_SIMULATORS: dict[str, type[SimulatedProbe]] = {
    "atlas-ec": EzoEc,
    "atlas-rtd": EzoRtd,
    "atlas-orp": EzoOrp,
    "aqua-troll": AquaTroll,
    "ysi-exo": YsiExo,
    "yosemitech": Y520,
    "sdi12": Sdi12Sensor,
    "wtw": WtwMulti,
    "orion": OrionStar,
    "modbus": DescribedModbus,
    "line": DescribedLine,
}
