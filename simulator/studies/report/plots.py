"""One figure across policies, as SVG: a dot for each run, with the mean and its interval."""

import math
from collections.abc import Iterator
from html import escape

from replan.simulator.plant.figures import Figure
from replan.simulator.studies.compare import Comparison

_WIDTH_PX, _ROW_PX, _AXIS_PX, _RIGHT_PX, _LETTER_PX, _LONGEST_NAME = 380, 34, 22, 22, 6.8, 16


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


def figure_svg(comparison: Comparison, figure: Figure) -> str:
    runs = {name: [run.kpis[figure.name] for run in runs] for name, runs in comparison.outcomes.items()}
    ticks = _ticks(min(map(min, runs.values())), max(map(max, runs.values())))
    left_px = 14 + _LETTER_PX * min(max(map(len, runs)), _LONGEST_NAME)
    bottom = _ROW_PX * len(runs)

    def x(value: float) -> str:
        share = min(max((value - ticks[0]) / (ticks[-1] - ticks[0]), 0), 1)
        return f"{left_px + share * (_WIDTH_PX - _RIGHT_PX - left_px):.1f}"

    def parts() -> Iterator[str]:
        for tick in ticks:
            yield f'<path d="M{x(tick)} 0V{bottom}" stroke="#e1e5ea"/>'
            yield f'<text x="{x(tick)}" y="{bottom + 15}" text-anchor="middle">{_short(tick)}</text>'
        for row, (name, values) in enumerate(runs.items()):
            y, mean = _ROW_PX * (row + 0.5), comparison.policies[name][figure.name]
            label = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
            yield f'<text y="{y + 4}">{escape(label)}</text>'
            for number, value in enumerate(values[:200]):
                jitter = number * 7 % 17 - 8
                yield f'<circle cx="{x(value)}" cy="{y + jitter}" r="2.5" fill="#6baed6" opacity=".7"/>'
            if mean.low is not None and mean.high is not None:
                yield f'<path d="M{x(mean.low)} {y}H{x(mean.high)}" stroke="#1c2733" stroke-width="2.5"/>'
            yield f'<path d="M{x(mean.mean)} {y - 9}v18" stroke="#1c2733" stroke-width="2.5"/>'

    return (
        f'<svg viewBox="0 0 {_WIDTH_PX} {bottom + _AXIS_PX}" role="img" font-size="12" fill="#1c2733"'
        f' aria-label="{escape(figure.title)} in each run">{"".join(parts())}</svg>'
    )
