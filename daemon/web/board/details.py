"""All that the board says of one order."""

from pydantic import Field

from replan.daemon.web.board.jobs import Job, job_of
from replan.daemon.web.board.moment import Moment
from replan.daemon.web.board.shapes import Figure, Panel
from replan.solvers.model.case import Order
from replan.solvers.model.fields import Model
from replan.solvers.model.plan import Run
from replan.solvers.model.times import Instant


class OrderDetails(Model):
    id: str
    due: Instant | None
    rush: bool
    pin_machine: str | None
    pin_start: Instant | None
    running_on: str | None
    figures: tuple[Figure, ...]
    jobs: tuple[Job, ...] = Field(description="Its runs by start; none if it is not planned.")
    part: str = Field(
        description="What a run is called, if it makes a part of the order. A pin holds them all."
    )
    why_not_planned: str
    panels: tuple[Panel, ...]
    barred: dict[str, str] = Field(description="The machines that cannot make it, and why.")


def runs_of(runs: tuple[Run, ...], order: str) -> list[Run]:
    return sorted((run for run in runs if run.order == order), key=lambda run: run.start)


def running_on(moment: Moment, order: str) -> str | None:
    return next((machine.id for machine in moment.machines.values() if machine.order == order), None)


def details_of(moment: Moment, order: Order) -> OrderDetails:
    runs, unscheduled = (moment.plan.runs, moment.plan.unscheduled) if moment.plan else ((), ())
    its_runs = runs_of(runs, order.id)
    reasons = (left.reason for left in unscheduled if left.order == order.id)
    return OrderDetails(
        **order.model_dump(include=set(Order.model_fields) & set(OrderDetails.model_fields)),
        running_on=running_on(moment, order.id),
        figures=tuple(moment.kind.order_figures(order)),
        jobs=tuple(job_of(moment, run) for run in its_runs),
        part=moment.kind.PART,
        why_not_planned="" if its_runs else next(reasons, "it came after this plan was made"),
        panels=tuple(panel for run in its_runs for panel in moment.kind.run_panels(run)),
        barred={name: why for name in moment.machines if (why := moment.why_not_on(name, order))},
    )
