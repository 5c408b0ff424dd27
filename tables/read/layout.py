"""Turns a grid into rows of cells by field, whatever its layout. Non-data rows are skipped."""

from collections import Counter
from collections.abc import Iterator, Mapping
from difflib import get_close_matches

from replan.tables.model.findings import Cell, Cells, Findings, column_letters, shown
from replan.tables.model.grid import Grid, at
from replan.tables.model.schema import Table
from replan.tables.model.settings import ColumnMapping
from replan.tables.model.words import squashed
from replan.tables.read.code_pages import SET_ENCODING, UNKNOWN_LETTER
from replan.tables.read.from_to_matrix import find_corner, matrix_cells
from replan.tables.read.headers import Header, find_header, names_of
from replan.tables.read.key_value_sheet import key_value_cells
from replan.tables.read.non_data_rows import RowClassifier
from replan.tables.read.routing_table import find_row_header, routing_cells
from replan.tables.read.unit_columns import UnitColumns


def _how_to_map(table: Table, field: str) -> str:
    key = f'"{field}"' if "." in field else field
    return f'set {key} = "its header" under [tables.columns.{table.name}] in the plant file'


def _check_header(
    table: Table, grid: Grid, header: Header, mappings: Mapping[str, ColumnMapping], findings: Findings
) -> bool:
    before = len(findings.problems)
    names = header.names if header.matches else next(iter(grid.rows.values()))
    seen = ", ".join(shown(name) for name in names[:30] if name is not None)
    if UNKNOWN_LETTER in seen:
        seen += f", in an unknown code page: {SET_ENCODING}"
    missing = []
    for column in table.columns:
        found, mapping = header.matches.get(column.field, []), mappings.get(column.field)
        title, remedy = shown(column.title or column.field), _how_to_map(table, column.field)
        if len(found) > 1:
            both = " and ".join(f"{column_letters(m.position)} {shown(m.header)}" for m in found[:2])
            message = f"{grid.place}: columns {both} could each be {title}"
            if found[0].rank == found[1].rank:
                findings.problems.append(f"{message}; rename one, or {remedy}")
            else:
                findings.warn("column_chosen", f"{message}; the first is used. To choose, {remedy}")
        elif not found and mapping and mapping.header:
            missing.append(
                f"no column {shown(mapping.header)}, which the plant file names for {column.field}"
            )
        elif not found and column.required:
            missing.append(f"no column for {title}: rename one, or {remedy}")
        elif not found and not mapping:
            for name in header.unused:
                if get_close_matches(squashed(name), names_of(column), cutoff=0.8):
                    findings.warn(
                        "column_not_used",
                        f"{grid.place}: column {shown(name)} is not used; if it is {title}, {remedy}",
                    )
    if missing:
        findings.problems += [f"{grid.place}: {problem}" for problem in missing]
        findings.problems.append(f"{grid.place}: the headers found are {seen}")
    elif header.unused:
        findings.notes.append(f"{grid.place}: columns not used: {', '.join(map(shown, header.unused))}")
    return len(findings.problems) == before


def _warn_of_marked_rows(grid: Grid, used: set[int], findings: Findings) -> None:
    if hidden := grid.hidden_rows & used:
        findings.warn("hidden_rows", f"{grid.place}: hidden or filtered rows are used too ({len(hidden)})")
    if struck := grid.struck_rows & used:
        message = f"rows that are struck through are used too ({len(struck)}, the first is row {min(struck)})"
        findings.warn("struck_rows", f"{grid.place}: {message}; delete those that no longer hold")


def rows_of_cells(
    table: Table, grid: Grid, mappings: Mapping[str, ColumnMapping], findings: Findings
) -> Iterator[Cells]:
    if not grid.rows:
        if grid.separator or table.required:
            findings.problems.append(f"{grid.place}: empty; a table with no rows still needs its headers")
        return
    if table.key_value:
        yield key_value_cells(table, grid, findings)
        return
    if corner := find_corner(table, grid, mappings):
        yield from matrix_cells(table, grid, corner, mappings, findings)
        return
    if side := find_row_header(table, grid, mappings):
        yield from routing_cells(table, grid, side, mappings, findings)
        return
    header = find_header(table, grid, mappings)
    units = UnitColumns(table, grid, header, mappings, findings)
    rest = [None if position in units.columns else name for position, name in enumerate(header.names)]
    if not _check_header(table, grid, header._replace(names=rest), mappings, findings):
        return
    below = {number: values for number, values in grid.rows.items() if number > header.row}
    width = len(header.names)
    # Some exports end every row but the header with a separator.
    usual_width = max([width, *(length for length, _ in Counter(map(len, below.values())).most_common(1))])
    classifier, used = RowClassifier(table), set()
    for number, values in below.items():
        cells = {
            field: Cell(
                grid.place, number, best.position, best.header, at(values, best.position), best.unit_factor
            )
            for field, (best, *_) in header.matches.items()
        }
        if (row_type := classifier.classify(values, cells)) != "data":
            if row_type == "heading":  # It may matter: it could say that the rows below are on hold.
                text = shown(next(filter(None, values)))
                findings.warn("row_not_used", f"{grid.place}: row {number} has only {text}, and is not used")
            elif row_type != "blank":
                findings.notes.append(f"{grid.place}: row {number} is a {row_type}, and is not used")
        elif grid.separator and (any(values[width:]) or len(values) > usual_width):
            cause = (
                f"the row has more cells than the header; a value that holds {grid.separator!r} needs quotes"
            )
            findings.reject(Cell(grid.place, number, width, "", at(values, width)), cause)
        else:
            units.apply(number, cells)
            used.add(number)
            yield cells
    _warn_of_marked_rows(grid, used, findings)
