"""Decodes a timed outcome as a glass plan."""

from replan.solvers.kinds.glass.encoding import GlassProblem
from replan.solvers.kinds.glass.plan import GlassKpis, GlassPlan, GlassRun
from replan.solvers.kinds.glass.ribbon import makings
from replan.solvers.kinds.lines.report import Outcome, kpi_fields, plan_fields, run_fields, unplaced
from replan.solvers.kinds.lines.timing import TimedRun, cost_parts
from replan.solvers.model.plan import rounded

RAMP_KINDS = {(True, False): "width", (False, True): "thickness", (True, True): "both"}


def decode(problem: GlassProblem, outcome: Outcome) -> GlassPlan:
    state, by_id = problem.case.state, makings(problem.case)
    made = [by_id[order.id] for order in problem.orders]

    def kind_of(ahead: TimedRun | None, run: TimedRun) -> str:
        before = made[ahead.order].ribbon if ahead else (state.ribbon_width_in, state.thickness_mm)
        after = made[run.order].ribbon
        if not (before and all(before) and after):
            return "ramp"
        return RAMP_KINDS.get((before[0] != after[0], before[1] != after[1]), "ramp")

    runs = []
    for run, fields in run_fields(problem, outcome, kind_of):
        order, (_, ribbon, layout) = problem.orders[run.order], made[run.order]
        runs.append(
            GlassRun(
                **fields,
                product=f"{order.thickness_mm:g} mm" if order.thickness_mm else order.id,
                sheets=rounded(order.sheets),
                thickness_mm=order.thickness_mm,
                ribbon_width_in=ribbon.width_in if ribbon else None,
                across=layout.across if layout else None,
                sheets_per_snap=layout.sheets_per_snap if layout else None,
                snaps=layout.snaps if layout else None,
                scrap_in3=round(run.change.cost, 2),
            )
        )
    parts, end = cost_parts(problem, outcome.runs), outcome.runs[-1].end if runs else 0.0
    own_parts = {"scrap": parts["changeovers"], "lateness": parts["lateness"], "idle": parts["idle"]}
    blocked_min = max(0.0, end - problem.hours.times[0].working_min(0.0, end))
    return GlassPlan(
        **plan_fields(problem, runs, [unplaced(problem, *left) for left in outcome.left_out.items()]),
        kpis=GlassKpis(
            **kpi_fields(problem, runs, own_parts, "in³", list(RAMP_KINDS.values())),
            scrap_in3=round(own_parts["scrap"], 2),
            outage_in3=round(blocked_min * problem.rates.idle_min, 2),
        ),
    )
