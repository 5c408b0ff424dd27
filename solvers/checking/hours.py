"""The checkers' own reading of a calendar. Times are minutes from the case's `now`."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from itertools import accumulate
from typing import NamedTuple
from zoneinfo import ZoneInfo

from replan.solvers.model.calendar import DAY_MIN, WEEK, Calendar, Period
from replan.solvers.model.case import Case

Interval = tuple[float, float]


class Worked(NamedTuple):
    """Working time without a break."""

    start: float
    end: float
    overtime: bool


def less(periods: Iterable[Worked], pauses: Iterable[Interval]) -> Iterator[Worked]:
    """The periods, which must be in order, with the pauses cut out."""
    ahead = sorted((pause for pause in pauses if pause[0] < pause[1]), reverse=True)
    resumes = -math.inf
    for start, end, overtime in periods:
        while ahead and ahead[-1][0] < end:
            pause_start, pause_end = ahead.pop()
            if max(start, resumes) < pause_start:
                yield Worked(max(start, resumes), pause_start, overtime)
            resumes = max(resumes, pause_end)
        if max(start, resumes) < end:
            yield Worked(max(start, resumes), end, overtime)


class _Periods:
    """Periods in order, with the minutes that they have given by the end of each."""

    def __init__(self, periods: list[Worked]) -> None:
        self._starts, self._ends = [p.start for p in periods], [p.end for p in periods]
        self._totals = [0.0, *accumulate(end - start for start, end, _ in periods)]

    def given_by(self, minute: float) -> float:
        begun = bisect_right(self._starts, minute)
        return self._totals[begun] - max(0.0, self._ends[begun - 1] - minute) if begun else 0.0

    def done_at(self, start: float, work_min: float) -> float:
        if work_min <= 0:
            return start
        total = self.given_by(start) + work_min
        count = max(1, bisect_left(self._totals, total - 1e-7))
        if count == len(self._totals):
            return math.inf
        return max(start, self._ends[count - 1] - (self._totals[count] - total))


class Hours:
    """One machine's working time. With `overtime` false, overtime shifts do not count."""

    def __init__(self, periods: Iterable[Worked]) -> None:
        every = list(periods)
        self._extra = _Periods([period for period in every if period.overtime])
        self._by_flag = {True: _Periods(every), False: _Periods([p for p in every if not p.overtime])}

    def worked_min(self, start: float, end: float, overtime: bool = True) -> float:
        periods = self._by_flag[overtime]
        return periods.given_by(end) - periods.given_by(start) if start < end else 0.0

    def overtime_min(self, start: float, end: float) -> float:
        return self._extra.given_by(end) - self._extra.given_by(start) if start < end else 0.0

    def done_at(self, start: float, work_min: float, overtime: bool = True) -> float:
        """When work that may begin at `start` is done. Infinite if these hours are too few."""
        return self._by_flag[overtime].done_at(start, work_min)


def _minutes_from(earlier: time, later: time) -> int:
    return (60 * (later.hour - earlier.hour) + later.minute - earlier.minute) % DAY_MIN


class Days:
    """The plant's production days, each of which begins with its first shift."""

    def __init__(self, case: Case, calendar: Calendar | None = None) -> None:
        """`calendar` is for equipment that does not work by the plant's."""
        self._now, self._zone = case.now, ZoneInfo(case.plant.timezone)
        self._calendar = calendar or case.plant.calendar
        self._day_start, self._holidays = self._calendar.shifts[0].start, set(self._calendar.holidays)
        self._shifts = sorted(self._calendar.shifts, key=lambda s: _minutes_from(self._day_start, s.start))

    def _minute(self, day: date, wall_min: int) -> float:
        """So many minutes on the wall clock after the day's start."""
        wall = datetime.combine(day, self._day_start) + timedelta(minutes=wall_min)
        return (wall.replace(tzinfo=self._zone) - self._now).total_seconds() / 60

    def day_at(self, instant: datetime) -> date:
        wall = instant.astimezone(self._zone)
        return wall.date() if wall.time() >= self._day_start else wall.date() - timedelta(days=1)

    def week_end(self, due: datetime) -> float:
        """The end of Sunday's production day, in the week of the day that `due` closes or lies in."""
        day = self.day_at(due - timedelta(seconds=1))
        return self._minute(day + timedelta(days=7 - day.weekday()), 0)

    def _interval(self, day: date, period: Period, wall_min: int) -> Interval:
        length_min = _minutes_from(period.start, period.end) or DAY_MIN
        return self._minute(day, wall_min), self._minute(day, wall_min + length_min)

    def shifts_on(self, day: date) -> Iterator[tuple[Worked, list[Interval]]]:
        """Each shift that is worked on that production day, with its breaks."""
        weekday, calendar = WEEK[day.weekday()], self._calendar
        if day in self._holidays or weekday not in calendar.days + calendar.overtime_days:
            return
        for shift in (shift for shift in self._shifts if weekday in shift.days):
            begins_min = _minutes_from(self._day_start, shift.start)
            start, end = self._interval(day, shift, begins_min)
            breaks = [
                self._interval(day, pause, begins_min + _minutes_from(shift.start, pause.start))
                for pause in shift.breaks
            ]
            if start < end:
                yield Worked(start, end, shift.overtime or weekday in calendar.overtime_days), breaks

    def _is_always_open(self) -> bool:
        calendar = self._calendar
        plain = (s for s in self._shifts if set(s.days) == set(WEEK) and not (s.breaks or s.overtime))
        fill_the_day = sum(_minutes_from(shift.start, shift.end) or DAY_MIN for shift in plain) == DAY_MIN
        return (
            fill_the_day
            and set(calendar.days) == set(WEEK)
            and not (calendar.overtime_days or self._holidays)
        )

    def worked_until(self, last_min: float) -> list[Worked]:
        """The shifts less their breaks, from `now` on."""
        if self._is_always_open():
            return [Worked(0.0, last_min, False)]
        day, periods = self.day_at(self._now) - timedelta(days=1), list[Worked]()
        for offset in range(int(last_min // DAY_MIN) + 4):
            for shift, breaks in self.shifts_on(day + timedelta(days=offset)):
                for period in less([shift], breaks):
                    if periods and periods[-1][1:] == (period.start, period.overtime):
                        period = period._replace(start=periods.pop().start)
                    periods.append(period)
        return list(less(periods, [(-math.inf, 0.0), (last_min, math.inf)]))


class PlantHours:
    """Each machine's `Hours`: the plant's working periods, less the stops that concern the machine."""

    def __init__(self, periods: list[Worked], stops: Iterable[tuple[str | None, float, float]]) -> None:
        self._stops: dict[str | None, list[Interval]] = {None: []}
        for machine, start, end in stops:
            self._stops.setdefault(machine, []).append((start, end))
        self._periods = list(less(periods, self._stops[None]))
        self._hours: dict[str | None, Hours] = {}

    def of(self, machine: str) -> Hours:
        key = machine if machine in self._stops else None
        if key not in self._hours:
            self._hours[key] = Hours(less(self._periods, self._stops[key]))
        return self._hours[key]

    def of_all(self) -> Hours:
        """The time in which no machine at all is stopped."""
        return Hours(less(self._periods, (stop for stops in self._stops.values() for stop in stops)))
