"""A plan's main figures, in words."""

from datetime import datetime

from replan.daemon.web.board.shapes import Figure
from replan.solvers.model.plan import Plan
from replan.solvers.model.times import LocalTime, minutes_between, say_duration
from replan.tables.model.schema import tables_of
from replan.tables.write.gantt import plan_end
from replan.tables.write.plan_listings import say_figure


def main_figures(plan: Plan, local: LocalTime, now: datetime) -> tuple[Figure, ...]:
    kpis, end, orders = plan.kpis, plan_end(plan), {run.order for run in plan.runs}
    dearest = max(kpis.cost_parts.items(), key=lambda part: part[1], default=("", 0.0))
    declared = tables_of(plan.kind)
    own = declared.plan_figures(plan)
    figures = (
        Figure(
            label="Late orders",
            value=f"{kpis.late_orders:,}",
            note=f"of {len(orders):,} planned",
            tone="bad" if kpis.late_orders else "plain",
        ),
        Figure(
            label="Not planned",
            value=f"{len(plan.unscheduled):,}",
            tone="warn" if plan.unscheduled else "plain",
        ),
        Figure(
            label="Plan ends",
            value=local.say(end, now) if plan.runs else "none",
            note=f"in {say_duration(minutes_between(now, end))}" if end > now else "",
        ),
        Figure(
            label="Changeovers",
            value=f"{kpis.changeovers:,}",
            note=_machine_hours(kpis.changeover_min) if kpis.changeover_min else "",
        ),
        Figure(label="Overtime", value=_machine_hours(kpis.overtime_min), note="all machines"),
        Figure(label="Waiting", value=_machine_hours(kpis.waiting_min), note="for material"),
        *(Figure(label=name, value=say_figure(value), note=detail) for name, value, detail in own),
        Figure(
            label="Cost",
            value=f"{kpis.cost:,.0f} {kpis.currency}".strip(),
            note=f"{dearest[1] / kpis.cost:.0%} {dearest[0]}" if dearest[1] and kpis.cost else "",
        ),
    )
    return tuple(figure for figure in figures if not figure.label.startswith(declared.hidden_figures))


def _machine_hours(minutes: float) -> str:
    """A sum over machines would mislead if it were said in days."""
    return f"{minutes / 60:,.0f} h" if minutes >= 24 * 60 else say_duration(minutes)
