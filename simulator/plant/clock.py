"""Simulated time, in minutes from a scenario's start, and the working time within it."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from itertools import count, takewhile
from typing import NamedTuple

import simpy

from replan.solvers.model.calendar import DAY_MIN, Span, without
from replan.solvers.model.case import Plant
from replan.solvers.model.times import LocalTime, minutes_between

EPSILON_MIN = 1e-6
"""Times that are closer than this count as equal."""
SECOND_MIN = 1 / 60  # Plans are written to the second.
_LONGEST_CLOSURE_MIN = 800 * DAY_MIN


class Clock(simpy.Environment):
    def __init__(self, start: datetime, local: LocalTime) -> None:
        super().__init__()
        self.start, self.local = start, local

    def instant(self, minute: float | None = None) -> datetime:
        """Return a simulated minute as the plant's local time. The default is now."""
        return self.local.of(self.start + timedelta(minutes=self.now if minute is None else minute))

    def minute(self, instant: datetime) -> float:
        return minutes_between(self.start, instant)

    def until(self, minute: float) -> simpy.Event:
        return self.timeout(max(0.0, minute - self.now))

    def run_through(self, minute: float) -> None:
        """Unlike `run`, this includes what happens at that very minute."""
        if self.peek() > minute > self.now:
            self.until(minute)
        while self.peek() <= minute + EPSILON_MIN:
            self.step()


class Signal:
    """Wakes a process that waits for it. Several notifications before it wakes count as one."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._event = clock, clock.event()

    def notify(self) -> None:
        if not self._event.triggered:
            self._event.succeed()

    def wait(self, until_min: float = math.inf) -> simpy.Event:
        self._event = self._clock.event()
        return self._event if until_min == math.inf else self._event | self._clock.until(until_min)


class WorkingPeriod(NamedTuple):
    """Unbroken working time."""

    start_min: float
    end_min: float
    overtime: bool


class WorkingTime:
    """Working time, read a day at a time and forgotten once it is past."""

    def __init__(self, clock: Clock, spans_between: Callable[[datetime, datetime], list[Span]]) -> None:
        self._clock, self._spans_between = clock, spans_between
        self._periods: deque[WorkingPeriod] = deque()
        self._read_to_min = 0.0

    def _from(self, minute: float) -> Iterator[WorkingPeriod]:
        clock, known = self._clock, self._periods
        while known and known[0].end_min <= clock.now:
            known.popleft()
        for index in count():
            while index == len(known):
                if self._read_to_min > minute + _LONGEST_CLOSURE_MIN:
                    return
                day = clock.instant(self._read_to_min), clock.instant(self._read_to_min + DAY_MIN)
                for span in self._spans_between(*day):
                    known.append(
                        WorkingPeriod(clock.minute(span.start), clock.minute(span.end), span.overtime)
                    )
                self._read_to_min += DAY_MIN
            if known[index].end_min > minute + EPSILON_MIN:
                yield known[index]

    def current(self) -> WorkingPeriod:
        """Return the working period that includes this moment, or else the next one."""
        return next(self._from(self._clock.now), WorkingPeriod(math.inf, math.inf, False))

    def work_ends(self, minute: float, work_min: float) -> float:
        """When work begun at `minute` is done, if it goes on through overtime."""
        for period in self._from(minute):
            minute = max(minute, period.start_min)
            if minute + work_min <= period.end_min + EPSILON_MIN:
                return minute + work_min
            work_min -= period.end_min - minute
        return minute + _LONGEST_CLOSURE_MIN

    def minutes_until(self, end_min: float) -> float:
        """Return the working time from now until `end_min`."""
        now = self._clock.now
        periods = takewhile(lambda period: period.start_min < end_min, self._from(now))
        return sum(max(0.0, min(period.end_min, end_min) - max(period.start_min, now)) for period in periods)

    def unbroken_start(self, work_min: float) -> float:
        """Return the first minute from now at which work can begin and end with no pause."""
        start_min = end_min = self._clock.now
        for period in self._from(start_min):
            if period.start_min > end_min + EPSILON_MIN:
                start_min = period.start_min
            end_min = period.end_min
            if start_min + work_min <= end_min + SECOND_MIN:
                return start_min
        return math.inf


def whole_shifts(plant: Plant, start: datetime, end: datetime) -> list[Span]:
    """The working time of a process that runs on through breaks."""
    shifts = takewhile(lambda shift: shift.start < end, plant.shifts_from(start))
    spans = [Span(max(shift.start, start), min(shift.end, end), shift.overtime) for shift in shifts]
    for stop in plant.calendar.stops:
        if stop.machine is None:
            spans = list(without(spans, stop.start, stop.end))
    return spans
