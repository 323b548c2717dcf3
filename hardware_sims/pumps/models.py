"""Every simulated pump, by the name of the driver that speaks to it."""

from mariotte.hardware_sims.pumps.atlas_pmp import SimulatedAtlasPmp
from mariotte.hardware_sims.pumps.masterflex import SimulatedMasterflex
from mariotte.hardware_sims.pumps.masterflex_usb import SimulatedMasterflexUsb
from mariotte.hardware_sims.pumps.modbus import SimulatedKamoer, SimulatedModbusPump
from mariotte.hardware_sims.pumps.new_era import SimulatedNewEra
from mariotte.hardware_sims.pumps.pump import SimulatedPump
from mariotte.hardware_sims.pumps.waveshare import SimulatedWaveshareRelay

PUMP_SIMULATORS: dict[str, type[SimulatedPump]] = {
    "new-era": SimulatedNewEra,
    "atlas-pmp": SimulatedAtlasPmp,
    "masterflex": SimulatedMasterflex,
    "masterflex-usb": SimulatedMasterflexUsb,
    "waveshare-relay": SimulatedWaveshareRelay,
    "modbus": SimulatedModbusPump,
    "kamoer": SimulatedKamoer,
}
