"""The copy of a release file that points at simulated instruments."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from mariotte.hardware_sims.bench import PUMP

_HEADING = "# For rehearsal only: its ports exist while `mariotte sim` runs.\n"


def free_name(original: Path) -> Path:
    """One that has no log either, since running it would resume an earlier rehearsal."""
    endings = itertools.chain(["sim"], (f"sim{number}" for number in itertools.count(2)))
    paths = (original.with_name(f"{original.stem}-{ending}.toml") for ending in endings)
    return next(path for path in paths if not (path.exists() or path.with_suffix(".db").exists()))


def pointed_at(text: str, ports: Mapping[str, str], speed: float) -> str:
    """``ports`` is by instrument name. Comments and layout are kept."""
    document: Any = tomlkit.parse(text.removeprefix(_HEADING))
    tables = {table["name"]: table for table in document["probe"]} | {PUMP: document.get("pump")}
    for name, port in ports.items():
        tables[name]["port"] = port
        tables[name].pop("usb_serial", None)  # which would find the real instrument
    if speed != 1 or "simulation" in document:
        document["simulation"] = {"speed": int(speed) if speed == int(speed) else speed}
    return _HEADING + tomlkit.dumps(document)
