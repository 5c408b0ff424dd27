"""When a plant works: shifts, breaks, days off and planned stops."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from itertools import combinations, groupby
from typing import Annotated, Literal, NamedTuple, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from replan.solvers.model.fields import Id, Model, require_unique
from replan.solvers.model.times import DueTime, Instant, LocalTime

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEK: tuple[Weekday, ...] = get_args(Weekday)
DAY_MIN = 24 * 60
WEEK_MIN = 7 * DAY_MIN


def _clock_text(value: object) -> object:
    if isinstance(value, time):
        return value
    if not isinstance(value, str):
        raise ValueError('expected a time of day such as "06:00"')
    return re.sub(r"^(\d):", r"0\1:", value.strip()).replace("24:00", "00:00")


def _wall_clock(clock: time) -> time:
    if clock.tzinfo is not None or clock.second or clock.microsecond:
        raise ValueError("give hours and minutes only, in the plant's time zone")
    return clock


ClockTime = Annotated[time, BeforeValidator(_clock_text), AfterValidator(_wall_clock)]


def _minutes_after(earlier: time, later: time) -> int:
    return ((later.hour - earlier.hour) * 60 + later.minute - earlier.minute) % DAY_MIN


class Period(Model):
    """Between two times on the wall clock. An `end` at or before `start` is on the next day."""

    start: ClockTime
    end: ClockTime

    @property
    def length_min(self) -> int:
        return _minutes_after(self.start, self.end) or DAY_MIN


class Shift(Period):
    """A shift belongs to the production day on which it starts."""

    name: Id
    breaks: tuple[Period, ...] = ()
    overtime: bool = False
    days: tuple[Weekday, ...] = WEEK

    @model_validator(mode="after")
    def _breaks_lie_inside(self) -> Self:
        for pause in self.breaks:
            if _minutes_after(self.start, pause.start) + pause.length_min > self.length_min:
                raise ValueError(f"the break at {pause.start:%H:%M} is not inside shift {self.name}")
        if sum(pause.length_min for pause in self.breaks) >= self.length_min:
            raise ValueError(f"the breaks leave no working time in shift {self.name}")
        return self


class Stop(Model):
    """A planned stop of one machine, or of all when `machine` is absent."""

    machine: Id | None = None
    start: Instant
    end: DueTime
    reason: str = ""

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.end <= self.start:
            raise ValueError("a stop must end after it starts")
        return self


class Calendar(Model):
    """By default always open, in three regular shifts from 06:00."""

    shifts: tuple[Shift, ...] = Field(
        default=(
            Shift(name="morning", start=time(6), end=time(14)),
            Shift(name="afternoon", start=time(14), end=time(22)),
            Shift(name="night", start=time(22), end=time(6)),
        ),
        min_length=1,
        max_length=24,
        description="The first one listed starts the production day.",
    )
    days: tuple[Weekday, ...] = Field(default=WEEK, description="Regular working days.")
    overtime_days: tuple[Weekday, ...] = Field(default=(), description="Days when every shift is overtime.")
    holidays: tuple[date, ...] = Field(default=(), max_length=3660)
    stops: tuple[Stop, ...] = Field(default=(), max_length=10_000)

    @property
    def day_start(self) -> time:
        return self.shifts[0].start

    @model_validator(mode="after")
    def _shifts_fit_in_a_week(self) -> Self:
        require_apart(self.shifts, self.days + self.overtime_days)
        return self


def _in_the_week(shifts: Sequence[Shift], days: Sequence[Weekday]) -> list[tuple[int, Shift]]:
    """Each shift that is worked, with its start in minutes from that of Monday's first shift."""
    return [
        (number * DAY_MIN + _minutes_after(shifts[0].start, shift.start), shift)
        for number, day in enumerate(WEEK)
        for shift in shifts
        if day in shift.days and day in days
    ]


def require_apart(shifts: Sequence[Shift], days: Sequence[Weekday] = WEEK) -> None:
    """Raise `ValueError` unless some shift is worked, and no two share a name or overlap."""
    require_unique("shift", (shift.name for shift in shifts))
    if not (worked := _in_the_week(shifts, days)):
        raise ValueError("no shift works on any working day")
    for (start, shift), (other_start, other) in combinations(worked, 2):
        gap_min = (other_start - start) % WEEK_MIN
        if gap_min < shift.length_min or WEEK_MIN - gap_min < other.length_min:
            raise ValueError(f"shifts {shift.name} and {other.name} overlap")


@lru_cache(maxsize=256)
def longest_stretch_min(shifts: tuple[Shift, ...], days: tuple[Weekday, ...]) -> float:
    """The longest working time without a break in an ordinary week. Infinite if there is no break."""
    is_open = [False] * WEEK_MIN
    for start, shift in _in_the_week(shifts, days):
        for period in (shift, *shift.breaks):
            begins = start + _minutes_after(shift.start, period.start)
            for minute in range(begins, begins + period.length_min):
                is_open[minute % WEEK_MIN] = period is shift
    if all(is_open):
        return math.inf
    return max(len(list(minutes)) for works, minutes in groupby(is_open * 2) if works)


class Span(NamedTuple):
    """Unbroken working time."""

    start: datetime
    end: datetime
    overtime: bool


class DatedShift(NamedTuple):
    """One shift on one day. `spans` is the shift less its breaks."""

    name: str
    start: datetime
    end: datetime
    overtime: bool
    spans: tuple[Span, ...]


def without(spans: Iterable[Span], start: datetime, end: datetime) -> Iterator[Span]:
    """The spans with one interval cut out."""
    for span in spans:
        if span.start < min(start, span.end):
            yield span._replace(end=min(start, span.end))
        if max(end, span.start) < span.end:
            yield span._replace(start=max(end, span.start))


@lru_cache(maxsize=4096)
def _dated(shift: Shift, day: date, overtime: bool, local: LocalTime) -> DatedShift:
    begins = datetime.combine(day, local.day_start)
    begins += timedelta(minutes=_minutes_after(local.day_start, shift.start))

    def bounds(period: Period) -> tuple[datetime, datetime]:
        wall_start = begins + timedelta(minutes=_minutes_after(shift.start, period.start))
        return local.of(wall_start), local.of(wall_start + timedelta(minutes=period.length_min))

    start, end = bounds(shift)
    spans = [Span(start, end, overtime)]
    for pause_start, pause_end in map(bounds, shift.breaks):
        if pause_start < pause_end:  # A break in the hour that spring skips does not happen.
            spans = list(without(spans, pause_start, pause_end))
    return DatedShift(shift.name, start, end, overtime, tuple(spans))


def shifts_from(calendar: Calendar, local: LocalTime, instant: datetime) -> Iterator[DatedShift]:
    """Without end, and in order, the worked shifts that end after `instant`."""
    shifts = sorted(calendar.shifts, key=lambda shift: _minutes_after(local.day_start, shift.start))
    day = local.production_day(instant) - timedelta(days=1)
    while True:
        weekday = WEEK[day.weekday()]
        overtime_day = weekday in calendar.overtime_days
        if (overtime_day or weekday in calendar.days) and day not in calendar.holidays:
            for shift in shifts:
                if weekday in shift.days:
                    dated = _dated(shift, day, shift.overtime or overtime_day, local)
                    if dated.end > max(instant, dated.start):
                        yield dated
        day += timedelta(days=1)
