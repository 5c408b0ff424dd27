"""One figure across policies, as SVG: a dot for each run, with the mean and its interval."""

import math
from pathlib import Path

from replan.simulator.plant.figures import Figure
from replan.simulator.studies.compare import Comparison
from replan.tables.write.templating import render

_WIDTH_PX, _ROW_PX, _AXIS_PX, _RIGHT_PX, _LETTER_PX, _LONGEST_NAME = 380, 34, 22, 22, 6.8, 16
_MOST_DOTS = 200
_TEMPLATE = Path(__file__).with_name("plots.svg.jinja")


def _ticks(low: float, high: float) -> list[float]:
    """Three to six round values that span `low` to `high`."""
    rough = max((high - low) / 4, 1.0)
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    first = math.floor(low / step)
    return [step * number for number in range(first, max(math.ceil(high / step), first + 1) + 1)]


def _short(value: float) -> str:
    if abs(value) >= 1e6:
        return f"{value / 1e6:.6g}M"
    return f"{value / 1e3:.6g}k" if abs(value) >= 1e4 else f"{value:,.0f}"


def _label(policy: str) -> str:
    return policy if len(policy) <= _LONGEST_NAME else policy[: _LONGEST_NAME - 1] + "…"


def figure_svg(comparison: Comparison, figure: Figure) -> str:
    runs = {name: [run.kpis[figure.name] for run in runs] for name, runs in comparison.outcomes.items()}
    ticks = _ticks(min(map(min, runs.values())), max(map(max, runs.values())))
    left_px = 14 + _LETTER_PX * min(max(map(len, runs)), _LONGEST_NAME)
    bottom = _ROW_PX * len(runs)

    def x(value: float) -> str:
        share = min(max((value - ticks[0]) / (ticks[-1] - ticks[0]), 0), 1)
        return f"{left_px + share * (_WIDTH_PX - _RIGHT_PX - left_px):.1f}"

    rows = [
        (_label(name), _ROW_PX * (row + 0.5), values[:_MOST_DOTS], comparison.policies[name][figure.name])
        for row, (name, values) in enumerate(runs.items())
    ]
    return render(
        _TEMPLATE,
        title=figure.title,
        width=_WIDTH_PX,
        height=bottom + _AXIS_PX,
        bottom=bottom,
        x=x,
        ticks=[(tick, _short(tick)) for tick in ticks],
        rows=rows,
    )
