"""Synthetic flow shops, drawn as in Table 3 of Chaimanee and Supithak (2015), with minutes for its days."""

import random
from datetime import datetime, timedelta
from typing import Literal, Self

from pydantic import Field, model_validator

from replan.solvers.kinds.flow_shop.case import (
    FlowCase,
    FlowCosts,
    FlowMachine,
    FlowMatrix,
    FlowOrder,
    FlowPlant,
)
from replan.solvers.model.case import MOST_MACHINES
from replan.solvers.model.recipe import Recipe

NOW = datetime.fromisoformat("2030-01-07T06:00:00+07:00")
RUN_MIN = (15, 30)
DUE_DRAW, DUE_FACTOR = (30, 80), 1.2
MOST_SETUPS = 5_000_000


def _half_up(number: float) -> int:
    return int(number + 0.5 + 1e-9)


class FlowRecipe(Recipe):
    orders: int = Field(default=5, ge=1, le=1000)
    stages: int = Field(default=2, ge=1)
    machines: int = Field(default=2, ge=1, description="In each stage.")
    changeover_share: float = Field(
        default=0.1, ge=0, le=10, description="Of the two orders' run times together."
    )
    changeovers: Literal["paper", "free"] = Field(
        default="paper", description="Free: asymmetric, of the same mean."
    )
    late_ratio: float = Field(default=2, ge=0, le=1000, description="Lateness's price over earliness's.")
    changeover_ahead: bool = False

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        if self.stages * self.machines > MOST_MACHINES:
            raise ValueError(f"more than {MOST_MACHINES} machines in all")
        if self.stages * self.machines * self.orders**2 > MOST_SETUPS:
            raise ValueError(f"more than {MOST_SETUPS:,} changeovers in all")
        return self

    def _due_min(self, rng: random.Random) -> int:
        """The paper's range fits five orders on two stages of two. It grows with work and stages."""
        least, most = DUE_DRAW
        mean_min = sum(RUN_MIN) / 2
        later_min = round(max(0, self.stages - 2) * mean_min)
        wider_min = round(max(0.0, self.orders / self.machines - 2.5) * mean_min)
        return _half_up(DUE_FACTOR * (later_min + rng.randint(least, most + wider_min)))

    def _setups(self, rng: random.Random, runs: list[int]) -> tuple[tuple[float, ...], ...]:
        def setup_min(before: int, after: int) -> int:
            together = before + after if self.changeovers == "paper" else rng.uniform(0, 2 * sum(RUN_MIN))
            return _half_up(self.changeover_share * together)

        return tuple(tuple(setup_min(before, after) for after in runs) for before in runs)

    def case(self, seed: int) -> FlowCase:
        rng, names = random.Random(seed), tuple(str(number + 1) for number in range(self.orders))
        machines = tuple(
            FlowMachine(id=f"S{stage}M{number}", stage=stage)
            for stage in range(self.stages)
            for number in range(self.machines)
        )
        runs = {machine.id: [rng.randint(*RUN_MIN) for _ in names] for machine in machines}
        early = 60 * rng.randint(1, 10)
        orders = tuple(
            FlowOrder(
                id=name,
                unit_min={machine: minutes[number] for machine, minutes in runs.items()},
                due=NOW + timedelta(minutes=self._due_min(rng)),
            )
            for number, name in enumerate(names)
        )
        plant = FlowPlant(
            id="synthetic-flow-shop",
            timezone="Asia/Bangkok",
            machines=machines,
            changeover_matrices=tuple(
                FlowMatrix(machines=(machine,), products=names, minutes=self._setups(rng, minutes))
                for machine, minutes in runs.items()
            ),
            changeover_ahead=self.changeover_ahead,
            costs=FlowCosts(currency="THB", early_per_hour=early, late_per_hour=early * self.late_ratio),
        )
        return FlowCase(now=NOW, plant=plant, orders=orders)
