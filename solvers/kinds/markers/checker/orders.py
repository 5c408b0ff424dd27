"""The checker's own reading of a garment order: what it still needs, its limits on a table, and its caps."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from replan.solvers.kinds.markers.case import MOST_STACKS, CuttingTable, MarkersOrder, MarkersPlant


class Fit(NamedTuple):
    """The largest marker, and the highest lay, of an order on a table."""

    area_cm2: int
    plies: int


def cutting_min(table: CuttingTable, area_cm2: int, plies: int) -> float:
    nominal_min = (
        table.setup_min + plies * table.spread_min_per_ply + area_cm2 / 10_000 * table.cut_min_per_m2
    )
    return max(1.0, nominal_min) / table.efficiency


class Garments:
    def __init__(self, order: MarkersOrder, plant: MarkersPlant) -> None:
        self.order, self._plant = order, plant
        self.area_cm2 = {size.id: size.area_cm2 for size in order.sizes}
        sewing = ((size.id, size.sewing or order.due) for size in order.sizes)
        self.sewing: dict[str, datetime] = {size: time for size, time in sewing if time}
        self.needed = {
            size: -spare
            for size, spare in self.spare((m.stacks, m.plies) for m in order.cut).items()
            if spare < 0
        }
        """By size, the pieces that are still to be cut."""
        self.min_plies = order.min_plies or min(plant.min_plies, order.max_plies or plant.min_plies)

    def spare(self, lays: Iterable[tuple[Mapping[str, int], int]]) -> dict[str, int]:
        """By size, the pieces that these stacks and plies give beyond the order. Less than none is short."""
        cut = Counter[str]()
        for stacks, plies in lays:
            for size, count in stacks.items():
                cut[size] += count * plies
        return {size.id: cut[size.id] - size.quantity - size.defects for size in self.order.sizes}

    @property
    def may_be_thin(self) -> bool:
        """A recut of a few pieces may take fewer than the least plies."""
        return bool(self.order.cut) and max(self.needed.values(), default=0) < self.min_plies

    def area_of(self, stacks: Mapping[str, int]) -> int:
        return sum(self.area_cm2[size] * count for size, count in stacks.items())

    def holding_piece_hours(self, stacks: Mapping[str, int], plies: int) -> float:
        seconds = {size: round(self.sewing[size].timestamp()) for size in stacks}
        return plies * sum(n * (seconds[size] - min(seconds.values())) for size, n in stacks.items()) / 3600

    def fit_on(self, table: CuttingTable) -> Fit:
        order, most_stacks_cm2 = self.order, MOST_STACKS * min(self.area_cm2.values())
        return Fit(
            min(table.area_cm2, order.max_area_cm2 or table.area_cm2, most_stacks_cm2),
            min(table.max_plies, order.max_plies or table.max_plies),
        )

    @cached_property
    def tables(self) -> dict[str, Fit]:
        """Those that take every size that it still needs, at its least plies."""
        largest_cm2 = max((self.area_cm2[size] for size in self.needed), default=0)
        fits = ((table.id, self.fit_on(table)) for table in self._plant.machines)
        return {
            name: fit for name, fit in fits if fit.area_cm2 >= largest_cm2 and fit.plies >= self.min_plies
        }

    def _first_fit_markers(self, fit: Fit) -> int:
        """The markers of the whole order at full height, each filled with the largest stacks first."""
        sizes = sorted((s for s in self.order.sizes if s.area_cm2 <= fit.area_cm2), key=lambda s: -s.area_cm2)
        stacks_left, markers = {size.id: -(-size.quantity // fit.plies) for size in sizes}, 0
        while any(stacks_left.values()):
            room_cm2, pattern = fit.area_cm2, {}
            for size, left in stacks_left.items():
                if count := min(left, room_cm2 // self.area_cm2[size]):
                    pattern[size], room_cm2 = count, room_cm2 - count * self.area_cm2[size]
            copies = min(stacks_left[size] // count for size, count in pattern.items())
            markers += copies
            for size, count in pattern.items():
                stacks_left[size] -= copies * count
        return markers

    @cached_property
    def max_markers(self) -> int:
        order = self.order
        if order.max_markers is not None:
            return order.max_markers
        if order.start_plan:
            return len(order.cut) + len(order.start_plan)
        fits = list(self.tables.values()) or [self.fit_on(self._plant.machines[0])]
        return self._first_fit_markers(max(fits, key=math.prod)) + self._plant.spare_markers

    @cached_property
    def max_surplus(self) -> int:
        order = self.order
        if order.max_surplus is not None:
            return order.max_surplus
        if order.start_plan:
            spare = self.spare((marker.stacks, marker.plies) for marker in order.cut + order.start_plan)
            return sum(pieces for pieces in spare.values() if pieces > 0)
        return math.ceil(
            round(sum(size.quantity for size in order.sizes) * self._plant.surplus_percent / 100, 6)
        )

    def fewest_markers(self, fit: Fit) -> int:
        """No plan has fewer. All stacks need their area, and those of a size or larger need their places."""
        stacks = [(self.area_cm2[size], -(-pieces // fit.plies)) for size, pieces in self.needed.items()]
        fewest, count = -(-sum(area_cm2 * n for area_cm2, n in stacks) // fit.area_cm2), 0
        for area_cm2, more in sorted(stacks, reverse=True):
            count += more
            fewest = max(fewest, -(-count // (fit.area_cm2 // area_cm2)))
        return fewest

    def most_markers(self, fit: Fit) -> int:
        """No sensible plan has more: its cap, or one marker for each stack, but never one for nothing."""
        one_stack_each = sum(-(-pieces // fit.plies) for pieces in self.needed.values())
        return min(max(self.max_markers, one_stack_each), sum(self.needed.values()))
