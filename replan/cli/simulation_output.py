"""What the simulating commands share: their arguments, progress bar and tables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table

from replan.cli.console import notes, results

if TYPE_CHECKING:
    from replan.simulator.plant.outcome import Outcome
    from replan.simulator.plant.scenario import Scenario

CHECK_FAILED = 1
DEVIATIONS_SHOWN = 5

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a shipped one such as toothpaste-day.")
]
POLICY_HELP = "edd, thesis, baseline, shift, live, one named in the plant file, or a policy file."


def progress_bar() -> Progress:
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    return Progress(
        *columns, TimeRemainingColumn(), console=notes, transient=True, disable=not notes.is_terminal
    )


def figure_table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column("", overflow="fold")
    for heading in headings:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def print_figures(scenario: Scenario, outcomes: dict[str, Outcome]) -> None:
    """A column for each outcome, under its key."""
    table = figure_table(*outcomes)
    for figure in scenario.figures:
        table.add_row(
            figure.row_title, *(figure.say(outcome.kpis[figure.name]) for outcome in outcomes.values())
        )
    results.print(table)


def print_deviations(scenario: Scenario, outcome: Outcome) -> None:
    if not outcome.deviations_by_cause:
        return
    causes = ", ".join(
        f"{count} {cause.replace('_', ' ')}" for cause, count in outcome.deviations_by_cause.items()
    )
    results.print(f"\nWhere the plan could not be carried out ({causes}):", soft_wrap=True)
    for deviation in outcome.first_deviations[:DEVIATIONS_SHOWN]:
        when = scenario.config.plant.local.say(deviation.at, scenario.start)
        results.print(f"  {when} {deviation.subject}: {deviation.message}", soft_wrap=True)
    if (more := sum(outcome.deviations_by_cause.values()) - DEVIATIONS_SHOWN) > 0:
        results.print(f"  and {more} more")
