"""The table of what each machine is doing, held against the orders."""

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
    """`amount` is the orders' column of that; `own` say what a machine is set for."""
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


def require_return_times(reading: Reading) -> None:
    """A machine that is down would otherwise be given work at once."""
    for row in reading.of("running"):
        if _DOWN.match(plain(row.values.get("state", ""))) and "down_until" not in row.values:
            reading.reject(row.cell("state"), "say when it is back, in a column such as Down until")


@dataclass(frozen=True)
class RunningOrders:
    """How a kind's machine rows amend its orders."""

    amount: str
    unit: str
    setting: Mapping[str, tuple[str, str]]
    """By each field that a machine and its order share, the word for it and its unit."""
    whole: tuple[str, ...] = ()
    """With all of these, a machine's row stands in for an order that the orders lack."""
    with_its_order: tuple[str, ...] = ()
    """The fields of a machine that mean nothing without its order."""

    def settle(self, reading: Reading) -> list[tuple[str, Row, Row | None]]:
        """Returns each machine that is left with an order: its id, its row, and the order's as amended."""
        require_return_times(reading)
        return list(self._settled(reading))

    def _settled(self, reading: Reading) -> Iterator[tuple[str, Row, Row | None]]:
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
                order = order or self._stand_in(reading, machine, state)
                if not (order and self._amend(reading, machine, state, order)):
                    for field in ("order", *self.with_its_order):
                        state.values.pop(field, None)
                    continue
            yield machine, state, order

    def _stand_in(self, reading: Reading, machine: str, state: Row) -> Row | None:
        name = state.values["order"]
        is_closed = any(row.values.get("id") == name for row in reading.closed["orders"])
        whole = self.whole and not is_closed and all(state.values.get(field) for field in self.whole)
        outcome = "it is added to them" if whole else "the machine counts as free"
        message = f"machine {machine} runs order {name}, which is not an open order; {outcome}"
        reading.warn("unknown_order", message, name)
        if not whole:
            return None
        values = {field: state.values[field] for field in (*self.whole, "due") if field in state.values}
        order = Row({"id": name, **values}, {**state.cells, "id": state.cells["order"]})
        reading.rows.setdefault("orders", []).append(order)
        return order

    def _amend(self, reading: Reading, machine: str, state: Row, order: Row) -> bool:
        """Whether any of the order is left."""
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
