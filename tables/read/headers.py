"""Finding a table's header row in a grid, and which column holds which field."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import islice, zip_longest
from typing import NamedTuple

from replan.tables.model.cells import Number, Several
from replan.tables.model.grid import Grid, Value, at
from replan.tables.model.schema import Column, Table
from replan.tables.model.settings import ColumnMapping
from replan.tables.model.words import alternatives, plain, squashed

MOST_TITLE_ROWS = 50
_FIGURES = re.compile(r"[\d.,]+")
_SCALE = re.compile(r"%|000|thousand|million|[(\[]k[$€£฿]?[)\]]")
_BRACKETED = re.compile(r"[(\[][^)\]]*[)\]]")


class Match(NamedTuple):
    """A column that may hold a field. The lowest `rank` is the likeliest."""

    rank: tuple[int, ...]
    position: int
    header: str
    unit_factor: float


class Header(NamedTuple):
    """`matches` has each field's candidates, the likeliest first."""

    row: int
    names: Sequence[Value]
    matches: dict[str, list[Match]]

    @property
    def unused(self) -> list[str]:
        used = {found[0].position for found in self.matches.values()}
        return [str(name) for position, name in enumerate(self.names) if name and position not in used]


def is_quantity(column: Column) -> bool:
    return isinstance(column.type.item if isinstance(column.type, Several) else column.type, Number)


@cache
def _names(title: str, also: str, field: str) -> list[str]:
    return [
        *filter(None, [squashed(_BRACKETED.sub("", title))]),
        *alternatives(also or field),
        squashed(field),
    ]


def names_of(column: Column) -> list[str]:
    return _names(column.title, column.also, column.field)


def _with_seconds_spelt(header: str) -> str:
    """Replace the unit `(s)` with `(sec)`, since a bare s would be taken for a plural."""
    return re.sub(r" [(\[]s(?=[)\]/])", " (sec", plain(header))


def stated_factor(column: Column, header: str) -> float | None:
    """Return the factor of the unit that a header has in brackets or at its end, or None.

    For a rate such as `cans/h`, only the period has to be known.
    """
    text, suffixes = _with_seconds_spelt(header), column.type.suffixes
    units = [*_BRACKETED.findall(text), *text.split()[-1:]]
    if "permin" in suffixes:
        units += re.findall(r"(?:/|\bper )\s?(\w+)", text)
    return next((suffixes[squashed(unit)] for unit in units if squashed(unit) in suffixes), None)


def unit_factor(column: Column, unit: Value) -> float | None:
    """Return the factor of a unit such as `kg`, or None if it does not suit the column."""
    name = squashed(str(unit or ""))
    return column.type.suffixes.get("sec" if name == "s" else name) if name else None


def _recognise(column: Column, header: str) -> tuple[tuple[int, ...], float] | None:
    suffixes, text = column.type.suffixes, squashed(_with_seconds_spelt(header))
    own = 1.0
    if isinstance(column.type, Number) and (scale := _SCALE.search(plain(header))):
        if scale[0] != "%" or not column.type.per_cent:
            return None
        own = column.type.per_cent
    if not is_quantity(column) or not suffixes:  # Brackets then hold a remark, such as (dd/mm/yyyy).
        text = squashed(_BRACKETED.sub("", plain(header)))
    for number, name in enumerate(names_of(column)):
        if text and text.startswith(name):
            rest = text.removeprefix(name)
            if is_quantity(column):
                # A header that states a unit of the right sort is a better guide than any name.
                unit = rest if rest in suffixes else rest.removeprefix("in")
                if not rest or unit in suffixes:
                    return (not rest and name not in suffixes, number), suffixes.get(unit, own)
            elif not rest or rest in suffixes:
                return (number, ["", *suffixes].index(rest) if rest != "id" else -1), 1.0
    return None


def _mapped(column: Column, mapping: ColumnMapping, header: str) -> tuple[tuple[int, ...], float] | None:
    if not mapping.header or (squashed(mapping.header) or mapping.header) != (squashed(header) or header):
        return None
    return (-1,), unit_factor(column, mapping.unit) or stated_factor(column, header) or 1.0


def match_names(
    table: Table, names: Sequence[Value], mappings: Mapping[str, ColumnMapping]
) -> dict[str, list[Match]]:
    """Match headers to fields.

    Each header goes to the field that the plant file maps it to, or else to the first field that recognises
    it.
    """
    matches: dict[str, list[Match]] = defaultdict(list)
    columns = sorted(table.columns, key=lambda column: column.field not in mappings)
    for position, name in enumerate(names):
        may_be_header = isinstance(name, str) and (mappings or not _FIGURES.fullmatch(name))
        for column in columns if may_be_header else ():
            mapping = mappings.get(column.field)
            found = _mapped(column, mapping, str(name)) if mapping else _recognise(column, str(name))
            if found:
                matches[column.field].append(Match(found[0], position, str(name), found[1]))
                break
    return {field: sorted(found) for field, found in matches.items()}


def _is_words(values: Sequence[Value]) -> bool:
    return all(value is None or (isinstance(value, str) and not re.search(r"\d", value)) for value in values)


def _in_two_rows(
    table: Table, grid: Grid, upper: int, mappings: Mapping[str, ColumnMapping]
) -> Header | None:
    """Read a header of two rows, in which a name such as Due spans others such as Date and Time."""
    pairs = list(zip_longest(grid.rows.get(upper, ()), grid.rows.get(upper + 1, ())))
    is_spanned = any(below and not above for above, below in pairs[1:])
    if upper not in grid.rows or not is_spanned or not _is_words(grid.rows[upper + 1]):
        return None
    names: list[Value] = []
    group: Value = None
    for above, below in pairs:
        group = above or group
        joined = f"{group} {below}" if group and below else None
        names.append(joined if match_names(table, [joined], mappings) else below or above)
    return Header(upper + 1, names, match_names(table, names, mappings))


def _with_units_row(table: Table, header: Header, below: Sequence[Value]) -> list[Value] | None:
    """Add the units in the row below to the headers.

    None if that row has a digit, or has no unit under any quantity.
    """
    if not _is_words(below):
        return None
    names, is_units = list(header.names), False
    for column in filter(is_quantity, table.columns):
        for match in header.matches.get(column.field, ()):
            unit = str(at(below, match.position) or "")
            factor = unit_factor(column, unit)
            is_units |= factor is not None
            is_said = squashed(unit) in map(squashed, (match.header, *re.split(r"[ (\[]", match.header)))
            if (
                squashed(unit)
                and not is_said
                and not (factor and factor == stated_factor(column, match.header))
            ):
                names[match.position] = f"{match.header} ({unit})"
    return names if is_units else None


def find_header(table: Table, grid: Grid, mappings: Mapping[str, ColumnMapping]) -> Header:
    """Find the header: the row near the top that names most fields.

    A row of units below it, or of group names above it, is part of the header.
    """
    top = islice(grid.rows.items(), MOST_TITLE_ROWS + 1)
    headers = (Header(number, names, match_names(table, names, mappings)) for number, names in top)
    best = max(headers, key=lambda header: len(header.matches), default=Header(0, [], {}))
    for upper in (best.row, best.row - 1):
        if (double := _in_two_rows(table, grid, upper, mappings)) and len(double.matches) > len(best.matches):
            return double
    if names := _with_units_row(table, best, grid.rows.get(best.row + 1, [])):
        known = match_names(table, names, mappings)
        for field in mappings.keys() & best.matches.keys():
            column, match = table.column(field), best.matches[field][0]
            unit = str(names[match.position]).removeprefix(match.header)
            if column and not mappings[field].unit:
                match = match._replace(unit_factor=unit_factor(column, unit) or match.unit_factor)
            known[field] = [match]
        return Header(best.row + 1, names, known)
    return best
