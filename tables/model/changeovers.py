"""Columns and conversions for the changeover tables, which give a value for each from-to pair."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from replan.solvers.model.matrix import MOST_MATRIX_ROWS, Square
from replan.tables.model.cells import Name, Number
from replan.tables.model.numbers import MINUTES
from replan.tables.model.rows import Reading, Row
from replan.tables.model.schema import Column

Pair = tuple[str, str]
_LARGEST_CELL = 1e9
CHANGEOVER_MIN = Column(
    "minutes",
    "Changeover (min)",
    Number(MINUTES),
    "changeover time|setup|setup time|time|duration",
)


def pair_columns(of: str, also: str = "") -> tuple[Column, Column]:
    """Build the columns `from_<of>` and `to_<of>`. `also` lists other words for `of`."""
    words = ["", *filter(None, also.split("|"))]

    def column(side: str, *others: str) -> Column:
        names = [f"{way} {word}" for word in (*words, of) for way in (side, *others)]
        return Column(f"{side}_{of}", f"{side.capitalize()} {of}", Name(of), "|".join(names), True)

    return column("from", "previous", "before"), column("to", "next", "after")


def cells_by_pair(reading: Reading, rows: Iterable[Row], of: str, field: str) -> dict[Pair, float]:
    """Return `field` by from-to pair. A row that contradicts another, or is out of range, is rejected."""
    first: dict[Pair, Row] = {}
    for row in (row for row in rows if field in row.values):
        value, known = (
            row.values[field],
            first.get(pair := (row.values[f"from_{of}"], row.values[f"to_{of}"])),
        )
        if not 0 <= value <= _LARGEST_CELL:
            reading.reject(row.cell(field), f"should lie between 0 and {_LARGEST_CELL:,.0f}")
        elif known is None:
            first[pair] = row
        elif known.values[field] != value:
            place = known.cell(field)
            reading.reject(row.cell(field), f"differs from {place.place}, row {place.row}, for the same pair")
    return {pair: row.values[field] for pair, row in first.items()}


def square_matrices(
    reading: Reading, **cells: Mapping[Pair, float]
) -> tuple[list[str], dict[str, list[list[float | None]]]]:
    """Return the names in the pairs, and for each of `cells` a square matrix in that order."""
    pairs = [pair for given in cells.values() for pair in given]
    names = list(dict.fromkeys(pair[side] for side in (0, 1) for pair in pairs))
    if len(names) > MOST_MATRIX_ROWS:
        reading.problems.append(f"the changeovers name more than the limit of {MOST_MATRIX_ROWS:,} things")
        reading.raise_problems()
    return names, {key: [[given.get((a, b)) for b in names] for a in names] for key, given in cells.items()}


def square_records(
    of: str, names: Sequence[str], field: str, square: Square | None
) -> Iterator[dict[str, Any]]:
    for before, row in zip(names, square or (), strict=False):
        for after, cell in zip(names, row, strict=True):
            yield {f"from_{of}": before, f"to_{of}": after, field: cell}
