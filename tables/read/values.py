"""Turns cells into values. A setting, or else the other cells, decide an ambiguous one such as 03/04/2026."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, time
from typing import Any, NamedTuple

from replan.tables.model.cells import Context, Moment
from replan.tables.model.findings import Cell, Cells, Findings, shown
from replan.tables.model.grid import Grid, Unreadable
from replan.tables.model.rows import Row
from replan.tables.model.schema import Column, Table
from replan.tables.model.settings import TableSettings, how_to_set
from replan.tables.read.code_pages import SET_ENCODING, UNKNOWN_LETTER

_OPTIONS = {"": ("",), "decimal": (".", ","), "date_order": ("dmy", "mdy", "ymd")}
_SHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!")
_LONGEST_CELL = 10_000


class _AmbiguousCell(NamedTuple):
    row: Row
    column: Column
    readings: dict[str, Any]
    grid: Grid


def _distinct_values(readings: dict[str, Any], options: Iterable[str]) -> list[Any]:
    """The different values that these options give."""
    values = [readings[option] for option in readings if option in options]
    return [value for number, value in enumerate(values) if value not in values[:number]]


def _say(value: Any) -> str:
    if isinstance(value, date):
        return f"{value.day} {value:%B %Y}"
    return " and ".join(map(_say, value)) if isinstance(value, list) else f"{value:.12g}"


@dataclass
class ValueReader:
    """Reads the values of cells. Call `rows` for each table, and then `resolve_ambiguities`."""

    settings: TableSettings
    this_year: int
    findings: Findings
    _ambiguous: list[_AmbiguousCell] = field(default_factory=list)
    _possible: dict[tuple[str, str, str], set[str]] = field(default_factory=dict)
    """By setting, separator and sheet: the options under which all its cells can be read."""

    def rows(self, table: Table, grid: Grid, found: Iterable[Cells]) -> list[Row]:
        rows = [Row({}, cells) for cells in found if cells]
        for column in table.columns:
            present = [row for row in rows if column.field in row.cells]
            for row in present:
                try:
                    self._read(row, column, grid)
                except ValueError as error:
                    self.findings.reject(row.cells[column.field], str(error))
            if isinstance(column.type, Moment):
                self._warn_of_swapped_dates([row.cells[column.field] for row in present])
        return rows

    def _read(self, row: Row, column: Column, grid: Grid) -> None:
        cell, setting = row.cells[column.field], column.type.setting
        readings = self._readings(cell, column, grid) if cell.value is not None else {"": None}
        values = _distinct_values(readings, readings)
        if values == [None]:
            if column.required:
                raise ValueError("a value is needed")
            return
        if setting and isinstance(cell.value, str):
            key = (setting, grid.separator, grid.place)
            self._possible[key] = self._possible.get(key, set(_OPTIONS[setting])) & readings.keys()
        if len(values) == 1:
            row.values[column.field] = values[0]
        else:
            self._ambiguous.append(_AmbiguousCell(row, column, readings, grid))

    def _readings(self, cell: Cell, column: Column, grid: Grid) -> dict[str, Any]:
        value, setting = cell.value, column.type.setting
        if isinstance(value, Unreadable):
            raise ValueError(value.cause)
        if isinstance(value, str):
            if UNKNOWN_LETTER in value:
                raise ValueError(f"text in an unknown code page; {SET_ENCODING}")
            if value in _SHEET_ERRORS or not value.strip("#"):
                raise ValueError("the spreadsheet shows an error here")
            if len(value) > _LONGEST_CELL:
                raise ValueError(f"longer than the limit of {_LONGEST_CELL:,} characters")
        is_plain = not isinstance(value, str) or (value.isascii() and value.isdigit())
        readings, causes = {}, []
        for option in _OPTIONS[setting]:
            context = Context(option, cell.unit_factor, bool(grid.separator), grid.epoch, self.this_year)
            try:
                readings[option] = column.type.read(value, context)
            except ValueError as error:
                causes.append(str(error))
            if is_plain and readings:
                return dict.fromkeys(_OPTIONS[setting], readings[option])
        if not readings:
            raise ValueError(causes[0])
        if chosen := getattr(self.settings, setting, None):
            if chosen not in readings:
                raise ValueError(f'does not fit the setting {setting} = "{chosen}"')
            return {chosen: readings[chosen]}
        return readings

    def _warn_of_swapped_dates(self, cells: list[Cell]) -> None:
        """Warn of a mix of dates and text.

        An Excel that expects the month first keeps 26/3 as text, but turns 3/4 into the wrong date.
        """
        dates = [cell.value for cell in cells if isinstance(cell.value, date)]
        texts = [cell for cell in cells if isinstance(cell.value, str) and "/" in cell.value]
        if texts and all(day.day <= 12 for day in dates) and any(day.day != day.month for day in dates):
            self.findings.warn(
                "dates_mixed",
                f"{texts[0].place}, {texts[0].column} has both dates and text such as"
                f" {shown(texts[0].value)}; check that the spreadsheet did not swap day and month",
            )

    def _options_from_other_sheets(self, setting: str, grid: Grid) -> tuple[set[str], str]:
        """Return the options that suit all sheets with the same separator, and the reason to give."""
        options = set(_OPTIONS[setting])
        for (its_setting, separator, _), possible in self._possible.items():
            if (its_setting, separator) == (setting, grid.separator):
                options &= possible
        if setting == "decimal" and grid.separator == "," and len(options) > 1:
            return {"."}, "as is usual where commas separate the cells"
        return options, "as in the other tables"

    def resolve_ambiguities(self) -> None:
        warned: dict[tuple[str, str], bool] = defaultdict(bool)
        for row, column, readings, grid in self._ambiguous:
            cell, setting = row.cells[column.field], column.type.setting
            remedy = how_to_set(setting, *readings)
            values = _distinct_values(readings, self._possible[setting, grid.separator, grid.place])
            if len(values) > 1:
                options, grounds = self._options_from_other_sheets(setting, grid)
                values = _distinct_values(readings, options)
                if len(values) == 1 and not warned[setting, grid.place]:
                    warned[setting, grid.place] = True
                    message = (
                        f"{shown(cell.value)} is ambiguous, and was read as {_say(values[0])}, {grounds}"
                    )
                    self.findings.warn("ambiguous", f"{grid.place}: {message}; to decide, {remedy}")
            if len(values) == 1:
                row.values[column.field] = values[0]
            else:
                what = "the decimal mark" if setting == "decimal" else "the order of day and month"
                self.findings.reject(cell, f"ambiguous: nothing shows {what}; {remedy}")


def midnights_as_dates(table: Table, rows: list[Row]) -> None:
    """Exports write a due date as `2026-03-26 00:00:00`. Where no row has another time, that is a date."""
    for column in table.columns:
        if isinstance(column.type, Moment) and column.type.day_end:
            timed = [row.values for row in rows if isinstance(row.values.get(column.field), datetime)]
            moments = (values.get(field) for values in timed for field in (column.field, column.type.since))
            if all(moment.timetz() == time() for moment in moments if isinstance(moment, datetime)):
                for values in timed:
                    values[column.field] = values[column.field].date()
