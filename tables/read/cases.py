"""Tables as a case, and a case as tables."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from replan.solvers.model.case import Case, Plant
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Notice
from replan.solvers.model.times import Instant, LocalTime
from replan.solvers.registry import kind_named
from replan.tables.model.common import with_dues_from_now
from replan.tables.model.findings import printable
from replan.tables.model.ids import names_in
from replan.tables.model.rows import Reading, Row
from replan.tables.model.schema import Location, Table, get_path, set_path, tables_of
from replan.tables.model.settings import TableSettings
from replan.tables.read.files import Files, sources_in
from replan.tables.read.reader import own_settings, read_rows

NO_SETTINGS = TableSettings()


@dataclass(frozen=True)
class TabledCase:
    case: Case
    reading: Reading

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What may be wrong with the tables. These are added to the plan's warnings."""
        return tuple(self.reading.warnings)

    @property
    def notes(self) -> tuple[str, ...]:
        """The sheets, columns and rows that were skipped."""
        return tuple(map(printable, self.reading.notes))


def records(table: Table, case_data: dict[str, Any]) -> list[dict[str, Any]]:
    """The table's rows in a dumped case, by field."""
    if table.packing:
        blank = {column.field: None for column in table.columns if column.stored}
        return [blank | record for record in table.packing.unpack(case_data)]
    items = get_path(case_data, table.path) or ()
    if table.key_value:
        items = [items]
    elif table.within:
        items = [
            {table.columns[0].field: owner["id"], **item} for owner in items for item in owner[table.within]
        ]
    return [{c.field: get_path(item, c.field) for c in table.columns if c.stored} for item in items]


def names_of_case(tables: Iterable[Table], case_data: dict[str, Any]) -> dict[tuple[str, str], None]:
    """Return every id in a dumped case, such as `("order", "101")`, as the keys of a dict."""
    return {
        (of, name): None
        for table in tables
        for record in records(table, case_data)
        for _, of, name in names_in(table, record)
    }


def _assemble(tables: Sequence[Table], reading: Reading, data: dict[str, Any]) -> dict[Location, list[Row]]:
    """Put the rows into `data`, and return the rows behind each of its items."""
    origins: dict[Location, list[Row]] = {}
    for table in (table for table in tables if table.packing):
        needed = {column.field for column in table.columns if column.required}
        rows = reading.of(table.name)
        rows[:] = [row for row in rows if needed <= row.values.keys()]  # The others have a rejected cell.
    for table in tables:
        if table.packing:
            reading.raise_problems()  # So that it meets no row that lacks a value.
            origins |= table.packing.pack(reading, data) or {}
            continue
        path: Location = tuple(table.path.split("."))
        items: Any = get_path(data, table.path) or []
        numbers = {} if table.key_value else {item.get("id"): number for number, item in enumerate(items)}
        for row in reading.of(table.name):
            values = {
                c.field: row.values[c.field] for c in table.columns if c.stored and c.field in row.values
            }
            if table.key_value:
                item, location = items, path
            elif table.within:
                if (owner := numbers.get(values.pop(table.columns[0].field, ""))) is None:
                    continue  # Its cell has been rejected.
                inner = items[owner].setdefault(table.within, [])
                item, location = {}, (*path, owner, table.within, len(inner))
                inner.append(item)
            else:
                if (number := numbers.get(values.get("id", ""), len(items))) == len(items):
                    items.append({})
                item, location = items[number], (*path, number)
                set_path(data, table.path, items)
            for field, value in values.items():
                set_path(item, field, value)
            origins.setdefault(location, []).append(row)
    return origins


def _reject_at_cell(
    detail: ErrorDetails, origins: dict[Location, list[Row]], tables: Sequence[Table], reading: Reading
) -> bool:
    """Report a validation error at the cell that caused it. Returns False if there is no such cell."""
    location, cause = (
        detail["loc"],
        detail["msg"].removeprefix("Value error, ").replace("Input should", "should"),
    )
    for length in range(len(location), 0, -1):
        if rows := origins.get(location[:length]):
            field = ".".join(step for step in location[length:] if isinstance(step, str))
            cells = [
                c
                for row in rows
                for name, c in row.cells.items()
                if name == field or name.startswith(f"{field}.")
            ]
            if length == 1 and not any(field in row.cells for row in rows):
                return False
            if cells or not field:
                if not any(cell in reading.bad_cells for cell in cells or rows[0].cells.values()):
                    reading.reject(cells[0] if cells else rows[0].cell(""), cause)
                return True
            if detail["type"] == "missing":
                holders = [
                    t.name
                    for t in tables
                    if not t.within and any(c.field.startswith(field) for c in t.columns)
                ]
                cause = f"has no {field}: give it in the {' or '.join(holders)} table"
            reading.reject(rows[0].cell("id"), cause)
            return True
    return False


def _provisional_now(now: str | datetime) -> datetime:
    """Parse `now` before the plant's time zone is known. Without an offset it is taken as UTC."""
    try:
        with LocalTime(ZoneInfo("UTC"), time()).reading():
            instant: datetime = TypeAdapter(Instant).validate_python(now)
    except ValidationError as error:
        raise InputError.from_validation(error, "now") from None
    return instant


def _zone_of(now: datetime) -> str:
    """A zone that always has the offset of `now`, or failing that, one that has it now."""
    offset = now.utcoffset() or timedelta()
    hours, rest = divmod(offset, timedelta(hours=1))
    if not rest and -12 <= hours <= 14:
        return f"Etc/GMT{-hours:+}" if hours else "UTC"
    instant = now.astimezone(UTC)
    zones = [
        name for name in available_timezones() if instant.astimezone(ZoneInfo(name)).utcoffset() == offset
    ]
    if not zones:
        raise InputError(f"now: no time zone has the offset of {now.isoformat()}")
    later = instant + timedelta(days=182)
    return min(zones, key=lambda name: (later.astimezone(ZoneInfo(name)).utcoffset() != offset, name))


def _default_zone(now: datetime | None, reading: Reading) -> str:
    remedy = "add a Settings table with a Time zone, or give a plant file with --config"
    if now is None:
        reading.problems.append(f"the tables name no time zone: give --now with its UTC offset, or {remedy}")
        return "UTC"
    offset = f"UTC{now:%z}, as in --now" if now.utcoffset() else "UTC"
    reading.warn(
        "no_time_zone",
        f"the tables name no time zone, so times are taken as {offset}; to change that, {remedy}",
    )
    return _zone_of(now)


def _cells_that_differ(table: Table, rows: list[Row], known: list[dict[str, Any]]) -> Iterator[str]:
    assert table.matrix
    down, across, field = table.matrix

    def key(values: dict[str, Any]) -> tuple[Any, ...]:
        return values.get(down), values.get(across), *(values.get("machines") or ())

    theirs = {key(record): record[field] for record in known}
    for row in rows:
        before, after, *_ = key(row.values)
        if before != after and row.values.get(field) not in (None, theirs.get(key(row.values))):
            yield f"{before} to {after}"


def _compare_with_plant(table: Table, reading: Reading, plant: Plant) -> Iterator[str]:
    """How the table differs from the plant file."""
    rows, known = reading.of(table.name), records(table, {"plant": plant.model_dump()})
    by_id = (
        {record.get("id"): record for record in known} if table.column("id") and not table.key_value else {}
    )
    if table.packing and table.matrix:
        yield from _cells_that_differ(table, rows, known)
        return
    if rows and not by_id and len(rows) != len(known):
        yield f"its number of rows is {len(rows)}, against {len(known)}"
        return
    for number, row in enumerate(rows):
        record = by_id.get(row.values.get("id")) if by_id else known[number]
        if record is None:
            yield f"{row.values.get('id')} is not there"
            continue
        for column in table.columns:
            if column.stored and column.field in row.values:
                ours, theirs = row.values[column.field], record[column.field]
                if theirs is None or column.type.write(ours, plant.local) != column.type.write(
                    theirs, plant.local
                ):
                    yield f"{row.cell(column.field).header} in row {row.cell(column.field).row}"


def read_case(
    files: Files,
    now: str | datetime | None = None,
    *,
    kind: str | None = None,
    plant: Plant | None = None,
    settings: TableSettings = NO_SETTINGS,
    live_ids: Collection[tuple[str, str]] | None = None,
) -> TabledCase:
    """Read a case from workbooks or CSV files. Raises `InputError` with every bad cell.

    `kind`, `plant` and `settings` come from the plant file, if there is one. `now` defaults to the clock.
    With `live_ids` the tables update a live plant, so they need not all be present.
    """
    sources = sources_in(files)
    kind, settings = own_settings(sources, settings, kind)
    declared, reading = tables_of(kind), Reading(plant=plant, live_ids=live_ids)
    if plant:
        reading.plant_ids = names_of_case(
            [t for t in declared.tables if t.of_plant], {"plant": plant.model_dump()}
        )
    clock = datetime.now(UTC).replace(second=0, microsecond=0)
    given = None if now is None else _provisional_now(now)
    read_rows(declared, sources, settings, reading, (given or clock).year)
    data: dict[str, Any] = {"kind": kind, "now": now or clock, "plant": plant or {"id": "plant"}}
    data |= reading.case_fields
    origins = _assemble([t for t in declared.tables if not (plant and t.of_plant)], reading, data)
    if plant:
        for table in (table for table in declared.tables if table.of_plant):
            if differences := list(_compare_with_plant(table, reading, plant)):
                message = f"the {table.name} table differs from the plant file, which decides"
                reading.warn("plant_differs", f"{message}: {'; '.join(differences[:5])}")
    elif "timezone" not in data["plant"]:
        data["plant"]["timezone"] = _default_zone(given, reading)
    try:
        case: Case = kind_named(kind).case_model.model_validate(data)
    except ValidationError as error:
        details = error.errors(include_url=False)
        reworded = InputError.from_validation(
            error, ", ".join(files) if len(files) == 1 else "the tables"
        ).problems
        holders = {detail["loc"][:length] for detail in details for length in range(len(detail["loc"]))}
        # A list whose items are all refused is reported as too short as well.
        faults = [(d, text) for d, text in zip(details, reworded, strict=True) if d["loc"] not in holders]
        if any(detail["loc"] == ("plant", "timezone") for detail in details):  # No local time can be read.
            faults = [(detail, text) for detail, text in faults if "UTC offset" not in detail["msg"]]
        others = [
            text for detail, text in faults if not _reject_at_cell(detail, origins, declared.tables, reading)
        ]
        reading.raise_problems()  # The others may only follow from the bad cells.
        raise InputError(*others) from None
    reading.raise_problems()
    return TabledCase(with_dues_from_now(case, reading), reading)
