"""Several policies through one scenario, each on the same random draws."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import ExitStack, contextmanager
from importlib import import_module
from itertools import combinations
from typing import Literal

import loky
from pydantic import ConfigDict, Field

from replan.daemon.config.policy import Policy
from replan.simulator.plant.figures import Figure
from replan.simulator.plant.outcome import Outcome
from replan.simulator.plant.scenario import Scenario
from replan.simulator.studies.estimates import Difference, Estimate, estimate, paired_difference
from replan.simulator.studies.run import InProcess, run
from replan.simulator.studies.trace import Trace
from replan.solvers.model.errors import InputError
from replan.solvers.model.fields import Model

MOST_RUNS = 10_000
TRACED_DAYS = 3
_CONNECT_SECONDS = 10


class Comparison(Model):
    model_config = ConfigDict(arbitrary_types_allowed=True)

    format_version: Literal[1] = 1
    scenario: str
    seeds: tuple[int, ...]
    policies: dict[str, dict[str, Estimate]] = Field(description="By policy, then by figure.")
    differences: dict[str, dict[str, dict[str, Difference]]] = Field(
        description="By policy, then by each policy named before it, then by figure."
    )
    outcomes: dict[str, tuple[Outcome, ...]] = Field(description="By policy, in the order of the seeds.")
    traces: dict[str, Trace] = Field(
        default_factory=dict, exclude=True, repr=False, description="Of each policy's first run."
    )

    def figures(self, scenario: Scenario) -> tuple[Figure, ...]:
        """Those of the scenario that it holds. A comparison stored by an earlier release has fewer."""
        held = next(iter(self.policies.values()))
        has_total = "total_cost" in held
        return tuple(
            f._replace(in_total=f.in_total and has_total) for f in scenario.figures if f.name in held
        )


def default_policies(scenario: Scenario) -> list[str]:
    """The baseline, and on trial the plant file's own policy."""
    own = scenario.config.policy.name
    return ["baseline", "live" if own == "baseline" else own]


def _one_run(scenario: Scenario, policy: Policy, seed: int, traced: bool) -> tuple[Outcome, Trace | None]:
    trace = Trace(scenario, TRACED_DAYS) if traced else None
    return run(scenario, InProcess(scenario, policy), seed, trace), trace


@contextmanager
def _on_this_machine(workers: int) -> Iterator[Executor]:
    # Unlike the standard pool, loky's does not run the caller's script again in each worker.
    pool = loky.ProcessPoolExecutor(workers)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _on_cluster(address: str, workers: int) -> Iterator[Executor]:
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise InputError(
            'a cluster needs Dask: install replan with the extra, pip install ".[cluster]"'
        ) from None
    with ExitStack() as stack:
        if address == "local":
            cluster = distributed.LocalCluster(
                n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
            )
            address = stack.enter_context(cluster).scheduler_address
        try:
            client = stack.enter_context(
                distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            )
        except (OSError, ValueError) as error:
            raise InputError(f"cluster: no Dask scheduler answers at {address}: {error}") from None
        yield client.get_executor(pure=False)


def compare(
    scenario: Scenario,
    policies: Sequence[Policy],
    seeds: Sequence[int],
    workers: int | None = None,
    cluster: str | None = None,
    on_runs_done: Callable[[int], None] = lambda _: None,
) -> Comparison:
    """`cluster` is the address of a Dask scheduler, or `local`. Where the runs are made changes no result."""
    names = [policy.name for policy in policies]
    if not names or len(set(names)) < len(names):
        raise InputError(
            f"policy: give one or more, each with a name of its own (got {', '.join(names) or 'none'})"
        )
    if not 1 <= len(seeds) <= MOST_RUNS:
        raise InputError(f"runs: expected 1 to {MOST_RUNS} (got {len(seeds)})")
    if workers is not None and workers < 1:
        raise InputError(f"workers: expected 1 or more (got {workers})")
    tasks = [(scenario, policy, seed, seed == seeds[0]) for seed in seeds for policy in policies]
    workers = min(workers or loky.cpu_count(), len(tasks))
    if cluster is None and workers == 1:
        results = []
        for task in tasks:
            results.append(_one_run(*task))
            on_runs_done(len(results))
    else:
        with _on_cluster(cluster, workers) if cluster else _on_this_machine(workers) as pool:
            futures = [pool.submit(_one_run, *task) for task in tasks]
            for done, future in enumerate(as_completed(futures), start=1):
                future.result()
                on_runs_done(done)
            results = [future.result() for future in futures]
    outcomes = {name: tuple(outcome for outcome, _ in results if outcome.policy == name) for name in names}
    return _summarise(scenario, outcomes, {outcome.policy: trace for outcome, trace in results if trace})


def _summarise(
    scenario: Scenario, outcomes: dict[str, tuple[Outcome, ...]], traces: dict[str, Trace]
) -> Comparison:
    def values(policy: str, figure: str) -> list[float]:
        return [outcome.kpis[figure] for outcome in outcomes[policy]]

    figures = scenario.figures
    differences: dict[str, dict[str, dict[str, Difference]]] = {}
    for baseline, policy in combinations(outcomes, 2):
        differences.setdefault(policy, {})[baseline] = {
            name: paired_difference(values(policy, name), values(baseline, name), better)
            for name, better in ((figure.name, figure.better) for figure in figures)
        }
    return Comparison(
        scenario=scenario.name,
        seeds=tuple(outcome.seed for outcome in next(iter(outcomes.values()))),
        policies={policy: {f.name: estimate(values(policy, f.name)) for f in figures} for policy in outcomes},
        differences=differences,
        outcomes=outcomes,
        traces=traces,
    )
