"""What taking a new order would mean, without changing the plan."""

from solvers.case import Case, Order
from solvers.engine import solve
from solvers.errors import InputError
from solvers.plan import Plan, Quote
from solvers.settings import Settings


def quote(case: Case, order: Order, settings: Settings, previous: Plan | None = None) -> Quote:
    """Compares the best plan without the order to the best with it. Each takes the whole budget."""
    if any(known.id == order.id for known in case.orders):
        raise InputError(f"order {order.id} is already in the case")
    before = solve(case, settings, previous)
    after = solve(case.model_copy(update={"orders": (*case.orders, order)}), settings, before)
    run = next((run for run in after.runs if run.order == order.id), None)
    if run is None:
        reason = next(left.reason for left in after.unscheduled if left.order == order.id)
        return Quote(order=order.id, reason=reason, added_cost=0, currency=after.kpis.currency)
    on_time = {run.order for run in before.runs if not run.late_min}
    return Quote(
        order=order.id,
        machine=run.machine,
        start=run.start,
        finish=run.end,
        late_min=run.late_min,
        reason=run.reason,
        added_cost=round(after.kpis.cost - before.kpis.cost, 2),
        currency=after.kpis.currency,
        newly_late=tuple(run.order for run in after.runs if run.late_min and run.order in on_time),
        displaced=tuple(change for change in after.changes if change.order != order.id),
    )
