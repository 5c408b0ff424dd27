"""Decodes a timed outcome as a plan for the rest of the day."""

from collections.abc import Iterator

import numpy as np

from replan.solvers.kinds.lines.problem import states_of
from replan.solvers.kinds.lines.report import Outcome, kpi_fields, plan_fields, run_fields
from replan.solvers.kinds.lines.timing import TimedRun, cost_parts, overtime_hours
from replan.solvers.kinds.tires.case import TiresState
from replan.solvers.kinds.tires.day import day_of
from replan.solvers.kinds.tires.encoding import TiresProblem
from replan.solvers.kinds.tires.plan import MachineDay, TiresKpis, TiresPlan, TiresRun
from replan.solvers.model.plan import Notice, Unscheduled, rounded
from replan.solvers.model.times import say_duration


def _deferred(problem: TiresProblem, index: int) -> Unscheduled:
    lot, hours, run_min = problem.orders[index], problem.hours, problem.run_min[index]
    not_before, needs = problem.not_before[index], run_min.min() * hours.clock_per_min
    if np.isinf(run_min).all():
        why = "a full-day lot has a machine to itself, and that rules out every machine for this lot today"
    elif (run_min > hours.limit).all():
        why = f"it needs {say_duration(needs)}, more than is left of the day"
    elif (not_before + run_min > hours.limit).all():
        why = f"it needs {say_duration(needs)}, and may not start before {hours.say(not_before)}"
    elif (np.maximum(hours.free, not_before) + run_min > hours.limit).all():
        why = "the machines that could build it are down for too long"
    elif lot.runs_alone(problem.case.plant):
        why = "it needs a machine to itself, and none is to spare"
    else:
        why = "the machines that could build it have no room left"
    return Unscheduled(order=lot.id, cause="deferred", reason=f"deferred to the next day: {why}")


def _machine_days(problem: TiresProblem, outcome: Outcome, gone_min: float) -> Iterator[MachineDay]:
    lasts = {run.machine: run for run in outcome.runs}
    for machine, state in enumerate(states_of(problem.case, TiresState)):
        last, used_min = lasts.get(machine), state.load_used_min
        if used_min is None:
            used_min = gone_min if last or state.is_crewed else 0.0
        yield MachineDay(
            machine=state.id,
            crewed=bool(last) or state.is_crewed,
            load_min=round(used_min + (last.end if last else 0.0), 2),
            overtime_hours=state.overtime_hours + (overtime_hours(problem, last) if last else 0),
            last_model=problem.orders[last.order].model if last else state.model,
        )


def decode(problem: TiresProblem, outcome: Outcome) -> TiresPlan:
    case, plant, hours, states = (
        problem.case,
        problem.case.plant,
        problem.hours,
        states_of(problem.case, TiresState),
    )
    day, rim_of = day_of(plant, case.now), {model.id: model.rim_in for model in plant.models}
    gone_min = day.load_at(case.now)

    def kind_of(ahead: TimedRun | None, run: TimedRun) -> str:
        before = problem.orders[ahead.order].model if ahead else states[run.machine].model
        rim_in = rim_of[problem.orders[run.order].model]
        return "model" if rim_of.get(before or "", rim_in) == rim_in else "rim"

    runs, overruns = [], []
    for run, fields in run_fields(problem, outcome, kind_of):
        lot, used_min = problem.orders[run.order], states[run.machine].load_used_min
        used_min = gone_min if used_min is None else used_min
        overtime_from = max(run.change_start, plant.regular_load_min - used_min)
        fields["overtime_min"] = round(max(0.0, run.end - overtime_from) * hours.clock_per_min, 2)
        load_min = round(run.change.minutes + problem.run_min[run.order, run.machine], 4)
        own = {
            "tires": rounded(lot.tires),
            "rim_in": rim_of[lot.model],
            "alone": lot.runs_alone(plant),
            "load_min": load_min,
        }
        runs.append(TiresRun(**fields, **own, product=lot.model))
        if max(used_min, gone_min) + run.end > plant.max_load_min + 1e-3:
            message = f"lot {lot.id} runs past its machine's limit for the day, until {hours.say(run.end)}"
            overruns.append(Notice(code="past_day_end", subject=lot.id, message=message))

    parts, days = cost_parts(problem, outcome.runs), tuple(_machine_days(problem, outcome, gone_min))
    own_parts = {
        "energy": parts["running"] + parts["changeovers"],
        **{name: parts[name] for name in ("crews", "overtime", "deferral")},
    }
    fields = plan_fields(problem, runs, [_deferred(problem, lot) for lot in outcome.left_out])
    fields["warnings"] += tuple(overruns)
    return TiresPlan(
        **fields,
        kpis=TiresKpis(
            **kpi_fields(problem, runs, own_parts, plant.costs.currency, ("model", "rim")),
            crews=sum(machine.crewed for machine in days),
            overtime_hours=sum(machine.overtime_hours for machine in days),
            deferred_lots=len(outcome.left_out),
            deferred_tires=rounded(sum(problem.orders[lot].tires for lot in outcome.left_out)),
        ),
        day_end=day.end,
        machines=days,
    )
