"""One order's markers as plain numbers, and the plain evaluation of them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple


class Lay(NamedTuple):
    """A marker. `stacks` holds a size's number for each stack, in rising order."""

    stacks: tuple[int, ...]
    plies: int


def lay_of(stacks: Iterable[int], plies: int) -> Lay:
    return Lay(tuple(sorted(stacks)), plies)


class Rank(NamedTuple):
    """Less is better, and each figure counts only where those before it are equal."""

    short: int
    markers_over: int
    surplus_over: int
    holding_piece_s: int
    released_changed: int
    surplus: int
    markers: int


@dataclass(frozen=True)
class Problem:
    """Sizes are numbered by sewing time, so a marker's first stack gives its base.

    What has been cut is taken off `need` and the caps, so any of them can be negative.
    """

    need: tuple[int, ...]
    area_cm2: tuple[int, ...]
    sewing_s: tuple[int, ...]
    marker_cm2: int
    min_plies: int
    max_plies: int
    max_markers: int
    max_surplus: int
    released: tuple[Lay, ...] = ()

    def area_of(self, stacks: Iterable[int]) -> int:
        return sum(self.area_cm2[size] for size in stacks)

    def fits(self, lay: Lay) -> bool:
        return self.area_of(lay.stacks) <= self.marker_cm2 and self.min_plies <= lay.plies <= self.max_plies

    def holding_of(self, stacks: Sequence[int], plies: int) -> int:
        """In piece-seconds: plies * the sum over stacks of (its sewing time - the marker's earliest)."""
        times = [self.sewing_s[size] for size in stacks]
        return plies * (sum(times) - len(times) * min(times, default=0))

    def need_after(self, lays: Iterable[Lay]) -> list[int]:
        need = list(self.need)
        for stacks, plies in lays:
            for size in stacks:
                need[size] -= plies
        return need

    def after(self, lays: Sequence[Lay]) -> "Problem":
        """What is left to decide once these markers are fixed."""
        return replace(
            self,
            need=tuple(self.need_after(lays)),
            max_markers=self.max_markers - len(lays),
            released=tuple(others(self.released, lays)),
        )

    def rank(self, lays: Sequence[Lay]) -> Rank:
        need = self.need_after(lays)
        surplus = sum(-pieces for pieces in need if pieces < 0)
        return Rank(
            short=sum(pieces for pieces in need if pieces > 0),
            markers_over=max(0, len(lays) - self.max_markers),
            surplus_over=max(0, surplus - self.max_surplus),
            holding_piece_s=sum(self.holding_of(*lay) for lay in lays),
            released_changed=len(others(self.released, lays)),
            surplus=surplus,
            markers=len(lays),
        )

    @property
    def fewest_markers(self) -> int:
        """A lower bound on the markers, from the total area and from how many large stacks fit on one."""
        stacks = [
            (area, -(-need // self.max_plies))
            for area, need in zip(self.area_cm2, self.need, strict=True)
            if need > 0
        ]
        by_area = -(-sum(area * count for area, count in stacks) // self.marker_cm2)
        by_places = (
            -(-sum(count for area, count in stacks if area >= least) // (self.marker_cm2 // least))
            for least, _ in stacks
        )
        return max([by_area, *by_places])


def others(lays: Sequence[Lay], taken: Iterable[Lay]) -> list[Lay]:
    """`lays` less one for each of `taken`."""
    return list((Counter(lays) - Counter(taken)).elements()) if lays else []
