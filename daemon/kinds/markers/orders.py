"""Garment orders as facts. Each field of each size and marker is a fact of its own, with its own time."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from replan.daemon.core.state.facts import FactTable, Stamp
from replan.solvers.kinds.markers.case import MOST_MARKERS, MOST_SIZES, MarkersOrder
from replan.solvers.model.case import MOST_ORDERS
from replan.solvers.model.errors import InputError

Parts = dict[str, dict[str, Any]]

_BETWEEN = "\t"  # No id can hold it.
_MOST = {"size": MOST_SIZES, "marker": MOST_MARKERS}


def _parts(values: Mapping[str, Any], noun: str) -> Parts:
    parts: Parts = defaultdict(dict)
    for key, value in values.items():
        if key.startswith(noun + _BETWEEN):
            _, name, field = key.split(_BETWEEN)
            parts[name][field] = value
    return dict(parts)


def _size_lacks(size: Mapping[str, Any], order: Mapping[str, Any]) -> list[str]:
    return [
        field
        for field in ("quantity", "area_cm2", *["sewing"] * (order.get("due") is None))
        if field not in size
    ]


class GarmentOrders(FactTable[MarkersOrder]):
    def __init__(self) -> None:
        super().__init__("order", MarkersOrder, MOST_ORDERS)

    def parts(self, order: str, noun: str) -> Parts:
        """What is known of each of an order's sizes or markers."""
        record = self.record(order)
        return _parts(record.values, noun) if record else {}

    def marker(self, order: str, marker: str, field: str) -> Any:
        record = self.record(order)
        return record.values.get(_BETWEEN.join(("marker", marker, field))) if record else None

    def _flattened(self, order: str, noun: str, parts: Parts) -> dict[str, Any]:
        if len(parts.keys() | self.parts(order, noun).keys()) > _MOST[noun]:
            raise InputError(f"order {order} has reached the limit of {_MOST[noun]:,} {noun}s")
        return {
            _BETWEEN.join((noun, name, field)): value
            for name, fields in parts.items()
            for field, value in fields.items()
            if value is not None and field != "id"
        }

    def update(self, name: str, facts: Mapping[str, Any], stamp: Stamp) -> list[str]:
        sizes = self._flattened(name, "size", {size["id"]: size for size in facts.get("sizes", ())})
        return super().update(name, {key: facts[key] for key in facts if key != "sizes"} | sizes, stamp)

    def update_marker(self, order: str, marker: str, facts: dict[str, Any], stamp: Stamp) -> list[str]:
        return super().update(order, self._flattened(order, "marker", {marker: facts}), stamp)

    def incomplete_sizes(self, order: str) -> dict[str, list[str]]:
        values = self.open[order].values
        return {
            name: lacks
            for name, size in _parts(values, "size").items()
            if (lacks := _size_lacks(size, values))
        }

    def _lacking(self, values: Mapping[str, Any]) -> list[str]:
        lacks = {name: _size_lacks(size, values) for name, size in _parts(values, "size").items()}
        if not all(lacks.values()):
            return []
        return [f"{' and '.join(fields)} for size {name}" for name, fields in lacks.items()][:3] or ["sizes"]

    def _fields(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """An incomplete size is left out, so that a mistyped one cannot take its order out of the plan."""
        sizes = {name: size for name, size in _parts(values, "size").items() if not _size_lacks(size, values)}
        cut = [
            {"id": name, "stacks": stacks, "plies": marker["plies"]}
            for name, marker in _parts(values, "marker").items()
            if marker["status"] != "cancelled"
            and (
                stacks := {size: count for size, count in marker["stacks"].items() if count and size in sizes}
            )
        ]
        return super()._fields(values) | {
            "sizes": [{"id": name, **size} for name, size in sizes.items()],
            "cut": cut,
        }
