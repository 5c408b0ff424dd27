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


def _name_score(table: Table, name: str, settings: TableSettings) -> tuple[int, int]:
    """Score how well a sheet's name fits a table.

    The first number is 3 for the name in the plant file, 2 for one of the table's own names, 1 for a name
    among other words, as in `Orders 26 Mar`, and otherwise 0.
    """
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


def _known_columns(table: Table, source: Source, settings: TableSettings) -> int:
    """Count the table's columns in the sheet. The count is 0 if a required one is missing."""
    try:
        grid = source.load(settings.encoding)
    except InputError:
        return 0
    matches = find_header(table, grid, settings.columns.get(table.name, {})).matches
    return len(matches) if all(c.field in matches for c in table.columns if c.required) else 0


def _may_be(table: Table, tables: Sequence[Table], source: Source, settings: TableSettings) -> bool:
    if table.name in settings.sheets:
        return True
    if any(other.name == table.yields_to and _known_columns(other, source, settings) for other in tables):
        return False
    return not table.tentative or _known_columns(table, source, settings) >= 2


def named_table(tables: Sequence[Table], source: Source, settings: TableSettings) -> Table | None:
    """The table whose name the sheet has exactly, whatever its headers."""
    return next((table for table in tables if _name_score(table, source.name, settings)[0] >= 2), None)


def _best_named(tables: Sequence[Table], source: Source, settings: TableSettings) -> tuple[int, Table] | None:
    """The table that the sheet's name fits best, and how well. Headers decide between two of one name."""
    scores = [(_name_score(table, source.name, settings), table) for table in tables]
    fitting = [(score, t) for score, t in scores if score[0] and _may_be(t, tables, source, settings)]
    if not fitting:
        return None
    best = max(score for score, _ in fitting)
    equals = [table for score, table in fitting if score == best]
    if len(equals) > 1 and any(table.yields_to for table in equals):
        return best[0], max(equals, key=lambda table: _known_columns(table, source, settings))
    return best[0], equals[0]


def by_name(
    tables: Sequence[Table], sources: Iterable[Source], settings: TableSettings, findings: Findings
) -> dict[str, Source]:
    candidates: dict[str, list[tuple[tuple[bool, int], Source]]] = {}
    for source in sources:
        if found := _best_named(tables, source, settings):
            score, table = found
            candidates.setdefault(table.name, []).append(((not source.hidden, score), source))
    chosen = {}
    for name, ranked in candidates.items():
        best = max(rank for rank, _ in ranked)
        first, *equals = (source for rank, source in ranked if rank == best)
        if equals:
            places = " and ".join(source.place for source in (first, *equals))
            findings.problems.append(
                f"{places} could each be the {name} table;"
                " keep one, or name it under [tables.sheets] in the plant file"
            )
        for source in (source for rank, source in ranked if rank != best and not source.hidden):
            findings.warn("table_not_used", f"{source.place} is not used: the {name} table is {first.place}")
        chosen[name] = first
    return chosen


def _header_score(table: Table, grid: Grid, settings: TableSettings) -> int:
    """Count the table's columns in the grid.

    The score is 0 if a required one is missing, or if too many of the grid's columns are unknown.
    """
    header = find_header(table, grid, settings.columns.get(table.name, {}))
    known = len(header.matches)
    required = [column.field for column in table.columns if column.required]
    mapped = bool(settings.columns.get(table.name))
    plausible = known >= 3 and (mapped or known >= _LEAST_KNOWN_SHARE * (known + len(header.unused)))
    return known if plausible and all(field in header.matches for field in required) else 0


def by_headers(tables: Sequence[Table], source: Source, settings: TableSettings) -> tuple[Table, Grid] | None:
    """Recognise a sheet with a name such as `Sheet1` by its headers. None unless one table fits best."""
    if source.hidden or source.name == GUIDE:
        return None
    try:
        grid = source.load(settings.encoding)
    except InputError:
        return None  # It may be anything. If it was needed, its table is reported missing.
    scores = [0 if table.key_value else _header_score(table, grid, settings) for table in tables]
    scores = [
        s if s and _may_be(t, tables, source, settings) else 0 for s, t in zip(scores, tables, strict=True)
    ]
    best = max(scores)
    return (tables[scores.index(best)], grid) if best and scores.count(best) == 1 else None
