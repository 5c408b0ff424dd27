"""Synthetic orders, drawn within the ranges that the paper gives for its unpublished ones."""

from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from random import Random
from typing import Literal, NamedTuple

from replan.solvers.kinds.markers.case import (
    CuttingTable,
    Marker,
    MarkersCase,
    MarkersOrder,
    MarkersPlant,
    Size,
)
from replan.solvers.kinds.markers.problem import Lay, Problem
from replan.solvers.kinds.markers.start import full_height, mixed_heights, stepped
from replan.solvers.model.recipe import Recipe

NOW = datetime(2027, 3, 1, 6, tzinfo=UTC)


class Setting(NamedTuple):
    sizes: int = 10
    marker_cm2: int = 40_000
    max_plies: int = 40


SETTINGS = {
    "base": Setting(),
    "sizes5": Setting(sizes=5),
    "sizes15": Setting(sizes=15),
    "area3.3": Setting(marker_cm2=33_000),
    "area4.9": Setting(marker_cm2=49_000),
    "plies30": Setting(max_plies=30),
    "plies50": Setting(max_plies=50),
}
VARIANTS: dict[str, Callable[[Problem], list[Lay]]] = {
    "plain": full_height,
    "mixed": mixed_heights,
    "tight": stepped,
}
"""How the start plan is built. The caps are its markers and its surplus, so every order is feasible."""


def draw_sizes(rng: Random, count: int, pieces: int, sewing: Callable[[], datetime]) -> tuple[Size, ...]:
    """Fairly even demand, and stencils of 0.8 to 1 m²."""
    weights = [rng.uniform(0.7, 1.3) for _ in range(count)]
    return tuple(
        Size(
            id=str(34 + 2 * number),
            quantity=max(1, round(pieces * weight / sum(weights))),
            area_cm2=rng.randrange(8000, 10_001, 500),
            sewing=sewing(),
        )
        for number, weight in enumerate(weights)
    )


def generated_case(setting: str, seed: int, variant: str = "plain") -> MarkersCase:
    """One order of 1,000 to 3,000 pieces, sewn on days 1 to 10. Variants differ in start plan and caps."""
    (count, marker_cm2, max_plies), rng = SETTINGS[setting], Random(f"{setting} {seed}")
    sizes = draw_sizes(rng, count, rng.randint(1000, 3000), lambda: NOW + timedelta(days=rng.randint(1, 10)))
    need, areas = tuple(size.quantity for size in sizes), tuple(size.area_cm2 for size in sizes)
    problem = Problem(need, areas, (0,) * count, marker_cm2, 1, max_plies, 0, 0)
    start = VARIANTS[variant](problem)
    order = MarkersOrder(
        id=f"{setting}-{seed}",
        sizes=sizes,
        max_markers=len(start),
        max_surplus=problem.rank(start).surplus,
        start_plan=tuple(
            Marker(stacks=Counter(sizes[size].id for size in stacks), plies=plies) for stacks, plies in start
        ),
    )
    table = CuttingTable(id="T", area_cm2=marker_cm2, max_plies=max_plies)
    return MarkersCase(
        now=NOW, plant=MarkersPlant(id="generated", timezone="UTC", machines=(table,)), orders=(order,)
    )


class MarkersRecipe(Recipe):
    setting: Literal["base", "sizes5", "sizes15", "area3.3", "area4.9", "plies30", "plies50"] = "base"
    variant: Literal["plain", "mixed", "tight"] = "plain"

    def case(self, seed: int) -> MarkersCase:
        return generated_case(self.setting, seed, self.variant)
