"""What taking a new order would mean, without changing the plan."""

from replan.solvers.documents import validated
from replan.solvers.engine import solve
from replan.solvers.model.case import Case, Order
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Plan, Quote
from replan.solvers.model.settings import Settings


def with_order(case: Case, order: Order) -> Case:
    """Validated again, since only a case knows which machines and stages an order may name."""
    if any(known.id == order.id for known in case.orders):
        raise InputError(f"order {order.id} is already in the case")
    return validated(type(case), dict(case) | {"orders": (*case.orders, order)}, "")


def newly_late(before: Plan, after: Plan) -> tuple[str, ...]:
    on_time = {run.order for run in before.runs} - {run.order for run in before.runs if run.late_min}
    return tuple(dict.fromkeys(run.order for run in after.runs if run.late_min and run.order in on_time))


def quote(case: Case, order: Order, settings: Settings, previous: Plan | None = None) -> Quote:
    """Compares the best plan without the order to the best with it. Each takes the whole budget."""
    larger = with_order(case, order)
    before = solve(case, settings, previous)
    return quote_between(before, solve(larger, settings, before), order.id)


def quote_between(before: Plan, after: Plan, order: str) -> Quote:
    """`after` has the order, and its changes from `before`."""
    runs = [run for run in after.runs if run.order == order]
    if not runs:
        reasons = (left.reason for left in after.unscheduled if left.order == order)
        reason = next(reasons, "it has nothing to make")
        return Quote(order=order, reason=reason, added_cost=0, currency=after.kpis.currency)
    run, latest = max(runs, key=lambda run: run.end), max(runs, key=lambda run: (run.late_min, run.end))
    known = {(batch.id, batch.product) for batch in before.batches_for({run.order for run in before.runs})}
    return Quote(
        order=order,
        machine=run.machine,
        start=min(run.start for run in runs),
        end=run.end,
        late_min=latest.late_min,
        reason=latest.reason,
        added_cost=round(after.kpis.cost - before.kpis.cost, 2),
        currency=after.kpis.currency,
        newly_late=newly_late(before, after),
        displaced=tuple(change for change in after.changes if change.order != order),
        batches=tuple(
            batch.model_copy(update={"is_new": (batch.id, batch.product) not in known})
            for batch in after.batches_for({order})
        ),
    )
