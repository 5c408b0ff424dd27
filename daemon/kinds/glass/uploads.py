"""Turns the uploaded tables of a float glass line into events."""

from replan.daemon.kinds.glass.events import MOST_RAMP_ORDERS
from replan.daemon.kinds.glass.ramps import FIGURES, ramps_from
from replan.daemon.kinds.glass.state import GlassPlantState
from replan.daemon.web.uploads.comparison import Comparison, TableEvent, Update
from replan.daemon.web.uploads.orders_and_machines import send_orders_and_machines
from replan.solvers.kinds.glass.case import RampMatrix
from replan.solvers.model.errors import InputError


def _send_ramps(comparison: Comparison, ramps: RampMatrix) -> None:
    """Add an event for each order whose row of the ramp matrix has changed. It replaces the whole row."""
    plant_state: GlassPlantState = comparison.state
    if len(ramps.orders) > MOST_RAMP_ORDERS:
        raise InputError(f"ramps: a running daemon takes those of {MOST_RAMP_ORDERS} orders at most")
    listed = {order.id for order in comparison.case.orders}
    for name, *figures in zip(ramps.orders, ramps.minutes, ramps.scrap_in3, strict=True):
        row = {
            to: {key: cell for key, cell in zip(FIGURES, cells, strict=True) if cell is not None}
            for to, *cells in zip(ramps.orders, *figures, strict=True)
            if to != name and cells != [None, None]
        }
        if not row or row == ramps_from(plant_state.orders, name):
            continue
        if name not in listed and plant_state.orders.record(name) is None:
            comparison.reading.warn(
                "unknown_order", f"there is no order {name}; its ramps are not used", name
            )
            continue
        comparison.updates.append(Update(table="ramps", id=name, action="change"))
        reported = [{"to_order": to} | cells for to, cells in row.items()]
        comparison.events.append(TableEvent("order", {"id": name, "ramps": reported}))


def compare(comparison: Comparison) -> None:
    """Add the events for orders, the line, ramps and outages. Outages have no id, and are matched by time."""
    plant_state: GlassPlantState = comparison.state
    send_orders_and_machines(comparison)
    if comparison.case.ramps:
        _send_ramps(comparison, comparison.case.ramps)
    live = {outage.id: outage.model_dump() for outage in plant_state.outages.all_open()}
    names = {(record["start"], record["end"]): name for name, record in live.items()}
    rows = comparison.reading.of("outages")
    wanted = {}
    for row, outage in zip(rows, comparison.case.outages, strict=True):
        name = row.values["id"] = names.get((outage.start, outage.end), f"{outage.start:%Y%m%d-%H%M}")
        wanted[name] = outage.model_dump(exclude={"machine"})
    comparison.send_rows("outages", "outage", wanted, live, status="planned")
    comparison.send_removals("outages", "outage", live)
