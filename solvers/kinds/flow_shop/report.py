"""Decodes a timed schedule into a plan, and measures it in plain Python."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cache

import numpy as np

from replan.solvers.kinds.flow_shop.bound import makespan_bound_min
from replan.solvers.kinds.flow_shop.explain import Timed, why_late, why_there
from replan.solvers.kinds.flow_shop.kernel.data import Schedule, nothing_before, queues_of, setup_between
from replan.solvers.kinds.flow_shop.leftovers import within_horizon
from replan.solvers.kinds.flow_shop.plan import FlowPlan, FlowRun
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.model.case import LONGEST_PLAN_DAYS
from replan.solvers.model.plan import Changeover, Kpis, Unscheduled, rounded
from replan.solvers.model.times import minutes_between
from replan.solvers.search.notices import floor_notices

CHANGEOVER_KIND = "product"


def _timed_steps(problem: Problem, schedule: Schedule) -> Iterator[Timed]:
    data, arrivals = problem.data, schedule.arrival.tolist()
    for machine, queue in enumerate(queues_of(schedule.queue, schedule.length)):
        times, stage = problem.machine_times[machine], problem.machines[machine].stage
        free, before = float(data.machines["free"][machine]), nothing_before(data, machine)
        for ahead, job in enumerate(queue):
            run_min, setup_min = (
                float(data.run_min[job, machine]),
                float(setup_between(data, machine, before, job)),
            )
            if problem.running.get(machine) == job:
                setup_min = problem.setup_left_min[machine]
                run_min -= setup_min
            arrival, end = arrivals[stage][job], arrivals[stage + 1][job]
            overtime = bool(data.steps["overtime"][stage, job]) or not data.timetable.has_overtime
            start = max(free, times.work_begins(end, run_min, overtime))
            soonest = max(
                arrival,
                times.work_ends(free if data.setup_ahead else max(free, arrival), setup_min, overtime),
            )
            is_pinned = data.steps["not_after"][stage, job] < np.inf
            held_min = 0.0 if is_pinned else max(0.0, times.working_min(soonest, start, overtime))
            yield Timed(job, stage, machine, ahead, free, arrival, setup_min, start, end, held_min, overtime)
            free, before = end, job


def _runs(problem: Problem, timed: list[Timed]) -> Iterator[FlowRun]:
    now, local = problem.case.now, problem.case.plant.local
    whole_second, fraction_s = now.replace(microsecond=0), now.microsecond / 1e6

    @cache
    def instant(minute: float) -> datetime:
        return local.of(whole_second + timedelta(seconds=round(minute * 60 + fraction_s)))

    of_job = defaultdict(list)
    for run in timed:
        of_job[run.job].append(run)
        order, times = problem.orders[run.job], problem.machine_times[run.machine]
        due = order.due if run.stage == problem.rules.last_stage else None
        off_min = round(minutes_between(due, instant(run.end)), 2) if due else 0.0
        begins, changeover = run.start, None
        if run.setup_min:
            begins = max(run.free, times.work_begins(run.start, run.setup_min, run.overtime))
            ends = instant(times.work_ends(begins, run.setup_min, run.overtime))
            changeover = Changeover(
                kind=CHANGEOVER_KIND, start=instant(begins), end=ends, minutes=rounded(run.setup_min)
            )
        yield FlowRun(
            order=order.id,
            machine=problem.machines[run.machine].id,
            stage=run.stage,
            start=instant(run.start),
            end=instant(run.end),
            product=order.makes,
            quantity=rounded(max(0.0, order.quantity - order.made * (len(of_job[run.job]) == 1))),
            changeover=changeover,
            due=due,
            late_min=max(0.0, off_min),
            early_min=max(0.0, -off_min),
            held_min=round(run.held_min, 2),
            wait_min=round(max(0.0, times.working_min(run.free, min(begins, run.arrival), run.overtime)), 2),
            overtime=run.overtime,
            overtime_min=round(times.overtime_min(begins, run.end), 2) if run.overtime else 0.0,
            rush=order.rush,
            running=problem.running.get(run.machine) == run.job,
            frozen=(run.stage, run.job) in problem.frozen,
            pinned=problem.rules.pinned_stage(order) == run.stage,
            reason=why_late(problem, of_job[run.job], off_min)
            if off_min > 0
            else why_there(problem, run, -off_min),
        )


def _measure(problem: Problem, runs: list[FlowRun], unscheduled: int) -> Kpis:
    costs, overtime_min = problem.case.plant.costs, sum(run.overtime_min for run in runs)
    parts = {"earliness": 0.0, "lateness": 0.0, "overtime": costs.overtime_per_hour * overtime_min / 60}
    for run in (run for run in runs if run.due):
        early, late = problem.rules.prices_per_hour(problem.orders[problem.job_index[run.order]])
        parts["earliness"] += early * run.early_min / 60
        parts["lateness"] += late * run.late_min / 60
    cost = round(sum(parts.values()), 2)
    makespan_min = round(max((problem.minute(run.end) for run in runs), default=0.0), 2)
    setups = [run.changeover.minutes for run in runs if run.changeover]
    is_whole = unscheduled == len(problem.refused)
    return Kpis(
        makespan_min=makespan_min,
        objective=cost if problem.data.prices.by_due_dates else makespan_min,
        cost=cost,
        cost_parts={name: round(part, 2) for name, part in parts.items()},
        currency=costs.currency,
        late_orders=sum(run.late_min > 0 for run in runs),
        lateness_min=round(sum(run.late_min for run in runs), 2),
        unscheduled_orders=unscheduled,
        changeovers=len(setups),
        changeovers_by_kind={CHANGEOVER_KIND: len(setups)},
        changeover_min=round(sum(setups), 2),
        overtime_min=round(overtime_min, 2),
        overtime_cost=round(parts["overtime"], 2),
        waiting_min=round(sum(run.wait_min for run in runs), 2),
        lower_bound_min=round(makespan_bound_min(problem.data), 2) if is_whole else None,
    )


def plan_of(problem: Problem, schedule: Schedule) -> FlowPlan:
    schedule, dropped = within_horizon(problem, schedule)
    reason = f"it would not be done within {LONGEST_PLAN_DAYS} days"
    unscheduled = (
        *problem.refused,
        *(Unscheduled(order=problem.orders[job].id, cause="too_long", reason=reason) for job in dropped),
    )
    runs = list(_runs(problem, list(_timed_steps(problem, schedule))))
    return FlowPlan(
        now=problem.case.now,
        method=problem.settings.method,
        objective="cost" if problem.data.prices.by_due_dates else "makespan",
        runs=tuple(runs),
        unscheduled=unscheduled,
        kpis=_measure(problem, runs, len(unscheduled)),
        warnings=tuple(floor_notices(problem.case, (run for run in runs if run.pinned))),
    )
