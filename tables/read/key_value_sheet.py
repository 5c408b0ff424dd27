"""Reads a key-value sheet, such as Settings. Each line has a name, a value and perhaps a unit."""

import re
from datetime import date

from replan.tables.model.cells import Dates, Number
from replan.tables.model.findings import Cell, Cells, Findings, shown
from replan.tables.model.grid import Grid, Unreadable, Value, at
from replan.tables.model.schema import Column, Table
from replan.tables.model.words import squashed
from replan.tables.read.headers import match_names, unit_factor

_DATE_LIKE = re.compile(r"\d+([-/. ])\w+\1\d+")


def _name_and_value_columns(table: Table, grid: Grid) -> tuple[int, int] | None:
    """Return the positions of the names and the values, if the first row has a header Value."""
    headers = [squashed(str(name or "")) for name in next(iter(grid.rows.values()))]
    if "value" not in headers:
        return None
    columns = [[at(values, position) for values in grid.rows.values()] for position in range(len(headers))]
    known = [len(match_names(table, names, {})) for names in columns]
    known[headers.index("value")] = -1
    return known.index(max(known)), headers.index("value")


def _dates_from(grid: Grid, cell: Cell, name_at: int) -> tuple[str, set[int]]:
    """Collect a list of dates that continues right of a cell or below it. Returns it with its rows."""
    dates, rows = [], set()
    for number, values in ((n, values) for n, values in grid.rows.items() if n >= cell.row):
        if number > cell.row and at(values, name_at) not in (None, cell.header):
            break
        rows.add(number)
        for position, value in enumerate(values[cell.position :]):
            if isinstance(value, date):
                dates.append(f"{value:%Y-%m-%d}")
            elif value is not None and (position == 0 or _DATE_LIKE.fullmatch(str(value))):
                dates.append(str(value))
    return ", ".join(dates), rows


def _is_other_unit(column: Column, text: Value) -> bool:
    """Whether the text after a value looks like a unit, and not like a remark or a currency."""
    if type(column.type) is not Number or not isinstance(text, str) or not re.fullmatch(r"[\w/]+", text):
        return False
    return bool(column.type.suffixes) or "/" in text


def key_value_cells(table: Table, grid: Grid, findings: Findings) -> Cells:
    cells: Cells = {}
    headed, continued = _name_and_value_columns(table, grid), set[int]()
    for number, values in ((n, values) for n, values in grid.rows.items() if n not in continued):
        first = next(position for position, value in enumerate(values) if value is not None)
        name_at, position = headed or (first, first + 1)
        name = at(values, name_at)
        cell = Cell(grid.place, number, position, str(name), at(values, position))
        matches = match_names(table, [name], {})
        for field, (match,) in matches.items():
            if field in cells:
                findings.reject(cell, f"already set in row {cells[field].row}")
            column, unit = table.column(field), at(values, position + 1)
            if column and isinstance(column.type, Dates) and not isinstance(cell.value, Unreadable):
                dates, rows = _dates_from(grid, cell, name_at)
                cell = cell._replace(value=dates or None)
                continued |= rows
            factor = unit_factor(column, unit) if column else None
            if column and not factor and cell.value is not None and _is_other_unit(column, unit):
                message = f"{shown(unit)} is not a unit of {shown(column.title)}, and is not applied"
                findings.warn("unit_unclear", f"{grid.place}, row {number}: {message}")
            cells[field] = cell._replace(unit_factor=factor or match.unit_factor)
        if not matches and cell.value is not None and squashed(str(cell.value)) != "value":
            findings.warn(
                "setting_not_used", f"{grid.place}: {shown(name)} is not a setting, and is not used"
            )
    return cells
