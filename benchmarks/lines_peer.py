"""A benchmark file's `lines` case, solved by PyJobShop on CP-SAT. Its plan must pass our checker too."""

import time
from datetime import timedelta
from itertools import pairwise, permutations

from pyjobshop import Model, ScheduledTask, Solution

from replan.solvers import engine
from replan.solvers.kinds.lines.plan import LinesPlan, LinesRun
from replan.solvers.kinds.lines.rules import LinesRules
from replan.solvers.model.plan import Kpis
from replan.solvers.model.times import minutes_between


class Peer:
    """A first or a closing changeover is modelled by a task of no length that comes before or after all."""

    def __init__(self, case):
        self.case, self.model, self.rules = case, Model(), LinesRules(case.plant)
        self.machines = {machine.id: self.model.add_machine() for machine in case.plant.machines}
        self.tasks, self.products, self.modes = [], [], []
        for order in case.orders:
            due = order.due and self.minute(order.due)
            job = self.model.add_job(weight=round(order.weight), due_date=due)
            self._add(job, order.product, {m: round(self.rules.run_min(m, order)) for m in self.machines})
        orders, line = list(self.tasks), case.plant.machines[0]
        if case.machines:
            first = self._add(None, case.machines[0].product, {line.id: 0}, latest_start=0)
            for task in orders:
                self.model.add_end_before_start(first, task)
        if line.final_product:
            last = self._add(None, line.final_product, {line.id: 0})
            for task in orders:
                self.model.add_end_before_start(task, last)
        for name, machine in self.machines.items():
            for (one, before), (other, after) in permutations(zip(self.tasks, self.products, strict=True), 2):
                self.model.add_setup_time(machine, one, other, self.setup_min(name, before, after))
        # A tour's makespan is its length and a constant.
        tardiness = bool(case.plant.costs.late_per_hour)
        self.model.set_objective(weight_makespan=int(not tardiness), weight_total_tardiness=int(tardiness))

    def minute(self, instant):
        return round(minutes_between(self.case.now, instant))

    def setup_min(self, machine, before, after):
        return round(self.rules.changeover(machine, before, after).minutes)

    def _add(self, job, product, minutes, **limits):
        task = self.model.add_task(job, **limits)
        for machine, duration in minutes.items():
            self.model.add_mode(task, self.machines[machine], duration)
            self.modes.append((len(self.tasks), machine))
        self.tasks.append(task)
        self.products.append(product)
        return task

    def solution_of(self, plan):
        runs, names = {run.order: run for run in plan.runs}, list(self.machines)
        steps = [
            (run.machine, self.minute(run.start), self.minute(run.end))
            for run in (runs[o.id] for o in self.case.orders)
        ]
        closed = self.minute(plan.runs[-1].end) + round(sum(closing.minutes for closing in plan.closings))
        steps += [(names[0], 0, 0), (names[0], closed, closed)][: len(self.tasks) - len(steps)]
        tasks = [
            ScheduledTask(self.modes.index((task, machine)), [names.index(machine)], start, end)
            for task, (machine, start, end) in enumerate(steps)
        ]
        return Solution(self.model.data(), tasks)

    def objective_of(self, result):
        """In the benchmark's terms, as the checker confirms."""
        case = self.case
        runs = [
            LinesRun(
                order=order.id,
                machine=self.modes[task.mode][1],
                start=case.now + timedelta(minutes=task.start),
                end=case.now + timedelta(minutes=task.end),
            )
            for order, task in zip(case.orders, result.best.tasks, strict=False)
        ]
        objective = max(self.minute(run.end) for run in runs)
        if case.plant.costs.late_per_hour:  # Its own figure may be above what its schedule costs.
            pairs = zip(case.orders, runs, strict=True)
            objective = sum(o.weight * max(0, minutes_between(o.due, run.end)) for o, run in pairs)
        if final := case.plant.machines[0].final_product:
            tour = [final, *(run.order for run in sorted(runs, key=lambda run: run.start)), final]
            objective = sum(self.setup_min("0", *arc) for arc in pairwise(tour))
        kpis = Kpis(makespan_min=max(self.minute(run.end) for run in runs), objective=objective)
        if faults := engine.check(case, LinesPlan(now=case.now, runs=runs, kpis=kpis)):
            raise SystemExit(f"PyJobShop's plan breaks a rule: {faults[0]}")
        return objective


def solve_with_pyjobshop(case, first_plan, seconds, workers):
    """The objective, or None if it found no plan, and the seconds taken. Its budget is for solving alone."""
    began, peer = time.perf_counter(), Peer(case)
    start = first_plan and peer.solution_of(first_plan)
    result = peer.model.solve(time_limit=seconds, display=False, num_workers=workers, initial_solution=start)
    return peer.objective_of(result) if result.best.tasks else None, time.perf_counter() - began
