"""The comparison as one HTML file that needs nothing else."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from html import escape

from replan.daemon.config.policy import Policy
from replan.simulator.plant.scenario import Scenario
from replan.simulator.studies.compare import Comparison
from replan.simulator.studies.report.plots import figure_svg
from replan.simulator.studies.report.timeline import day_charts
from replan.simulator.studies.report.wording import (
    findings,
    say_cause,
    say_extent,
    say_gap,
    say_interval,
    say_verdict,
)

_STYLE = """
body{font:15px/1.5 system-ui,Arial,sans-serif;color:#1c2733;max-width:1200px;margin:0 auto;padding:24px}
h1{margin:0}h2{margin:36px 0 4px}h3{margin:12px 0 4px;font-size:16px}p{margin:4px 0 10px;max-width:75ch}
small,.note{color:#55616e}td small{display:block}.wide{overflow-x:auto}.wide>svg{min-width:900px}
table{border-collapse:collapse;font-variant-numeric:tabular-nums}
td,th{padding:5px 14px;border-bottom:1px solid #e1e5ea;text-align:right;vertical-align:top}
td{white-space:nowrap}th:first-child{text-align:left;padding-left:0}tbody th{font-weight:500}
.grid{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(330px,100%),1fr));gap:12px 28px}
.card{border:1px solid #d5dae0;border-radius:8px;padding:2px 16px 8px}.card,figure,tr{break-inside:avoid}
figure{margin:0}figcaption{font-weight:600}summary{cursor:pointer;padding:6px 0;font-weight:600}
.better{color:#146c2e}.worse{color:#b3261e}
"""


def _table(head: Iterable[str], rows: Iterable[tuple[str, Iterable[str]]]) -> str:
    """Headings are text; cells are HTML."""
    top = "".join(f"<th>{escape(name)}</th>" for name in head)
    body = "".join(
        f'<tr><th scope="row">{escape(label)}</th>{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>'
        for label, cells in rows
    )
    return f'<div class="wide"><table><thead><tr>{top}</tr></thead><tbody>{body}</tbody></table></div>'


def _folded(summary: str, content: str, shown: bool = False) -> str:
    return f"<details{' open' * shown}><summary>{escape(summary)}</summary>{content}</details>"


def _findings(scenario: Scenario, comparison: Comparison) -> Iterator[str]:
    policy = list(comparison.policies)[-1]
    yield '<h2>What was found</h2><p class="note">“Within noise” means that these runs cannot tell the two'
    yield ' policies apart on that figure.</p><div class="grid">'
    for baseline, gaps in comparison.differences[policy].items():
        yield f'<div class="card"><h3>{escape(policy)} against {escape(baseline)}</h3>'
        for heading, text in findings(comparison.figures(scenario), gaps):
            yield f'<p><b class="{heading.split()[0].lower()}">{heading}:</b> {escape(text)}</p>'
        yield "</div>"
    yield "</div>"


def _means(scenario: Scenario, comparison: Comparison, headline: bool) -> str:
    rows = []
    for figure in comparison.figures(scenario):
        if figure.headline == headline:
            values = [estimates[figure.name] for estimates in comparison.policies.values()]
            rows.append(
                (
                    figure.row_title,
                    [f"{figure.say(v.mean)}<small>{say_interval(figure, v)}</small>" for v in values],
                )
            )
    return _table(["", *comparison.policies], rows)


def _differences(scenario: Scenario, comparison: Comparison) -> Iterator[str]:
    yield "<h2>Differences, run by run</h2><p>Each run gives every policy the same orders and the same"
    yield " troubles, so a difference is sharper than the means above suggest. Where its 95% interval"
    yield " includes zero, it is within noise.</p>"
    for number, (policy, baselines) in enumerate(reversed(comparison.differences.items())):
        rows = [
            (
                figure.title,
                [
                    f'{say_gap(figure, gap)} <b class="{gap.verdict.split()[0]}">{say_verdict(gap)}</b>'
                    f"<small>{say_interval(figure, gap)}</small>"
                    for gap in (gaps[figure.name] for gaps in baselines.values())
                ],
            )
            for figure in comparison.figures(scenario)
            if figure.headline
        ]
        table = _table(["", *(f"against {baseline}" for baseline in baselines)], rows)
        yield _folded(f"Policy {policy}", table, shown=number == 0)


def _plots(scenario: Scenario, comparison: Comparison) -> Iterator[str]:
    yield "<h2>Every run</h2><p>A dot is one run. The black cross is the mean and its 95% interval."
    yield ' Not every axis starts at zero.</p><div class="grid">'
    for figure in comparison.figures(scenario):
        if figure.headline:
            yield f"<figure><figcaption>{escape(figure.title)} <small>{figure.better} is better</small>"
            yield f"</figcaption>{figure_svg(comparison, figure)}</figure>"
    yield "</div>"


def _timelines(scenario: Scenario, comparison: Comparison) -> Iterator[str]:
    yield "<h2>Plan against actual</h2><p>The start of the first run. For each machine, the upper row is"
    yield " the plan as it stood when each shift began, and the lower row is what the machine did.</p>"
    for number, (policy, trace) in enumerate(reversed(comparison.traces.items())):
        for day, (start, chart) in enumerate(day_charts(trace, scenario.config.plant)):
            summary = f"Policy {policy}, day {day + 1} ({start:%a %d %b})"
            yield _folded(summary, f'<div class="wide">{chart}</div>', shown=number == day == 0)


def _departures(comparison: Comparison) -> Iterator[str]:
    totals = [
        sum((Counter(run.deviations_by_cause) for run in runs), Counter[str]())
        for runs in comparison.outcomes.values()
    ]
    if causes := sorted({cause for total in totals for cause in total}):
        yield (
            "<h2>When the plan could not be carried out</h2><p>How often in a run operators "
            "had to improvise.</p>"
        )
        rows = [
            (
                say_cause(cause).capitalize(),
                [f"{total[cause] / len(comparison.seeds):.1f}" for total in totals],
            )
            for cause in causes
        ]
        yield _table(["", *comparison.policies], rows)


def _expectations(scenario: Scenario, comparison: Comparison) -> Iterator[str]:
    labels = {figure.name: figure.title for figure in comparison.figures(scenario)}
    rows = [
        (
            f"{labels[name]}: {bounds}",
            [
                f"{sum(run.expectations[index].met for run in runs)} of {len(runs)}"
                for runs in comparison.outcomes.values()
            ],
        )
        for index, (name, bounds) in enumerate(scenario.expect.items())
    ]
    if rows:
        yield "<h2>Expectations</h2><p>The runs that met each of the scenario's expectations.</p>"
        yield _table(["", *comparison.policies], rows)


def _parts(scenario: Scenario, comparison: Comparison, policies: Sequence[Policy]) -> Iterator[str]:
    title = escape(f"Scheduling policies compared: {scenario.name}")
    yield '<!doctype html><html lang="en"><meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width,initial-scale=1">'
    yield f"<title>{title}</title><style>{_STYLE}</style><h1>{title}</h1>"
    about = f"{scenario.description.rstrip('.')}. " if scenario.description else ""
    yield f'<p class="note">{escape(about)}These are simulated figures:'
    yield f" {say_extent(scenario, comparison)}.</p><ul>"
    yield from (f"<li><b>{escape(policy.name)}</b>: {escape(policy.summary)}</li>" for policy in policies)
    yield "</ul>"
    if comparison.differences:
        yield from _findings(scenario, comparison)
    yield "<h2>The figures</h2><p>The mean of a run, with its 95% interval below. An order that is still"
    yield " open and overdue at the end counts as late. The rows marked + add up to the total cost.</p>"
    yield _means(scenario, comparison, headline=True)
    yield _folded("More figures", _means(scenario, comparison, headline=False))
    if comparison.differences:
        yield from _differences(scenario, comparison)
    yield from _plots(scenario, comparison)
    yield from _expectations(scenario, comparison)
    yield from _timelines(scenario, comparison)
    yield from _departures(comparison)
    seeds = comparison.seeds
    yield f'<p class="note"><br>Made by replan compare, with seeds {seeds[0]} to {seeds[-1]}.</p></html>'


def comparison_html(scenario: Scenario, comparison: Comparison, policies: Sequence[Policy]) -> str:
    return "".join(_parts(scenario, comparison, policies))
