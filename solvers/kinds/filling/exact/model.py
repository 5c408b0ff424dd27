"""Each filling rule as constraints. Times are whole seconds, rounded in favour of the plan."""

import math
from dataclasses import dataclass
from itertools import pairwise, permutations
from types import SimpleNamespace
from typing import Any

from ortools.sat.python.cp_model import CpModel, IntVar, LinearExpr

from replan.solvers.kinds.filling.kernel.data import NONE
from replan.solvers.kinds.filling.kernel.pricing import changeover_min
from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.kinds.filling.steps import TimedRun
from replan.solvers.kinds.filling.timed import is_forbidden
from replan.solvers.search.cp_sat.clock import Clock, Moment

UNITS_PER_KG = 100
MICRO = 1_000_000


@dataclass
class DrawVars:
    used: IntVar
    units: IntVar
    start: Moment
    end: Moment


@dataclass
class RunVars:
    on: dict[int, IntVar]  # By machine.
    overtime: IntVar
    change_s: IntVar
    change_start: Moment
    change_end: Moment
    start: Moment
    end: Moment
    draws: dict[int, DrawVars]  # By source.


def _rows(table: Any) -> Any:
    """Rows with attributes, with which a kernel's helper runs as plain Python."""
    return [SimpleNamespace(**dict(zip(table.dtype.names, row, strict=True))) for row in table.tolist()]


def sources_of(problem: Problem, order: int) -> range:
    formula = problem.data.orders["formula"][order]
    return range(problem.data.first_source[formula], problem.data.first_source[formula + 1])


class FillingModel:
    """Plans the orders of `known`, a valid plan, which is also its hint."""

    def __init__(self, problem: Problem, known: list[TimedRun], model: CpModel, clock: Clock) -> None:
        self.problem, self.data, self.model, self.clock, self._known = (
            problem,
            problem.data,
            model,
            clock,
            known,
        )
        self._plain_data = self.data._replace(
            orders=_rows(self.data.orders), machines=_rows(self.data.machines)
        )
        self.decisions: list[IntVar] = []  # All but the times follow from these.
        self._tank_uses: dict[int, list[tuple[Any, IntVar]]] = {}
        self.runs = {run.order: self._run(run) for run in known}
        for machine in range(len(problem.machines)):
            self._sequence(machine)
            self._rush_first(machine)
        self._share_tanks()
        self._share_crew()

    def _decision(self, hint: float, most: int = 1) -> IntVar:
        self.decisions.append(self.model.new_int_var(0, most, ""))
        self.model.add_hint(self.decisions[-1], min(int(hint), most))
        return self.decisions[-1]

    def _interval(self, start: Moment, end: Moment, present: IntVar | bool = True) -> Any:
        length = self.model.new_int_var(0, self.clock.horizon, "")
        return self.model.new_optional_interval_var(start.tick, length, end.tick, present, "")

    def _needs(
        self, run: RunVars, machine: int, start: Moment, end: Moment, microseconds: Any, *when: IntVar
    ) -> None:
        regular, extra = (self.clock.worked(machine, start, end, overtime=kind) for kind in (False, True))
        self.model.add(MICRO * (regular + extra + 1) > microseconds).only_enforce_if([run.on[machine], *when])
        if self.data.timetable.has_overtime:
            self.model.add(MICRO * (regular + 1) > microseconds).only_enforce_if(
                [run.on[machine], ~run.overtime, *when]
            )

    def _run(self, known: TimedRun) -> RunVars:
        model, job = self.model, self.data.orders[known.order]
        machines = self.data.machines_of[known.order, : job["machine_count"]].tolist()
        on = {machine: self._decision(machine == known.machine) for machine in machines}
        change_s, moment = model.new_int_var(0, 10**7, ""), self.clock.moment
        run = RunVars(on, self._decision(True), change_s, moment(), moment(), moment(), moment(), {})
        model.add_exactly_one(on.values())
        model.add(run.change_start.tick <= run.change_end.tick)
        model.add(run.change_end.tick <= run.start.tick)
        model.add(run.start.tick >= int(60 * job["not_before"]))
        if job["not_after"] < math.inf:
            model.add(run.start.tick <= math.ceil(60 * max(job["not_after"], known.start)))
        for machine in machines:
            self._needs(run, machine, run.change_start, run.change_end, MICRO * change_s)
        self._draws(run, known)
        return run

    def _draws(self, run: RunVars, known: TimedRun) -> None:
        model, data = self.model, self.data
        kg = float(data.orders["kg"][known.order])
        units, drawn = max(1, int(kg * UNITS_PER_KG)), {draw.source: draw.amount for draw in known.draws}
        line, intervals, firsts = data.machines[known.machine], [], []
        for source in sources_of(self.problem, known.order):
            _, ready, expires = data.sources[source].tolist()
            used, amount = (
                self._decision(source in drawn),
                self._decision(drawn.get(source, 0) * UNITS_PER_KG, units),
            )
            draw = run.draws[source] = DrawVars(used, amount, self.clock.moment(), self.clock.moment())
            model.add(amount >= used)
            model.add(amount <= units * used)
            model.add(draw.start.tick >= int(60 * ready)).only_enforce_if(used)
            model.add(draw.start.tick >= run.start.tick).only_enforce_if(used)
            model.add(draw.end.tick <= run.end.tick).only_enforce_if(used)
            if expires < math.inf:
                model.add(draw.end.tick <= math.ceil(60 * expires)).only_enforce_if(used)
            for machine in run.on:
                microseconds_per_unit = int(
                    MICRO * 60 * data.run_min[known.order, machine] / kg / UNITS_PER_KG
                )
                self._needs(run, machine, draw.start, draw.end, microseconds_per_unit * amount, used)
            firsts.append(self._decision(source == known.draws[0].source))
            model.add_implication(firsts[-1], used)
            model.add(draw.start.tick == run.start.tick).only_enforce_if(firsts[-1])
            model.add(draw.start.tick > run.start.tick).only_enforce_if([used, ~firsts[-1]])
            if line["running"] == known.order and line["mounted"] == source == known.draws[0].source:
                model.add(firsts[-1] == 1)
            intervals.append(self._interval(draw.start, draw.end, used))
            self._tank_uses.setdefault(source, []).append((intervals[-1], amount))
        model.add_exactly_one(firsts)
        model.add_no_overlap(intervals)
        model.add(sum(draw.units for draw in run.draws.values()) == units)
        # Implied by the draws, but it lets the solver bound a machine's load before choosing tanks.
        rounding_s = len(run.draws) + 2
        least_s = sum(
            on * max(0, int(60 * data.run_min[known.order, m] * units / (kg * UNITS_PER_KG)) - rounding_s)
            for m, on in run.on.items()
        )
        model.add(run.end.tick - run.start.tick >= least_s)

    def _sequence(self, machine: int) -> None:
        model, line = self.model, self.data.machines[machine]
        known = [NONE, *(run.order for run in self._known if run.machine == machine), NONE]
        known_pairs = list(pairwise(known))
        orders = [order for order, run in self.runs.items() if machine in run.on]
        arcs: list[Any] = [(order + 1, order + 1, ~self.runs[order].on[machine]) for order in orders]
        arcs.append((0, 0, self._decision(len(known) == 2)))
        for order in orders:
            model.add_implication(arcs[-1][2], ~self.runs[order].on[machine])
        for before, order in permutations([NONE, *orders], 2):
            if order != NONE and is_forbidden(self.data, machine, before, order):
                continue
            follows = self._decision((before, order) in known_pairs)
            arcs.append((before + 1, order + 1, follows))
            if (before, order) in known_pairs[: line["fixed_count"]]:
                model.add(follows == 1)
            if order != NONE:
                run, change_s = (
                    self.runs[order],
                    int(60 * changeover_min(self._plain_data, machine, before, order)),
                )
                free = int(60 * line["free"]) if before == NONE else self.runs[before].end.tick
                model.add(run.change_start.tick >= free).only_enforce_if(follows)
                model.add(run.change_s == change_s).only_enforce_if(follows)
        model.add_circuit(arcs)
        model.add_no_overlap(
            self._interval(run.change_start, run.end, run.on[machine])
            for run in map(self.runs.__getitem__, orders)
        )

    def _rush_first(self, machine: int) -> None:
        jobs, line = self.data.orders, self.data.machines[machine]
        fixed = [run.order for run in self._known if run.machine == machine][: line["fixed_count"]]
        movable = [order for order, run in self.runs.items() if machine in run.on and order not in fixed]
        for rush, other in permutations(movable, 2):
            if jobs["leads_from"][rush] <= line["running_min"] and jobs["ordinary"][other]:
                first, second = self.runs[rush], self.runs[other]
                both_here = [first.on[machine], second.on[machine]]
                self.model.add(first.end.tick <= second.change_start.tick).only_enforce_if(both_here)

    def _share_tanks(self) -> None:
        for source, uses in self._tank_uses.items():
            self.model.add_no_overlap(interval for interval, _ in uses)
            held_units = math.ceil(self.data.sources["kg"][source] * UNITS_PER_KG)
            self.model.add(sum(units for _, units in uses) <= held_units)

    def _share_crew(self) -> None:
        if self.data.crew_size:
            changes = [self._interval(run.change_start, run.change_end) for run in self.runs.values()]
            self.model.add_cumulative(changes, [1] * len(changes), self.data.crew_size)

    def _exceeds(self, value: IntVar, limit: float) -> IntVar:
        exceeds = self.model.new_bool_var("")
        if limit < math.inf:
            self.model.add(value <= math.ceil(limit)).only_enforce_if(~exceeds)
        return exceeds

    def _cost_terms(self, order: int, run: RunVars) -> list[tuple[IntVar, float]]:
        model, costs, job = self.model, self.problem.case.plant.costs, self.data.orders[order]
        late_s, overtime_s = model.new_int_var(0, 10**10, ""), model.new_int_var(0, self.clock.horizon, "")
        if job["due"] < math.inf:
            model.add(late_s >= run.end.tick - math.ceil(60 * job["due"]))
        for machine, on in run.on.items():
            spells = ((run.change_start, run.change_end), (run.start, run.end))
            worked_s = sum(self.clock.worked(machine, *spell, overtime=True) for spell in spells)
            model.add(overtime_s >= worked_s).only_enforce_if([on, run.overtime])
        factor = float(job["late_factor"])
        return [
            (overtime_s, costs.overtime_per_hour / 3600),
            (run.change_s, costs.changeover_per_hour / 3600),
            (late_s, factor * costs.late_per_hour / 3600),
            (self._exceeds(run.end.tick, 60 * job["due"]), factor * costs.late_order),
            (self._exceeds(run.end.tick, 60 * job["week_end"]), factor * costs.past_week_end),
        ]

    def objective(self) -> LinearExpr:
        """In millionths of the unit of `kpis.objective`."""
        makespan_s, runs = self.model.new_int_var(0, self.clock.horizon, ""), self.runs
        self.model.add_max_equality(makespan_s, [run.end.tick for run in runs.values()])
        match self.problem.settings.objective:
            case "makespan":
                terms = [(makespan_s, 1 / 60)]
            case "late":
                terms = [
                    (self._exceeds(runs[o].end.tick, 60 * self.data.orders["due"][o]), 1.0) for o in runs
                ]
            case "changeovers":
                terms = [(self._exceeds(run.change_s, 0), 1.0) for run in runs.values()]
            case _:
                terms = [term for order, run in runs.items() for term in self._cost_terms(order, run)]
                terms.append((makespan_s, self.problem.case.plant.costs.makespan_per_hour / 3600))
        return LinearExpr.weighted_sum(
            [value for value, _ in terms], [int(MICRO * price) for _, price in terms]
        )
