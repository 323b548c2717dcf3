"""Writing tables as the sheets of an xlsx workbook."""

import itertools
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from mariotte.cli.exports.tables import Cell, Table
from mariotte.cli.exports.text import fit_for_a_cell
from mariotte.daq.archive.form import guarded, workbook_escaped

MOST_ROWS = 1_048_576
"""Of one sheet in Excel."""

_WIDTHS = {"time": 21, "quantity": 22, "figure": 22, "item": 22, "record": 16}
_WIDTHS |= dict.fromkeys(("text", "detail", "remark", "about"), 70)


def write_workbook(tables: Iterable[Table], path: Path) -> None:
    """A table too long for one sheet goes on in the next: Readings, Readings 2, and so on."""
    book = Workbook(write_only=True)
    for table in tables:
        rows = iter(table.rows)
        ahead: list[Sequence[Cell]] = []
        for number in itertools.count(1):
            sheet = _new_sheet(book, table, number)
            for row in itertools.islice(itertools.chain(ahead, rows), MOST_ROWS - 1):
                sheet.append([_written(sheet, cell) for cell in row])
            if not (ahead := list(itertools.islice(rows, 1))):
                break
    book.save(path)


def _new_sheet(book: Workbook, table: Table, number: int) -> Any:
    sheet = book.create_sheet(table.name if number == 1 else f"{table.name} {number}")
    sheet.freeze_panes = "A2"
    header = []
    for place, column in enumerate(table.columns, 1):
        sheet.column_dimensions[get_column_letter(place)].width = _WIDTHS.get(column, 13)
        header.append(WriteOnlyCell(sheet, column))
        header[-1].font = Font(bold=True)
    sheet.append(header)
    return sheet


def _written(sheet: Any, cell: Cell) -> Any:
    if isinstance(cell, datetime):
        return cell.replace(tzinfo=None)  # A workbook has no time zones.
    if isinstance(cell, str):
        return _text(sheet, workbook_escaped(fit_for_a_cell(cell)))
    if isinstance(cell, float) and float(f"{cell:.16g}") != cell:
        exact = WriteOnlyCell(sheet, repr(cell))  # openpyxl would drop the seventeenth digit.
        exact.data_type = "n"
        return exact
    return cell


def _text(sheet: Any, text: str) -> Any:
    if guarded(text) == text and not text.startswith("#"):
        return text
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"
    cell.quotePrefix = True  # It stays text even when someone edits it.
    return cell
