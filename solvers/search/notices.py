"""The warnings and reasons that a plan of any kind gives about machine states and pins."""

from collections.abc import Iterable, Iterator
from datetime import timedelta

from replan.solvers.model.case import Case, FloorCase, MachineSnapshot
from replan.solvers.model.plan import Notice, Run


def say_under_way(case: Case, state: MachineSnapshot) -> str:
    """The `reason` of the run that a machine has already begun."""
    if state.down_until and state.down_until > case.now:
        return f"stays on this machine, which is out until {case.plant.local.say(state.down_until, case.now)}"
    return "running now"


def floor_notices(case: FloorCase, runs: Iterable[Run]) -> Iterator[Notice]:
    local, orders = case.plant.local, {order.id: order for order in case.orders}
    for state in case.machines:
        if state.order and state.order not in orders:
            message = f"machine {state.id} runs order {state.order}, which the case lacks; it counts as free"
            yield Notice(code="unknown_order", subject=state.order, message=message)
        if state.down_until and state.down_until > case.now:
            message = f"machine {state.id} is down until {local.say(state.down_until, case.now)}"
            yield Notice(code="machine_down", subject=state.id, message=message)
    for run in runs:
        order = orders[run.order]
        off_time = order.pin_start and not run.running and run.start - order.pin_start > timedelta(seconds=2)
        if off_time or order.pin_machine not in (None, run.machine):
            message = (
                f"the pin of order {order.id} cannot be kept: it starts on machine {run.machine} at "
                f"{local.say(run.start, case.now)}"
            )
            yield Notice(code="pin_not_kept", subject=order.id, message=message)
