"""Builds a case's ramp matrix from the ramps that were reported with the orders."""

from collections.abc import Iterable
from typing import Any

from replan.daemon.core.state.facts import FactTable
from replan.daemon.kinds.glass.events import MOST_RAMP_ORDERS
from replan.solvers.kinds.glass.case import GlassOrder, RampMatrix

FIGURES = ("minutes", "scrap_in3")


def ramps_from(orders: FactTable[GlassOrder], name: str) -> dict[str, dict[str, Any]]:
    """Return the reported minutes and scrap of each ramp from the order `name`, by the next order."""
    record = orders.record(name)
    told = (record.values.get("ramps") if record else None) or ()
    return {
        ramp["to_order"]: {key: ramp[key] for key in FIGURES if ramp.get(key) is not None} for ramp in told
    }


def with_ramps(orders: FactTable[GlassOrder], names: Iterable[str]) -> list[str]:
    """Return the orders in `names` that have a reported ramp to or from another of them."""
    rows = {name: ramps_from(orders, name) for name in names}
    paired = {each for name, row in rows.items() for to in row if to in rows for each in (name, to)}
    return [name for name in rows if name in paired]


def ramp_matrix(orders: FactTable[GlassOrder], names: Iterable[str]) -> RampMatrix | None:
    listed = with_ramps(orders, names)[:MOST_RAMP_ORDERS]
    if not listed:
        return None
    rows = [ramps_from(orders, name) for name in listed]
    squares = {key: [[row.get(to, {}).get(key) for to in listed] for row in rows] for key in FIGURES}
    return RampMatrix.model_validate({"orders": listed, **squares})
