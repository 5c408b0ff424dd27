"""The scenario sections that make a machine behave like a real one: stops, counters and true speeds."""

from random import Random
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from replan.simulator.plant.distributions import Chance, Distribution
from replan.simulator.plant.script import Reason
from replan.solvers.model.case import ChangeoverFactor, Efficiency
from replan.solvers.model.fields import Id, Model, Positive

MOST_REJECT_SHARE = 0.5

_REGISTERS = {
    "uint16": range(2**16),
    "int16": range(-(2**15), 2**15),
    "uint32": range(2**32),
    "int32": range(-(2**31), 2**31),
}


class ForMachines(Model):
    machines: tuple[Id, ...] = Field(default=(), description="Empty: every machine.")

    def covers(self, machine: str) -> bool:
        return machine in self.machines or not self.machines


class StopLength(Model):
    share: Positive = Field(default=1, description="Of the stops, relative to the other lengths.")
    minutes: Distribution
    reason: Reason | None = None


class Stops(ForMachines):
    """Random stops.

    They come by the clock, so that every policy meets the same ones. A stop shows only on a machine that is
    working.
    """

    every_min: Positive = Field(ge=1, description="The mean time from the end of one stop to the next.")
    lengths: tuple[StopLength, ...] = Field(
        min_length=1, max_length=100, description="One is drawn. A rare, long one gives a heavy tail."
    )

    def draw(self, rng: Random) -> tuple[float, str | None]:
        """A stop's minutes and reason."""
        [length] = rng.choices(self.lengths, [length.share for length in self.lengths])
        return length.minutes.draw(rng), length.reason


class CounterStyle(ForMachines):
    """How a machine tells what it has made. The default is the good amount of its order, as `filled_kg`."""

    style: Literal["amount", "lifetime", "per_order", "per_shift", "increments"] = "amount"
    wraps: Literal["uint16", "int16", "uint32", "int32"] | Annotated[int, Field(ge=2, le=2**53)] | None = (
        Field(default=None, description="The register that holds a total, or the number at which it is 0.")
    )
    opening: int = Field(default=0, ge=0, le=2**53, description="Pieces counted before the scenario starts.")
    names_order: bool = True
    zero_chance: Chance = Field(default=0.0, description="That a reading is 0, though nothing was reset.")
    wild_chance: Chance = Field(default=0.0, description="That a reading is a random number.")
    reject_share: Distribution = Field(
        default=Distribution(mean=0), description="Of the pieces; drawn for each order."
    )

    @property
    def value_range(self) -> range | None:
        """The values that a total can show."""
        return range(self.wraps) if isinstance(self.wraps, int) else _REGISTERS.get(self.wraps or "")

    @property
    def reject_allowance(self) -> float:
        """A share of rejects that few orders exceed."""
        share = self.reject_share
        return min(MOST_REJECT_SHARE, share.typical + 2 * share.sd if share.most is None else share.most)

    @model_validator(mode="after")
    def _keys_suit_the_style(self) -> Self:
        if self.style in ("amount", "increments") and (self.wraps or self.opening):
            raise ValueError(f"the style {self.style} has no total, so it takes neither wraps nor opening")
        if self.style == "amount" and not self.names_order:
            raise ValueError("an order's amount needs the order's name; choose a style that counts pieces")
        if max(self.reject_share.typical, self.reject_share.most or 0) > MOST_REJECT_SHARE:
            raise ValueError(f"reject_share is limited to {MOST_REJECT_SHARE}")
        if self.zero_chance + self.wild_chance > 1:
            raise ValueError("zero_chance and wild_chance add up to more than 1")
        return self


class Performance(ForMachines):
    """Lasting factors on what the plant file says of a machine. The daemon is not told of them.

    The tables are by an order's `product_key`. An entry replaces the general factor.
    """

    speed: Efficiency = 1.0
    speed_by_product: dict[Id, Efficiency] = Field(default_factory=dict)
    changeover_time: ChangeoverFactor = 1.0
    changeover_time_by_product: dict[Id, ChangeoverFactor] = Field(default_factory=dict)

    def as_machine_keys(self) -> dict[str, object]:
        """The same, as a plant file would say it of a machine."""
        return {
            "efficiency": self.speed,
            "efficiency_by_product": self.speed_by_product,
            "changeover_factor": self.changeover_time,
            "changeover_factor_by_product": self.changeover_time_by_product,
        }

    def speed_for(self, product_key: str) -> float:
        return self.speed_by_product.get(product_key, self.speed)

    def changeover_time_for(self, product_key: str) -> float:
        return self.changeover_time_by_product.get(product_key, self.changeover_time)
