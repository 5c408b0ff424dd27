"""Checks a flow-shop plan against its case: its rules, the orders that it leaves out, and its figures."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from replan.solvers.checking import (
    SLACK_MIN,
    Broken,
    broken_pins,
    changeover_factor,
    efficiency,
    labelled,
    left_out_twice,
)
from replan.solvers.checking.base import SPARE_MIN, Checker, Slot, needed_until
from replan.solvers.checking.figures import ROUNDING, SECOND_MIN, Figure, total
from replan.solvers.kinds.flow_shop.case import FlowCase, FlowOrder, FlowState
from replan.solvers.kinds.flow_shop.plan import FlowPlan, FlowRun
from replan.solvers.model.plan import Fault

CHANGEOVER_KIND = "product"


def check(case: FlowCase, plan: FlowPlan) -> list[Fault]:
    return _Checker(case, plan).faults()


class _Step(NamedTuple):
    run: FlowRun
    order: FlowOrder
    slot: Slot
    arrival: float  # When the order is there.
    may_begin: float  # When its changeover may.


class _Checker(Checker[FlowOrder, FlowRun]):
    CAUSES = ("machine", "too_long")
    CHANGEOVER_KINDS = (CHANGEOVER_KIND,)
    UNNAMED_OBJECTIVES = ("cost", "makespan")

    def __init__(self, case: FlowCase, plan: FlowPlan) -> None:
        super().__init__(case, case.orders, plan, plan.runs)
        self.plan, self.plant = plan, case.plant
        self.machines = {machine.id: machine for machine in case.plant.machines}
        told = {state.id: state for state in case.machines}
        self.states = {name: told.get(name) or FlowState(id=name) for name in self.machines}
        self.last_stage = max(machine.stage for machine in case.plant.machines)
        self.unit_min = {product.id: product.unit_min for product in case.plant.products}
        indexed = [
            (m, {name: row for row, name in enumerate(m.products)}) for m in case.plant.changeover_matrices
        ]
        self.matrices = {
            name: [
                (matrix, rows) for matrix, rows in indexed if not matrix.machines or name in matrix.machines
            ]
            for name in self.machines
        }
        self.runs = {(run.order, run.stage): run for run in plan.runs}
        self.steps: list[_Step] = []

    def _stages_left(self, order: FlowOrder) -> range:
        first = self.machines[self.running[order.id]].stage if order.id in self.running else order.stage
        return range(first, self.last_stage + 1)

    def _pinned_stage(self, order: FlowOrder) -> int | None:
        if order.pin_machine:
            return self.machines[order.pin_machine].stage
        return self.last_stage if order.pin_start else None

    def _nominal_unit_min(self, order: FlowOrder) -> dict[str, float]:
        return order.unit_min or self.unit_min.get(order.makes, {})

    def _quantity_at(self, stage: int, order: FlowOrder) -> float:
        return (
            max(0.0, order.quantity - order.made)
            if stage == self._stages_left(order).start
            else order.quantity
        )

    def _run_min(self, name: str, order: FlowOrder) -> float:
        machine = self.machines[name]
        nominal_min = self._nominal_unit_min(order)[name] * self._quantity_at(machine.stage, order)
        return nominal_min / efficiency(machine, order.makes)

    def _changeover_min(self, name: str, before: str | None, order: FlowOrder) -> float:
        state, machine, after = self.states[name], self.machines[name], order.makes
        if state.order == order.id and state.changeover_left_min is not None:
            return state.changeover_left_min
        if before == after:
            return 0.0
        cells = []
        for matrix, rows in self.matrices[name]:
            if after in rows and before is None and matrix.first_min:
                cells.append(matrix.first_min[rows[after]])
            elif after in rows and before in rows:
                cells.append(matrix.minutes[rows[before]][rows[after]])
        usual_min = 0.0 if before is None else machine.changeover_min
        return next((cell for cell in cells if cell is not None), usual_min) * changeover_factor(
            machine, after
        )

    def _release(self, order: FlowOrder) -> float:
        return 0.0 if order.id in self.running else max(0.0, self.minute(order.release))

    def names(self) -> Broken:
        stages: dict[str, list[int]] = defaultdict(list)
        for run in self.plan.runs:
            stages[run.order].append(run.stage)
            if run.machine not in self.machines:
                yield "machines", f"machine {run.machine} is not in the plant"
            elif self.machines[run.machine].stage != run.stage:
                yield "stages", f"order {run.order}: machine {run.machine} is not of stage {run.stage}"
        yield from left_out_twice(self.plan)
        left_out = {left.order for left in self.plan.unscheduled}
        for name in sorted((stages.keys() | left_out) - self.orders.keys()):
            yield "orders", f"order {name} is not in the case"
        for name, order in self.orders.items():
            wanted = [] if name in left_out else list(self._stages_left(order))
            if sorted(stages[name]) != wanted:
                yield "stages", f"order {name} has runs at stages {sorted(stages[name])}, not {wanted}"

    def rules(self) -> Broken:
        for machine, runs in self.queues.items():
            yield from self._sequence(machine, runs)
        for order, machine in self.running.items():
            is_planned = (order, self.machines[machine].stage) in self.runs
            if is_planned and [run.order for run in self.queues.get(machine, [])[:1]] != [order]:
                yield "running order", f"machine {machine} does not finish order {order} first"
        if self.plant.same_sequence:
            yield from self._overtaking()

    def _sequence(self, machine: str, runs: list[FlowRun]) -> Broken:
        free, product = self.back_at[machine], self.states[machine].product
        for run in runs:
            order, upstream = self.orders[run.order], self.runs.get((run.order, run.stage - 1))
            arrival = self.minute(upstream.end) if upstream else self._release(order)
            may_begin = free if self.plant.changeover_ahead else max(free, arrival)
            slot = self.slot(run, free, may_begin, self._changeover_min(machine, product, order))
            self.steps.append(step := _Step(run, order, slot, arrival, may_begin))
            yield from labelled(f"order {run.order} on machine {machine}", self._step(step))
            free, product = slot.end, order.makes

    def _step(self, step: _Step) -> Broken:
        run, order, slot, arrival, may_begin = step
        is_early = slot.start < arrival - SLACK_MIN or slot.change_start < may_begin - SLACK_MIN
        if is_early and min(slot.change_start, slot.start) >= slot.free - SLACK_MIN:
            yield "arrival", "begins before the order is there"
        else:
            yield from self.too_soon(run, slot)
        if self._pinned_stage(order) == run.stage:
            yield from broken_pins(self.plan, run, order, self.running.get(order.id) == run.machine)
        if run.machine not in self._nominal_unit_min(order):
            yield "machines", "the machine does not make it"
            return
        # A run that lasted longer than its work would hide earliness.
        hours, run_min = self.hours.of(run.machine), self._run_min(run.machine, order)
        worked_min = hours.worked_min(slot.start, slot.end, run.overtime)
        if slot.end < slot.start or abs(worked_min - run_min) > SLACK_MIN:
            yield "speed", f"its time does not hold its {run_min:g} min of work"
        elif worked_min and not hours.worked_min(slot.end - SLACK_MIN, slot.end + SLACK_MIN, run.overtime):
            yield "speed", "ends outside working time"

    def _overtaking(self) -> Broken:
        for machine, runs in self.queues.items():
            onward = [self.runs[key] for run in runs if (key := (run.order, run.stage + 1)) in self.runs]
            for one, other in pairwise(onward):
                if other.start < one.start:
                    yield (
                        "same sequence",
                        f"order {other.order} overtakes {one.order} after machine {machine}",
                    )

    @cached_property
    def _work_min(self) -> list[float]:
        return [step.slot.change_min + self._run_min(step.run.machine, step.order) for step in self.steps]

    @cached_property
    def _busy_until(self) -> float:
        """When all the planned work is done."""
        orders = {step.order.id: step.order for step in self.steps}.values()
        times = (self.minute(at) for order in orders for at in (order.release, order.pin_start, order.due))
        waits_until = max([*self.back_at.values(), *times])
        return needed_until(self.longest_hours.of_all(), self.makespan_min, waits_until, self._work_min)

    def _end_behind_the_plan(self, order: FlowOrder, by_stage: list[list[str]]) -> float:
        """When it would end if it followed all planned work, at each stage on the machine that ends first."""
        clock = max(self._busy_until, self._release(order))
        for stage, machines in zip(self._stages_left(order), by_stage, strict=True):
            is_pinned, ends = self._pinned_stage(order) == stage, []
            for name in [order.pin_machine] if order.pin_machine in machines else machines:
                hours, queue, is_running = (
                    self.longest_hours.of(name),
                    self.queues.get(name),
                    self.running.get(order.id) == name,
                )
                before = (
                    self.orders[queue[-1].order].makes
                    if queue and not is_running
                    else self.states[name].product
                )
                change_min = self._changeover_min(name, before, order) + SLACK_MIN
                start = hours.done_at(max(clock, self.back_at[name]), change_min)
                if is_pinned and not is_running:
                    start = max(start, self.minute(order.pin_start))
                ends.append(hours.done_at(start, self._run_min(name, order) + SPARE_MIN))
            clock = min(ends)
        if order.id in self.running and self.steps:  # It comes first, so the planned work would follow it.
            clock = self.longest_hours.of_all().done_at(clock, sum(self._work_min), overtime=False)
        return clock

    def true_causes(self, order: FlowOrder) -> Iterator[str]:
        stages = self._stages_left(order)
        by_stage: list[list[str]] = [[] for _ in stages]
        for name in self._nominal_unit_min(order):
            if (stage := self.machines[name].stage) in stages:
                by_stage[stage - stages.start].append(name)
        if order.id in self.running:
            by_stage[0] = [name for name in by_stage[0] if name == self.running[order.id]]
        if not all(by_stage):
            yield "machine"
        elif self._end_behind_the_plan(order, by_stage) == math.inf:
            yield "too_long"

    def _held_min(self, step: _Step) -> Figure:
        """Working time by which the run starts later than it could. Waiting for a pinned time is none."""
        run, order, slot, arrival, may_begin = step
        if (
            order.pin_start
            and self._pinned_stage(order) == run.stage
            and order.id != self.states[run.machine].order
        ):
            return Figure(0.0)
        hours = self.hours.of(run.machine)
        since_ready_min = hours.worked_min(may_begin, slot.start, run.overtime) - slot.change_min
        return Figure(
            max(0.0, min(since_ready_min, hours.worked_min(arrival, slot.start, run.overtime))), SLACK_MIN
        )

    def figures(self) -> Broken:
        costs, earliness, lateness = self.plant.costs, [], []
        for step in self.steps:
            run, order, slot, arrival, _ = step
            due = order.due if run.stage == self.last_stage else None
            waits_until = min(arrival, slot.change_start if run.changeover else slot.start)
            wait_min = self.hours.of(run.machine).worked_min(slot.free, waits_until, run.overtime)
            measured = self.measure(
                run, slot, due, Figure(wait_min, SECOND_MIN * bool(wait_min)), CHANGEOVER_KIND
            )
            early_min = Figure(max(0.0, self.minute(due) - slot.end), ROUNDING) if due else Figure(0.0)
            yield from self.run_figures(
                run,
                measured,
                due=due,
                pinned=self._pinned_stage(order) == run.stage,
                quantity=Figure(self._quantity_at(run.stage, order)),
                early_min=early_min,
                held_min=self._held_min(step),
            )
            if due:
                early = costs.early_per_hour if order.early_per_hour is None else order.early_per_hour
                late = costs.late_per_hour if order.late_per_hour is None else order.late_per_hour
                earliness.append(early_min.times(early / 60))
                lateness.append(measured.late_min.times(late / 60 * (costs.rush_factor if order.rush else 1)))
        overtime = self.total_of("overtime_min").times(costs.overtime_per_hour / 60)
        parts = {"earliness": total(earliness), "lateness": total(lateness), "overtime": overtime}
        yield from self.plan_figures(costs.currency, parts)
