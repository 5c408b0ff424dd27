"""`replan compare`"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from replan.cli.console import note, notes, results
from replan.cli.planning_options import AsJson
from replan.cli.simulation_output import POLICY_HELP, ScenarioName, figure_table, progress_bar
from replan.solvers.model.errors import InputError
from replan.tables.user_files import write_file

if TYPE_CHECKING:
    from replan.simulator.plant.scenario import Scenario
    from replan.simulator.studies.compare import Comparison

_REPORT_SUFFIXES = (".html", ".csv")


def compare(
    scenario_name: ScenarioName,
    policy_names: Annotated[
        list[str] | None,
        typer.Option(
            "--policy",
            help=f"{POLICY_HELP} Repeat it; name the one on trial last."
            " Default: baseline, then the plant file's.",
        ),
    ] = None,
    runs: Annotated[int, typer.Option(min=1, help="For each policy.")] = 10,
    seed: Annotated[int, typer.Option(help="Of the first run; the others count on from it.")] = 1,
    workers: Annotated[int | None, typer.Option(min=1, help="Processes. Default: one for each core.")] = None,
    cluster: Annotated[str | None, typer.Option(help="The address of a Dask scheduler, or local.")] = None,
    as_json: AsJson = False,
    out: Annotated[
        list[Path] | None,
        typer.Option(help="Write a report (.html) or every run's figures (.csv). Repeatable."),
    ] = None,
) -> None:
    """Run several policies through a scenario, on the same random draws."""
    from replan.daemon.loading.files import find_policy
    from replan.simulator.studies.compare import compare as run_all
    from replan.simulator.studies.compare import default_policies
    from replan.simulator.studies.loading import load_scenario
    from replan.simulator.studies.report.page import comparison_html
    from replan.simulator.studies.report.runs import runs_csv
    from replan.solvers.engine import prepare

    for path in out or ():
        if path.suffix.lower() not in _REPORT_SUFFIXES:
            raise InputError(f"--out {path}: the name must end in {' or '.join(_REPORT_SUFFIXES)}")
        if not path.parent.is_dir():
            raise InputError(f"--out {path}: there is no folder {path.parent}")
    scenario = load_scenario(scenario_name)
    policies = [find_policy(name, scenario.config) for name in policy_names or default_policies(scenario)]
    prepare(scenario.config.kind, note, scenario.config.plant)
    total = runs * len(policies)
    with progress_bar() as progress:
        task = progress.add_task(f"Simulating {total} runs", total=total)

        def show_progress(done: int) -> None:
            progress.update(task, completed=done)
            if not notes.is_terminal and done * 10 // total > (done - 1) * 10 // total:
                note(f"Simulated {done} of {total} runs")

        comparison = run_all(scenario, policies, range(seed, seed + runs), workers, cluster, show_progress)
    if as_json:
        print(comparison.model_dump_json())
    else:
        _print_comparison(scenario, comparison)
    for path in out or ():
        is_html = path.suffix.lower() == ".html"
        write_file(
            path,
            comparison_html(scenario, comparison, policies).encode() if is_html else runs_csv(comparison),
        )
        note(f"Wrote {path}")


def _print_comparison(scenario: Scenario, comparison: Comparison) -> None:
    from replan.simulator.studies.report.wording import say_extent, say_gap, say_interval, say_verdict

    figures = [figure for figure in scenario.figures if figure.headline]
    results.print(
        f"{scenario.name}: {say_extent(scenario, comparison)}. Means and 95% intervals.\n", soft_wrap=True
    )
    table = figure_table(*comparison.policies)
    for figure in figures:
        values = [estimates[figure.name] for estimates in comparison.policies.values()]
        margins = ["" if v.high is None else f"\n±{figure.say(v.high - v.mean)}" for v in values]
        table.add_row(
            figure.row_title,
            *(figure.say(v.mean) + margin for v, margin in zip(values, margins, strict=True)),
        )
    results.print(table)
    policy = list(comparison.policies)[-1]
    for baseline, gaps in comparison.differences.get(policy, {}).items():
        results.print(f"\n{policy} against {baseline}, run by run:\n")
        table = figure_table("Difference", "95% interval", "")
        for figure in figures:
            gap = gaps[figure.name]
            table.add_row(figure.label, say_gap(figure, gap), say_interval(figure, gap), say_verdict(gap))
        results.print(table)
    if scenario.expect:
        results.print("\nRuns that met every expectation:")
        for name, outcomes in comparison.outcomes.items():
            results.print(f"  {name}: {sum(outcome.passed for outcome in outcomes)} of {len(outcomes)}")
