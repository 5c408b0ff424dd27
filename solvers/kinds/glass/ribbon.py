"""How an order lies on the ribbon, and how long it takes: the fixed rule that comes before sequencing."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

from replan.solvers.kinds.glass.case import GlassCase, GlassCosts, GlassLine, GlassOrder

_EPSILON = 1e-9


class Ribbon(NamedTuple):
    width_in: float
    thickness_mm: float


class Layout(NamedTuple):
    across: Literal["width", "length"]  # The side of the sheet that lies across the ribbon.
    sheets_per_snap: int
    snaps: int
    width_in: float
    length_in: float  # Of all the order's ribbon.


class Making(NamedTuple):
    """How an order is made. `ribbon` and `layout` are absent where the order gives no sizes."""

    run_min: float
    ribbon: Ribbon | None
    layout: Layout | None


def layout_of(line: GlassLine, order: GlassOrder, present_width_in: float | None = None) -> Layout | None:
    """The orientation that needs the shorter ribbon, or nothing if neither fits the line.

    For a running order, give `present_width_in`: it keeps that width as its sheets count down.
    """
    if order.sheet_width_in is None or order.sheet_length_in is None:
        return None
    sides: tuple[tuple[Literal["width", "length"], float, float], ...] = (
        ("width", order.sheet_width_in, order.sheet_length_in),
        ("length", order.sheet_length_in, order.sheet_width_in),
    )
    layouts = []
    for across, across_in, along_in in sides:
        per_snap = math.floor((order.ribbon_width_in or line.max_width_in) / across_in + _EPSILON)
        if per_snap:
            snaps = max(1, math.ceil(order.sheets / per_snap - _EPSILON))
            width_in = order.ribbon_width_in or max(per_snap * across_in, line.min_width_in)
            layouts.append(Layout(across, per_snap, snaps, width_in, snaps * along_in))

    def rank(layout: Layout) -> tuple[bool, float]:
        return not math.isclose(layout.width_in, present_width_in or 0, abs_tol=0.01), layout.length_in

    return min(layouts, key=rank, default=None)


def why_not_on(line: GlassLine, order: GlassOrder) -> str:
    """Why the line cannot make the order, or nothing."""
    if order.thickness_mm and not line.min_thickness_mm <= order.thickness_mm <= line.max_thickness_mm:
        limits = f"{line.min_thickness_mm:g} to {line.max_thickness_mm:g} mm"
        return f"line {line.id} makes {limits}, not {order.thickness_mm:g} mm"
    if order.has_sheet_size and layout_of(line, order) is None:
        widest_in = order.ribbon_width_in or line.max_width_in
        return f"neither side of its sheets fits across a ribbon of {widest_in:g} in"
    return ""


def making_of(
    line: GlassLine, order: GlassOrder, pull_share: float = 1.0, present_width_in: float | None = None
) -> Making:
    """For an order that the line can make. Its `run_min` is real: it includes the line's efficiency."""
    layout = layout_of(line, order, present_width_in)
    width_in = layout.width_in if layout else order.ribbon_width_in
    ribbon = Ribbon(width_in, order.thickness_mm) if width_in and order.thickness_mm else None
    speed_share = pull_share * line.efficiency_for(order.product_key)
    if order.unit_min is not None:
        return Making(order.sheets * order.unit_min / speed_share, ribbon, layout)
    assert layout and ribbon
    return Making(layout.length_in / line.speed_in_per_min(*ribbon) / speed_share, ribbon, layout)


def makings(case: GlassCase) -> dict[str, Making]:
    """By id, for each order that the line can make, at the case's pull."""
    line, state = case.plant.line, case.state
    return {
        order.id: making_of(
            line, order, state.pull_share, state.ribbon_width_in if order.id == state.order else None
        )
        for order in case.orders
        if not why_not_on(line, order)
    }


def weights(costs: GlassCosts, orders: Iterable[GlassOrder]) -> dict[str, float]:
    """Cubic inches for a minute late, before `rush_factor`. Store one as `weight` to keep it from moving."""
    book = list(orders)
    per_sheet = costs.late_scale / (sum(order.sheets for order in book) or 1)
    return {order.id: per_sheet * order.sheets if order.weight is None else order.weight for order in book}
