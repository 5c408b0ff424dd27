"""Which sheet or file holds which table."""

import re
from collections.abc import Iterable, Sequence

from replan.solvers.model.errors import InputError
from replan.tables.model.findings import Findings
from replan.tables.model.grid import Grid, Source
from replan.tables.model.schema import Table
from replan.tables.model.settings import TableSettings
from replan.tables.model.words import alternatives, plain, squashed
from replan.tables.read.headers import find_header

GUIDE = "Guide"
_LEAST_KNOWN_SHARE = 0.6


def _closeness(table: Table, name: str, settings: TableSettings) -> tuple[int, int]:
    """(2, _) for one of the table's names, (1, _) for one among other words, such as `Orders 26 Mar`."""
    if table.name in settings.sheets:
        mapped = re.sub(r"\.(csv|tsv|txt)$", "", settings.sheets[table.name], flags=re.IGNORECASE)
        names, exact = [squashed(mapped)], 3
    else:
        names, exact = alternatives(f"{table.name}|{table.also or table.name}"), 2
    if squashed(name) in names:
        return exact, 0
    words = [squashed(word) for word in re.split(r"[\s_.,()\[\]-]+|(?<=\D)(?=\d)", plain(name))][:20]
    phrases = {"".join(words[start:end]) for end in range(len(words) + 1) for start in range(end)}
    # In `Running orders` and `Machine changeovers`, the longer name decides.
    return max(((1, len(known)) for known in names if known in phrases), default=(0, 0))


def by_name(
    tables: Sequence[Table], sources: Iterable[Source], settings: TableSettings, findings: Findings
) -> dict[str, Source]:
    claims: dict[str, list[tuple[tuple[bool, int], Source]]] = {}
    for source in sources:
        closeness, table = max(
            ((_closeness(t, source.name, settings), t) for t in tables), key=lambda x: x[0]
        )
        if closeness[0]:
            claims.setdefault(table.name, []).append(((not source.hidden, closeness[0]), source))
    chosen = {}
    for name, claimants in claims.items():
        best = max(rank for rank, _ in claimants)
        first, *equals = (source for rank, source in claimants if rank == best)
        if equals:
            places = " and ".join(source.place for source in (first, *equals))
            findings.problems.append(
                f"{places} could each be the {name} table;"
                " keep one, or name it under [tables.sheets] in the plant file"
            )
        for source in (source for rank, source in claimants if rank != best and not source.hidden):
            findings.warn("table_not_used", f"{source.place} is not used: the {name} table is {first.place}")
        chosen[name] = first
    return chosen


def _likeness(table: Table, grid: Grid, settings: TableSettings) -> int:
    """The number of its fields that the grid has, if it has all that are required and few others."""
    header = find_header(table, grid, settings.columns.get(table.name, {}))
    known = len(header.matches)
    required = [column.field for column in table.columns if column.required]
    mapped = bool(settings.columns.get(table.name))
    plausible = known >= 3 and (mapped or known >= _LEAST_KNOWN_SHARE * (known + len(header.unused)))
    return known if plausible and all(field in header.matches for field in required) else 0


def by_headers(tables: Sequence[Table], source: Source, settings: TableSettings) -> tuple[Table, Grid] | None:
    """The one table that a sheet such as `Sheet1` looks like."""
    if source.hidden or source.name == GUIDE:
        return None
    try:
        grid = source.load(settings.encoding)
    except InputError:
        return None  # It may be anything. If it was needed, its table is reported missing.
    likeness = [0 if table.upright else _likeness(table, grid, settings) for table in tables]
    best = max(likeness)
    return (tables[likeness.index(best)], grid) if best and likeness.count(best) == 1 else None
