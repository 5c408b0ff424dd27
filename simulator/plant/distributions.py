"""Random draws that are the same under every policy (common random numbers).

Each draw comes from a stream named after what it concerns, such as one order or a mixer's fifth batch. So no
decision can change the draws of anything else.
"""

import math
from random import Random
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from replan.solvers.model.fields import Model, NonNegative

Chance = Annotated[NonNegative, Field(le=1)]


def stream(seed: int, *name: object) -> Random:
    return Random(repr((seed, *name)))


class Distribution(Model):
    """A plain number; `{least, most}`, uniform; or `{mean, sd}`, log-normal and clipped to any bounds."""

    mean: NonNegative | None = None
    sd: NonNegative = 0.0
    least: NonNegative = 0.0
    most: NonNegative | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        return value if isinstance(value, dict | cls) else {"mean": value}

    @model_validator(mode="after")
    def _is_one_of_the_forms(self) -> Self:
        if self.mean is None and (self.most is None or self.sd):
            raise ValueError("give a number, { least, most } or { mean, sd }")
        if not self.least <= self.typical <= (math.inf if self.most is None else self.most):
            raise ValueError("least, mean and most must be in that order")
        return self

    @property
    def typical(self) -> float:
        return (self.least + (self.most or 0.0)) / 2 if self.mean is None else self.mean

    def draw(self, rng: Random) -> float:
        if self.mean is None:
            return rng.uniform(self.least, self.most or 0.0)
        if not (self.sd and self.mean):
            return self.mean
        variance = math.log1p((self.sd / self.mean) ** 2)
        value = rng.lognormvariate(math.log(self.mean) - variance / 2, math.sqrt(variance))
        return min(max(value, self.least), math.inf if self.most is None else self.most)


class Disturbance(Model):
    """With probability `chance`, a value is multiplied by `factor`."""

    chance: Chance = 0.0
    factor: Distribution = Distribution(mean=1)

    @model_validator(mode="after")
    def _factor_is_positive(self) -> Self:
        if self.factor.typical == 0:
            raise ValueError("the factor must be above 0")
        return self

    def draw(self, rng: Random) -> float:
        return self.factor.draw(rng) if rng.random() < self.chance else 1.0
