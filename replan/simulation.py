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
    if callable(policy):
        raise TypeError("expected a policy; give a dispatching rule as replan.Policy(method=function)")
    if not isinstance(policy, Policy):
        return find_policy(str(policy), scenario.config)
    kind = scenario.config.kind  # Each kind's `live` has a budget of its own.
    keys = with_base(policy.model_dump(exclude_unset=True), shipped(kind))
    policy = validated(Policy, keys, f"policy {policy.name}")
    require_usable(policy, kind, f"policy {policy.name}: ")
    return policy


def simulate(scenario: str | Path, policy: Policy | str | Path | None = None, *, seed: int = 1) -> Outcome:
    """Run a simulated plant once, against the daemon's own core.

    Args:
        scenario: The path of a scenario file, or the name of a shipped one, such as `toothpaste-day`.
        policy: A `Policy`, a policy's name or the path of a policy file. By default it is the plant file's.
            Keys that a `Policy` leaves out are as in the kind's `live`.
        seed: Chooses the random orders and disturbances. The same seed gives the same run.

    Returns:
        An `Outcome`, with the run's `kpis`, and whether the scenario's `expectations` are met.

    Raises:
        InputError: If the scenario or the policy cannot be used, or the policy's dispatching rule fails.
    """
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
    """Run several policies through one scenario, each on the same random draws.

    Args:
        scenario: As for `simulate`.
        policies: Each as for `simulate`, with a name of its own. By default: `baseline` and the plant file's.
        runs: How many runs each policy gets.
        seed: That of the first run. The others count on from it.
        workers: How many processes to use. By default there is one for each core.
        cluster: The address of a Dask scheduler, or `local`. Where the runs are made changes no result.

    Returns:
        A `Comparison`: each policy's means with 95% intervals, its paired `differences` from each policy
        named before it, and the `outcomes` of all runs.

    Raises:
        InputError: If the scenario or a policy cannot be used.
    """
    if isinstance(policies, str | Path | Policy):
        raise TypeError('expected a list of policies, such as ["baseline", "live"]')
    loaded = load_scenario(scenario)
    found = [
        _policy(policy, loaded) for policy in (default_policies(loaded) if policies is None else policies)
    ]
    prepare(loaded.config.kind, lambda _: None, loaded.config.plant)
    return run_all(loaded, found, range(seed, seed + runs), workers, cluster)
