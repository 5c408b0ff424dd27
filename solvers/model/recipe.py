"""What a kind's generator of synthetic cases has in common with the others'."""

from abc import ABC, abstractmethod

from replan.solvers.model.case import Case
from replan.solvers.model.fields import Model


class Recipe(Model, ABC):
    """Its fields are the generator's options, as `replan generate` takes them."""

    @abstractmethod
    def case(self, seed: int) -> Case:
        """The same seed gives the same case."""
