"""The simulator for each probe driver."""

from mariotte.hardware_sims.probes.aqua_troll import AquaTroll
from mariotte.hardware_sims.probes.atlas import EzoEc, EzoOrp, EzoRtd
from mariotte.hardware_sims.probes.sensor import SimulatedProbe

PROBE_SIMULATORS: dict[str, type[SimulatedProbe]] = {
    "atlas-ec": EzoEc,
    "atlas-rtd": EzoRtd,
    "atlas-orp": EzoOrp,
    "aqua-troll": AquaTroll,
}
