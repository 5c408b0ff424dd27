"""Resolves contradictions and gaps in a flow shop's tables, with a warning or an error for each."""

from replan.solvers.kinds.flow_shop.case import FlowPlant
from replan.tables.model.common import reconcile_orders
from replan.tables.model.rows import Reading, Row
from replan.tables.read.running import RunningOrders

_RUNNING = RunningOrders("left", "units", {"product": ("product", "")})


def known_products(reading: Reading) -> set[str]:
    """Return the products that have times or orders. The set is empty if the plant lists no products."""
    if isinstance(reading.plant, FlowPlant):
        listed = {product.id for product in reading.plant.products}
    else:
        listed = {row.values["product"] for row in reading.of("product_times") if "product" in row.values}
    orders = [row.values for row in (*reading.of("orders"), *reading.closed["orders"])]
    return listed and listed | {order.get("product") or order.get("id", "") for order in orders}


def _stages(reading: Reading) -> tuple[dict[str, float], int]:
    """Each machine's stage as the tables count them, and the number of the first."""
    rows = reading.by_id("machines").items()
    listed = {name: row.values["stage"] for name, row in rows if "stage" in row.values}
    if not isinstance(reading.plant, FlowPlant):
        return listed, int(min(listed.values(), default=0) == 1)
    first = int(bool(listed) and listed.items() <= {(m.id, m.stage + 1) for m in reading.plant.machines})
    return {machine.id: machine.stage + first for machine in reading.plant.machines}, first


def _count_from_0(reading: Reading) -> None:
    for row in (*reading.of("machines"), *reading.of("orders")):
        if "stage" in row.values:
            row.values["stage"] -= 1
    reading.warn(
        "stages_from_1", "the tables count stages from 1; the plan counts from 0, so each is 1 less there"
    )


def _check_orders(reading: Reading, first_stage: int, last_stage: float) -> None:
    """Check each order's quantity, stage and progress.

    Quantities may be left out only if no order has one. An order's own run times are then those of the whole
    order.
    """
    timed = {row.values.get("order") for row in reading.of("run_times")}
    any_quantity = any("quantity" in row.values for row in reading.of("orders"))
    for name, row in reading.by_id("orders").items():
        quantity, stage = row.values.get("quantity"), row.values.get("stage", first_stage)
        if quantity is None and (any_quantity or name not in timed):
            cause = "a value is needed" if "quantity" in row.cells else "it needs a column such as Quantity"
            reading.reject(row.cell("quantity"), cause)
        if not first_stage <= stage <= last_stage or stage % 1:
            reading.reject(
                row.cell("stage"), f"should be one of the stages, from {first_stage} to {last_stage:g}"
            )
        if not 0 <= row.values.get("made", 0) <= max(0.0, 1.0 if quantity is None else quantity):
            reading.reject(row.cell("made"), "should lie between 0 and the order's quantity")


def _locate_running_order(reading: Reading, machine: str, stage: float, state: Row, order: Row) -> None:
    """Set an order's stage and progress from the row of the machine that runs it."""
    name, quantity, reported = order.values["id"], order.values.get("quantity", 1.0), {"stage": stage}
    if order.values.get("stage", stage) != stage:
        message = f"order {name} is said to be at stage {order.values['stage']:g}, but runs on {machine}"
        reading.warn("running_differs", f"{message}; it is taken to be at stage {stage:g}", name)
    if (left := state.values.get("left")) is not None:
        reported["made"] = max(0.0, quantity - left)
        if left > quantity:
            message = f"order {name} is for {quantity:,.10g} units, but {left:,.10g} are left"
            reading.warn("running_differs", f"{message}; its quantity is planned", name)
    order.values |= reported
    order.cells |= {field: order.cells.get(field) or state.cell("order") for field in reported}


def reconcile(reading: Reading) -> None:
    reconcile_orders(reading)
    stages, first = _stages(reading)
    _check_orders(reading, first, max(stages.values(), default=0))
    for machine, state, order in _RUNNING.reconcile(reading):
        if order and machine in stages:
            _locate_running_order(reading, machine, stages[machine], state, order)
    if first:
        _count_from_0(reading)
