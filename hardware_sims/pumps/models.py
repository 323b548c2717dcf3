"""Every simulated pump, by the name of the driver that speaks to it."""

from mariotte.hardware_sims.pumps.new_era import SimulatedNewEra
from mariotte.hardware_sims.pumps.pump import SimulatedPump

PUMP_SIMULATORS: dict[str, type[SimulatedPump]] = {
    "new-era": SimulatedNewEra,
}
