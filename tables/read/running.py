"""The table of what each machine is running now, and how it updates the orders."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from replan.tables.model.cells import CellType, Moment, Number
from replan.tables.model.common import DUE, MACHINE, ORDER
from replan.tables.model.numbers import MINUTES
from replan.tables.model.rows import Reading, Row
from replan.tables.model.schema import Column, Table
from replan.tables.model.words import plain

STATE = Column("state", "", CellType(), "status|machine status|machine state|สถานะ", stored=False)
_DOWN = re.compile(
    r"(?!run|ok|no).*(\b(down|broken|breakdown|fault|repair|maintenance|out of (order|service))|เสีย|ซ่อม)"
)


def running_table(amount: Column, left_title: str, *own: Column, also: str = "") -> Table:
    """Build a kind's running table.

    `amount` is the quantity column of its orders, and `own` are the columns that say what a machine is set up
    for.
    """
    columns = (
        MACHINE,
        replace(ORDER, field="order", also=f"running order|current order|{ORDER.also}", required=False),
        replace(
            amount,
            title=left_title,
            also=f"remaining|remaining quantity|quantity|{amount.also}",
            required=False,
            stored=False,
            help="What remains of the running order. Empty: all its quantity.",
        ),
        *(replace(column, required=False) for column in own),
        Column("down_until", "Down until", Moment(), "back at|available from"),
        Column("changeover_left_min", "Changeover left (min)", Number(MINUTES)),
        STATE,
        replace(DUE, title="", required=False, stored=False),
    )
    names = f"running orders|machine states|machine status|wip|in progress|กำลังผลิต|{also}".rstrip("|")
    return Table("running", "machines", columns, names, help="What each machine is doing now.")


def require_return_times(reading: Reading, table: str = "running") -> None:
    """Reject a machine that is down with no return time, since it would be given work at once."""
    for row in reading.of(table):
        if _DOWN.match(plain(row.values.get("state", ""))) and "down_until" not in row.values:
            reading.reject(row.cell("state"), "say when it is back, in a column such as Down until")


@dataclass(frozen=True)
class RunningOrders:
    """How a kind's machine rows amend its orders."""

    amount: str
    unit: str
    setting: Mapping[str, tuple[str, str]]
    """The fields that a machine and its order share, each with its name and unit for messages."""
    defines_order: tuple[str, ...] = ()
    """A machine's row that has all these fields adds its order, if the orders table lacks it."""
    order_bound_fields: tuple[str, ...] = ()
    """The fields of a machine that mean nothing without its order."""

    def reconcile(self, reading: Reading) -> list[tuple[str, Row, Row | None]]:
        """Update the orders from the running table.

        Returns the id, the row and the order's row of each machine that still has an order.
        """
        require_return_times(reading)
        return list(self._reconciled(reading))

    def _reconciled(self, reading: Reading) -> Iterator[tuple[str, Row, Row | None]]:
        orders = reading.by_id("orders")
        runs_on: dict[str, str] = {}
        for machine, state in reading.by_id("running").items():
            if state.values.get(self.amount, 0) < 0:
                reading.reject(state.cell(self.amount), "should be 0 or more")
                continue
            if (name := state.values.get("order")) is None:
                if state.values.get(self.amount):
                    message = (
                        f"machine {machine} has something left to make, but names no order; it counts as free"
                    )
                    reading.warn("running_differs", message, machine)
                continue
            if runs_on.setdefault(name, machine) != machine:
                reading.reject(state.cell("order"), f"this order is also running on machine {runs_on[name]}")
                continue
            order = orders.get(name)
            if order or ("orders" in reading.rows and not reading.is_live("order", name)):
                order = order or self._add_missing_order(reading, machine, state)
                if not (order and self._amend(reading, machine, state, order)):
                    for field in ("order", *self.order_bound_fields):
                        state.values.pop(field, None)
                    continue
            yield machine, state, order

    def _add_missing_order(self, reading: Reading, machine: str, state: Row) -> Row | None:
        name = state.values["order"]
        is_closed = any(row.values.get("id") == name for row in reading.closed["orders"])
        defines_order = (
            self.defines_order
            and not is_closed
            and all(state.values.get(field) for field in self.defines_order)
        )
        outcome = "it is added to them" if defines_order else "the machine counts as free"
        message = f"machine {machine} runs order {name}, which is not an open order; {outcome}"
        reading.warn("unknown_order", message, name)
        if not defines_order:
            return None
        values = {
            field: state.values[field] for field in (*self.defines_order, "due") if field in state.values
        }
        order = Row({"id": name, **values}, {**state.cells, "id": state.cells["order"]})
        reading.rows.setdefault("orders", []).append(order)
        return order

    def _amend(self, reading: Reading, machine: str, state: Row, order: Row) -> bool:
        """Set the order's quantity to what the machine has left. Returns whether anything is left."""
        name = state.values["order"]
        for field, (what, unit) in {**self.setting, "due": ("due date", "")}.items():
            here, there = state.values.get(field), order.values.get(field)
            if here and there and here != there and "changeover_left_min" not in state.values:
                outcome = "the order's own is used" if field == "due" else "a changeover comes first"
                here, there = (f"{v:g} {unit}" if isinstance(v, float) else v for v in (here, there))
                message = f"machine {machine} has {what} {here}, but its order {name} has {there}; {outcome}"
                reading.warn("running_differs", message, machine)
        left, ordered = state.values.get(self.amount), order.values.get(self.amount)
        if left is None or ordered is None or ordered <= 0:  # Its own cell is about to be refused.
            return True
        if left > ordered:
            message = f"order {name} is for {ordered:,.10g} {self.unit}, but {left:,.10g} {self.unit} is left"
            reading.warn("running_differs", f"{message}, which is planned", name)
        if left == 0:
            order.values["status"] = "done"
            reading.rows["orders"].remove(order)
            reading.closed["orders"].append(order)
            reading.warn("running_differs", f"nothing is left of order {name}, so it counts as done", name)
            return False
        order.values["ordered"] = max(left, ordered)
        order.values[self.amount], order.cells[self.amount] = left, state.cells[self.amount]
        return True
