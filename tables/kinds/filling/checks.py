"""Resolves contradictions between a filling plant's tables, with a warning or an error for each."""

from datetime import datetime

from replan.tables.kinds.filling import mixing_checks
from replan.tables.kinds.filling.columns import name_batches
from replan.tables.model.common import join_date_and_time, reconcile_orders, separate_closed_rows
from replan.tables.model.rows import Reading, Row
from replan.tables.read.running import RunningOrders

_RUNNING = RunningOrders(
    "kg",
    "kg",
    {"formula": ("formula", ""), "size_g": ("size", "g")},
    defines_order=("formula", "size_g", "kg", "due"),
    order_bound_fields=("tank",),
)


def _check_tanks(reading: Reading) -> None:
    for name, row in reading.by_id("tanks").items():
        formula, kg, capacity_kg = (row.values.get(field) for field in ("formula", "kg", "capacity_kg"))
        # Where the plan fills the tanks, a bare list of them will do.
        if kg is None and (formula or not ("kg" in row.cells or mixing_checks.mixer_ids(reading))):
            reading.reject(row.cell("kg"), "the tank's quantity is needed, in a column such as Quantity (kg)")
        elif kg and "formula" not in row.cells:
            reading.reject(row.cell("id"), "the tank's formula is needed, in a column such as Formula")
        elif kg and not formula:
            reading.warn(
                "tank_no_formula", f"tank {name} holds {kg:,.10g} kg of no formula, which is not used", name
            )
        if kg and capacity_kg and kg > capacity_kg:
            message = f"tank {name} holds {kg:,.10g} kg, more than its capacity of {capacity_kg:,.10g} kg"
            reading.warn("tank_overfull", message, name)


def _reconcile_mixes(reading: Reading) -> None:
    tanks = reading.by_id("tanks")
    for row in reading.of("mixes"):
        join_date_and_time(reading, row, "ready", "ready_time")
        ready = row.values.get("ready")
        if ready and not isinstance(ready, datetime):
            reading.reject(
                row.cell("ready_time" if "ready_time" in row.cells else "ready"), "a time of day is needed"
            )
        mixing_checks.join_start(reading, row)
    name_batches(reading.of("mixes"), "ready")
    for row in reading.of("mixes"):
        if row.values.get("id") in tanks:
            reading.reject(row.cell("id"), "a tank has the same id")
    separate_closed_rows(reading, "mixes", "planned")


def _tank_problem(tank: Row | None, formula: str | None) -> str:
    if tank is None:
        return "is not among the tanks"
    if not tank.values.get("formula"):
        return "is empty"
    if formula and tank.values["formula"] != formula:
        return f"holds formula {tank.values['formula']}, not {formula}"
    return "is on quality hold" if tank.values.get("hold") else ""


def _reconcile_running(reading: Reading) -> None:
    tanks = reading.by_id("mixes") | reading.by_id("tanks")
    feeds: dict[str, str] = {}
    for machine, state, order in _RUNNING.reconcile(reading):
        tank = state.values.get("tank")
        if tank and (tank in tanks or ("tanks" in reading.rows and not reading.is_live("tank", tank))):
            fault = _tank_problem(tanks.get(tank), (order or state).values.get("formula"))
            if not fault and feeds.setdefault(tank, machine) != machine:
                fault = f"already feeds machine {feeds[tank]}"
            if fault:
                message = f"machine {machine} is said to draw from tank {tank}, which {fault}"
                reading.warn("wrong_tank", f"{message}; the plan chooses its tank", machine)
                del state.values["tank"]


def reconcile(reading: Reading) -> None:
    reconcile_orders(reading)
    _check_tanks(reading)
    _reconcile_mixes(reading)
    _reconcile_running(reading)
    mixing_checks.reconcile(reading)
