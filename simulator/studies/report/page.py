"""The comparison as one HTML file that needs nothing else."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from replan.daemon.config.policy import Policy
from replan.simulator.plant.scenario import Scenario
from replan.simulator.studies.compare import Comparison
from replan.simulator.studies.report import wording
from replan.simulator.studies.report.plots import figure_svg
from replan.simulator.studies.report.timeline import day_charts
from replan.tables.write.templating import render

_TEMPLATE = Path(__file__).with_name("page.html.jinja")

_Row = tuple[str, list[str]]
"""A label, and a cell for each policy."""


def _deviations(comparison: Comparison) -> list[_Row]:
    """For each cause, how often operators departed from the plan in an average run."""
    totals = [
        sum((Counter(run.deviations_by_cause) for run in runs), Counter[str]())
        for runs in comparison.outcomes.values()
    ]
    return [
        (
            wording.say_cause(cause).capitalize(),
            [f"{total[cause] / len(comparison.seeds):.1f}" for total in totals],
        )
        for cause in sorted({cause for total in totals for cause in total})
    ]


def _expectations(scenario: Scenario, comparison: Comparison) -> list[_Row]:
    """For each expectation of the scenario, how many runs met it."""
    labels = {figure.name: figure.title for figure in comparison.figures(scenario)}
    return [
        (
            f"{labels[name]}: {bounds}",
            [
                f"{sum(run.expectations[index].met for run in runs)} of {len(runs)}"
                for runs in comparison.outcomes.values()
            ],
        )
        for index, (name, bounds) in enumerate(scenario.expect.items())
    ]


def comparison_html(scenario: Scenario, comparison: Comparison, policies: Sequence[Policy]) -> str:
    timelines = [
        (policy, day, start, chart)
        for policy, trace in reversed(comparison.traces.items())
        for day, (start, chart) in enumerate(day_charts(trace, scenario.config.plant), 1)
    ]
    return render(
        _TEMPLATE,
        scenario=scenario,
        comparison=comparison,
        policies=policies,
        figures=comparison.figures(scenario),
        expectations=_expectations(scenario, comparison),
        deviations=_deviations(comparison),
        timelines=timelines,
        wording=wording,
        figure_svg=figure_svg,
    )
