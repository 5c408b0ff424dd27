"""A comparison's figures in words, alike in the terminal and the report."""

import math

from replan.simulator.plant.figures import Figure
from replan.simulator.plant.scenario import Scenario
from replan.simulator.studies.compare import Comparison
from replan.simulator.studies.estimates import Difference, Estimate

_CAUSES = {
    "no_material": "ran a later job first, for want of material",
    "forbidden_changeover": "passed over a job whose changeover is forbidden",
    "taken": "found the order on another machine",
    "kept_running": "kept running an order that the plan had taken away",
}


def say_cause(cause: str) -> str:
    return _CAUSES.get(cause) or cause.replace("other_", "used another ").replace("_", " ")


def say_interval(figure: Figure, value: Estimate) -> str:
    if value.low is None or value.high is None:
        return ""
    signed = isinstance(value, Difference)
    low = value.low if signed else max(0.0, value.low)  # No figure can be negative.
    return f"{figure.say(low, signed)} to {figure.say(value.high, signed)}"


def _say_percent(percent: float, sign: str = "") -> str:
    """Rounding never turns nearly all into all."""
    if 99 < abs(percent) < 100:
        return f"{math.trunc(10 * percent) / 10:{sign}.1f}%"
    return f"{percent:{sign},.{1 if abs(percent) < 10 else 0}f}%"


def say_gap(figure: Figure, gap: Difference) -> str:
    """`-412,000 (-31%)`."""
    if gap.percent is None or gap.verdict == "same":
        return figure.say(gap.mean, signed=True)
    return f"{figure.say(gap.mean, signed=True)} ({_say_percent(gap.percent, '+')})"


def say_verdict(gap: Difference) -> str:
    return {"same": "no difference", "one run": "one run cannot tell"}.get(gap.verdict, gap.verdict)


def say_extent(scenario: Scenario, comparison: Comparison) -> str:
    runs, days = len(comparison.seeds), scenario.days
    return f"{runs} run{'s' * (runs != 1)} of {days:.3g} day{'s' * (days != 1)} for each policy"


def findings(figures: tuple[Figure, ...], gaps: dict[str, Difference]) -> list[tuple[str, str]]:
    """The headline figures, grouped under what can be said of them."""
    groups = {
        "better": "Better",
        "worse": "Worse",
        "within noise": "Within noise",
        "same": "No difference",
        "one run": "One run cannot tell",
    }
    found = []
    for verdict, heading in groups.items():
        clear = verdict in ("better", "worse")
        named = [
            _with_size(figure, gaps[figure.name]) if clear else figure.label.lower()
            for figure in figures
            if figure.headline and gaps[figure.name].verdict == verdict
        ]
        if named:
            found.append((heading, ", ".join(named) + "."))
    return found


def _with_size(figure: Figure, gap: Difference) -> str:
    direction = "down" if gap.mean < 0 else "up"
    if figure.unit and gap.percent is not None and 1 <= abs(gap.percent) < 200:
        return f"{figure.label.lower()} {direction} {_say_percent(abs(gap.percent))}"
    return f"{figure.label.lower()} {direction} {figure.say(abs(gap.mean))} {figure.unit or 'a run'}"
