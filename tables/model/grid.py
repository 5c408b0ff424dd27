"""A sheet or a CSV file as rows of raw values, and the limits on its size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from replan.solvers.model.errors import InputError

MOST_ROWS = 50_000
MOST_COLUMNS = 256
MOST_CELLS = 1_000_000
MOST_SHEETS = 100
LARGEST_UPLOAD_BYTES = 10_000_000
LARGEST_UNPACKED_BYTES = 50_000_000
EXCEL_EPOCH = datetime.fromisoformat("1899-12-30")


class Unreadable(NamedTuple):
    """A cell that is not empty but has no value, such as a formula with no saved result."""

    shown: str
    cause: str


class Percentage(float):
    """A cell that shows 3% holds 0.03."""

    def __str__(self) -> str:
        return f"{self * 100:.12g}%"


class Grouped(int):
    """A cell that shows 80,160. Whoever typed that may have meant 80 and 160."""


class HoursAndMinutes(time):
    """A cell that shows no seconds. Whoever typed 2:30 into it may have meant minutes and seconds."""


Value = str | int | float | bool | datetime | date | time | timedelta | Unreadable | None


def at(values: Sequence[Value], position: int) -> Value:
    return values[position] if position < len(values) else None


@dataclass
class Grid:
    """The raw values of one sheet or CSV file.

    `rows` has the non-empty rows by their number, from 1. `separator` is empty for a sheet of a workbook.
    """

    place: str
    separator: str = ""
    epoch: datetime = EXCEL_EPOCH
    rows: dict[int, list[Value]] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)
    struck_rows: set[int] = field(default_factory=set)
    encoding_warning: str = ""
    _cells: int = 0

    def add(self, number: int, values: list[Value]) -> None:
        values = [(value.strip() or None) if isinstance(value, str) else value for value in values]
        if any(value is not None for value in values[MOST_COLUMNS:]):
            raise InputError(f"{self.place}, row {number}: more than the limit of {MOST_COLUMNS} columns")
        if any(value is not None for value in values):
            self.rows[number] = values[:MOST_COLUMNS]
            self.count_cells(len(self.rows[number]))
        if len(self.rows) > MOST_ROWS:
            raise InputError(f"{self.place}: more than the limit of {MOST_ROWS:,} rows")

    def count_cells(self, more: int) -> None:
        self._cells += more
        if self._cells > MOST_CELLS:
            raise InputError(f"{self.place}: more than the limit of {MOST_CELLS:,} cells")


class Source(NamedTuple):
    """A sheet or file, parsed only if it is needed. `load` takes the code page, if one is set."""

    name: str
    place: str
    load: Callable[[str | None], Grid]
    hidden: bool = False
