"""Working time as arrays, and the arithmetic of work that pauses outside it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from replan.solvers.search.kernel.jit import Ints, Records, inlined, record
from replan.solvers.search.working_time import WorkingTime

SPAN = record(start=np.float64, end=np.float64, overtime_before=np.float64, overtime=np.bool_)
_EPSILON_MIN = 1e-6  # Work that overhangs a span by a rounding error must not wait for the next one.


class Timetable(NamedTuple):
    """Each machine's spans end with an open one at the horizon, so that all work has an end."""

    spans: Records
    row_of: Ints  # By machine. Machines with the same working time share a row.
    span_at_hour: Ints  # By row and hour: the first span that ends after that hour begins.
    always_open: bool
    has_overtime: bool
    horizon_min: float


def build_timetable(by_machine: Sequence[WorkingTime], horizon_min: float) -> Timetable:
    distinct = list(dict.fromkeys(by_machine))
    always_open = all(times.spans == [(0.0, horizon_min, False)] for times in distinct)
    hours = np.arange(1 if always_open else int(horizon_min // 60) + 1) * 60.0
    tables, span_at_hour, first = [], [], 0
    for times in distinct:
        spans = [*times.spans, (horizon_min, np.inf, False)]
        table = np.array([(a, b, times.overtime_min(0.0, a), overtime) for a, b, overtime in spans], SPAN)
        tables.append(table)
        span_at_hour.append(first + np.searchsorted(table["end"], hours, side="right"))
        first += len(table)
    spans_of_all = np.concatenate(tables, dtype=SPAN)
    return Timetable(
        spans=spans_of_all,
        row_of=np.array([distinct.index(times) for times in by_machine], np.int32),
        span_at_hour=np.array(span_at_hour, np.int32),
        always_open=always_open,
        has_overtime=bool(spans_of_all["overtime"].any()),
        horizon_min=horizon_min,
    )


@inlined
def _span_from(table: Timetable, machine: int, clock: float) -> int:
    hour = min(int(clock / 60), table.span_at_hour.shape[1] - 1)
    index: int = table.span_at_hour[table.row_of[machine], hour]
    while table.spans[index].end <= clock:
        index += 1
    return index


@inlined
def next_working(table: Timetable, machine: int, clock: float, use_overtime: bool) -> float:
    """The first moment from `clock` on at which the machine works."""
    if table.always_open:
        return clock
    index = _span_from(table, machine, clock + _EPSILON_MIN)
    while table.spans[index].overtime and not use_overtime:
        index += 1
    return max(clock, float(table.spans[index].start))


@inlined
def work_ends(table: Timetable, machine: int, clock: float, work_min: float, use_overtime: bool) -> float:
    """When `work_min` of work begun at `clock` is done."""
    if table.always_open:
        return clock + work_min
    index = _span_from(table, machine, clock)
    while True:
        span = table.spans[index]
        if use_overtime or not span.overtime:
            clock = max(clock, span.start)
            if clock + work_min <= span.end + _EPSILON_MIN:
                return clock + work_min
            work_min -= span.end - clock
        index += 1


@inlined
def unbroken_start(table: Timetable, machine: int, clock: float, work_min: float) -> float:
    """The first moment from `clock` on at which `work_min` of work fits into one span."""
    if table.always_open:
        return clock
    index = _span_from(table, machine, max(0.0, clock - _EPSILON_MIN))
    while max(clock, table.spans[index].start) + work_min > table.spans[index].end + _EPSILON_MIN:
        index += 1
    return max(clock, float(table.spans[index].start))


@inlined
def latest_start(
    table: Timetable, machine: int, known_start: float, end: float, work_min: float, may_pause: bool
) -> float:
    """The latest start of work that is to be done by `end`, but no sooner than `known_start`."""
    if table.always_open or end <= known_start:
        return max(known_start, end - work_min)
    first = _span_from(table, machine, max(0.0, known_start - _EPSILON_MIN))
    for index in range(_span_from(table, machine, max(0.0, end)), first - 1, -1):
        span = table.spans[index]
        room_min = min(end, span.end) - span.start
        if room_min >= work_min - _EPSILON_MIN:
            return max(known_start, float(span.start), float(min(end, span.end)) - work_min)
        if may_pause:
            work_min -= max(0.0, room_min)
    return known_start


@inlined
def working_min(table: Timetable, machine: int, start: float, end: float, use_overtime: bool) -> float:
    if table.always_open:
        return end - start
    index, total = _span_from(table, machine, start), 0.0
    while start < end:
        span = table.spans[index]
        if use_overtime or not span.overtime:
            total += max(0.0, min(end, span.end) - max(start, span.start))
        start = span.end
        index += 1
    return total


@inlined
def _overtime_until(table: Timetable, machine: int, clock: float) -> float:
    span = table.spans[_span_from(table, machine, clock)]
    return float(span.overtime_before + (max(0.0, clock - span.start) if span.overtime else 0.0))


@inlined
def overtime_min(table: Timetable, machine: int, start: float, end: float, use_overtime: bool) -> float:
    if not (use_overtime and table.has_overtime):
        return 0.0
    return _overtime_until(table, machine, end) - _overtime_until(table, machine, start)
