"""How the rows of a cutting room's sheets become orders with sizes and markers, and the other way."""

import re
from collections.abc import Iterator
from itertools import groupby, product
from typing import Any

from replan.solvers.kinds.markers.case import MOST_STACKS
from replan.solvers.kinds.markers.plan import say_pattern
from replan.tables.model.cells import CellType, Context, Number
from replan.tables.model.common import join_date_and_time, separate_closed_rows
from replan.tables.model.grid import Value
from replan.tables.model.rows import Reading, Row
from replan.tables.model.schema import Location
from replan.tables.model.words import plain
from replan.tables.read.running import require_return_times

SIZE_FIELDS = ("quantity", "area_cm2", "sewing", "defects")
ORDER_FIELDS = (
    "style",
    "rush",
    "max_markers",
    "max_surplus",
    "min_plies",
    "max_plies",
    "max_area_cm2",
    "pin_machine",
    "pin_start",
)
_LEAST_CM2 = 10
_STACKS = re.compile(r"(.+?)\s*[\N{MULTIPLICATION SIGN}xX*:=]\s*([0-9]{1,9})")

Origins = dict[Location, list[Row]]


class Area(Number):
    """An area, rounded to a whole cm². A tiny one is refused, since it is probably in m²."""

    def read(self, value: Value, context: Context) -> float | None:
        area_cm2: float | None = super().read(value, context)
        if area_cm2 and 0 < area_cm2 < _LEAST_CM2:
            raise ValueError("too small for cm²; if it is in m², call the column Area (m²)")
        return round(area_cm2, 0) if area_cm2 else area_cm2


class Pattern(CellType):
    """`S x 3, M x 2`."""

    def read(self, value: Value, context: Context) -> dict[str, int]:
        stacks: dict[str, int] = {}
        for part in filter(str.strip, re.split("[,;\n]", super().read(value, context))):
            if not (found := _STACKS.fullmatch(part.strip())) or found[1] in stacks:
                raise ValueError("not a pattern; give each size once with its stacks, like S x 3, M x 2")
            stacks[found[1]] = int(found[2])
        if not 0 < max(stacks.values(), default=0) <= MOST_STACKS:
            raise ValueError(f"a marker needs a stack, and has at most {MOST_STACKS} of a size")
        return stacks

    def write(self, value: Any, local: object) -> str:
        return say_pattern(value)


def spelt_as(stacks: dict[str, int], sizes: list[str]) -> dict[str, int]:
    """Sizes that differ only in case are taken to be the order's."""
    likes = {plain(size): size for size in sizes if size not in stacks} | {
        plain(s): s for s in stacks if s in sizes
    }
    spelt = {size if size in sizes else likes.get(plain(size), size): count for size, count in stacks.items()}
    return spelt if len(spelt) == len(stacks) else stacks


def _blocks(rows: list[Row]) -> list[list[Row]]:
    """Group each row with the rows directly below it that name no order."""
    blocks: list[list[Row]] = []
    for row in rows:
        cell = row.cell("order")
        if blocks and cell.value is None and cell.row == blocks[-1][-1].cell("order").row + 1:
            blocks[-1].append(row)
        else:
            blocks.append([row])
    return blocks


def _fill_down(reading: Reading) -> None:
    """Copy an order's id from its first row to the others, and its sewing date if only that row has one."""

    def inherit(row: Row, first: Row, field: str) -> None:
        if field in first.values and row.cells[field].value is None:
            row.values[field] = first.values[field]
            reading.bad_cells.pop(row.cells[field], None)

    blocks = _blocks(reading.of("orders"))
    names = [first.values.get("order") for first, *_ in blocks]
    if len(set(names)) == len(names):  # Where ids are repeated row by row, an empty one is an oversight.
        for first, *rest in blocks:
            for row in rest:
                inherit(row, first, "order")
    for _, rows in groupby(reading.of("orders"), lambda row: row.values.get("order")):
        first, *rest = rows
        if all(row.cell("sewing").value is None for row in rest):
            for row, field in product(rest, ("sewing", "sewing_time")):
                inherit(row, first, field)


def reconcile(reading: Reading) -> None:
    """Check that the rows of an order agree. A value for the whole order may be in any of its rows."""
    _fill_down(reading)
    firsts: dict[tuple[Any, ...], Row] = {}
    for row in reading.of("orders"):
        join_date_and_time(reading, row, "sewing", "sewing_time")
        order, size = row.values.get("order"), row.values.get("size")
        if order and size and (first := firsts.setdefault((order, "size", size), row)) is not row:
            reading.reject(
                row.cell("size"), f"order {order} has this size in row {first.cell('size').row} too"
            )
        for field in (field for field in (*ORDER_FIELDS, "status") if field in row.values):
            first = firsts.setdefault((order, field), row)
            if first.values[field] != row.values[field]:
                reading.reject(row.cell(field), f"differs from row {first.cell(field).row} of the same order")
    for row in reading.of("orders"):
        if first_with_status := firsts.get((row.values.get("order"), "status")):
            row.values["status"] = first_with_status.values["status"]
    separate_closed_rows(reading, "orders", "open")
    require_return_times(reading)


def pack_orders(reading: Reading, data: dict[str, Any]) -> Origins:
    orders: dict[str, dict[str, Any]] = {}
    numbers: dict[str, int] = {}
    origins: Origins = {}
    for row in (row for row in reading.of("orders") if {"order", "size"} <= row.values.keys()):
        name = row.values["order"]
        order, number = (
            orders.setdefault(name, {"id": name, "sizes": []}),
            numbers.setdefault(name, len(numbers)),
        )
        order |= {field: row.values[field] for field in ORDER_FIELDS if field in row.values}
        own = {field: cell for field, cell in row.cells.items() if field in row.values}
        origins.setdefault(("orders", number), []).append(Row(row.values, own | {"id": row.cell("order")}))
        origins["orders", number, "sizes", len(order["sizes"])] = [
            Row(row.values, row.cells | {"id": row.cell("size")})
        ]
        order["sizes"].append(
            {"id": row.values["size"]} | {f: row.values[f] for f in SIZE_FIELDS if f in row.values}
        )
    data["orders"] = list(orders.values())
    return origins


def unpack_orders(data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for order in data["orders"]:
        for number, size in enumerate(order["sizes"]):
            row = {"order": order["id"], "size": size["id"], **{field: size[field] for field in SIZE_FIELDS}}
            row |= {"sewing": size["sewing"] or order["due"], "defects": size["defects"] or None}
            yield row | ({} if number else {field: order[field] for field in ORDER_FIELDS})


def _is_closed(reading: Reading, order: str) -> bool:
    return any(row.values.get("order") == order for row in reading.closed["orders"])


def pack_markers(reading: Reading, data: dict[str, Any]) -> Origins:
    """Add the markers to their orders.

    An upload to a live plant skips this, since its tables need not repeat the orders. There the rows become
    events.
    """
    numbers, origins = {order["id"]: number for number, order in enumerate(data["orders"])}, Origins()
    for row in reading.of("markers") if reading.live_ids is None else ():
        if not {"order", "status", "stacks", "plies"} <= row.values.keys() or _is_closed(
            reading, row.values["order"]
        ):
            continue
        if (number := numbers.get(row.values["order"])) is None:
            reading.reject(row.cell("order"), "no such order in the orders table")
            continue
        order, part = data["orders"][number], "start_plan" if row.values["status"] == "planned" else "cut"
        sizes, markers = [size["id"] for size in order["sizes"]], order.setdefault(part, [])
        stacks = spelt_as(row.values["stacks"], sizes)
        if unknown := [size for size in stacks if size not in sizes]:
            reading.reject(
                row.cell("stacks"), f"the order has no size {unknown[0]}; it has {', '.join(sizes)}"
            )
            continue
        origins["orders", number, part, len(markers)] = [row]
        markers.append({"id": row.values.get("marker"), "stacks": stacks, "plies": row.values["plies"]})
    return origins


def unpack_markers(data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for order in data["orders"]:
        for status, part in (("cut", "cut"), ("planned", "start_plan")):
            for marker in order[part]:
                pattern = {field: marker[field] for field in ("stacks", "plies")}
                yield {"order": order["id"], "marker": marker["id"], "status": status, **pattern}


def pack_tables(reading: Reading, data: dict[str, Any]) -> Origins:
    cut = [(order["id"], marker["id"]) for order in data["orders"] for marker in order.get("cut", ())]
    data["machines"], origins = [], Origins()
    for row in reading.by_id("running").values():
        state: dict[str, Any] = {
            field: row.values[field] for field in ("id", "down_until", "left_min") if field in row.values
        }
        order, marker = row.values.get("order"), row.values.get("marker")
        if reading.live_ids is None and (order or marker) and not _is_closed(reading, order or ""):
            found = [held for held in cut if marker and held[1] == marker and order in (None, held[0])]
            if len(found) == 1:
                state |= {"order": found[0][0], "marker": marker}
            else:
                reading.reject(row.cell("marker"), "name one marker that the markers table has as cut")
        origins["machines", len(data["machines"])] = [row]
        data["machines"].append(state)
    return origins
