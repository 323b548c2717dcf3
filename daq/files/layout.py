"""What a user may say about a file when it does not speak for itself."""

from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]


@dataclass(frozen=True)
class Layout:
    """Where the table is and how it is written. None means: find out from the file.

    Rows count from 1, as an editor or a spreadsheet shows them. A column is given by its name,
    its letter or its number.
    """

    sheet: str | None = None
    header_row: int | None = None
    """The row of column names; 0 where there is none."""
    first_row: int | None = None
    last_row: int | None = None
    time_column: str | None = None
    """One column, or a date and a time as "A+B"."""
    time_unit: str | None = None
    """Of elapsed time: "s", "min", "h" or "d"."""
    date_order: DateOrder | None = None
    interval_s: float | None = None
    """Between rows, where there is no time column."""
    first_time: str | None = None
    """When the first row was taken, where the file has no times or no dates."""
    decimal: Literal[".", ","] | None = None
    separator: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Selection:
    """Which readings make the curves, and what they are. None means: find out from the file."""

    columns: tuple[str, ...] = ()
    """Each becomes a station."""
    unit: str | None = None
    """Such as "mS/cm", or "mg/L Cl" for a concentration."""
    compensated: bool | None = None
    temperature_column: str | None = None
    station_column: str | None = None
    stations: tuple[str, ...] = ()
    """Those to keep; all if empty."""
