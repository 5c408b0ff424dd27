"""From what machines are doing to what a case takes of them: which order each has, and when it is free."""

from collections.abc import Callable

from replan.daemon.core.state.active_plan import MachineStatus
from replan.daemon.core.state.activity import Activity
from replan.daemon.core.state.hours import assumed_end
from replan.daemon.core.state.ledger import Ledger
from replan.daemon.core.state.progress import OVERRUN_MIN, TOLERANCE


def statuses_of(
    ledger: Ledger, now: float, is_wanted: Callable[[str], bool], keep_order_min: float
) -> dict[str, MachineStatus]:
    """For the machines that have reported. One that is out for over `keep_order_min` loses its order."""
    holders, statuses = ledger.holders(), {}
    co_workers = ledger.co_workers(holders)
    for machine, activity in ledger.machines.items():
        order, until = activity.order, _out_until(ledger, machine, activity, now)
        if until and until - (activity.stop or activity).since > keep_order_min * 60:
            order = None
        busy_until = None
        if order and not is_wanted(order):
            order = None
        elif order and holders.get(order) != machine:
            busy_until = _busy_until(ledger, machine, order, now) if machine in co_workers else None
            order = None
        statuses[machine] = MachineStatus(activity.state, order, until, busy_until)
    return statuses


def _out_until(ledger: Ledger, machine: str, activity: Activity, now: float) -> float | None:
    assumed, told = ledger.assumptions, activity.until
    if activity.state == "down":
        is_ahead = told is not None and told > now
        return told if is_ahead else assumed_end(max(told or 0.0, activity.since), now, assumed.repair_min)
    if activity.stop is None or (activity.state == "idle" and not (activity.order or told)):
        return None  # With nothing to do, a machine is parked in the state `stopped`.
    # A machine that stands through the night is no worse off in the morning.
    age_min = ledger.hours.working_min(machine, activity.stop.since, now, activity.stop.in_overtime)
    if told is not None and told > max(now, activity.stop.since + assumed.stop_grace_min * 60):
        return told
    if age_min < assumed.stop_grace_min:
        return None
    left_min = ledger.experience_of(machine).stop_left_min(age_min)
    if activity.order is None:  # It may only lack work, and would get none if taken to be out for long.
        left_min = min(left_min, assumed.repair_min)
    return now + left_min * 60


def _busy_until(ledger: Ledger, machine: str, order: str, now: float) -> float | None:
    """When all that share the order have made it, or in a flow shop, this machine has done its stage."""
    known, left = ledger.orders.get(order), ledger.left_for(machine, order)
    sharing = [machine]
    if ledger.advances(machine, order):
        sharing = [
            name
            for name, activity in ledger.machines.items()
            if activity.order == order and activity.state == "running" and ledger.advances(name, order)
        ]
    per_min = sum(ledger.effective_per_min(name, known) for name in sharing)
    if left <= TOLERANCE or not per_min:
        return None
    return ledger.hours.after_working(machine, now, max(left / per_min, OVERRUN_MIN))
