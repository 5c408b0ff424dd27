"""Plan against actual: for each machine, each shift's plan as it began, over what was done."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Literal

from replan.simulator.plant.watcher import MixerSpell
from replan.simulator.studies.trace import Spell, Trace
from replan.solvers.model.case import Plant
from replan.tables.model.lanes import Style
from replan.tables.write.gantt import Bar, Row, calendar_bands, gantt_svg, plan_rows

_STYLES: dict[str, tuple[Literal["run", "changeover", "wait", "down"], str]] = {
    "run": ("run", "Order"),
    "changeover": ("changeover", "Changeover for order"),
    "wait": ("wait", "Waiting for the material of order"),
    "down": ("down", "Breakdown"),
    "stopped": ("down", "Stop"),
}
_MIXER_STYLES: dict[str, tuple[Style, str]] = {
    "mix": ("work", "Batch"),
    "wash": ("cleaning", "Wash"),
    "blocked": ("blocked", "Waiting for a tank for batch"),
    "pump": ("transfer", "Pumping batch"),
    "down": ("down", "Breakdown"),
}
_LONGEST_BRIDGED_PAUSE = timedelta(hours=1)


def _planned(trace: Trace, plant: Plant) -> dict[str, list[Bar]]:
    bars: dict[str, list[Bar]] = {machine: [] for machine in trace.spells}
    starts = sorted(trace.shift_plans)
    for start, end in zip(starts, [*starts[1:], trace.end], strict=False):
        for row in plan_rows(trace.shift_plans[start], plant):
            for bar in row.bars:
                for piece in _worked_parts(replace(bar, start=max(bar.start, start), end=min(bar.end, end))):
                    _append(bars[row.label], piece)
    return bars


def _worked_parts(bar: Bar) -> Iterator[Bar]:
    """Without its pauses, as the actual work is recorded."""
    start = bar.start
    for pause_start, pause_end in (*bar.pauses, (bar.end, bar.end)):
        if start < min(pause_start, bar.end):
            yield replace(bar, start=start, end=min(pause_start, bar.end), pauses=())
        start = max(start, pause_end)


def _append(bars: list[Bar], bar: Bar) -> None:
    """Work that goes on after a break or a new plan stays one bar, so that its label fits."""
    last = bars[-1] if bars else None
    alike = last and (last.style, last.label) == (bar.style, bar.label)
    if last and alike and timedelta() <= bar.start - last.end <= _LONGEST_BRIDGED_PAUSE:
        bars[-1] = replace(last, end=bar.end, pauses=(*last.pauses, (last.end, bar.start)), late=bar.late)
    else:
        bars.append(bar)


def _actual(spell: Spell, trace: Trace) -> Bar:
    style, words = _STYLES[spell.activity]
    order = spell.order or ""
    bar = Bar(
        spell.start, spell.end, style, "Down" * (spell.activity == "down"), tip=f"{words} {order}".strip()
    )
    if style != "run":
        return bar
    product = trace.products.get(order, "")
    finished = trace.finishes[order][1] if order in trace.finishes else spell.end
    return replace(
        bar, label=order, detail=product, group=product, late=finished > (trace.due[order] or finished)
    )


def _mixer_bars(spells: Iterable[MixerSpell]) -> dict[str, list[Bar]]:
    bars: dict[str, list[Bar]] = defaultdict(list)
    for spell in (spell for spell in spells if spell.start < spell.end):
        style, words = _MIXER_STYLES[spell.activity]
        batch = "" if spell.activity == "down" else spell.batch
        bar = Bar(spell.start, spell.end, style, "Down" * (style == "down"), tip=f"{words} {batch}".strip())
        if spell.activity == "mix":
            bar = replace(bar, label=spell.batch, detail=spell.formula, group=spell.formula)
        _append(bars[spell.mixer], bar)
    return bars


def _mixer_rows(trace: Trace) -> Iterator[Row]:
    starts = sorted(trace.mixer_plans)
    planned = _mixer_bars(
        spell._replace(start=max(spell.start, start), end=min(spell.end, end))
        for start, end in zip(starts, [*starts[1:], trace.end], strict=False)
        for spell in trace.mixer_plans[start]
    )
    actual = _mixer_bars(trace.mixer_spells)
    for mixer in sorted(planned | actual):
        yield Row(f"{mixer} plan", tuple(planned[mixer]), has_own_hours=True)
        yield Row(f"{mixer} actual", tuple(actual[mixer]), has_own_hours=True)


def day_charts(trace: Trace, plant: Plant) -> Iterator[tuple[datetime, str]]:
    """The start and the SVG of each traced day."""
    planned, rows = _planned(trace, plant), []
    for machine, spells in trace.spells.items():
        actual: list[Bar] = []
        for spell in spells:
            _append(actual, _actual(spell, trace))
        rows += [Row(f"{machine} plan", tuple(planned[machine])), Row(f"{machine} actual", tuple(actual))]
    rows += _mixer_rows(trace)
    start = trace.start
    while start < trace.end:
        end = min(trace.end, plant.local.end_of_day(plant.local.production_day(start)))
        yield start, gantt_svg(rows, plant.local, start, end, calendar_bands(plant, start, end))
        start = end
