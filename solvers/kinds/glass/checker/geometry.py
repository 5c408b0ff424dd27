"""The checker's own reading of how sheets lie on the ribbon, and of what a ramp takes (Kitisook, 2016)."""

import math
from typing import NamedTuple

from replan.solvers.checking import efficiency
from replan.solvers.kinds.glass.case import MM_PER_IN, GlassLine, GlassOrder


class Cut(NamedTuple):
    """How an order is cut. What an order without sizes cannot tell is None."""

    full_pull_min: float
    ribbon_width_in: float | None
    across: str | None = None
    sheets_per_snap: int | None = None
    snaps: int | None = None


def _inches_per_min(line: GlassLine, width_in: float, thickness_mm: float) -> float:
    return line.pull / line.density / width_in / thickness_mm


def cut_of(line: GlassLine, order: GlassOrder, present_width_in: float | None) -> Cut | None:
    """None if the line cannot make it. A running order keeps the `present_width_in` if it can."""
    thickness_mm, speed_share = order.thickness_mm, efficiency(line, order.product_key)
    if thickness_mm and not line.min_thickness_mm <= thickness_mm <= line.max_thickness_mm:
        return None
    given_min = order.sheets * (order.unit_min or 0) / speed_share
    if not (order.sheet_width_in and order.sheet_length_in):
        return Cut(given_min, order.ribbon_width_in)
    best, best_rank = None, (True, math.inf)
    for across, across_in, along_in in (
        ("width", order.sheet_width_in, order.sheet_length_in),
        ("length", order.sheet_length_in, order.sheet_width_in),
    ):
        if not (side_by_side := int((order.ribbon_width_in or line.max_width_in) / across_in + 1e-9)):
            continue
        snaps = max(1, math.ceil(order.sheets / side_by_side - 1e-9))
        width_in = order.ribbon_width_in or max(line.min_width_in, side_by_side * across_in)
        rank = (abs(width_in - (present_width_in or 0)) > 0.01, snaps * along_in)
        if rank < best_rank:
            minutes = given_min
            if order.unit_min is None and thickness_mm:
                minutes = snaps * along_in / _inches_per_min(line, width_in, thickness_mm) / speed_share
            best, best_rank = Cut(minutes, width_in, across, side_by_side, snaps), rank
    return best


def ramp(line: GlassLine, before: tuple[float, float], after: tuple[float, float]) -> tuple[float, float]:
    """The nominal minutes, and the scrap at full pull, between two pairs of width and thickness.

    The scrap is by equation 15 of the thesis where the thickness takes longer, and by 16 otherwise.
    """
    (from_width, from_mm), (to_width, to_mm) = before, after
    from_in, to_in = from_mm / MM_PER_IN, to_mm / MM_PER_IN
    width_rate = line.widening_in_per_min if to_width > from_width else line.narrowing_in_per_min
    width_step, thickness_step = abs(to_width - from_width), abs(to_in - from_in)
    width_min, thickness_min = width_step / width_rate, thickness_step / line.thickness_in_per_min
    area_min = min(from_width, to_width) * (from_in + to_in) * thickness_min
    if thickness_min >= width_min:
        thin_less_thick_width = from_width - to_width if from_in < to_in else to_width - from_width
        taper = line.thickness_in_per_min * thin_less_thick_width / width_rate / 3
        area_min += width_step * width_min * (min(from_in, to_in) + taper)
    else:
        narrower_in = from_in if from_width < to_width else to_in
        area_min += narrower_in * width_rate * (width_min - thickness_min) ** 2
        area_min += width_step * thickness_step * thickness_min * (1 - thickness_step / 3)
    return max(width_min, thickness_min), max(0.0, area_min * _inches_per_min(line, from_width, from_mm) / 2)
