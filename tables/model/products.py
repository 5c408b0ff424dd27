"""Columns and tables for the kinds whose orders are a quantity of a product: `lines` and `flow_shop`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from replan.tables.model.cells import Name, Number, Several, UnitTime
from replan.tables.model.changeovers import pair_columns
from replan.tables.model.common import MACHINE, ORDER
from replan.tables.model.numbers import minutes_each
from replan.tables.model.rows import Reading
from replan.tables.model.schema import Column, MatrixFields, Packing, Table

_PRODUCT_WORDS = "item|sku|article|material|part"
PRODUCT = Column("product", "Product", Name("product"), f"{_PRODUCT_WORDS}|สินค้า", True)
QUANTITY = Column("quantity", "Quantity", Number(), "qty|order quantity|order qty|amount|units|จำนวน", True)
MACHINE_LIST = Column(
    "machines", "Machines", Several(Name("machine")), "machine|lines|line", help="Empty: all."
)
PAIR = pair_columns("product", f"{_PRODUCT_WORDS}|family")


def _pack_run_times(reading: Reading, data: dict[str, Any]) -> None:
    orders, rows = {order.get("id"): order for order in data.get("orders", ())}, reading.by_id("orders")
    closed = {row.values.get("id") for row in reading.closed["orders"]}
    for row in reading.of("run_times"):
        name, machine, unit_min = (row.values[field] for field in ("order", "machine", "unit_min"))
        if name in closed:
            continue
        if name not in orders:
            reading.reject(row.cell("order"), "no such order in the orders table")
        elif unit_min <= 0:
            reading.reject(row.cell("unit_min"), "should be greater than 0")
        elif orders[name].setdefault("unit_min", {}).setdefault(machine, unit_min) != unit_min:
            reading.reject(row.cell("unit_min"), "another row has another time for this order and machine")
        else:
            rows[name].cells["unit_min"] = row.cell("unit_min")


def _unpack_run_times(data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for order in data["orders"]:
        for machine, unit_min in order["unit_min"].items():
            yield {"order": order["id"], "machine": machine, "unit_min": unit_min}


RUN_TIMES = Table(
    "run_times",
    "orders",
    (
        replace(ORDER, field="order"),
        replace(MACHINE, field="machine"),
        Column(
            "unit_min",
            "Time a unit (min)",
            UnitTime(minutes_each("unit", "piece")),
            "unit time|cycle time|time per unit",
            True,
        ),
    ),
    routing=MatrixFields("order", "machine", "unit_min"),
    packing=Packing(_pack_run_times, _unpack_run_times),
    help="For orders that have times of their own. Such an order runs only on the machines listed for it.",
)
