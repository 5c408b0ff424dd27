"""What an order's markers may be: their limits on a table, and the caps that it has if it names none."""

from math import ceil
from typing import NamedTuple

from replan.solvers.kinds.markers.case import MOST_STACKS, CuttingTable, MarkersOrder, MarkersPlant


class Limits(NamedTuple):
    area_cm2: int
    min_plies: int
    max_plies: int

    @property
    def room(self) -> int:
        return self.area_cm2 * self.max_plies


class Caps(NamedTuple):
    markers: int
    surplus: int


def limits_on(table: CuttingTable, order: MarkersOrder, plant: MarkersPlant) -> Limits:
    smallest_cm2 = min(size.area_cm2 for size in order.sizes)
    return Limits(
        min(table.area_cm2, order.max_area_cm2 or table.area_cm2, MOST_STACKS * smallest_cm2),
        order.min_plies or min(plant.min_plies, order.max_plies or plant.min_plies),
        min(table.max_plies, order.max_plies or table.max_plies),
    )


def tables_for(order: MarkersOrder, plant: MarkersPlant) -> dict[str, Limits]:
    """Those that can cut every size that it still needs."""
    need = order.still_needed()
    largest_cm2 = max((size.area_cm2 for size in order.sizes if need[size.id] > 0), default=0)
    limits = {table.id: limits_on(table, order, plant) for table in plant.machines}
    return {
        table: own
        for table, own in limits.items()
        if own.area_cm2 >= largest_cm2 and own.min_plies <= own.max_plies
    }


def is_recut(order: MarkersOrder, min_plies: int) -> bool:
    """Whether only a few pieces are left to cut, which may then take fewer than the least plies."""
    return bool(order.cut) and max(order.still_needed().values()) < min_plies


def _markers_at_full_height(order: MarkersOrder, limits: Limits) -> int:
    """First fit by decreasing area, a run of equal markers at a time."""
    sizes = sorted((s for s in order.sizes if s.area_cm2 <= limits.area_cm2), key=lambda size: -size.area_cm2)
    left, markers = [ceil(size.quantity / limits.max_plies) for size in sizes], 0
    while any(left):
        free_cm2, pattern = limits.area_cm2, []
        for size, stacks in zip(sizes, left, strict=True):
            pattern.append(min(stacks, free_cm2 // size.area_cm2))
            free_cm2 -= pattern[-1] * size.area_cm2
        repeats = min(stacks // each for stacks, each in zip(left, pattern, strict=True) if each)
        left = [stacks - repeats * each for stacks, each in zip(left, pattern, strict=True)]
        markers += repeats
    return markers


def caps_of(order: MarkersOrder, plant: MarkersPlant) -> Caps:
    """Its own; else those of its start plan, as in the paper; else the plant's allowances."""
    markers, surplus = order.max_markers, order.max_surplus
    if markers is None and order.start_plan:
        markers = len(order.cut) + len(order.start_plan)
    elif markers is None:
        usable = tables_for(order, plant).values()
        best = max(usable, key=lambda limits: limits.room, default=limits_on(plant.machines[0], order, plant))
        markers = _markers_at_full_height(order, best) + plant.spare_markers
    if surplus is None and order.start_plan:
        planned = order.model_copy(update={"cut": order.cut + order.start_plan})
        surplus = sum(-need for need in planned.still_needed().values() if need < 0)
    elif surplus is None:
        surplus = ceil(round(order.pieces * plant.surplus_percent / 100, 6))
    return Caps(markers, surplus)
