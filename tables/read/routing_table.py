"""Reads a routing table: a row for each product or order, and a column of times for each machine."""

import re
from collections.abc import Iterator, Mapping
from itertools import islice

from replan.tables.model.findings import Cell, Cells, Findings, shown
from replan.tables.model.grid import Grid, Value, at
from replan.tables.model.schema import Column, Table
from replan.tables.model.settings import ColumnMapping
from replan.tables.model.words import plain
from replan.tables.read.from_to_matrix import NON_DATA_LABELS
from replan.tables.read.headers import MOST_TITLE_ROWS, find_header, match_names, unit_factor
from replan.tables.read.unit_columns import units_named_in

_UNIT_AT_END = re.compile(r"\s*[(\[][^)\]]*[)\]]$")
_CANNOT = ("-", "\u2013", "x", "n/a", "na")


def _has_figure(value: Value) -> bool:
    return value is not None and any(map(str.isdigit, str(value)))


def find_row_header(
    table: Table, grid: Grid, mappings: Mapping[str, ColumnMapping]
) -> tuple[int, int] | None:
    """Return the row and position of a header such as Product. None if this is no routing table."""
    if table.routing is None or find_header(table, grid, mappings).matches.keys() & table.routing[1:]:
        return None
    for number, values in islice(grid.rows.items(), MOST_TITLE_ROWS + 1):
        corners = [re.split(r"[\\/]", value)[0] if isinstance(value, str) else None for value in values]
        for match in match_names(table, corners, mappings).get(table.routing.down, ()):
            if any(values[match.position + 1 :]):
                return number, match.position
    return None


def _factor_in(column: Column, *captions: Value) -> float | None:
    units = (unit for caption in captions for unit in units_named_in(caption))
    return next(filter(None, (unit_factor(column, unit) for unit in units)), None)


def routing_cells(
    table: Table, grid: Grid, side: tuple[int, int], mappings: Mapping[str, ColumnMapping], findings: Findings
) -> Iterator[Cells]:
    """Yield each filled cell as a row of product or order, machine and time.

    A column with no number in it, such as Description, is not a machine.
    """
    assert table.routing
    (down, across, field), (top_row, side_at) = table.routing, side
    column, top = table.column(field), grid.rows[top_row]
    assert column
    below = {number: values for number, values in grid.rows.items() if number > top_row and values != top}
    titles = [value for number, values in grid.rows.items() if number < top_row for value in values]
    mapped = unit_factor(column, mappings[field].unit) if field in mappings else None
    usual = mapped or _factor_in(column, top[side_at], *reversed(titles), grid.place) or 1.0
    machines, unused = dict[int, tuple[Value, float]](), list[str]()
    for position in range(side_at + 1, max(map(len, (top, *below.values())))):
        name = at(top, position)
        if plain(str(name)) in NON_DATA_LABELS or not any(
            _has_figure(at(row, position)) for row in below.values()
        ):
            unused += [shown(name)] * (name is not None)
        elif factor := _factor_in(column, name):
            machines[position] = _UNIT_AT_END.sub("", str(name)), factor
        else:
            machines[position] = name, usual
    if unused:
        findings.notes.append(f"{grid.place}: columns not used: {', '.join(unused)}")
    for number, values in below.items():
        for position, (name, factor) in machines.items():
            if (value := at(values, position)) is not None and plain(str(value)) not in _CANNOT:
                yield {
                    down: Cell(grid.place, number, side_at, str(top[side_at]), at(values, side_at)),
                    across: Cell(grid.place, top_row, position, "", name),
                    field: Cell(grid.place, number, position, str(name or ""), value, factor),
                }
