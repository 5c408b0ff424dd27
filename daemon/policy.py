"""Policies: named settings for when and how the daemon replans."""

from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import Field

from daemon.files import read_file
from solvers.documents import parse_toml, validated
from solvers.errors import InputError
from solvers.fields import Id, Model
from solvers.settings import Settings

if TYPE_CHECKING:
    from daemon.config import Config


class Policy(Model):
    """Every policy replans at each shift change, on the `replan` command, and when it has no work yet."""

    name: Id = "custom"
    description: str = Field(default="", max_length=200, description="Its method in words, for reports.")
    on_events: bool = Field(default=True, description="Also when an event breaks the plan or brings work.")
    method: str = "search"
    objective: str = "cost"
    frozen_min: float = Field(default=30, ge=0, le=100_000)
    change_price: float = Field(default=1, ge=0, le=1e6)
    drift_min: float = Field(default=30, gt=0, description="How far the floor may stray from the plan.")
    seconds: float = Field(default=2, ge=0, le=3600, description="The search's budget when live.")
    iterations: int = Field(default=20_000, ge=0, le=10**12, description="Its budget in simulation.")

    @property
    def summary(self) -> str:
        how = self.description or f"method {self.method}, aiming at the least {self.objective}"
        return f"{how}; replans each shift" + " and whenever something changes" * self.on_events

    def settings(self, seed: int, repeatable: bool) -> Settings:
        shared = self.model_dump(include={"method", "objective", "frozen_min", "change_price"})
        if repeatable:
            return Settings(**shared, seed=seed, iterations=self.iterations, threads=1)
        return Settings(**shared, seed=seed, seconds=self.seconds)


SHIPPED = {
    policy.name: policy
    for policy in (
        Policy(
            name="edd",
            description="earliest due date first",
            on_events=False,
            method="edd",
            objective="makespan",
        ),
        Policy(
            name="thesis",
            description="the published SWAP and MOVEX method",
            on_events=False,
            method="swap-movex",
            objective="makespan",
        ),
        Policy(name="shift", on_events=False),
        Policy(name="live", iterations=6000),  # It replans twelve times as often, from a recent plan.
    )
}


def find_policy(name_or_path: str, config: "Config | None" = None) -> Policy:
    """The plant file's own policy, a shipped one, or the one in a TOML file."""
    if config is not None and config.policy.name == name_or_path:
        return config.policy
    if name_or_path in SHIPPED:
        return SHIPPED[name_or_path]
    path = Path(name_or_path)
    if path.suffix != ".toml":
        raise InputError(
            f"policy: expected one of {', '.join(SHIPPED)}, or a .toml file (got {name_or_path!r})"
        )
    return validated(Policy, {"name": path.stem, **parse_toml(read_file(path), str(path))}, str(path))
