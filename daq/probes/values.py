"""From an instrument's number and unit to a measurement that may be stored."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from mariotte.analysis import units
from mariotte.analysis.errors import InputError
from mariotte.daq.instrument import InstrumentError
from mariotte.daq.probes.base import Measurement
from mariotte.daq.quantities import SPECIES, UNITS, Quantity

NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"

# What liquid water can give, with room for a zero that is a little off.
_POSSIBLE = {
    units.MICROSIEMENS: (0.0, 1e6),
    "°C": (-20.0, 100.0),
    "mV": (-2000.0, 2000.0),
    "mg/L": (-1.0, 4e5),
}
_MEASURABLE = [quantity for quantity in UNITS if quantity != "concentration"]
_TEMPERATURES = {"c": (1.0, 0.0), "f": (5 / 9, -160 / 9), "k": (1.0, -273.15)}
_POTENTIALS = {"mv": (1.0, 0.0), "v": (1000.0, 0.0)}


def conversion(quantity: Quantity, unit: str) -> tuple[float, float]:
    """The factor and offset from ``unit`` to the quantity's own. Raises ``InputError``."""
    if quantity in SPECIES:
        return units.CONCENTRATION.size_of(unit, unit), 0.0
    if UNITS[quantity] == units.MICROSIEMENS:
        return units.CONDUCTIVITY.size_of(unit, unit), 0.0
    known = _TEMPERATURES if quantity == "temperature" else _POTENTIALS
    try:
        return known[unit.lower().removeprefix("°")]
    except KeyError:
        raise InputError(
            f'{unit!r} is not a unit of {quantity}. Write it like "{UNITS[quantity]}".'
        ) from None


def measured(
    quantity: Quantity, value: float, unit: str | None = None, flag: str | None = None
) -> Measurement:
    """Converted from ``unit``, and flagged if no water could give it."""
    if unit is not None:
        try:
            factor, offset = conversion(quantity, unit)
        except InputError:
            return Measurement(quantity, None, f"unknown unit {unit!r}")
        value = float(f"{value * factor + offset:.10g}")
    if not math.isfinite(value):
        return Measurement(quantity, None, flag or "not a number")
    low, high = _POSSIBLE[UNITS[quantity]]
    return Measurement(quantity, value, flag or (None if low <= value <= high else "out of range"))


def displayed(quantity: Quantity, text: str, unit: str, flag: str | None = None) -> Measurement:
    """From a meter that prints what its display shows, which may be words such as "OFL"."""
    if not re.fullmatch(NUMBER, text):
        return Measurement(quantity, None, f"meter shows {text[:20]!r}")
    return measured(quantity, float(text), unit, flag)


@dataclass(frozen=True)
class DescribedValue:
    """One of an instrument's values, as a release file describes it."""

    quantity: Quantity
    unit: str | None = None

    def measure(self, number: float, missing: Collection[float]) -> Measurement:
        if number in missing:
            return Measurement(self.quantity, None, f"error value {number:.10g}")
        return measured(self.quantity, number, self.unit)


def quantity_named(name: object) -> Quantity:
    for quantity in _MEASURABLE:
        if quantity == name:
            return quantity
    raise InputError(
        f"{name!r} is not a quantity that a probe gives. Use one of: {', '.join(_MEASURABLE)}."
    )


def parse_column(text: object) -> DescribedValue | None:
    """From "temperature" or "conductivity:mS/cm". Empty text is a value to pass over."""
    name, _, unit = (part.strip() for part in str(text).partition(":"))
    if not name and not unit:
        return None
    quantity = quantity_named(name)
    conversion(quantity, unit or UNITS[quantity])
    return DescribedValue(quantity, unit or None)


def check_columns(columns: Iterable[DescribedValue | None]) -> None:
    names = [column.quantity for column in columns if column]
    if not names:
        raise InputError(f"No value is named. Name at least one of: {', '.join(_MEASURABLE)}.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{twice[0]} is named twice. Leave one of them unnamed.")


def number_in(text: str) -> float:
    """Stricter than ``float``, which takes "1_5", "nan" and more that noise can make."""
    if not re.fullmatch(NUMBER, text):
        raise garbled(text)
    return float(text)


def garbled(reply: str | bytes) -> InstrumentError:
    return InstrumentError(
        f"The reply {reply[:60]!r} is garbled. Check the cable, and that its plugs are dry."
    )


def is_text(line: str) -> bool:
    """False if a line holds anything that no instrument prints, which is the mark of noise."""
    return re.fullmatch(r"[ -~\t°µμ]*", line) is not None
