"""A problem as a CP-SAT model: one circuit for each machine, and times only where they matter.

Times are rounded down to a tick, so the model's optimum is a lower bound on the true one.
"""

import math
from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

from ortools.sat.python.cp_model import CpModel, CpSolver, IntVar, LinearExpr

from replan.solvers.kinds.lines.kernel.state import Solution
from replan.solvers.kinds.lines.problem import Problem
from replan.solvers.kinds.lines.timing import Step, change_before, closing_change
from replan.solvers.search.cp_sat.clock import Clock, Moment

TICKS_PER_MIN = 1200

Term = LinearExpr | float


def ticks(minutes: float) -> int:
    return math.floor(minutes * TICKS_PER_MIN + 1e-3)


class Arc(NamedTuple):
    """`None` is the machine's start, or its finish."""

    machine: int
    before: int | None
    after: int | None
    change: Step
    taken: IntVar


class Times(NamedTuple):
    ready: Moment  # The machine is free for its changeover.
    changed: Moment
    start: Moment
    end: Moment
    overtime: IntVar


class LinesModel:
    """`costs` collects the terms of the cost, in money."""

    def __init__(
        self, problem: Problem[Any, Any], orders: list[int], may_defer: bool, horizon_min: float
    ) -> None:
        self.problem, self.model, self._horizon = problem, CpModel(), round(horizon_min * TICKS_PER_MIN)
        self.costs: list[Term] = []
        self.late: list[IntVar] = []
        self.arcs: list[Arc] = []
        self.times: dict[int, Times] = {}
        self.on: dict[int, dict[int, IntVar]] = {order: {} for order in orders}
        self.makespan = self._new_ticks()
        self.ends = [self._machine(machine) for machine in range(len(problem.machines))]
        self.costs.append(problem.rates.makespan_min / TICKS_PER_MIN * self.makespan)
        for order, on in self.on.items():
            if may_defer and problem.rates.deferral is not None:
                self.model.add_at_most_one(on.values())
                self.costs.append(float(problem.rates.deferral[order]) * (1 - sum(on.values())))
            else:
                self.model.add_exactly_one(on.values())

    def _new_ticks(self) -> IntVar:
        return self.model.new_int_var(0, self._horizon, "")

    def _machine(self, machine: int) -> IntVar:
        """Its circuit, load and prices. Returns its end."""
        problem, model, rates, hours = self.problem, self.model, self.problem.rates, self.problem.hours
        here = [order for order in self.on if problem.run_min[order, machine] < math.inf]
        node: dict[int | None, int] = {order: number for number, order in enumerate([None, *here])}
        steps = [(a, b, change_before(problem, machine, a, b)) for a in node for b in here if a != b]
        steps = [(a, b, change) for a, b, change in steps if not change.forbidden]
        arcs = [Arc(machine, a, b, change, model.new_bool_var("")) for a, b, change in steps]
        load = [ticks(arc.change.minutes) * arc.taken for arc in arcs]
        arcs += [
            Arc(machine, a, None, closing_change(problem, machine, a), model.new_bool_var("")) for a in node
        ]
        used, circuit = ~arcs[len(steps)].taken, [(node[a.before], node[a.after], a.taken) for a in arcs]
        for order in here:
            on = self.on[order][machine] = model.new_bool_var("")
            model.add_implication(on, used)
            load.append(ticks(problem.run_min[order, machine]) * on)
            self.costs.append(rates.run_min * float(problem.run_min[order, machine]) * on)
        model.add_circuit(
            [*circuit, *((node[order], node[order], ~self.on[order][machine]) for order in here)]
        )
        self.arcs += arcs

        end = self._new_ticks()
        model.add(end >= ticks(hours.free[machine]) * used + sum(load))
        model.add(end <= max(0, ticks(min(hours.limit[machine], hours.horizon_min))) * used)
        model.add(self.makespan >= end)
        self.costs.append(float(rates.crew[machine]) * used)
        if hours.regular_end[machine] < hours.limit[machine]:
            begun = model.new_int_var(0, 10**4, "")
            model.add(
                end
                <= ticks(hours.regular_end[machine]) * used
                + math.ceil(rates.hour_min * TICKS_PER_MIN) * begun
            )
            self.costs.append(rates.overtime_hour * begun)
        return end

    def price_changeovers(self) -> None:
        """After `add_times`, if there are any."""
        rates, in_part = self.problem.rates, self.problem.hours.changes_any_time and self.times
        for arc in self.arcs:
            price = rates.changeover_min * arc.change.minutes + rates.changeover_factor * arc.change.cost
            if (
                in_part
                and len(self._clock.pieces) > 1
                and arc.after is not None
                and ticks(arc.change.minutes)
            ):
                times, paid = self.times[arc.after], self._new_ticks()
                worked = self._worked(arc.machine, times.ready, times.changed, True)
                self.model.add(paid >= worked).only_enforce_if(arc.taken)
                self.costs.append(price / ticks(arc.change.minutes) * paid)
            else:
                self.costs.append(price * arc.taken)

    def _worked(self, machine: int, start: Moment, end: Moment, overtime: bool) -> Term:
        regular = self._clock.worked(machine, start, end, overtime=False)
        return regular + self._clock.worked(machine, start, end, overtime=True) if overtime else regular

    def add_times(self, latest_starts: dict[int, float]) -> None:
        problem, model = self.problem, self.model
        self._clock = Clock(model, problem.hours.times, self._horizon, TICKS_PER_MIN)
        for order in self.on:
            ready, changed, start, end = (self._clock.moment() for _ in range(4))
            self.times[order] = Times(ready, changed, start, end, model.new_bool_var(""))
        change_into = defaultdict(list)
        for arc in self.arcs:
            if arc.after is not None:
                free = (
                    ticks(problem.hours.free[arc.machine])
                    if arc.before is None
                    else self.times[arc.before].end.tick
                )
                model.add(self.times[arc.after].ready.tick == free).only_enforce_if(arc.taken)
                change_into[arc.after].append(ticks(arc.change.minutes) * arc.taken)
        for order, times in self.times.items():
            self._time_order(order, sum(change_into[order]))
            for on in self.on[order].values():
                model.add(times.start.tick >= ticks(problem.not_before[order])).only_enforce_if(on)
                if order in latest_starts:
                    model.add(times.start.tick <= ticks(latest_starts[order]) + 1).only_enforce_if(on)
            if problem.due[order] < math.inf:
                self._price_lateness(order)

    def _time_order(self, order: int, change: Term) -> None:
        problem, model, (ready, changed, start, end, overtime) = self.problem, self.model, self.times[order]
        for earlier, later in pairwise((ready, changed, start, end)):
            model.add(earlier.tick <= later.tick)
        paid, idle = self._new_ticks(), self._new_ticks()
        self.costs.append(
            (problem.rates.overtime_min * paid + problem.rates.idle_min * idle) * (1 / TICKS_PER_MIN)
        )
        if not problem.rates.overtime_min:
            model.add(overtime == 1)
        if problem.hours.changes_any_time:
            held = model.new_bool_var("")  # It may not wait so as to move a later changeover into a stop.
            model.add(changed.tick == ready.tick + change)
            model.add(start.tick == changed.tick).only_enforce_if(~held)
            model.add(start.tick == ticks(problem.not_before[order])).only_enforce_if(held)
        for machine, on in self.on[order].items():
            model.add(self.ends[machine] >= end.tick).only_enforce_if(on)
            for through, holds in ((True, overtime), (False, ~overtime)):
                run = ticks(problem.run_min[order, machine])
                model.add(self._worked(machine, start, end, through) == run).only_enforce_if([on, holds])
                if not problem.hours.changes_any_time:
                    model.add(self._worked(machine, ready, changed, through) == change).only_enforce_if(
                        [on, holds]
                    )
            steps = ((ready, changed), (start, end))
            extra = sum(self._clock.worked(machine, *step, overtime=True) for step in steps)
            model.add(paid >= extra).only_enforce_if([on, overtime])
            if problem.rates.idle_min:
                model.add(idle >= self._worked(machine, changed, start, True)).only_enforce_if(on)

    def _price_lateness(self, order: int) -> None:
        rates, due = self.problem.rates, math.ceil(self.problem.due[order] * TICKS_PER_MIN)
        past, late = self.model.new_int_var(0, self._horizon + max(0, -due), ""), self.model.new_bool_var("")
        for on in self.on[order].values():
            self.model.add(past >= self.times[order].end.tick - due).only_enforce_if(on)
        self.model.add(past <= TICKS_PER_MIN // 120).only_enforce_if(~late)
        self.costs.append(
            float(rates.late_min[order]) / TICKS_PER_MIN * past + float(rates.late_order[order]) * late
        )
        self.late.append(late)

    def start_from(self, solution: Solution, fixed_count: list[int]) -> None:
        """Give `solution` as a hint, and hold its running and frozen orders in place."""
        place = {
            (machine, before, after): position
            for machine, sequence in enumerate(solution.sequences[:-1])
            for position, (before, after) in enumerate(pairwise([None, *sequence, None]))
        }
        for arc in self.arcs:
            position = place.get(arc[:3])
            self.model.add_hint(arc.taken, position is not None)
            if position is not None and position < fixed_count[arc.machine]:
                self.model.add(arc.taken == 1)

    def objective(self) -> Term:
        changes = (
            arc.taken
            for arc in self.arcs
            if arc.after is not None and (arc.change.minutes or arc.change.cost)
        )
        aims = {
            "cost": sum(self.costs),
            "makespan": self.makespan * (self.problem.hours.clock_per_min / TICKS_PER_MIN),
            "late": sum(self.late),
            "changeovers": sum(changes),
        }
        return aims[self.problem.settings.objective]

    def read(self, solver: CpSolver, known: Solution) -> Solution:
        following = {arc[:2]: arc.after for arc in self.arcs if solver.value(arc.taken)}
        sequences: list[list[int]] = []
        for machine in range(len(self.problem.machines)):
            sequences.append([])
            order = None
            while (order := following[machine, order]) is not None:
                sequences[-1].append(order)
        overtime = list(known.overtime)
        for order, times in self.times.items():
            overtime[order] = bool(solver.value(times.overtime))
        return Solution([*sequences, []], overtime)
