"""Policies: named settings of when to replan, and how."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import Field

from replan.solvers.documents import parse_toml, validated
from replan.solvers.engine import validate
from replan.solvers.model.errors import InputError
from replan.solvers.model.fields import Id, Model
from replan.solvers.model.settings import Settings
from replan.tables.user_files import read_file

if TYPE_CHECKING:
    from replan.daemon.config.plant_file import Config


class Policy(Model):
    """Every policy replans at each shift change and when the planner asks. The defaults are `live`."""

    name: Id = "live"
    description: str = Field(default="", max_length=200, description="Its method in words, for reports.")
    on_events: bool = Field(default=True, description="Also replan between shifts, when events call for it.")
    method: str = "search"
    objective: str = "cost"
    frozen_min: float = Field(default=30, ge=0, le=100_000, description="Work that begins this soon stays.")
    change_price: float = Field(default=1, ge=0, le=1e6, description="Scales the price of moving an order.")
    haste: float = Field(default=1.3, ge=0, le=100, description="What ending an order sooner is worth.")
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
        how = self.description or f"method {self.method}, aiming at the least {self.objective}"
        return f"{how}; replans each shift" + " and whenever something changes" * self.on_events

    def settings(self, repeatable: bool = False) -> Settings:
        return Settings(
            method=self.method,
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
    "shift": {"on_events": False, "iterations": 20_000},
    "live": {},
}


@cache
def shipped(kind: str) -> Mapping[str, Policy]:
    """`daemon.<kind>.policies` holds as `POLICIES` the keys that make these names mean something there.

    It gives at least the method of `edd`, the kind's simple rule, and of `thesis`, its published method.
    """
    own = import_module(f"replan.daemon.kinds.{kind}.policies").POLICIES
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
    return kept | {"name": name or base.name} | changes


def require_usable(policy: Policy, kind: str, place: str) -> None:
    try:
        validate(kind, policy.settings())
    except InputError as error:
        raise InputError(f"{place}{error}") from None


def find_policy(name_or_path: str, config: "Config") -> Policy:
    """A shipped policy, one from the plant file, or one in a TOML file of its own."""
    known = {**shipped(config.kind), config.policy.name: config.policy, **config.policies}
    path = Path(name_or_path)
    if name_or_path in known or (path.suffix.lower() != ".toml" and not path.is_file()):
        try:
            policy = policy_named(name_or_path, known)
        except InputError as error:
            raise InputError(f"policy: {error}, or the path of a policy file") from None
    else:
        table = parse_toml(read_file(path), name_or_path)
        try:
            table = with_base(table, known, path.stem)
        except InputError as error:
            raise InputError(f"{path}: base: {error}") from None
        policy = validated(Policy, table, name_or_path)
    require_usable(policy, config.kind, f"policy {name_or_path}: ")
    return policy
