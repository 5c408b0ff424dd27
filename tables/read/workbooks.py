"""The sheets of an .xlsx file as grids."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, time
from functools import cache, partial
from typing import Any

from openpyxl import load_workbook
from openpyxl.cell.read_only import ReadOnlyCell

# The public readers either drop merged cells and hidden rows, or build every cell that a file claims to have.
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from replan.solvers.model.errors import InputError
from replan.tables.model.grid import (
    MOST_COLUMNS,
    Grid,
    Grouped,
    HoursAndMinutes,
    Percentage,
    Source,
    Unreadable,
    Value,
)

_NO_RESULT = "a formula with no saved result; open the workbook in Excel or LibreOffice and save it"


@contextmanager
def _refusing_damage(place: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # About styles and extensions.
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets every kind of error through from a damaged file.
        raise InputError(
            f"{place}: a damaged workbook ({str(error)[:100]!r}); save it again as .xlsx"
        ) from None


class _Parser(WorkSheetParser):
    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell = super().parse_cell(element)
        if cell["value"] is None and cell["data_type"] != "str":
            formula = element.find(FORMULA_TAG)
            if formula is not None:
                cell["value"] = Unreadable(f"={formula.text or ''}", _NO_RESULT)
        return cell


@cache
def _codes(number_format: str) -> str:
    """Return a number format without its colours, locale and literal text."""
    return re.sub(r'\[[^]]*]|"[^"]*"|[\\_*].', "", number_format).lower()


def _as_shown(cell: ReadOnlyCell) -> Value:
    value: Any = cell.value
    if isinstance(value, datetime) and value.time() == time() and "h" not in _codes(cell.number_format):
        return value.date()
    if isinstance(value, time) and not value.second and "s" not in _codes(cell.number_format):
        return HoursAndMinutes(value.hour, value.minute)
    if type(value) in (int, float) and "%" in _codes(cell.number_format):
        return Percentage(value)
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    if type(value) is int and value >= 1000 and "#,#" in _codes(cell.number_format):
        return Grouped(value)
    shown: Value = value
    return shown


def _fill_merged(grid: Grid, parser: _Parser) -> None:
    """Copy the value of a vertically merged cell into each of its rows."""
    last_row = max(grid.rows, default=0)
    for merged in parser.merged_cells.mergeCell if parser.merged_cells else ():
        left, top, _, bottom = merged.bounds
        if len(first := grid.rows.get(top, [])) >= left:
            below = range(top + 1, min(bottom, last_row) + 1)
            grid.count_cells(len(below))
            for row in filter(None, map(grid.rows.get, below)):
                row += [None] * (left - len(row))
                row[left - 1] = first[left - 1]


def _sheet_grid(sheet: Any, place: str, _encoding: str | None) -> Grid:
    book = sheet.parent
    grid = Grid(place, epoch=book.epoch)
    with _refusing_damage(place), sheet._get_source() as xml:
        parser = _Parser(
            xml, sheet._shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats
        )
        for number, cells in parser.parse():
            held = [ReadOnlyCell(sheet, **cell) for cell in cells if cell["value"] is not None]
            filled = {min(cell.column, MOST_COLUMNS + 1): _as_shown(cell) for cell in held}
            if 2 * sum(bool(cell.font.strike) for cell in held) > len(held):
                grid.struck_rows.add(number)
            grid.add(number, [filled.get(column + 1) for column in range(max(filled, default=0))])
        _fill_merged(grid, parser)
        grid.hidden_rows = {
            int(float(number))
            for number, row in parser.row_dimensions.items()
            if row.get("hidden") in ("1", "true")
        }
    return grid


def workbook_sources(parts: Mapping[str, bytes], place: str) -> list[Source]:
    """`parts` is the unpacked file, so nothing here can grow past the limit that unpacking enforced."""
    stored = io.BytesIO()
    with zipfile.ZipFile(stored, "w") as archive:
        for name, part in parts.items():
            if name.endswith((".xml", ".rels")) and b"<!ENTITY" in part.replace(b"\0", b""):
                raise InputError(f"{place}: declares XML entities, which no spreadsheet does")
            archive.writestr(name, part)
    with _refusing_damage(place):
        book = load_workbook(stored, read_only=True, data_only=True, keep_links=False)
    places = {sheet: f"{place}, sheet {sheet.title}" for sheet in book.worksheets}
    return [
        Source(sheet.title, at, partial(_sheet_grid, sheet, at), sheet.sheet_state != "visible")
        for sheet, at in places.items()
    ]
