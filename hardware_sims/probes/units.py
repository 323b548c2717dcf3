"""The units in which a simulator may be told to give its values."""

from mariotte.analysis import units


def in_unit(quantity: str, value: float, unit: str) -> float:
    """From µS/cm, °C, mV or mg/L. An empty ``unit`` leaves it so."""
    name = unit.strip().lower().removeprefix("°")
    if not name:
        return value
    if quantity == "temperature":
        return {"f": value * 1.8 + 32, "k": value + 273.15}.get(name, value)
    if quantity == "potential":
        return value / 1000 if name == "v" else value
    dimension = units.CONDUCTIVITY if "conduct" in quantity else units.CONCENTRATION
    return value / dimension.size_of(unit, unit)
