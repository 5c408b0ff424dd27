"""Checks on the ids in the tables: their spelling, duplicates, and ids that nothing defines."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from replan.tables.model.cells import Name, Several
from replan.tables.model.findings import Cell, shown
from replan.tables.model.rows import Reading, Row
from replan.tables.model.schema import Column, Table
from replan.tables.model.words import plain

_MOST_UNKNOWN_IDS = 5


def names_in(table: Table, values: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """Yield each id in a row with its field and its sort, such as `("pin_machine", "machine", "A")`."""
    for column in table.columns:
        value = values.get(column.field)
        item, names = (
            (column.type.item, value or ()) if isinstance(column.type, Several) else (column.type, [value])
        )
        if isinstance(item, Name):
            yield from ((column.field, item.of, name) for name in names if name is not None)


def names_used(reading: Reading, tables: Iterable[Table], of: str) -> set[str]:
    uses = (use for table in tables for row in reading.of(table.name) for use in names_in(table, row.values))
    return {name for _, its_of, name in uses if its_of == of}


def _normalised(name: str) -> str:
    name = plain(name)
    return (name.lstrip("0") or name) if name.isdigit() else name  # 0 and 00 are two sizes of garment.


def _respell(reading: Reading, row: Row, field_name: str, of: str, name: str, usual: str) -> None:
    value = row.values[field_name]
    is_list = isinstance(value, list)
    row.values[field_name] = [usual if each == name else each for each in value] if is_list else usual
    reading.warn("spelling", f"{of} {shown(name)} is taken to be {shown(usual)}", usual)


def unify_names(reading: Reading, tables: Iterable[Table]) -> None:
    """Spell each id one way: as the plant has it, or else as it is most often written."""
    uses = [
        (row, *use)
        for table in tables
        for row in reading.of(table.name)
        for use in names_in(table, row.values)
    ]
    established = dict.fromkeys(
        [*reading.plant_ids, *(reading.live_ids or ()), *(("machine", name) for name in reading.machine_ids)]
    )
    spellings: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for _, _, of, name in uses:
        spellings[of, _normalised(name)][name] += 1
    # Excel drops leading zeros and never adds them, so the longer spelling is the true one.
    chosen = {key: max(seen, key=lambda name: (len(name), seen[name])) for key, seen in spellings.items()}
    chosen |= {(of, _normalised(name)): name for of, name in established}
    for row, field_name, of, name in uses:
        usual = chosen[of, _normalised(name)]
        if usual != name and (of, name) not in established:
            _respell(reading, row, field_name, of, name, usual)


def spell_like(reading: Reading, tables: Iterable[Table], of: str, others: Collection[str]) -> None:
    """Where an id of one sort stands for one of `others`, which are of another sort, spell it as that."""
    spelt = {_normalised(name): name for name in sorted(others)}
    for table in tables:
        for row in reading.of(table.name):
            for field_name, its_of, name in list(names_in(table, row.values)):
                if its_of == of and name not in others and (usual := spelt.get(_normalised(name))):
                    _respell(reading, row, field_name, of, name, usual)


def _of_second_sort(reading: Reading, tables: Sequence[Table], column: Column | None) -> dict[str, str]:
    """The ids that the column may hold besides those of its own sort, by their normalised spelling."""
    sort = column.type.or_of if column and isinstance(column.type, Name) else ""
    defining = (t for t in tables if t.of_plant and (key := t.column("id")) and key.type == Name(sort))
    return {_normalised(name): name for table in defining for name in reading.by_id(table.name)}


def check_ids(reading: Reading, tables: Sequence[Table]) -> None:
    """Reject an id that occurs twice in its table, and a machine that the plant does not have."""
    machines = reading.machine_ids
    for table in tables:
        first: dict[str, Row] = {}
        for row in reading.of(table.name):
            if "id" in row.values and first.setdefault(row.values["id"], row) is not row:
                reading.reject(row.cell("id"), f"also in row {first[row.values['id']].cell('id').row}")
            for field_name, of, name in list(names_in(table, row.values)):
                is_used = not (table.of_plant and reading.plant)
                if of == "machine" and machines and name not in machines and is_used:
                    others = _of_second_sort(reading, tables, table.column(field_name))
                    if _normalised(name) in others:
                        row.values[field_name] = others[_normalised(name)]
                        continue
                    known = ", ".join([*machines, *others.values()])
                    reading.reject(row.cell(field_name), f"no such machine; the machines are {known}")
                    row.values.pop(field_name, None)


def warn_of_unknown_ids(reading: Reading, tables: Iterable[Table], of: str, known: Collection[str]) -> None:
    """Warn of ids that are not `known`, since a misspelt one would silently have no effect."""
    for table in (table for table in tables if not (table.of_plant and reading.plant)):
        firsts: dict[str, Cell] = {}
        for row in reading.of(table.name):
            for field_name, its_of, name in names_in(table, row.values):
                if its_of == of and name not in known:
                    firsts.setdefault(name, row.cell(field_name))
        for name, cell in list(firsts.items())[:_MOST_UNKNOWN_IDS]:
            message = f"{cell.place}, row {cell.row}: {shown(name)} is not a known {of}"
            reading.warn(f"unknown_{of}", f"{message}; check its spelling", name)


def warn_of_shorthand(reading: Reading, tables: Sequence[Table]) -> None:
    """Warn of `All` or `Red/Blue` in the plant's tables. Each is read as one name, and matches nothing."""
    for of in () if reading.plant else ("product", "formula"):
        ordered = names_used(reading, [table for table in tables if not table.of_plant], of)
        listed = names_used(reading, [table for table in tables if table.of_plant], of)
        for name in sorted(listed - ordered):
            if plain(name) in ("all", "any") or ordered.intersection(map(str.strip, name.split("/"))):
                message = f"{shown(name)} is taken as the name of one {of}"
                reading.warn(
                    f"unknown_{of}", f"{message}; an empty cell means any, and commas part a list", name
                )
