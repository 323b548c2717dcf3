"""Every pump driver, by the name that a release file gives it."""

from typing import Any

from mariotte.controller.pumps.base import Pump
from mariotte.controller.pumps.new_era import NewEra

PUMPS: dict[str, type[Pump[Any]]] = {
    "new-era": NewEra,
}
