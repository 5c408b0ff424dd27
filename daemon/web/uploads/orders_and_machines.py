"""Turns the uploaded tables of orders and running machines into events.

The tables are compared with what the plant last reported, not with its projected progress.
"""

from collections.abc import Collection
from typing import Any

from replan.daemon.core.state.progress import NOT_BEGUN
from replan.daemon.web.uploads.comparison import Comparison, TableEvent


def send_orders(comparison: Comparison) -> dict[str, float]:
    """Add the events for the orders table. Returns the total amount to make of each order."""
    plant_state = comparison.state
    ledger = plant_state.timeline.ledger()
    field, rows = ledger.AMOUNT, comparison.reading.by_id("orders")
    known = (
        *comparison.live.orders,
        *plant_state.orders.all_held(),
    )  # Listing a held order does not release it.
    live = {order.id: plant_state.orders.get(order.id).model_dump() for order in known}
    wanted = comparison.stated("orders", comparison.case.orders)
    for order in (order for order in comparison.case.orders if order.id in wanted):
        wanted[order.id][field] = rows[order.id].values.get("ordered", getattr(order, field))
    comparison.skip_finished(
        wanted, "order", lambda name: plant_state.orders.status(name) == "done" or ledger.is_made(name)
    )
    comparison.send_rows("orders", "order", wanted, live, status="open")
    comparison.send_removals("orders", "order", live)
    scrapped = {name: ledger.amount(name) - record[field] for name, record in live.items()}
    return {name: record[field] + scrapped.get(name, 0.0) for name, record in (live | wanted).items()}


def _state_of(machine: Any, after: dict[str, Any], is_set_up: bool) -> dict[str, Any]:
    if machine.down_until:  # To state it again with no `until` would drop the one that is known.
        return {"state": "down", "until": machine.down_until} if "down_until" in after else {}
    if not machine.order:
        return {"state": "idle"}
    return {"state": "running" if is_set_up and not machine.changeover_left_min else "changeover"}


def send_machines(
    comparison: Comparison, amounts: dict[str, float], order_bound_fields: Collection[str] = ()
) -> list[Any]:
    """Add the events for the running table.

    Returns the old and the new state of each machine whose progress the table reports. A machine that gets
    another order loses its `order_bound_fields`, unless the table gives them.
    """
    live, rows = {state.id: state for state in comparison.live.machines}, comparison.reading.by_id("running")
    orders = {order.id: order for order in (*comparison.live.orders, *comparison.case.orders)}
    ledger, read = comparison.state.timeline.ledger(), []
    field, models = ledger.AMOUNT, {state.id: type(state) for state in comparison.case.machines}
    reported, clears = comparison.state.EVENTS["machine"].model_fields.keys(), ("order", "down_until")
    for name, stated in comparison.stated("running", comparison.case.machines, clears).items():
        was, said = live.get(name) or models[name](id=name), {*clears, *(reported & rows[name].values.keys())}
        after = {key: value for key, value in stated.items() if key in said}
        order, before = after.get("order", was.order), was.model_dump()
        if order and order not in amounts:
            message = f"machine {name} runs order {order}, which is not an open order; its row is not used"
            comparison.reading.warn("unknown_order", message, order)
            continue
        if after.get("down_until") and after["down_until"] <= comparison.live.now:
            after["down_until"] = None
        if order != was.order:
            after |= {key: None for key in order_bound_fields if key not in after}
        if order and field in rows[name].values:
            made = ledger.progress.get(order, NOT_BEGUN).made
            before[field] = amounts[order] - made if order == was.order else None
            after[field] = min(rows[name].values[field], amounts[order])
        if comparison.note("running", name, before, after):
            state = was.model_copy(update=after)
            needed = ledger.setting_for(orders[order], dict(state)) if order else {}
            event = {key: value for key, value in after.items() if key not in (field, "down_until")}
            event |= _state_of(state, after, all(after.get(key, own) == own for key, own in needed.items()))
            if field in after:
                event |= {"order": order, ledger.COUNTER: amounts[order] - after[field]}
                read += [was, state]
            comparison.events.append(TableEvent("machine", event))
    return read


def send_orders_and_machines(comparison: Comparison) -> None:
    send_machines(comparison, send_orders(comparison))
