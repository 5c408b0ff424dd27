"""Writes timed runs out as a plan, and measures it in plain Python."""

from collections import Counter
from functools import cache, partial

from replan.solvers.kinds.filling.advice import mix_advice, notices
from replan.solvers.kinds.filling.bound import makespan_bound_min
from replan.solvers.kinds.filling.case import Costs
from replan.solvers.kinds.filling.explain import Supplies, explain
from replan.solvers.kinds.filling.kernel.data import Solution
from replan.solvers.kinds.filling.leftovers import valid_runs
from replan.solvers.kinds.filling.plan import Draw, FillingPlan, FillingRun, UnfilledOrder
from replan.solvers.kinds.filling.problem import TANK_RULES, Problem
from replan.solvers.kinds.filling.steps import TimedRun
from replan.solvers.model.plan import Changeover, Kpis, rounded
from replan.solvers.model.times import minutes_between

CHANGEOVER_KINDS = {(True, False): "formula", (False, True): "size", (True, True): "both"}


def _lateness_cost(problem: Problem, costs: Costs, run: FillingRun) -> float:
    if not run.late_min or run.due is None:
        return 0.0
    slipped = run.end > problem.case.plant.local.end_of_week(run.due)
    cost = costs.late_order + costs.late_per_hour * run.late_min / 60 + slipped * costs.past_week_end
    return cost * (costs.rush_factor if run.rush else 1)


def measure(problem: Problem, runs: list[FillingRun], bound_min: float, **more_costs: float) -> Kpis:
    costs = problem.case.plant.costs
    makespan_min = round(max((problem.minute(run.end) for run in runs), default=0.0), 2)
    changeovers = [run.changeover for run in runs if run.changeover]
    kinds = Counter(change.kind for change in changeovers)
    changeover_min = sum(change.minutes for change in changeovers)
    overtime_min = sum(run.overtime_min for run in runs)
    parts = {
        "overtime": costs.overtime_per_hour * overtime_min / 60,
        "lateness": sum(_lateness_cost(problem, costs, run) for run in runs),
        "changeovers": costs.changeover_per_hour * changeover_min / 60,
        "makespan": costs.makespan_per_hour * makespan_min / 60,
        **more_costs,
    }
    cost = round(sum(parts.values()), 2)
    late_orders = sum(run.late_min > 0 for run in runs)
    aims = {"cost": cost, "makespan": makespan_min, "late": late_orders, "changeovers": len(changeovers)}
    return Kpis(
        makespan_min=makespan_min,
        objective=aims[problem.settings.objective],
        cost=cost,
        cost_parts={name: round(part, 2) for name, part in parts.items()},
        currency=costs.currency,
        late_orders=late_orders,
        lateness_min=round(sum(run.late_min for run in runs), 2),
        unscheduled_orders=len(problem.case.orders) - len(runs),
        changeovers=len(changeovers),
        changeovers_by_kind={kind: kinds[kind] for kind in CHANGEOVER_KINDS.values()},
        changeover_min=round(changeover_min, 2),
        overtime_min=round(overtime_min, 2),
        overtime_cost=round(parts["overtime"], 2),
        lower_bound_min=bound_min,
        waiting_min=round(sum(run.wait_min for run in runs), 2),
    )


def plan_of(problem: Problem, solution: Solution) -> FillingPlan:
    return write_plan(problem, solution, *valid_runs(problem, solution))


def write_runs(
    problem: Problem, solution: Solution, timed: list[TimedRun], supplies: Supplies
) -> list[FillingRun]:
    instant = cache(partial(problem.case.plant.local.after, problem.case.now))
    set_for = [(state.formula, state.size_g) for state in problem.states]
    placed, runs = [0] * len(problem.machines), []
    for run in timed:
        order, times, change = problem.orders[run.order], problem.machine_times[run.machine], run.changeover
        _, tank_rule, overtime = solution.decisions[run.order].tolist()
        formula, size_g = set_for[run.machine]
        kind = CHANGEOVER_KINDS.get(
            (formula not in (None, order.formula), size_g not in (None, order.size_g)), "both"
        )
        set_for[run.machine] = order.formula, order.size_g
        placed[run.machine] += 1
        running = order.id in problem.running_on
        ready = max(change.end, 0.0 if running else problem.minute(order.pin_start))
        waits = [
            (times.working_min(before, draw.start, overtime), draw)
            for before, draw in zip([ready, *(draw.end for draw in run.draws)], run.draws, strict=False)
            if draw.start > before
        ]
        late_min = round(max(0.0, minutes_between(order.due, instant(run.end))), 2) if order.due else 0.0
        frozen = not running and placed[run.machine] <= problem.data.machines["fixed_count"][run.machine]
        worked_overtime_min = times.overtime_min(change.start, change.end) + times.overtime_min(
            run.start, run.end
        )
        runs.append(
            FillingRun(
                order=order.id,
                machine=problem.machines[run.machine].id,
                start=instant(run.start),
                end=instant(run.end),
                product=f"{order.formula} {order.size_g:g} g",
                changeover=Changeover(
                    kind=kind,
                    start=instant(change.start),
                    end=instant(change.end),
                    minutes=rounded(change.amount),
                )
                if change.amount
                else None,
                due=order.due,
                late_min=late_min,
                overtime=overtime,
                overtime_min=round(worked_overtime_min, 2) if overtime else 0.0,
                wait_min=round(sum(minutes for minutes, _ in waits), 2),
                rush=order.rush,
                running=running,
                frozen=bool(frozen),
                pinned=bool(order.pin_machine or order.pin_start),
                reason=explain(
                    problem, supplies, run, waits, late_min, bool(frozen), placed[run.machine] - 1
                ),
                formula=order.formula,
                size_g=order.size_g,
                kg=rounded(order.kg),
                draws=tuple(
                    Draw(
                        **supplies.draw_fields(d),
                        kg=rounded(d.amount),
                        start=instant(d.start),
                        end=instant(d.end),
                    )
                    for d in run.draws
                ),
                tank_rule=TANK_RULES[tank_rule],
                **supplies.run_fields(run, waits),
            )
        )
    return runs


def write_plan(
    problem: Problem, solution: Solution, timed: list[TimedRun], dropped: list[UnfilledOrder]
) -> FillingPlan:
    case, runs = problem.case, write_runs(problem, solution, timed, Supplies(problem))
    return FillingPlan(
        now=case.now,
        method=problem.settings.method,
        objective=problem.settings.objective,
        runs=tuple(runs),
        unscheduled=(*problem.refused, *dropped),
        kpis=measure(problem, runs, makespan_bound_min(problem, timed)),
        warnings=notices(case, runs),
        mix_next=mix_advice(problem, runs),
    )
