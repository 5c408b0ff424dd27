"""A static Gantt chart as SVG, from plain rows and bars. It needs no script, font or style sheet."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from html import escape
from itertools import count, takewhile
from typing import Literal, NamedTuple

from replan.solvers.model.calendar import Span
from replan.solvers.model.case import Plant
from replan.solvers.model.plan import Plan, Run
from replan.solvers.model.times import LocalTime, minutes_between, say_duration

Interval = tuple[datetime, datetime]


@dataclass(frozen=True)
class Bar:
    """Runs of one `group` share a colour. `tip` shows under the pointer; `pauses` are drawn pale."""

    start: datetime
    end: datetime
    style: Literal["run", "changeover", "wait", "down"] = "run"
    label: str = ""
    detail: str = ""
    group: str = ""
    late: bool = False
    tip: str = ""
    pauses: tuple[Interval, ...] = ()


@dataclass(frozen=True)
class Row:
    """Later bars are drawn over earlier ones."""

    label: str
    bars: tuple[Bar, ...]


class Band(NamedTuple):
    """A stretch of the calendar, shaded behind every row."""

    start: datetime
    end: datetime
    style: Literal["overtime", "closed"]


_AXIS_PX, _ROW_PX, _BAR_PX, _LEGEND_PX, _LETTER_PX, _TICK_GAP_PX = 38, 42, 32, 34, 6.4, 56
_TICK_HOURS = (1, 2, 3, 4, 6, 12, 24, 48, 168, 336, 672, 2016)
_INK, _FAINT, _LATE = "#1c2733", "#d5dae0", "#b3261e"
_COLOURS = ("#9ecae9", "#a8ddb5", "#fdd49e", "#cdbfe8", "#f7c6d9", "#9fe0dc", "#e3dc8f", "#d9c2ad", "#c3d0f5")
_SHADES = {  # The fill of each style, and its name in the legend.
    "changeover": ("url(#gantt-changeover)", "Changeover"),
    "wait": ("url(#gantt-wait)", "Waiting"),
    "paused": ("#e2eff8", "Paused (pale)"),
    "down": ("#4a5561", "Stopped"),
    "overtime": ("#fff1c9", "Overtime shift"),
    "closed": ("#e6e9ed", "Break or closed"),
}
_PATTERNS = (
    '<defs><pattern id="gantt-changeover" width="5" height="5" patternUnits="userSpaceOnUse"'
    ' patternTransform="rotate(45)"><path d="M0 0h5v5H0z" fill="#fff"/>'
    '<path d="M0 0h2v5H0z" fill="#6b7785"/></pattern>'
    '<pattern id="gantt-wait" width="5" height="5" patternUnits="userSpaceOnUse">'
    '<path d="M0 0h5v5H0z" fill="#fff"/><circle cx="2.5" cy="2.5" r="1" fill="#8a6100"/></pattern></defs>'
)


class _Scale(NamedTuple):
    start: datetime
    end: datetime
    left_px: float
    right_px: float

    def x(self, instant: datetime) -> float:
        share = (min(max(instant, self.start), self.end) - self.start) / (self.end - self.start)
        return self.left_px + share * (self.right_px - self.left_px)

    def shows(self, thing: Bar | Band) -> bool:
        return thing.end > self.start and thing.start < self.end

    def box(
        self, start: datetime, end: datetime, top: float, height: float, fill: str, more: str = ""
    ) -> str:
        return _box(self.x(start), top, max(self.x(end) - self.x(start), 0.5), height, fill, more)


def _box(x: float, y: float, width: float, height: float, fill: str, more: str = "") -> str:
    return f'<rect x="{x:.1f}" y="{y:g}" width="{width:.1f}" height="{height:g}" fill="{fill}" {more}/>'


def _text(x: float, y: float, text: str, more: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:g}" {more}>{escape(text)}</text>' if text else ""


def _fitted(text: str, width_px: float, keep_end: bool = False) -> str:
    room = int(width_px / _LETTER_PX)
    if len(text) <= room:
        return text
    if room < 4:
        return ""
    return "…" + text[1 - room :] if keep_end else text[: room - 1] + "…"


def _axis(scale: _Scale, local: LocalTime, bottom: float) -> Iterator[str]:
    hour_px = (scale.right_px - scale.left_px) * 60 / minutes_between(scale.start, scale.end)
    step = next((hours for hours in _TICK_HOURS if hours * hour_px >= _TICK_GAP_PX), _TICK_HOURS[-1])
    first = datetime.combine(local.production_day(scale.start), local.day_start)
    ticks = (local.of(first + timedelta(hours=step * number)) for number in count())
    day, free_from_px = None, 0.0
    for tick in takewhile(lambda tick: tick < scale.end, ticks):
        if tick >= scale.start:
            x = scale.x(tick)
            yield f'<path d="M{x:.1f} {_AXIS_PX - 6}V{bottom}" stroke="{_FAINT}"/>'
            yield _text(x, _AXIS_PX - 9, f"{tick:%H:%M}", 'text-anchor="middle"')
            if tick.date() != day and x >= free_from_px:
                day, free_from_px = tick.date(), x + 80
                yield _text(x, 13, f"{tick:%a %d %b}", 'text-anchor="middle" font-weight="bold"')


def _between(start: datetime, end: datetime, intervals: Sequence[Interval | Span]) -> list[Interval]:
    """What the ordered `intervals` leave free between two instants."""
    gaps = []
    for interval in intervals:
        if start < min(interval[0], end):
            gaps.append((start, min(interval[0], end)))
        start = max(start, interval[1])
    return [*gaps, (start, end)] if start < end else gaps


def _shape(bar: Bar, scale: _Scale, top: float, colour: str) -> Iterator[str]:
    fill = colour if bar.style == "run" else _SHADES[bar.style][0]
    yield f"<g><title>{escape(bar.tip or bar.label)}</title>"
    yield scale.box(bar.start, bar.end, top, _BAR_PX, fill)
    for start, end in bar.pauses:
        if scale.x(end) - scale.x(start) >= 1:
            yield scale.box(start, end, top, _BAR_PX, "#fff", 'opacity=".7"')
    edge = f'stroke="{_LATE}" stroke-width="2.5"' if bar.late else 'stroke="#55616e" stroke-width=".6"'
    yield scale.box(bar.start, bar.end, top, _BAR_PX, "none", edge) + "</g>"


def _caption(bar: Bar, scale: _Scale, top: float, covered: Sequence[Interval]) -> Iterator[str]:
    """On the widest part of the bar that no other bar covers."""
    parts = _between(bar.start, bar.end, covered) or [(bar.start, bar.end)]
    left, right = max(((scale.x(start), scale.x(end)) for start, end in parts), key=lambda x: x[1] - x[0])
    if bar.late:
        yield _text(left + 2, top + 13, "▲", f'fill="{_LATE}"')
    indent = 15 if bar.late else 3
    ink = 'fill="#fff"' if bar.style == "down" else ""
    # Order numbers differ at their ends.
    label = _fitted(bar.label, right - left - indent - 2, keep_end=bar.style == "run")
    yield _text(left + indent, top + 13, label, f'font-weight="bold" {ink}')
    yield _text(left + 3, top + 27, _fitted(bar.detail, right - left), ink)


def _legend(styles: set[str], any_late: bool, x: float, top: float) -> Iterator[str]:
    for style, (fill, name) in _SHADES.items():
        if style in styles:
            yield _box(x, top, 22, 13, fill, 'stroke="#55616e" stroke-width=".6"')
            yield _text(x + 27, top + 11, name)
            x += 45 + len(name) * _LETTER_PX
    if any_late:
        yield _text(x, top + 11, "▲ Late", f'fill="{_LATE}" font-weight="bold"')


def gantt_svg(
    rows: Sequence[Row],
    local: LocalTime,
    start: datetime,
    end: datetime,
    bands: Sequence[Band] = (),
    width_px: int = 1200,
) -> str:
    """The chart between two instants. Charts of the same rows use the same colours, whatever they span."""
    labels_px = 16 + _LETTER_PX * 1.2 * min(max((len(row.label) for row in rows), default=0), 24)
    scale = _Scale(start, max(end, start + timedelta(hours=1)), max(labels_px, 40), width_px - 36)
    bottom = _AXIS_PX + _ROW_PX * len(rows)
    groups = sorted({bar.group for row in rows for bar in row.bars if bar.style == "run"})
    colours = {group: _COLOURS[number % len(_COLOURS)] for number, group in enumerate(groups)}
    shaded = [band for band in bands if scale.shows(band)]
    parts = [scale.box(*band[:2], _AXIS_PX, bottom - _AXIS_PX, _SHADES[band.style][0]) for band in shaded]
    parts += _axis(scale, local, bottom)
    drawn: list[Bar] = []
    for number, row in enumerate(rows):
        top = _AXIS_PX + number * _ROW_PX
        bar_top = top + (_ROW_PX - _BAR_PX) / 2
        bars = [bar for bar in row.bars if scale.shows(bar)]
        waits = sorted((bar.start, bar.end) for bar in bars if bar.style == "wait")
        parts.append(f'<path d="M0 {top + _ROW_PX}H{scale.right_px}" stroke="{_FAINT}"/>')
        parts.append(
            _text(4, top + 25, _fitted(row.label, 24.5 * _LETTER_PX), 'font-weight="bold" font-size="13"')
        )
        parts += (part for bar in bars for part in _shape(bar, scale, bar_top, colours.get(bar.group, "")))
        parts.append('<g pointer-events="none">')
        parts += (part for bar in bars for part in _caption(bar, scale, bar_top, waits))
        parts.append("</g>")
        drawn += bars
    styles: set[str] = {*(band.style for band in shaded), *(bar.style for bar in drawn)}
    styles |= {"paused" for bar in drawn if bar.pauses}
    parts += _legend(styles, any(bar.late for bar in drawn), scale.left_px, bottom + 12)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width_px} {bottom + _LEGEND_PX}" role="img"'
        f' aria-label="Gantt chart" font-family="Arial,Helvetica,sans-serif" font-size="11" fill="{_INK}">'
        f"{_PATTERNS}{''.join(parts)}</svg>"
    )


def calendar_bands(plant: Plant, start: datetime, end: datetime) -> list[Band]:
    spans = plant.working_spans(start, end)
    overtime = [Band(span.start, span.end, "overtime") for span in spans if span.overtime]
    return overtime + [Band(*gap, "closed") for gap in _between(start, end, spans)]


def _run_bars(run: Run, spans: Sequence[Span], local: LocalTime, now: datetime) -> Iterator[Bar]:
    worked = [span for span in spans if run.overtime or not span.overtime]
    if changeover := run.changeover:
        tip = f"Changeover ({changeover.kind}), {say_duration(changeover.minutes)}"
        pauses = tuple(_between(changeover.start, changeover.end, worked))
        yield Bar(changeover.start, changeover.end, "changeover", tip=tip, pauses=pauses)
    times = f"{local.say(run.start, now)} to {local.say(run.end, now)}"
    late = f"Late by {say_duration(run.late_min)}" if run.late_min > 0 else ""
    yield Bar(
        run.start,
        run.end,
        label=run.order,
        detail=run.product,
        group=run.product,
        late=bool(late),
        tip="\n".join(filter(None, [f"Order {run.order}", run.product, times, late, run.reason])),
        pauses=tuple(_between(run.start, run.end, worked)),
    )


def plan_end(plan: Plan) -> datetime:
    return max((run.end for run in plan.runs), default=plan.now)


def plan_rows(plan: Plan, plant: Plant) -> list[Row]:
    """A row for each machine of the plant, with its runs, changeovers and planned stops."""
    runs: dict[str, list[Run]] = defaultdict(list, {machine.id: [] for machine in plant.machines})
    for run in plan.runs:
        runs[run.machine].append(run)
    start = min((run.begins for run in plan.runs), default=plan.now)
    rows = []
    for machine, its_runs in runs.items():
        spans = plant.working_spans(start, plan_end(plan), machine)
        bars = [bar for run in its_runs for bar in _run_bars(run, spans, plant.local, plan.now)]
        stops = [stop for stop in plant.calendar.stops if stop.machine in (None, machine)]
        bars += (Bar(stop.start, stop.end, "down", stop.reason or "Planned stop") for stop in stops)
        rows.append(Row(machine, tuple(bars)))
    return rows
