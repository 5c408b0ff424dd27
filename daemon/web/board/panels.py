"""Making the panels that several kinds have."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from itertools import accumulate, pairwise
from typing import TypeVar

from replan.daemon.web.board.shapes import Row, Step, Table

T = TypeVar("T")

MOST_ROWS = 50


def say_rest(count: int, if_none: str, shown: int = MOST_ROWS) -> str:
    """The note under a list that shows only the first of its things."""
    return f"And {count - shown:,} more." if count > shown else "" if count else if_none


def say_quantity(amount: float, unit: str) -> str:
    """For a plant that names its own unit, which may be as large as a tonne."""
    return f"{round(amount, 1 if amount < 100 else 0):,.10g} {unit}"


def table_of(
    title: str, columns: tuple[str, ...], things: Sequence[T], row: Callable[[T], Row], if_none: str
) -> Table:
    """A row for each of the first things, and a note of how many are left out."""
    rows = tuple(map(row, things[:MOST_ROWS]))
    return Table(title=title, columns=columns, rows=rows, note=say_rest(len(things), if_none))


def steps_of(rises: Mapping[datetime, int]) -> tuple[Step, ...]:
    """The profile of a count that changes by so much at each instant. Where it is zero there is no step."""
    times = sorted(rises)
    counts = zip(pairwise(times), accumulate(rises[time] for time in times), strict=False)
    return tuple(Step(start=start, end=end, value=count) for (start, end), count in counts if count)
