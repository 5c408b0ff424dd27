"""Reads a from-to matrix of changeovers: a row for each product before, and a column for each one after."""

import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from replan.tables.model.findings import Cell, Findings, column_letters, shown
from replan.tables.model.grid import Grid, Value, at
from replan.tables.model.schema import MatrixFields, Table
from replan.tables.model.settings import ColumnMapping
from replan.tables.model.words import plain, squashed
from replan.tables.read.headers import MOST_TITLE_ROWS, find_header, match_names
from replan.tables.read.non_data_rows import ColumnSums

_MOST_SIDE_COLUMNS = 4
_FORBIDDEN = ("forbidden", "never", "notallowed")
_TO_BY_FROM = re.compile(r"(to|after|next)\b.*\b(from|before|previous)\b")
_BOTH_WAYS = re.compile(r"from ?[\\/] ?to|to ?[\\/] ?from")
_UNIT = re.compile(r"[(\[]([^)\]]+)[)\]]|\bin (\w+)|([^\W\d_]+)(?:\.\w{3})?$")
NON_DATA_LABELS = (
    "total",
    "totals",
    "sum",
    "average",
    "mean",
    "remark",
    "remarks",
    "note",
    "notes",
    "comment",
    "comments",
)


class Corner(NamedTuple):
    """A matrix's top left corner: the row of its column headers, and the position of its row headers."""

    row: int
    position: int


def _label(value: Value) -> str:
    text = f"{value:.15g}" if isinstance(value, float) else plain(str(value))
    return (text.lstrip("0") or "0") if text.isdigit() else text


def _marked_corner(table: Table, grid: Grid, mappings: Mapping[str, ColumnMapping]) -> Corner | None:
    """Find a corner cell such as `From \\ To`, with names after it and only known columns before it."""
    for number, values in islice(grid.rows.items(), MOST_TITLE_ROWS + 1):
        for position, value in enumerate(values[:_MOST_SIDE_COLUMNS]):
            if isinstance(value, str) and _BOTH_WAYS.fullmatch(plain(value)) and any(values[position + 1 :]):
                before = [name for name in values[:position] if name]
                if len(match_names(table, before, mappings)) == len(before):
                    return Corner(number, position)
    return None


def find_corner(table: Table, grid: Grid, mappings: Mapping[str, ColumnMapping]) -> Corner | None:
    """Find the corner at which most column headers are also row headers. None if this is no matrix."""
    if table.matrix is None:
        return None
    if len(find_header(table, grid, mappings).matches.keys() & {*table.matrix, "forbidden"}) > 1:
        return None
    if marked := _marked_corner(table, grid, mappings):
        return marked
    best, most = None, 0
    for position in range(_MOST_SIDE_COLUMNS):
        last_row_of = {
            _label(values[position]): number
            for number, values in grid.rows.items()
            if position < len(values) and values[position] is not None
        }
        for number, values in islice(grid.rows.items(), MOST_TITLE_ROWS + 1):
            across = {_label(value) for value in values[position + 1 :] if value is not None}
            shared = sum(last_row_of.get(name, 0) > number for name in across)
            # A lower row of numbers can match numeric names by chance, so it must match far better.
            if shared > most and (best is None or number <= best.row or shared > 2 * most):
                best, most = Corner(number, position), shared
    return best


def _captions(grid: Grid, corner: Corner) -> list[str]:
    """The text in the corner and above it, the nearest first."""
    above = [value for number, values in grid.rows.items() if number < corner.row for value in values]
    found = [*above, *grid.rows[corner.row][: corner.position + 1]]
    return [plain(value) for value in reversed(found) if isinstance(value, str)]


def _unit_factor(
    table: Table, matrix: MatrixFields, captions: list[str], mapping: ColumnMapping | None
) -> float:
    column = table.column(matrix.value)
    assert column is not None
    words = [squashed("".join(found)) for text in captions for found in _UNIT.findall(text)]
    # A caption that ends in "day" speaks of something else than the unit.
    units = [squashed(mapping.unit or "") if mapping else "", *(w for w in words if not w.startswith("day"))]
    return next((column.type.suffixes[unit] for unit in units if unit in column.type.suffixes), 1.0)


def _is_transposed(grid: Grid, corner: Corner, captions: list[str]) -> bool:
    over = grid.rows.get(corner.row - 1, [])[corner.position + 1 :]
    return any(_TO_BY_FROM.match(text) for text in captions[:1]) or any(
        isinstance(value, str) and re.fullmatch(r"from( \w+)?\W*", plain(value)) for value in over
    )


def _warn_of_half(pairs: set[tuple[str, str]], grid: Grid, findings: Findings) -> None:
    if len(pairs) > 2 and not any((after, before) in pairs for before, after in pairs):
        names = len({name for pair in pairs for name in pair})
        if len(pairs) == names * (names - 1) // 2:
            message = "only half of the grid is filled; an empty cell is not taken from the other direction"
            findings.warn("half_grid", f"{grid.place}: {message}")


def _non_data_labels(grid: Grid, corner: Corner) -> set[str]:
    """Return the headers that mark a row or column of this matrix as not data.

    `Total` is not among them if it is a product: it then heads both a row and a column, and that row holds no
    sums.
    """
    across, sums = [_label(name) for name in grid.rows[corner.row][corner.position + 1 :]], ColumnSums()
    if "total" in across:
        for values in (values for number, values in grid.rows.items() if number > corner.row):
            cells = zip(across, values[corner.position + 1 :], strict=False)
            figures = {
                name: cell
                for name, cell in cells
                if name not in NON_DATA_LABELS and cell not in (None, "-", 0, "0")
            }
            if _label(at(values, corner.position)) == "total" and not sums.match(figures):
                return set(NON_DATA_LABELS) - {"total"}
            sums.add(figures)
    return set(NON_DATA_LABELS)


def _warn_of_unmatched(grid: Grid, corner: Corner, non_data_labels: set[str], findings: Findings) -> None:
    """Warn if one name heads only a row and another only a column, which is probably a typo."""
    top, below = grid.rows[corner.row], (v for number, v in grid.rows.items() if number > corner.row)
    sides = [v[corner.position] for v in below if len(v) > corner.position + 1 and v[1:] != top[1:]]
    down, across = (
        {_label(name): name for name in names if name is not None and _label(name) not in non_data_labels}
        for names in (sides, top[corner.position + 1 :])
    )
    only_down, only_across = down.keys() - across.keys(), across.keys() - down.keys()
    if only_down and only_across:
        one, other = shown(down[min(only_down)]), shown(across[min(only_across)])
        message = f"the grid has {one} only at its side and {other} only across; check their spelling"
        findings.warn("grid_names", f"{grid.place}: {message}")


def matrix_cells(
    table: Table, grid: Grid, corner: Corner, mappings: Mapping[str, ColumnMapping], findings: Findings
) -> Iterator[dict[str, Cell]]:
    """Yield each filled cell as a row of from, to and value.

    A named column on the left, such as Machines, applies to every cell of its row.
    """
    matrix, top = table.matrix, grid.rows[corner.row]
    assert matrix is not None
    captions = _captions(grid, corner)
    factor = _unit_factor(table, matrix, [*captions, plain(grid.place)], mappings.get(matrix.value))
    down, across = matrix[1::-1] if _is_transposed(grid, corner, captions) else matrix[:2]
    at_side = {
        field: found[0]
        for field, found in match_names(table, top[: corner.position], mappings).items()
        if field not in matrix
    }
    pairs, non_data_labels = set(), _non_data_labels(grid, corner)
    for number, values in ((n, values) for n, values in grid.rows.items() if n > corner.row):
        side = at(values, corner.position)
        inside = [(p, value) for p, value in enumerate(values) if p > corner.position and value is not None]
        is_non_data = _label(values[0] if side is None else side) in non_data_labels or all(
            value == "-" for _, value in inside
        )
        if _label(side) == "total" and is_non_data:
            findings.notes.append(f"{grid.place}: row {number} is a total, and is not used")
        if is_non_data or (side == top[corner.position] and values[1:] == top[1:]):
            continue
        for position, value in inside:
            name = at(top, position)
            cell = Cell(grid.place, number, position, "" if name is None else str(name), value, factor)
            if side is None or name is None:
                place = f"column {column_letters(corner.position)}" if side is None else f"row {corner.row}"
                findings.reject(cell, f"the grid has no name for it in {place}")
                continue
            is_word = isinstance(value, str) and not re.search(r"\d", value)
            if _label(name) in non_data_labels or (
                is_word and (_label(name) == _label(side) or value in ("-", "\u2013"))
            ):
                continue
            is_forbidden = is_word and squashed(str(value)) in _FORBIDDEN and table.column("forbidden")
            if _label(side) != _label(name):
                pairs.add((_label(side), _label(name)))
            yield {
                **({"forbidden": cell._replace(value="yes")} if is_forbidden else {matrix.value: cell}),
                down: Cell(grid.place, number, corner.position, "", side),
                across: Cell(grid.place, corner.row, position, "", name),
                **{
                    field: Cell(grid.place, number, match.position, match.header, values[match.position])
                    for field, match in at_side.items()
                },
            }
    _warn_of_unmatched(grid, corner, non_data_labels, findings)
    _warn_of_half(pairs, grid, findings)
