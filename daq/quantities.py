"""What a probe can measure, and the one unit each quantity is stored in."""

from typing import Literal

from mariotte.analysis.units import MICROSIEMENS

Quantity = Literal[
    "specific_conductance",  # referred to 25 °C by the instrument
    "conductivity",  # at the water's own temperature
    "temperature",
    "potential",  # of an ion-selective electrode
    "chloride",
    "bromide",
    "nitrate",  # as N
    "ammonium",  # as N
    "rhodamine",
    "fluorescein",
]

SPECIES: dict[Quantity, str] = {
    "chloride": "Cl",
    "bromide": "Br",
    "nitrate": "N",
    "ammonium": "N",
    "rhodamine": "rhodamine",
    "fluorescein": "fluorescein",
}

UNITS: dict[Quantity, str] = {
    "specific_conductance": MICROSIEMENS,
    "conductivity": MICROSIEMENS,
    "temperature": "°C",
    "potential": "mV",
    **dict.fromkeys(SPECIES, "mg/L"),
}
