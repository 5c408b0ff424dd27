"""What the daemon has learned of its machines: as the plant that it plans with, and as figures to show."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from statistics import median
from typing import Any, TypeVar

from pydantic import Field

from replan.daemon.config.plant_file import Config
from replan.daemon.core.outputs import Output
from replan.daemon.core.state.learning import (
    ANY_PRODUCT,
    CHANGEOVER,
    NO_EXPERIENCE,
    NO_SAMPLES,
    SAMPLE_MIN,
    SPEED,
    Experience,
    time_ratio,
)
from replan.daemon.core.state.ledger import Ledger
from replan.solvers.model.case import Machine, Plant
from replan.solvers.model.plan import PlanPart

PlantT = TypeVar("PlantT", bound=Plant)

EFFICIENCIES, CHANGEOVER_FACTORS = (0.05, 2.0), (0.1, 10.0)
"""The least and the most that a case allows."""


def _efficiency(machine: Machine, experience: Experience, product: str) -> float:
    learned = machine.efficiency_for(product) / time_ratio(experience.speed, SPEED, product)
    return min(max(round(learned, 4), EFFICIENCIES[0]), EFFICIENCIES[1])


def _changeover_factor(machine: Machine, experience: Experience, product: str) -> float:
    learned = machine.changeover_factor_for(product) * time_ratio(experience.changeover, CHANGEOVER, product)
    return min(max(round(learned, 6), CHANGEOVER_FACTORS[0]), CHANGEOVER_FACTORS[1])


def _as_learned(machine: Machine, experience: Experience, is_in_case: Callable[[str], bool]) -> Machine:
    def products(configured: Iterable[str], learned: Iterable[str]) -> list[str]:
        return list(dict.fromkeys([*configured, *filter(is_in_case, learned)]))

    speeds = products(machine.efficiency_by_product, experience.speed)
    changeovers = products(machine.changeover_factor_by_product, experience.changeover)
    learned = {
        "efficiency": _efficiency(machine, experience, ANY_PRODUCT),
        "efficiency_by_product": {key: _efficiency(machine, experience, key) for key in speeds},
        "changeover_factor": _changeover_factor(machine, experience, ANY_PRODUCT),
        "changeover_factor_by_product": {
            key: _changeover_factor(machine, experience, key) for key in changeovers
        },
    }
    for general in ("efficiency", "changeover_factor"):
        by_product: Any = learned[f"{general}_by_product"]
        learned[f"{general}_by_product"] = {
            k: own for k, own in by_product.items() if own != learned[general]
        }
    return machine.model_copy(update=learned)


def plant_as_learned(plant: PlantT, ledger: Ledger, why_not_on: Callable[[str, Any], str]) -> PlantT:
    """With each machine's learned figures, for the products of the open orders that it can make."""
    if not (ledger.assumptions.learn and ledger.experience):
        return plant
    orders = {order.product_key: order for order in ledger.orders.all_open() if order.product_key}

    def as_learned(machine: Machine) -> Machine:
        def is_in_case(product: str) -> bool:
            return product in orders and not why_not_on(machine.id, orders[product])

        return _as_learned(machine, ledger.experience_of(machine.id), is_in_case)

    machines = tuple(map(as_learned, plant.machines))
    return plant if machines == plant.machines else plant.model_copy(update={"machines": machines})


class LearnedRates(PlanPart):
    """Both figures are relative to the nominal ones: 0.8 is four fifths of the nominal speed."""

    product: str = Field(description="A product, model or size. Empty for the machine as a whole.")
    configured_efficiency: float
    efficiency: float = Field(description="As it is planned with. It includes short stops and rejects.")
    hours_observed: float = Field(description="Of running. Only the latest 30 or so are kept.")
    configured_changeover_factor: float
    changeover_factor: float
    changeovers_observed: int


class LearnedMachine(PlanPart):
    machine: str
    rates: tuple[LearnedRates, ...]
    long_stops: int = Field(description="Of the latest that outlasted the grace time.")
    long_stop_median_min: float | None
    downs_are_stops: bool = Field(description="Its `down`s are mostly short, so they count as stops.")


class Learned(Output):
    learning: bool
    machines: tuple[LearnedMachine, ...]


def _rates(machine: Machine, experience: Experience) -> Iterator[LearnedRates]:
    for product in sorted({ANY_PRODUCT, *experience.speed, *experience.changeover}):
        yield LearnedRates(
            product=product,
            configured_efficiency=machine.efficiency_for(product),
            efficiency=_efficiency(machine, experience, product),
            hours_observed=round(experience.speed.get(product, NO_SAMPLES).weight * SAMPLE_MIN / 60, 1),
            configured_changeover_factor=machine.changeover_factor_for(product),
            changeover_factor=_changeover_factor(machine, experience, product),
            changeovers_observed=len(experience.changeover.get(product, NO_SAMPLES).latest),
        )


def learned_of(config: Config, by_machine: Mapping[str, Experience]) -> Learned:
    def of(machine: Machine) -> LearnedMachine:
        experience = by_machine.get(machine.id, NO_EXPERIENCE) if config.floor.learn else NO_EXPERIENCE
        stops_min = experience.long_stops_min
        return LearnedMachine(
            machine=machine.id,
            rates=tuple(_rates(machine, experience)),
            long_stops=len(stops_min),
            long_stop_median_min=round(median(stops_min), 1) if stops_min else None,
            downs_are_stops=experience.has_short_downs(config.floor.stop_grace_min),
        )

    return Learned(learning=config.floor.learn, machines=tuple(map(of, config.plant.machines)))
