"""From files to the rows of a kind's tables."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from replan.solvers.documents import validated
from replan.solvers.model.case import Plant
from replan.solvers.model.errors import InputError
from replan.solvers.registry import has_part, kind_names
from replan.tables.model.common import settings_table
from replan.tables.model.findings import Findings
from replan.tables.model.grid import Grid, Source
from replan.tables.model.ids import check_ids, unify_names, warn_of_shorthand
from replan.tables.model.rows import Reading
from replan.tables.model.schema import TABLES_PART, KindTables, Table, tables_of
from replan.tables.model.settings import TableSettings
from replan.tables.read.finder import GUIDE, by_headers, by_name, named_table
from replan.tables.read.headers import find_header
from replan.tables.read.layout import rows_of_cells
from replan.tables.read.money import require_one_currency
from replan.tables.read.values import ValueReader, midnights_as_dates


def own_settings(
    sources: Sequence[Source], settings: TableSettings, kind: str | None
) -> tuple[str, TableSettings]:
    """Return the kind and the reading settings.

    A Settings table overrides the plant file's settings. The kind is the one given, or else the one in that
    table, or else the one whose tables fit best.
    """
    table, findings = settings_table(), Findings()
    table = Table(table.name, table.path, tuple(c for c in table.columns if not c.stored), key_value=True)
    values: dict[str, Any] = {}
    for source in by_name([table], sources, settings, findings).values():
        grid = source.load(settings.encoding)
        for row in ValueReader(settings, 0, findings).rows(
            table, grid, rows_of_cells(table, grid, {}, findings)
        ):
            values = row.values
        findings.raise_problems()
        own = {key: value for key, value in values.items() if key != "kind"}
        settings = validated(TableSettings, settings.model_dump() | own, source.place)
    with_tables = (name for name in kind_names() if has_part(name, TABLES_PART))
    return kind or values.get("kind") or max(with_tables, key=partial(_fit, sources, settings)), settings


def _fit(sources: Sequence[Source], settings: TableSettings, kind: str) -> int:
    """How many of a kind's tables and columns the sources have."""
    tables, count = tables_of(kind).basic().tables, 0
    if not tables:
        return 0
    named = by_name(tables, sources, settings, Findings())
    for table in (table for table in tables if table.name in named):
        count += 1
        with suppress(InputError):
            count += len(find_header(table, named[table.name].load(settings.encoding), {}).matches)
    for source in (source for source in sources if source not in named.values()):
        if found := by_headers(tables, source, settings):
            count += len(find_header(*found, {}).matches)
    return count


def _report_unused(
    declared: KindTables[Any], source: Source, settings: TableSettings, findings: Findings
) -> None:
    """Say that a sheet is not used. If its name is that of a table of the extension, say why."""
    own = sorted((t for t in declared.tables if t.yields_to), key=lambda t: t.name != declared.extension)
    table = named_table(own, source, settings)
    if table is None:
        findings.notes.append(f"{source.place} is not one of the tables, and is not used")
    elif table.name == declared.extension:
        needed = ", ".join(column.title for column in table.columns if column.required)
        message = f"{source.place} is not used: the {table.name} table needs the columns {needed}"
        findings.warn("table_not_used", message)
    else:
        findings.notes.append(f"{source.place} is not used: it is for a plant with {declared.extension}")


def _tables_in_use(
    declared: KindTables[Any], sources: Sequence[Source], settings: TableSettings, plant: Plant | None
) -> KindTables[Any]:
    """All the kind's tables if the plant has its extension, and otherwise the basic ones."""
    basic = declared.basic()
    table = basic.table(declared.extension)
    if plant or table is None:
        return declared.of_plant(plant) if plant else declared
    grid = _find_grids(basic.tables, declared, sources, settings, Reading()).get(table.name)
    rows = rows_of_cells(table, grid, settings.columns.get(table.name, {}), Findings()) if grid else ()
    return declared if any(rows) else basic


def _find_grids(
    tables: Sequence[Table],
    declared: KindTables[Any],
    sources: Sequence[Source],
    settings: TableSettings,
    reading: Reading,
) -> dict[str, Grid | None]:
    """Return the grid of each of `tables` by name. It is None for one that was found but cannot be read."""
    named = by_name(tables, sources, settings, reading)
    grids: dict[str, Grid | None] = dict.fromkeys(named)
    for name, source in named.items():
        try:
            grids[name] = source.load(settings.encoding)
        except InputError as error:
            reading.problems += error.problems
    for source in (source for source in sources if source not in named.values() and source.name != GUIDE):
        table, grid = by_headers(tables, source, settings) or (None, None)
        if table is None or table.name in settings.sheets:
            _report_unused(declared, source, settings, reading)
        elif table.name not in grids:
            reading.notes.append(f"{source.place} is taken to be the {table.name} table")
            grids[table.name] = grid
        elif not by_name(
            [table], [source], settings, Findings()
        ):  # Those named alike have had their warning.
            message = f"{source.place} looks like a second {table.name} table, and is not used"
            reading.warn("table_not_used", message)
    return grids


def _require_tables(
    tables: Sequence[Table], found: Iterable[str], sources: Sequence[Source], reading: Reading
) -> None:
    needed = [
        t for t in tables if t.required and reading.live_ids is None and not (t.of_plant and reading.plant)
    ]
    if reading.live_ids is not None and all(table.of_plant for table in tables if table.name in found):
        needed = [table for table in tables if table.required and not table.of_plant]
    for table in needed:
        if table.name not in found:
            other_way = (
                "give a plant file with --config"
                if table.of_plant
                else "name it under [tables.sheets] in the plant file"
            )
            reading.problems.append(
                f"no {table.name} table among {', '.join(repr(source.name) for source in sources)}:"
                f" call its sheet {table.title} or its file {table.name}.csv, or {other_way}"
            )


def read_rows(
    declared: KindTables[Any],
    sources: Sequence[Source],
    settings: TableSettings,
    reading: Reading,
    this_year: int,
) -> None:
    """Fill `reading`. Raises only if a table is missing or unreadable; bad cells are collected."""
    whole, declared = declared, _tables_in_use(declared, sources, settings, reading.plant)
    grids = _find_grids(declared.tables, whole, sources, settings, reading)
    _require_tables(declared.tables, grids, sources, reading)
    values = ValueReader(settings, this_year, reading)
    for table in declared.tables:
        if grid := grids.get(table.name):
            if grid.encoding_warning:
                reading.warn("code_page", grid.encoding_warning)
            cells = rows_of_cells(table, grid, settings.columns.get(table.name, {}), reading)
            faults = len(reading.problems) + len(reading.bad_cells)
            rows = reading.rows[table.name] = values.rows(table, grid, cells)
            is_needed = table.required and table.of_plant and not reading.plant
            if is_needed and not rows and len(reading.problems) + len(reading.bad_cells) == faults:
                reading.problems.append(f"{grid.place}: no rows; the plant needs its {table.name}")
    values.resolve_ambiguities()
    for table in declared.tables:
        midnights_as_dates(table, reading.of(table.name))
    unify_names(reading, declared.tables)
    check_ids(reading, declared.tables)
    warn_of_shorthand(reading, declared.tables)
    require_one_currency(reading, declared.tables)
    if reading.problems:
        reading.raise_problems()
    declared.reconcile(reading)
