"""Decodes a timed outcome as a `lines` plan."""

from replan.solvers.kinds.lines.encoding import LinesProblem
from replan.solvers.kinds.lines.plan import Closing, LinesPlan, LinesRun
from replan.solvers.kinds.lines.report import Outcome, kpi_fields, plan_fields, run_fields, unplaced
from replan.solvers.kinds.lines.timing import closing_change, cost_parts
from replan.solvers.model.plan import Kpis, rounded

CHANGEOVER_KIND = "product"
COST_PARTS = ("makespan", "lateness", "changeovers", "crews", "overtime")


def decode(problem: LinesProblem, outcome: Outcome) -> LinesPlan:
    runs = [
        LinesRun(
            **fields,
            product=problem.orders[run.order].product,
            quantity=rounded(problem.orders[run.order].quantity),
            changeover_cost=rounded(run.change.cost),
        )
        for run, fields in run_fields(problem, outcome, lambda ahead, run: CHANGEOVER_KIND)
    ]
    plant, lasts, closings = problem.case.plant, {run.machine: run.order for run in outcome.runs}, []
    for index, machine in enumerate(plant.machines):
        minutes, cost, _ = closing_change(problem, index, lasts.get(index))
        if machine.final_product and (minutes or cost):
            closings.append(
                Closing(machine=machine.id, product=machine.final_product, minutes=minutes, cost=cost)
            )
    parts = cost_parts(problem, outcome.runs)
    own_parts = {name: parts[name] for name in COST_PARTS}
    return LinesPlan(
        **plan_fields(problem, runs, [unplaced(problem, *left) for left in outcome.left_out.items()]),
        kpis=Kpis(**kpi_fields(problem, runs, own_parts, plant.costs.currency, [CHANGEOVER_KIND])),
        closings=tuple(closings),
    )
