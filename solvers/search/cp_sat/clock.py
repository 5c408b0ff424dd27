"""Instants as CP-SAT variables, of which working time and overtime are linear functions."""

from itertools import pairwise
from typing import NamedTuple

from ortools.sat.python.cp_model import CpModel, IntVar, LinearExpr

from replan.solvers.search.working_time import WorkingTime


class Moment(NamedTuple):
    tick: IntVar
    parts: list[IntVar]  # How much of each of the clock's pieces has passed.


class Clock:
    """Cuts the horizon into pieces, in each of which every machine either works or does not."""

    def __init__(
        self, model: CpModel, machine_times: list[WorkingTime], horizon: int, per_min: int = 60
    ) -> None:
        """Times are in ticks, of which a minute has `per_min`."""
        self._model, self.horizon, self._times, self._per_min = model, horizon, machine_times, per_min
        edges = {
            round(per_min * edge) for times in machine_times for span in times.spans for edge in span[:2]
        }
        self.pieces = list(pairwise(sorted({0, horizon} | {edge for edge in edges if edge < horizon})))

    def moment(self) -> Moment:
        model = self._model
        tick = model.new_int_var(0, self.horizon, "")
        parts = [model.new_int_var(0, end - start, "") for start, end in self.pieces]
        for (start, end), part, following in zip(self.pieces, parts, parts[1:], strict=False):
            passed = model.new_bool_var("")
            model.add(part == end - start).only_enforce_if(passed)
            model.add(following == 0).only_enforce_if(~passed)
        model.add(tick == sum(parts))
        return Moment(tick, parts)

    def worked(self, machine: int, start: Moment, end: Moment, *, overtime: bool) -> LinearExpr:
        """The machine's overtime between two moments, or else its regular time."""
        times, terms = self._times[machine], []
        for (first, last), before, after in zip(self.pieces, start.parts, end.parts, strict=True):
            span = (first / self._per_min, last / self._per_min)
            counted_min = (
                times.overtime_min(*span) if overtime else times.working_min(*span, use_overtime=False)
            )
            if counted_min * self._per_min > (last - first) / 2:
                terms.append(after - before)
        return LinearExpr.sum(terms)
