"""Policies: named settings of when to replan, and how."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any

from pydantic import Field, PlainSerializer
from pydantic.json_schema import SkipJsonSchema

from replan.solvers.engine import validate
from replan.solvers.model.errors import InputError
from replan.solvers.model.fields import Id, Model
from replan.solvers.model.settings import Rule, Settings, method_keys, rule_name
from replan.solvers.registry import Part, part_of


def _method_name(method: str | Rule) -> str:
    return method if isinstance(method, str) else rule_name(method)


class Policy(Model):
    """When to replan, and how. Every policy replans at each shift change and when the planner asks.

    The defaults are those of `live`. `method` is the name of one of the kind's methods, or a dispatching
    rule: a function from a case to `{machine id: [order ids]}`. docs/plant-file.md describes the other
    fields.
    """

    name: Id = "live"
    description: str = Field(default="", max_length=200, description="Its method in words, for reports.")
    on_events: bool = Field(default=True, description="Also replan between shifts, when events call for it.")
    method: Annotated[str | SkipJsonSchema[Rule], PlainSerializer(_method_name, when_used="json")] = "search"
    objective: str = "cost"
    frozen_min: float = Field(default=30, ge=0, le=100_000, description="Work that begins this soon stays.")
    change_price: float = Field(default=1, ge=0, le=1e6, description="Scales the price of moving an order.")
    haste: float = Field(default=0.2, ge=0, le=100, description="What ending an order sooner is worth.")
    seconds: float = Field(default=2, ge=0, le=3600, description="The budget of a live search.")
    iterations: int = Field(default=6000, ge=0, le=10**13, description="The budget of a simulated search.")
    threads: int = Field(default=2, ge=1, le=64, description="Of a live search; a simulated one has one.")
    seed: int = Field(default=0, ge=0, lt=2**63)
    quiet_s: float = Field(default=0.5, ge=0, le=3600, description="A burst of events ends after this lull.")
    longest_wait_s: float = Field(default=5, ge=0, le=86_400, description="The most that a burst may delay.")
    drift_min: float = Field(default=30, ge=1, le=100_000, description="How far the floor may be off plan.")
    flicker_s: float = Field(default=120, ge=0, le=3600, description="Stops this close together are flicker.")

    @property
    def summary(self) -> str:
        how = self.description or f"method {_method_name(self.method)}, aiming at the least {self.objective}"
        return f"{how}; replans each shift" + " and whenever something changes" * self.on_events

    def settings(self, repeatable: bool = False) -> Settings:
        return Settings(
            **method_keys(self.method),
            objective=self.objective,
            seconds=None if repeatable else self.seconds,
            iterations=self.iterations if repeatable else None,
            threads=1 if repeatable else self.threads,
            seed=self.seed,
            frozen_min=self.frozen_min,
            change_price=self.change_price,
            haste=self.haste,
        )


_SHIPPED: dict[str, dict[str, Any]] = {
    "edd": {"on_events": False},
    "thesis": {"on_events": False},
    "baseline": {"on_events": False},
    "shift": {"on_events": False, "iterations": 20_000},
    "live": {},
}


POLICIES_PART = Part("replan.daemon.kinds", "policies", "POLICIES", "run live or be simulated")


@cache
def shipped(kind: str) -> Mapping[str, Policy]:
    """A kind's module `policies` holds as `POLICIES` the keys that make these names mean something there.

    It gives at least the method of `edd`, the kind's simple rule, and of `thesis`, its published method.
    `baseline` is `thesis`, unless that works overtime which no due date needs and the kind gives another.
    """
    own = part_of(kind, POLICIES_PART)
    own = {"baseline": own["thesis"]} | own
    return {name: Policy(name=name, **keys | own.get(name, {})) for name, keys in _SHIPPED.items()}


def policy_named(name: object, known: Mapping[str, Policy]) -> Policy:
    if not isinstance(name, str) or name not in known:
        raise InputError(f"expected one of the policies {', '.join(known)} (got {name!r})")
    return known[name]


def with_base(
    table: Mapping[str, Any], known: Mapping[str, Policy], name: str | None = None
) -> dict[str, Any]:
    """A policy's table, filled in from the policy that its `base` names."""
    base = policy_named(table.get("base", "live"), known)
    changes = {key: value for key, value in table.items() if key != "base"}
    kept = base.model_dump(exclude={"description"} if "method" in changes else None)
    if name is None:  # A user's rule must not be reported as the policy that it is based on.
        name = rule_name(changes["method"]) if callable(changes.get("method")) else base.name
    return kept | {"name": name} | changes


def require_usable(policy: Policy, kind: str, place: str) -> None:
    try:
        validate(kind, policy.settings())
    except InputError as error:
        raise InputError(f"{place}{error}") from None
