"""A cutting room's tables as events."""

from collections import Counter, defaultdict
from typing import Any

from replan.daemon.kinds.markers.state import MarkersPlantState
from replan.daemon.web.uploads.comparison import Comparison, TableEvent
from replan.solvers.kinds.markers.case import MarkersOrder
from replan.tables.kinds.markers.sheets import ORDER_FIELDS, SIZE_FIELDS, spelt_as
from replan.tables.model.rows import Row


def _size_records(order: MarkersOrder) -> dict[str, dict[str, Any]]:
    return {size.id: size.model_dump() | {"sewing": order.sewing_of(size)} for size in order.sizes}


def _sizes(comparison: Comparison, order: MarkersOrder, was: MarkersOrder | None, rows: list[Row]) -> None:
    """Add an event for an order's changed sizes. An empty cell changes nothing, so reported defects stay."""
    before, after, changes = _size_records(was) if was else {}, _size_records(order), []
    stated = {
        row.values["size"]: {f: after[row.values["size"]][f] for f in SIZE_FIELDS if f in row.values}
        for row in rows
    }
    withdrawn = {size: {"quantity": 0} for size in before if size not in stated and comparison.remove_missing}
    for size, record in (stated | withdrawn).items():
        if changed := comparison.note("orders", f"{order.id} {size}", before.get(size), record):
            changes.append({"id": size, **changed})
    if changes:
        comparison.events.append(TableEvent("order", {"id": order.id, "sizes": changes}))


def _orders(comparison: Comparison, plant_state: MarkersPlantState) -> None:
    rows = defaultdict(list)
    for row in comparison.reading.of("orders"):
        rows[row.values["order"]].append(row)
    live = {order.id: order for order in (*comparison.live.orders, *plant_state.orders.all_held())}
    wanted = {order.id: order for order in comparison.case.orders}
    comparison.skip_finished(wanted, "order", lambda name: plant_state.orders.status(name) == "done")
    for name, order in wanted.items():
        record = {f: getattr(order, f) for f in ORDER_FIELDS if any(f in row.values for row in rows[name])}
        known = {name: dict(live[name])} if name in live else {}
        comparison.send_rows("orders", "order", {name: {"id": name} | record}, known, status="open")
        _sizes(comparison, order, live.get(name), rows[name])
    comparison.send_removals("orders", "order", live, key="order")


def _markers(comparison: Comparison, plant_state: MarkersPlantState) -> None:
    reading = comparison.reading
    sizes = {o.id: [size.id for size in o.sizes] for o in (*comparison.case.orders, *comparison.live.orders)}
    on_tables = {row.values.get("marker") for row in reading.of("running")}
    statuses = Counter(row.values["status"] for row in reading.of("markers"))
    if statuses["planned"]:
        reading.notes.append(
            f"markers: a live plant takes no start plan; rows not used: {statuses['planned']}"
        )
    for row in (row for row in reading.of("markers") if row.values["status"] == "cut"):
        order, name = row.values["order"], row.values.get("marker")
        if order not in sizes or name is None:
            cause = "its order is not open" if name else "it needs a name, or it could be counted twice"
            reading.warn(
                "marker_not_used", f"the marker in row {row.cell('order').row} is not used: {cause}", order
            )
            continue
        after = {"stacks": spelt_as(row.values["stacks"], sizes[order]), "plies": row.values["plies"]}
        before = plant_state.orders.parts(order, "marker").get(name)
        before = before if before and before["status"] != "cancelled" else None
        if comparison.note("markers", name, before, after):
            status = {} if before else {"status": "spreading" if name in on_tables else "cut"}
            comparison.events.append(TableEvent("marker", {"id": name, "order": order, **after, **status}))


def _tables(comparison: Comparison) -> None:
    live, rows = (
        {state.id: dict(state) for state in comparison.live.machines},
        comparison.reading.by_id("running"),
    )
    for state in comparison.case.machines:
        row, before = rows[state.id], live.get(state.id)
        until = state.down_until if state.down_until and state.down_until > comparison.live.now else None
        said = {"marker": row.values.get("marker"), "down_until": until}
        after = {"id": state.id} | {field: value for field, value in said.items() if field in row.cells}
        if comparison.note("running", state.id, before, after):
            now = (before or {}) | after
            event = {"id": state.id, "marker": now.get("marker"), "order": row.values.get("order")}
            if now.get("down_until"):
                event |= {"state": "down", "until": now["down_until"]}
            else:
                event["state"] = "running" if now.get("marker") else "idle"
            comparison.events.append(TableEvent("machine", event | {"left_min": state.left_min}))


def compare(comparison: Comparison) -> None:
    _orders(comparison, comparison.state)
    _markers(comparison, comparison.state)
    _tables(comparison)
