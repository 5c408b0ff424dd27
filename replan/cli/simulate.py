"""`replan simulate`"""

from datetime import datetime
from typing import Annotated

import typer

from replan.cli.console import note, results
from replan.cli.planning_options import AsJson
from replan.cli.simulation_output import (
    CHECK_FAILED,
    POLICY_HELP,
    ScenarioName,
    print_deviations,
    print_figures,
    progress_bar,
)
from replan.simulator.plant.watcher import Watcher
from replan.solvers.model.errors import InputError


def simulate(
    scenario_name: ScenarioName,
    policy: Annotated[str | None, typer.Option(help=f"{POLICY_HELP} Default: the plant file's.")] = None,
    seed: Annotated[int, typer.Option(help="Decides every random draw.")] = 1,
    broker: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Run against the `replan run` on this broker.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(min=1, max=1e6, help="With --broker: plant seconds in a real second.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run a simulated plant through a scenario. Exits 1 if one of its expectations fails."""
    from contextlib import ExitStack

    from replan.daemon.config.plant_file import parse_address
    from replan.daemon.loading.files import find_policy
    from replan.simulator.studies.broker import daemon_at
    from replan.simulator.studies.loading import load_scenario
    from replan.simulator.studies.run import InProcess, Scheduler, run
    from replan.solvers.engine import prepare

    if speed and not broker:
        raise InputError("--speed is for --broker; simulated time runs as fast as it can")
    scenario = load_scenario(scenario_name)
    scheduler: Scheduler
    with ExitStack() as stack:
        if broker:
            address = parse_address(broker, "--broker")
            scenario, scheduler = stack.enter_context(daemon_at(address, scenario, speed, note))
            if policy and policy != scheduler.policy_name:
                note("--policy has no effect with --broker: the daemon's own is set by replan run --policy.")
        else:
            scheduler = InProcess(
                scenario, find_policy(policy, scenario.config) if policy else scenario.config.policy
            )
            prepare(scenario.config.kind, note, scenario.config.plant)
        progress, length = stack.enter_context(progress_bar()), scenario.end - scenario.start
        task = progress.add_task(f"Simulating {scenario.name}", total=1)

        class ShowProgress(Watcher):
            def reached(self, now: datetime) -> None:
                progress.update(task, completed=(now - scenario.start) / length)

        outcome = run(scenario, scheduler, seed, ShowProgress())
    if as_json:
        print(outcome.model_dump_json())
    else:
        period = f"{outcome.start:%a %d %b %Y %H:%M} to {outcome.end:%a %d %b %H:%M}"
        results.print(f"{scenario.name}, {period}, seed {seed}\n")
        print_figures(scenario, {outcome.policy: outcome})
        print_deviations(scenario, outcome)
        if verdicts := outcome.expectations:
            results.print(f"\nExpectations met: {sum(v.met for v in verdicts)} of {len(verdicts)}.")
    for failed in (verdict for verdict in outcome.expectations if not verdict.met):
        note(f"Expectation failed: {failed.kpi} is {failed.value:,.10g}, and should be {failed.expected}.")
    if not outcome.passed:
        raise typer.Exit(CHECK_FAILED)
