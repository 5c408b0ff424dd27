"""What reading the tables reports: bad cells, warnings for the plan, and notes on what was skipped."""

from collections import defaultdict
from dataclasses import dataclass, field
from string import ascii_uppercase
from typing import NamedTuple

from replan.solvers.model.errors import LONGEST_VALUE_SHOWN, InputError
from replan.solvers.model.plan import Notice
from replan.tables.model.grid import Unreadable, Value

_MOST_LINES_FOR_A_CAUSE = 5
_MOST_ROWS_IN_A_LINE = 200


def shown(value: object) -> str:
    """Quote and escape a value for a message, so that it is safe on a terminal."""
    text = value.shown if isinstance(value, Unreadable) else "" if value is None else str(value)
    return repr(text[:LONGEST_VALUE_SHOWN])


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + ascii_uppercase[index % 26]


class Cell(NamedTuple):
    place: str
    row: int
    position: int
    header: str
    value: Value
    unit_factor: float = 1.0
    unit: str = ""
    """The text in the unit column next to this cell, if there is one."""

    @property
    def column(self) -> str:
        return f"column {column_letters(self.position)}" + (f" {shown(self.header)}" if self.header else "")


Cells = dict[str, Cell]
"""The cells of one row, by field."""


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text)


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)
    bad_cells: dict[Cell, str] = field(default_factory=dict)
    warnings: dict[Notice, None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def reject(self, cell: Cell, cause: str) -> None:
        """Only a cell's first fault is kept: the later ones follow from it."""
        self.bad_cells.setdefault(cell, cause)

    def warn(self, code: str, message: str, subject: str = "") -> None:
        self.warnings[Notice(code=code, subject=subject, message=printable(message))] = None

    def raise_problems(self) -> None:
        """Raise `InputError` if anything was wrong, with a line for each bad cell.

        Many cells of one column with the same cause share a line.
        """
        alike: dict[tuple[str, str, str], list[Cell]] = defaultdict(list)
        for cell, cause in self.bad_cells.items():
            alike[cell.place, cell.column, cause].append(cell)
        lines: list[tuple[str, int, int, str]] = []
        for (place, column, cause), cells in alike.items():
            if len(cells) > _MOST_LINES_FOR_A_CAUSE:
                rows = ", ".join(
                    f"row {cell.row} {shown(cell.value)}" for cell in cells[:_MOST_ROWS_IN_A_LINE]
                )
                lines.append((place, 0, cells[0].position, f"{column}, {len(cells)} cells: {cause} ({rows})"))
                continue
            for cell in cells:
                got = "" if cell.value is None else f" (got {shown(cell.value)})"
                lines.append((place, cell.row, cell.position, f"row {cell.row}, {column}: {cause}{got}"))
        if self.problems or lines:
            found = [*self.problems, *(f"{place}, {text}" for place, _, _, text in sorted(lines))]
            raise InputError(*map(printable, found))
