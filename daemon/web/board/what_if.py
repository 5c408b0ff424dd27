"""What a pin or a new order would cost, worked out on a copy of the plant."""

from datetime import datetime, timedelta

from pydantic import Field

from replan.daemon.core.events import Command
from replan.daemon.web.board.details import running_on, runs_of
from replan.daemon.web.board.figures import main_figures
from replan.daemon.web.board.moment import Moment
from replan.daemon.web.board.shapes import Figure
from replan.solvers import engine
from replan.solvers.changes import changes_between
from replan.solvers.model.case import Case, Order
from replan.solvers.model.errors import InputError
from replan.solvers.model.fields import Id, Model
from replan.solvers.model.plan import Change, Plan, Quote, Run
from replan.solvers.model.settings import Settings
from replan.solvers.model.times import Instant
from replan.solvers.quote import newly_late, quote_between, with_order

LONGEST_SEARCH_S = 0.5
MOST_MOVES_OF_A_SETTLED_PLAN = 3
FURTHEST_PIN = timedelta(days=365)
PIN_LEEWAY = timedelta(seconds=2)


class Pin(Model):
    """With no `start`, the order goes where it fits best on the machine."""

    order: Id
    machine: Id
    start: Instant | None = None


class PinPreview(Model):
    command: Command = Field(description="With a later `start` than was asked, if that one cannot be kept.")
    run: Run | None = Field(description="The order's first run on the machine, once pinned.")
    why_not_planned: str
    added_cost: float
    currency: str
    before: tuple[Figure, ...]
    after: tuple[Figure, ...]
    newly_late: tuple[str, ...]
    displaced: tuple[Change, ...]
    warnings: tuple[str, ...] = Field(description="Of the pins that could not be kept.")


def _settings(moment: Moment) -> Settings:
    settings = moment.config.policy.settings()
    seconds = settings.seconds and min(settings.seconds, LONGEST_SEARCH_S)
    return settings.model_copy(update={"seconds": seconds, "threads": 1})


def _plans_without_and_with(moment: Moment, changed: Case) -> tuple[Plan, Plan]:
    """Both start from the standing plan.

    Where a search still finds much to gain in that, its luck would drown the price of the change, so the
    two repairs are compared instead.
    """
    settings, plan = _settings(moment), moment.plan
    before = engine.solve(moment.case, settings, plan)
    if sum(c.kind in ("moved", "resequenced") for c in before.changes) <= MOST_MOVES_OF_A_SETTLED_PLAN:
        after = engine.solve(changed, settings, plan)
    else:
        before, after = engine.repair(moment.case, settings, plan), engine.repair(changed, settings, plan)
    return before, after.model_copy(update={"changes": changes_between(before, after)})


def quote_order(moment: Moment, order: Order) -> Quote:
    return quote_between(*_plans_without_and_with(moment, with_order(moment.case, order)), order.id)


def _require_possible(moment: Moment, pin: Pin) -> None:
    if pin.order not in moment.orders:
        raise InputError(f"order {pin.order} is not open")
    if pin.machine not in moment.machines:
        raise InputError(f"unknown machine {pin.machine}; the machines are {', '.join(moment.machines)}")
    if why := moment.why_not_on(pin.machine, moment.orders[pin.order]):
        raise InputError(why)
    has_later_runs = len(runs_of(moment.plan.runs if moment.plan else (), pin.order)) > 1
    machine = running_on(moment, pin.order)
    if machine and (not has_later_runs or (machine == pin.machine and not moment.kind.PART)):
        raise InputError(f"order {pin.order} is under way on machine {machine}, so it cannot be moved")
    if pin.start and pin.start > moment.case.now + FURTHEST_PIN:
        raise InputError(f"start: more than {FURTHEST_PIN.days} days ahead")


def _pinned(case: Case, pin: Pin) -> Case:
    fields = {"pin_machine": pin.machine, "pin_start": pin.start}
    orders = (order.model_copy(update=fields) if order.id == pin.order else order for order in case.orders)
    return case.model_copy(update={"orders": tuple(orders)})


def _pinned_run(plan: Plan, pin: Pin) -> Run | None:
    runs = runs_of(plan.runs, pin.order)
    return min(runs, key=lambda run: (run.running, run.machine != pin.machine), default=None)


def _next_whole_minute(instant: datetime) -> datetime:
    return (instant + timedelta(minutes=1)).replace(second=0, microsecond=0)


def preview_pin(moment: Moment, pin: Pin) -> PinPreview:
    _require_possible(moment, pin)
    case = moment.case
    if pin.start:
        tried = _pinned_run(engine.repair(_pinned(case, pin), _settings(moment), moment.plan), pin)
        if tried and tried.start > pin.start + PIN_LEEWAY:
            pin = pin.model_copy(update={"start": _next_whole_minute(tried.start)})
    before, after = _plans_without_and_with(moment, _pinned(case, pin))
    return PinPreview(
        command=Command(command="pin", **dict(pin)),
        run=_pinned_run(after, pin),
        why_not_planned=next((left.reason for left in after.unscheduled if left.order == pin.order), ""),
        added_cost=round(after.kpis.cost - before.kpis.cost, 2),
        currency=after.kpis.currency,
        before=main_figures(before, case.plant.local, case.now),
        after=main_figures(after, case.plant.local, case.now),
        newly_late=newly_late(before, after),
        displaced=tuple(change for change in after.changes if change.order != pin.order),
        warnings=tuple(notice.message for notice in after.warnings if notice.code == "pin_not_kept"),
    )
