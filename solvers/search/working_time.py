"""A machine's working time in minutes from now: the plain counterpart of the compiled timetable."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from datetime import datetime, timedelta

from replan.solvers.model.calendar import DAY_MIN, Span
from replan.solvers.model.case import LONGEST_PLAN_DAYS, Plant
from replan.solvers.model.times import minutes_between


class WorkingTime:
    def __init__(self, spans: Iterable[Span], now: datetime) -> None:
        self.spans: list[tuple[float, float, bool]] = []
        for span in spans:
            start, end = minutes_between(now, span.start), minutes_between(now, span.end)
            if self.spans and self.spans[-1][1:] == (start, span.overtime):
                start = self.spans.pop()[0]
            self.spans.append((start, end, span.overtime))
        self._starts = [start for start, _, _ in self.spans]
        self._before = {False: [0.0], True: [0.0]}
        for start, end, overtime in self.spans:
            for counted, totals in self._before.items():
                totals.append(totals[-1] + (end - start if overtime == counted else 0.0))

    def _until(self, clock: float, overtime: bool) -> float:
        index = bisect_right(self._starts, clock) - 1
        if index < 0:
            return 0.0
        start, end, is_overtime = self.spans[index]
        return self._before[overtime][index] + (min(clock, end) - start if is_overtime == overtime else 0.0)

    def overtime_min(self, start: float, end: float) -> float:
        return self._until(end, True) - self._until(start, True)

    def working_min(self, start: float, end: float, use_overtime: bool = True) -> float:
        regular_min = self._until(end, False) - self._until(start, False)
        return regular_min + (self.overtime_min(start, end) if use_overtime else 0.0)

    def next_working(self, clock: float, use_overtime: bool = True) -> float:
        """The first moment from `clock` on at which the machine works, or `clock` if there is none."""
        for index in range(max(0, bisect_right(self._starts, clock) - 1), len(self.spans)):
            start, end, overtime = self.spans[index]
            if end > clock + 1e-6 and (use_overtime or not overtime):
                return max(clock, start)
        return clock

    def work_ends(self, clock: float, work_min: float, use_overtime: bool = True) -> float:
        """When work begun at `clock` is done, or the end of the last span if it does not fit."""
        for index in range(max(0, bisect_right(self._starts, clock) - 1), len(self.spans)):
            start, end, overtime = self.spans[index]
            if end > clock and (use_overtime or not overtime):
                clock = max(clock, start)
                if clock + work_min <= end + 1e-6:
                    return clock + work_min
                work_min, clock = work_min - (end - clock), end
        return clock

    def work_begins(self, clock: float, work_min: float, use_overtime: bool = True) -> float:
        """The latest start of work that must be done by `clock`, or minus infinity if it does not fit."""
        for index in reversed(range(bisect_right(self._starts, clock))):
            start, end, overtime = self.spans[index]
            if use_overtime or not overtime:
                clock = min(clock, end)
                if clock - work_min >= start - 1e-6:
                    return max(start, clock - work_min)
                work_min, clock = work_min - (clock - start), start
        return -math.inf


def horizon_min(plant: Plant, now: datetime, last_release_min: float, work_min: float) -> float:
    """A time by which `work_min` of work, released by `last_release_min`, is done on any one machine."""
    limit = now + timedelta(days=LONGEST_PLAN_DAYS)
    counted_from = now + timedelta(minutes=min(last_release_min, LONGEST_PLAN_DAYS * DAY_MIN))
    stops = sorted(plant.calendar.stops, key=lambda stop: stop.start, reverse=True)
    for shift in plant.shifts_from(counted_from):
        if shift.end >= limit:
            break
        while stops and stops[-1].start < shift.end:
            counted_from = max(counted_from, stops.pop().end)
        if shift.start >= counted_from and not shift.overtime:
            work_min -= sum(minutes_between(span.start, span.end) for span in shift.spans)
            if work_min < 0:
                return minutes_between(now, shift.end)
    return minutes_between(now, limit)


def working_times(plant: Plant, now: datetime, horizon_min: float) -> tuple[WorkingTime, list[WorkingTime]]:
    """The working time of the plant, and of each machine. Machines with no stop share the plant's."""
    end = now + timedelta(minutes=horizon_min)
    shared = WorkingTime(plant.working_spans(now, end), now)
    stopped = {stop.machine for stop in plant.calendar.stops if stop.start < end and stop.end > now}
    return shared, [
        WorkingTime(plant.working_spans(now, end, machine.id), now) if machine.id in stopped else shared
        for machine in plant.machines
    ]
