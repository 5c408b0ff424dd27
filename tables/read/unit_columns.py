"""Finds units that are not in a quantity's header: in a unit column such as UoM, or in a group header."""

import re
from collections.abc import Iterator, Mapping
from itertools import count, takewhile

from replan.tables.model.findings import Cell, Cells, Findings, column_letters, shown
from replan.tables.model.grid import Grid, Value, at
from replan.tables.model.schema import Column, Table
from replan.tables.model.settings import ColumnMapping
from replan.tables.model.words import alternatives, plain, squashed
from replan.tables.read.headers import Header, is_quantity, stated_factor, unit_factor

_UNIT_HEADERS = alternatives("unit|units|uom|um|unit of measure|base unit|meins|หน่วย")
_UNIT_IN_TEXT = re.compile(r"[(\[](?:in )?([^)\]]+)[)\]]|\b(?:in|units?:) (\w+)")


def units_named_in(caption: Value) -> list[str]:
    """Return the words that may be units in a caption, such as `Dimensions (mm)` or `Times in hours`."""
    found = _UNIT_IN_TEXT.findall(plain(caption)) if isinstance(caption, str) else ()
    return ["".join(groups) for groups in found]


class UnitColumns:
    """Applies such units to the quantities that get none from their header or from the plant file."""

    def __init__(
        self,
        table: Table,
        grid: Grid,
        header: Header,
        mappings: Mapping[str, ColumnMapping],
        findings: Findings,
    ) -> None:
        self._grid, self._header, self._findings = grid, header, findings
        self._quantities = {
            header.matches[column.field][0].position: column
            for column in filter(is_quantity, table.columns)
            if column.field in header.matches
        }
        self._without_unit = {
            position: column
            for position, column in self._quantities.items()
            if len(set(column.type.suffixes.values())) > 1
            and not (column.field in mappings and mappings[column.field].unit)
            and stated_factor(column, str(header.names[position])) is None
        }
        of_units = [p for p, name in enumerate(header.names) if squashed(str(name)) in _UNIT_HEADERS]
        self.columns = {
            position: served for position in of_units if (served := self._claim_adjacent_quantities(position))
        }
        """By the position of a column of units, the quantities that it serves."""
        self._has_other_units = {
            column.field
            for position, served in self.columns.items()
            for column in served
            if any(unit_factor(column, unit) not in (None, 1) for unit in self._units_in(position))
        }
        self._of_groups = dict(self._claim_group_units())
        self._labels = [position for position in of_units if position - 1 in self._quantities]
        self._warn_of_unapplied_units([position for position in of_units if position not in self.columns])
        self._warn_of_unlike_neighbours()

    def _units_in(self, position: int) -> list[str]:
        below = (at(values, position) for row, values in self._grid.rows.items() if row > self._header.row)
        return sorted(
            {plain(str(unit)) for unit in below if unit not in (None, self._header.names[position])}
        )

    def _claim_adjacent_quantities(self, position: int) -> list[Column]:
        """Return the quantities that the unit column at `position` applies to.

        That is the one on its left, or else the one on its right, with its neighbours of the same sort, as in
        Width, Length, Unit.
        """
        step = -1 if position - 1 in self._quantities else 1
        nearest = self._without_unit.get(position + step)
        if nearest is None:
            return []
        if step < 0 and position + 1 in self._without_unit:
            after = self._without_unit[position + 1]
            is_served = squashed(str(at(self._header.names, position + 2))) in _UNIT_HEADERS
            if not is_served and after.type.suffixes.keys() == nearest.type.suffixes.keys():
                self._warn(
                    f"column {column_letters(position)} is taken as the unit of {self._name(position - 1)}"
                )
        alike = takewhile(
            lambda p: (
                p in self._without_unit and self._without_unit[p].type.suffixes == nearest.type.suffixes
            ),
            count(position + step, step),
        )
        return [self._without_unit.pop(p) for p in list(alike)]

    def _claim_group_units(self) -> Iterator[tuple[str, float]]:
        """Yield the unit factors from group headers, such as `Dimensions (mm)` above Width and Length.

        A group extends to the next header in its row.
        """
        above, own = (self._grid.rows.get(self._header.row - up, []) for up in (1, 0))
        first = next((position for position, name in enumerate(self._header.names) if name), 0)
        for position, column in list(self._without_unit.items()):
            start = next((p for p in range(position, first, -1) if at(above, p) is not None), None)
            if start is None or at(own, start) in (None, above[start]):
                continue
            if factor := next(
                filter(None, (unit_factor(column, u) for u in units_named_in(above[start]))), 0
            ):
                del self._without_unit[position]
                if factor != 1:
                    self._warn(f"{self._name(position)} is taken to be in the unit of {shown(above[start])}")
                yield column.field, factor

    def _warn_of_unapplied_units(self, unused: list[int]) -> None:
        """Warn of units in a title or a distant column. Nothing shows which quantities they are for."""
        titles = (v for row, values in self._grid.rows.items() if row < self._header.row for v in values)
        named = [unit for title in (self._grid.place, *titles) for unit in units_named_in(title)]
        for position in unused:
            named += (units := self._units_in(position))
            if len(set(map(squashed, units))) > 1 and self._quantities:
                self._warn(f"{self._name(position)} has several units, and no figure is converted by them")
        in_use = [
            (
                column,
                self._of_groups.get(column.field) or stated_factor(column, str(self._header.names[p])) or 1,
            )
            for p, column in self._quantities.items()
        ]
        for unit in named:
            if not any(unit_factor(column, unit) == factor for column, factor in in_use):
                for position in (p for p, column in self._without_unit.items() if unit_factor(column, unit)):
                    title = shown(self._without_unit[position].title)
                    self._warn(f"the sheet says {shown(unit)}, but {self._name(position)} is read as {title}")

    def _warn_of_unlike_neighbours(self) -> None:
        """Warn of a bare `Length`, which is read in inches, next to `Width (mm)`."""
        for position, column in self._without_unit.items():
            for other in self._quantities.keys() & {position - 1, position + 1}:
                is_alike = self._quantities[other].type.suffixes == column.type.suffixes
                if is_alike and stated_factor(column, str(self._header.names[other])) not in (None, 1):
                    self._warn(
                        f"{self._name(position)} is read as {shown(column.title)}, unlike its neighbour"
                    )

    def _name(self, position: int) -> str:
        return f"column {column_letters(position)} {shown(self._header.names[position])}"

    def _warn(self, message: str) -> None:
        self._findings.warn("unit_unclear", f"{self._grid.place}: {message}; a unit in a header settles it")

    def apply(self, row: int, cells: Cells) -> None:
        for field, factor in self._of_groups.items():
            cells[field] = cells[field]._replace(unit_factor=factor)
        for position, served in self.columns.items():
            name = str(self._header.names[position])
            unit = Cell(self._grid.place, row, position, name, at(self._grid.rows[row], position))
            for column in (
                column for column in served if cells[column.field].value not in (None, "-", 0, "0")
            ):
                if stated := unit_factor(column, unit.value):
                    cells[column.field] = cells[column.field]._replace(unit_factor=stated)
                elif unit.value is not None:
                    self._findings.reject(unit, f"not a unit that suits {shown(column.title)}")
                elif column.field in self._has_other_units:
                    self._findings.reject(unit, "a unit is needed, as in the other rows")
        for position in self._labels:  # A kind may need to know what a figure counts, as well as its factor.
            field, label = self._quantities[position - 1].field, at(self._grid.rows[row], position)
            cells[field] = cells[field]._replace(unit=str(label or ""))
