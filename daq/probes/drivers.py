"""Every probe driver, by its name in a release file."""

from typing import Any

from mariotte.daq.probes.aqua_troll import AquaTroll
from mariotte.daq.probes.atlas import AtlasEc, AtlasOrp, AtlasRtd
from mariotte.daq.probes.base import Probe

PROBES: dict[str, type[Probe[Any]]] = {
    "atlas-ec": AtlasEc,
    "atlas-rtd": AtlasRtd,
    "atlas-orp": AtlasOrp,
    "aqua-troll": AquaTroll,
}
