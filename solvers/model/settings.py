"""How to solve: the method, its objective and its budget."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

from pydantic import Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from replan.solvers.model.fields import Model

OBJECTIVES = ("cost", "makespan", "late", "changeovers")
TIE_BREAK = 1e-7  # Minutes of makespan for a unit of money: it decides only between equally short plans.
FIRST_AIM_MIN = 3000.0  # Makespan given up for one late order or changeover less, when that is the aim.
MOVED_ORDER_MIN = 5.0  # What a change of plan must save when the objective is makespan.

ShouldStop = Callable[[], bool]
"""Asked every few milliseconds, from any thread. Once it is true, a method returns its best plan so far."""


Rule = Callable[[Any], Mapping[str, Sequence[str]]]
"""A dispatching rule: from a case to each machine's order ids, in sequence."""


def rule_name(rule: Rule) -> str:
    return str(getattr(rule, "__name__", type(rule).__name__))


def method_keys(method: str | Rule) -> dict[str, Any]:
    """The keys of `Settings` for a method's name, or for a dispatching rule."""
    return {"method": rule_name(method), "rule": method} if callable(method) else {"method": method}


def never() -> bool:
    return False


class Settings(Model):
    """With neither `seconds` nor `iterations`, a method takes a budget that suits the case's size."""

    method: str = "search"
    rule: SkipJsonSchema[Rule | None] = Field(default=None, exclude=True)
    """A dispatching rule of the user's own, of which `method` is then only the name."""
    objective: str = "cost"
    seconds: float | None = Field(default=None, ge=0, le=86_400)
    iterations: int | None = Field(default=None, ge=0, le=10**13, description="Moves tried by each thread.")
    seed: int = Field(default=0, ge=0, lt=2**63)
    threads: int = Field(default=2, ge=1, le=64, description="Part of what makes a run repeat, like `seed`.")
    frozen_min: float = Field(
        default=30, ge=0, le=100_000, description="Work of the previous plan that begins this soon stays."
    )
    change_price: float = Field(
        default=1, ge=0, le=1e6, description="Scales the price of each change to the previous plan."
    )
    haste: float = Field(
        default=0, ge=0, le=100, description="Overtime hours worth paying to end an order an hour sooner."
    )
    effort: tuple[int, ...] = Field(default=(), description="A plan's `effort`, to repeat its search.")

    @model_validator(mode="after")
    def _one_budget(self) -> Self:
        if self.seconds is not None and self.iterations is not None:
            raise ValueError("give seconds or iterations, not both")
        return self
