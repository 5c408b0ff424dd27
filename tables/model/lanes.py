"""Rows of a chart for equipment other than the machines. The board and the exported page draw the same."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from replan.solvers.model.calendar import Span

Interval = tuple[datetime, datetime]
Style = Literal["work", "cleaning", "blocked", "transfer", "level", "hold", "discard", "down"]


def gaps_between(start: datetime, end: datetime, intervals: Sequence[Interval | Span]) -> list[Interval]:
    """What the ordered `intervals` leave free between two instants."""
    gaps = []
    for interval in intervals:
        if start < min(interval[0], end):
            gaps.append((start, min(interval[0], end)))
        start = max(start, interval[1])
    return [*gaps, (start, end)] if start < end else gaps


@dataclass(frozen=True)
class LaneBar:
    """One stretch of a lane. A `discard` has no length.

    `subject` is what a click on the bar chooses; all bars of one subject are lit together, and so are the
    runs of its `orders`. `group` gives its colour, as a run's does. A bar of style `level` is drawn as the
    area under its `levels`, which are joined by straight lines. `tip` is its description, line by line.
    """

    start: datetime
    end: datetime
    style: Style
    tip: tuple[str, ...]
    label: str = ""
    detail: str = ""
    group: str = ""
    subject: str = ""
    orders: tuple[str, ...] = ()
    mark: Literal["", "pinned", "frozen"] = ""
    levels: tuple[tuple[datetime, float], ...] = ()


@dataclass(frozen=True)
class Lane:
    """Later bars are drawn over earlier ones.

    `closed` are the times when it does not work, in order. `capacity` is the level that fills the lane.
    `subject` is what a click on its name chooses.
    """

    id: str
    subject: str
    bars: tuple[LaneBar, ...]
    note: str = ""
    closed: tuple[Interval, ...] = ()
    capacity: float | None = None


@dataclass(frozen=True)
class LaneGroup:
    """`legend` has the kind's own word for each style that its lanes may show."""

    title: str
    lanes: tuple[Lane, ...]
    legend: dict[Style, str]
