"""Text laid out for a terminal: Solinst's .lev files and Hydrolab captures."""

import re
from collections.abc import Iterator

from mariotte.daq.files.grid import NumberedRow

_HYDROLAB_DATE = re.compile(r"(?im)^\s*date\s*(?:\((\w+)\))?\s*:\s*(\d{6}|[\d/]{8,10})\s*$")


def is_lev(head: str) -> bool:
    return bool(re.search(r"(?im)^\[data\]\s*$", head) and re.search(r"(?i)\[channel \d", head))


def lev_rows(text: str) -> Iterator[NumberedRow]:
    channels: dict[str, dict[str, str]] = {}
    settings: dict[str, str] = {}
    lines = enumerate(map(str.strip, text.split("\n")), 1)
    for number, line in lines:
        if line.lower() == "[data]":
            yield number, ["Date", "Time", *map(_lev_label, channels.values())]
            break
        if line.startswith("["):
            channel = re.match(r"(?i)\[channel (\d+)", line)
            settings = channels.setdefault(channel[1], {}) if channel else {}
        key, _, value = line.partition("=")
        settings.setdefault(key.strip().lower(), value.strip())
    for number, line in lines:
        cells = re.split(r"\s+(?![AaPp][Mm]\b)", line)
        if len(cells) > 2 and line[0].isdigit():
            yield number, cells


def _lev_label(channel: dict[str, str]) -> str:
    """Older files give the unit only after the channel's reference value or range."""
    keys = ("unit", "reference", "reference level", "range")
    units = (channel.get(key, "").lstrip("-+0123456789., ") for key in keys)
    return f"{channel.get('identification', '')} ({next(filter(None, units), '')})"


def is_hydrolab(head: str) -> bool:
    return bool(re.search(r"(?im)^ *hhmmss\s", head) and _HYDROLAB_DATE.search(head))


def hydrolab_rows(text: str) -> Iterator[NumberedRow]:
    """Each day's date stands on a line of its own, and a value may carry a mark after it."""
    date, previous = "", ""
    order = next(filter(None, (found[1] for found in _HYDROLAB_DATE.finditer(text))), "MMDDYY")
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if found := _HYDROLAB_DATE.match(line):
            date = re.sub(r"^(\d\d)(\d\d)(\d\d)$", r"\1/\2/\3", found[2])
        elif line.upper().startswith("HHMMSS"):
            units = re.findall(r"(?i)(?:deg |% )?\S+", line)
            names = previous.split()
            labels = [f"{name} ({unit})" for name, unit in zip(names, units, strict=False)]
            yield number, [f"Date ({order})", "Time", *labels[1:]]
        elif date and (reading := re.match(r"(\d\d):?(\d\d):?(\d\d)\s+(.*)", line)):
            values = re.findall(r"#+[.#]*|[-+.\d]+#?|N/?A", reading[4])
            yield number, [date, ":".join(reading.groups()[:3]), *values]
        previous = line or previous
