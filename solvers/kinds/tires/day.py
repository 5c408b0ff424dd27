"""The day's clock: a machine's greatest load, spread evenly over the day's shifts."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import takewhile

from replan.solvers.kinds.tires.case import TiresPlant
from replan.solvers.model.calendar import Span
from replan.solvers.model.times import minutes_between


@dataclass(frozen=True)
class Day:
    spans: tuple[Span, ...]  # The shifts less their breaks. Stops are not cut out: they use up capacity.
    clock_per_load_min: float

    @property
    def start(self) -> datetime:
        return self.spans[0].start

    @property
    def end(self) -> datetime:
        return self.spans[-1].end

    def load_at(self, instant: datetime) -> float:
        """The load minutes that have gone by. Past the day's end they go on at the same pace."""
        gone_min = sum(max(0.0, minutes_between(span.start, min(span.end, instant))) for span in self.spans)
        return (gone_min + max(0.0, minutes_between(self.end, instant))) / self.clock_per_load_min

    def instant_at(self, load_min: float, *, starting: bool = False) -> datetime:
        """When that load has gone by. At a break, work ends before it and is `starting` after it."""
        left_min = load_min * self.clock_per_load_min
        for span in self.spans[:-1]:
            length_min = minutes_between(span.start, span.end)
            if left_min <= length_min + (-1e-6 if starting else 1e-6):
                return span.start + timedelta(minutes=left_min)
            left_min -= length_min
        return self.spans[-1].start + timedelta(minutes=left_min)


def day_of(plant: TiresPlant, instant: datetime) -> Day:
    """The production day that is being worked at `instant`, or else the next."""
    local = plant.local
    date = local.production_day(next(plant.shifts_from(instant)).start)
    begins, ends = local.on(date, local.day_start), local.end_of_day(date)
    shifts = takewhile(lambda shift: shift.start < ends, plant.shifts_from(begins))
    spans = tuple(span for shift in shifts if shift.start >= begins for span in shift.spans)
    return Day(spans, sum(minutes_between(span.start, span.end) for span in spans) / plant.max_load_min)
