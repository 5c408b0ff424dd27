"""Simulating and comparing policies from Python."""

from collections.abc import Sequence
from operator import index
from pathlib import Path

from replan.daemon.config.policy import Policy, require_usable, shipped, with_base
from replan.daemon.loading.files import find_policy
from replan.simulator.plant.outcome import Outcome
from replan.simulator.plant.scenario import Scenario
from replan.simulator.studies.compare import Comparison, default_policies
from replan.simulator.studies.compare import compare as run_all
from replan.simulator.studies.loading import load_scenario
from replan.simulator.studies.run import InProcess, run
from replan.solvers.documents import validated
from replan.solvers.engine import prepare


def _policy(policy: Policy | str | Path, scenario: Scenario) -> Policy:
    if not isinstance(policy, Policy):
        return find_policy(str(policy), scenario.config)
    kind = scenario.config.kind  # Each kind's `live` has a budget of its own.
    keys = with_base(policy.model_dump(exclude_unset=True), shipped(kind))
    policy = validated(Policy, keys, f"policy {policy.name}")
    require_usable(policy, kind, f"policy {policy.name}: ")
    return policy


def simulate(scenario: str | Path, policy: Policy | str | Path | None = None, *, seed: int = 1) -> Outcome:
    """One run of a scenario file, or of a shipped scenario. By default the policy is the plant file's."""
    loaded, seed = load_scenario(scenario), index(seed)  # Draws go by a seed's text, and numpy's differs.
    return run(loaded, InProcess(loaded, _policy(policy or loaded.config.policy, loaded)), seed)


def compare(
    scenario: str | Path,
    policies: Sequence[Policy | str | Path] | None = None,
    *,
    runs: int = 10,
    seed: int = 1,
    workers: int | None = None,
    cluster: str | None = None,
) -> Comparison:
    """Run each policy on the seeds from `seed` on, over `workers` processes or on a Dask `cluster`.

    By default the policies are `baseline` and the plant file's.
    """
    if isinstance(policies, str | Path | Policy):
        raise TypeError('expected a list of policies, such as ["baseline", "live"]')
    loaded = load_scenario(scenario)
    found = [
        _policy(policy, loaded) for policy in (default_policies(loaded) if policies is None else policies)
    ]
    prepare(loaded.config.kind, lambda _: None)
    return run_all(loaded, found, range(seed, seed + runs), workers, cluster)
