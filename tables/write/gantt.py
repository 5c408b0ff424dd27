"""A static Gantt chart as SVG, from plain rows and bars. It needs no script, font or style sheet."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import accumulate, count, pairwise, takewhile
from operator import attrgetter
from pathlib import Path
from typing import Literal, NamedTuple

from replan.solvers.model.calendar import Span
from replan.solvers.model.case import Plant
from replan.solvers.model.plan import Plan, Run
from replan.solvers.model.times import LocalTime, minutes_between, say_duration
from replan.tables.model.lanes import Interval, LaneGroup, Style, gaps_between
from replan.tables.write.templating import render


@dataclass(frozen=True)
class Bar:
    """Runs of one `group` share a colour. `tip` shows under the pointer; `pauses` are drawn pale.

    A bar with `shares` is drawn as the area under them. Each is a part of the row's height, at an instant.
    """

    start: datetime
    end: datetime
    style: Literal["run", "changeover", "wait", "closed"] | Style = "run"
    label: str = ""
    detail: str = ""
    group: str = ""
    late: bool = False
    tip: str = ""
    pauses: tuple[Interval, ...] = ()
    shares: tuple[tuple[datetime, float], ...] = ()


@dataclass(frozen=True)
class Row:
    """Later bars are drawn over earlier ones. A `low` row has room for one line of text."""

    label: str
    bars: tuple[Bar, ...]
    low: bool = False
    has_own_hours: bool = False
    """If so, the plant's calendar is not shaded behind it."""


class Band(NamedTuple):
    """A stretch of the calendar, shaded behind every row."""

    start: datetime
    end: datetime
    style: Literal["overtime", "closed"]


_AXIS_PX, _ROW_PX, _BAR_PX, _LEGEND_PX, _LETTER_PX, _TICK_GAP_PX = 38, 42, 32, 34, 6.4, 56
_LOW_ROW_PX, _LOW_BAR_PX = 24, 19
_COLOURED = ("run", "work", "level")
_TICK_HOURS = (1, 2, 3, 4, 6, 12, 24, 48, 168, 336, 672, 2016)
_TEMPLATE = Path(__file__).with_name("gantt.svg.jinja")
_COLOURS = ("#9ecae9", "#a8ddb5", "#fdd49e", "#cdbfe8", "#f7c6d9", "#9fe0dc", "#e3dc8f", "#d9c2ad", "#c3d0f5")
_SHADES = {  # The fill of each style, and its name in the legend.
    "changeover": ("url(#gantt-changeover)", "Changeover"),
    "wait": ("url(#gantt-wait)", "Waiting"),
    "paused": ("#e2eff8", "Paused (pale)"),
    "cleaning": ("url(#gantt-cleaning)", "Cleaning"),
    "blocked": ("#9a5b00", "Blocked"),
    "transfer": ("#1f5fbf", "Transfer"),
    "hold": ("url(#gantt-hold)", "Hold"),
    "discard": ("#b3261e", "Discard"),
    "down": ("#4a5561", "Stopped"),
    "overtime": ("#fff1c9", "Overtime shift"),
    "closed": ("#e6e9ed", "Break or closed"),
}


class _Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float


class _Tick(NamedTuple):
    x: float
    time: str
    day: str
    """Empty unless this is a day's first tick with room for its name."""


class _PlacedBar(NamedTuple):
    box: _Box
    pauses: list[_Box]
    fill: str
    is_dark: bool
    is_framed: bool
    late: bool
    tip: str
    caption_x: float
    label_x: float
    label: str
    detail: str
    outline: str
    """The points of its area, if it is no rectangle."""


class _PlacedRow(NamedTuple):
    top: int
    bottom: int
    label: str
    bars: list[_PlacedBar]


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

    def box(self, start: datetime, end: datetime, top: float, height: float) -> _Box:
        return _Box(self.x(start), top, max(self.x(end) - self.x(start), 0.5), height)


def _fitted(text: str, width_px: float, keep_end: bool = False) -> str:
    room = int(width_px / _LETTER_PX)
    if len(text) <= room:
        return text
    if room < 4:
        return ""
    return "…" + text[1 - room :] if keep_end else text[: room - 1] + "…"


def _ticks(scale: _Scale, local: LocalTime) -> Iterator[_Tick]:
    hour_px = (scale.right_px - scale.left_px) * 60 / minutes_between(scale.start, scale.end)
    step = next((hours for hours in _TICK_HOURS if hours * hour_px >= _TICK_GAP_PX), _TICK_HOURS[-1])
    first = datetime.combine(local.production_day(scale.start), local.day_start)
    ticks = (local.of(first + timedelta(hours=step * number)) for number in count())
    day, free_from_px = None, 0.0
    for tick in takewhile(lambda tick: tick < scale.end, ticks):
        if tick >= scale.start:
            x = scale.x(tick)
            if names_day := tick.date() != day and x >= free_from_px:
                day, free_from_px = tick.date(), x + 80
            yield _Tick(x, f"{tick:%H:%M}", f"{tick:%a %d %b}" if names_day else "")


def _outline(bar: Bar, scale: _Scale, top: float, height: float) -> str:
    """The area under the bar's shares, cut to the chart."""
    points = [(bar.start, 0.0)]
    for (start, before), (end, after) in pairwise([(bar.start, 0.0), *bar.shares, (bar.end, 0.0)]):
        edges = (edge for edge in (scale.start, scale.end) if start < edge < end)
        points += ((edge, before + (after - before) * ((edge - start) / (end - start))) for edge in edges)
        points.append((end, after))
    return " ".join(f"{scale.x(at):.1f},{top + height * (1 - share):.1f}" for at, share in points)


def _place_bar(
    bar: Bar, scale: _Scale, top: float, height: float, colour: str, covered: Sequence[Interval]
) -> _PlacedBar:
    """Position a bar. Its caption goes on its widest part that is not `covered` by other bars."""
    parts = gaps_between(bar.start, bar.end, covered) or [(bar.start, bar.end)]
    left, right = max(((scale.x(start), scale.x(end)) for start, end in parts), key=lambda x: x[1] - x[0])
    if bar.style == "blocked":  # A thin line, so that it is not taken for work of that colour.
        top, height = top + height / 2 - 3, 6
    indent = 15 if bar.late else 3  # Room for the mark of a late order.
    pauses = (scale.box(start, end, top, height) for start, end in bar.pauses)
    box = scale.box(bar.start, bar.end, top, height)
    return _PlacedBar(
        box=box._replace(x=box.x - 3, width=3) if bar.style == "discard" else box,
        pauses=[box for box in pauses if box.width >= 1],
        fill=colour if bar.style in _COLOURED else _SHADES[bar.style][0],
        is_dark=bar.style == "down",
        is_framed=bar.style not in ("closed", "hold"),
        late=bar.late,
        tip=bar.tip or bar.label,
        caption_x=left,
        label_x=left + indent,
        # Order numbers differ at their ends.
        label=_fitted(bar.label, right - left - indent - 2, keep_end=bar.style == "run"),
        detail=_fitted(bar.detail, right - left),
        outline=_outline(bar, scale, top, height) if bar.shares else "",
    )


def _height_px(row: Row) -> int:
    return _LOW_ROW_PX if row.low else _ROW_PX


def _place_row(row: Row, scale: _Scale, top: int, colours: dict[str, str]) -> _PlacedRow:
    bars = [bar for bar in row.bars if scale.shows(bar)]
    waits = sorted((bar.start, bar.end) for bar in bars if bar.style in ("wait", "hold"))
    bar_px = _LOW_BAR_PX if row.low else _BAR_PX
    bar_top = top + (_height_px(row) - bar_px) / 2
    placed = [_place_bar(bar, scale, bar_top, bar_px, colours.get(bar.group, ""), waits) for bar in bars]
    return _PlacedRow(top, top + _height_px(row), _fitted(row.label, 24.5 * _LETTER_PX), placed)


def _legend(
    styles: set[str], words: Mapping[str, str], x: float, top: float
) -> tuple[list[tuple[_Box, str, str]], float]:
    """Return the box, fill and name of each style in use, and the position after the last."""
    entries = []
    for style, (fill, usual) in _SHADES.items():
        if style in styles:
            name = words.get(style, usual)
            entries.append((_Box(x, top, 22, 13), fill, name))
            x += 45 + len(name) * _LETTER_PX
    return entries, x


def gantt_svg(
    rows: Sequence[Row],
    local: LocalTime,
    start: datetime,
    end: datetime,
    bands: Sequence[Band] = (),
    width_px: int = 1200,
    words: Mapping[str, str] | None = None,
) -> str:
    """The chart between two instants. `words` has other names for the legend, by style.

    Charts of the same rows use the same colours, whatever they span.
    """
    labels_px = 16 + _LETTER_PX * 1.2 * min(max((len(row.label) for row in rows), default=0), 24)
    scale = _Scale(start, max(end, start + timedelta(hours=1)), max(labels_px, 40), width_px - 36)
    *tops, bottom = accumulate(map(_height_px, rows), initial=_AXIS_PX)
    bands_px = sum(_height_px(row) for row in takewhile(lambda row: not row.has_own_hours, rows))
    groups = sorted({bar.group for row in rows for bar in row.bars if bar.style in _COLOURED})
    colours = {group: _COLOURS[number % len(_COLOURS)] for number, group in enumerate(groups)}
    shaded = [band for band in bands if scale.shows(band)]
    drawn = [bar for row in rows for bar in row.bars if scale.shows(bar)]
    styles: set[str] = {*(band.style for band in shaded), *(bar.style for bar in drawn)}
    styles |= {"paused" for bar in drawn if bar.pauses}
    legend_top = bottom + 12
    legend, legend_end = _legend(styles, words or {}, scale.left_px, legend_top)
    return render(
        _TEMPLATE,
        width=width_px,
        height=bottom + _LEGEND_PX,
        top=_AXIS_PX,
        bottom=bottom,
        right=scale.right_px,
        bands=[(scale.box(b.start, b.end, _AXIS_PX, bands_px), _SHADES[b.style][0]) for b in shaded],
        ticks=_ticks(scale, local),
        rows=[_place_row(row, scale, top, colours) for top, row in zip(tops, rows, strict=True)],
        legend=legend,
        legend_top=legend_top,
        legend_end=legend_end,
        any_late=any(bar.late for bar in drawn),
    )


def calendar_bands(plant: Plant, start: datetime, end: datetime) -> list[Band]:
    spans = plant.working_spans(start, end)
    overtime = [Band(span.start, span.end, "overtime") for span in spans if span.overtime]
    return overtime + [Band(*gap, "closed") for gap in gaps_between(start, end, spans)]


def _run_bars(run: Run, spans: Sequence[Span], local: LocalTime, now: datetime, group: str) -> Iterator[Bar]:
    worked = [span for span in spans if run.overtime or not span.overtime]
    if changeover := run.changeover:
        tip = f"Changeover ({changeover.kind}), {say_duration(changeover.minutes)}"
        pauses = tuple(gaps_between(changeover.start, changeover.end, worked))
        yield Bar(changeover.start, changeover.end, "changeover", tip=tip, pauses=pauses)
    times = f"{local.say(run.start, now)} to {local.say(run.end, now)}"
    late = f"Late by {say_duration(run.late_min)}" if run.late_min > 0 else ""
    yield Bar(
        run.start,
        run.end,
        label=run.order,
        detail=run.product,
        group=group,
        late=bool(late),
        tip="\n".join(filter(None, [f"Order {run.order}", run.product, times, late, run.reason])),
        pauses=tuple(gaps_between(run.start, run.end, worked)),
    )


def plan_end(plan: Plan) -> datetime:
    return max((run.end for run in plan.runs), default=plan.now)


def plan_rows(plan: Plan, plant: Plant, group_of: Callable[[Run], str] = attrgetter("product")) -> list[Row]:
    """A row for each machine of the plant, with its runs, changeovers and planned stops."""
    runs: dict[str, list[Run]] = defaultdict(list, {machine.id: [] for machine in plant.machines})
    for run in plan.runs:
        runs[run.machine].append(run)
    start = min((run.begins for run in plan.runs), default=plan.now)
    rows = []
    for machine, its_runs in runs.items():
        spans = plant.working_spans(start, plan_end(plan), machine)
        bars = [
            bar for run in its_runs for bar in _run_bars(run, spans, plant.local, plan.now, group_of(run))
        ]
        stops = [stop for stop in plant.calendar.stops if stop.machine in (None, machine)]
        bars += (Bar(stop.start, stop.end, "down", stop.reason or "Planned stop") for stop in stops)
        rows.append(Row(machine, tuple(bars)))
    return rows


def lane_rows(groups: Iterable[LaneGroup]) -> Iterator[Row]:
    """A row for each lane in which anything happens."""
    for lane in (lane for group in groups for lane in group.lanes if lane.bars):
        bars = [Bar(*closed, "closed") for closed in lane.closed]
        for bar in lane.bars:
            shares = tuple((instant, level / (lane.capacity or 1)) for instant, level in bar.levels)
            label, detail = (f"{bar.label} {bar.detail}".strip(), "") if shares else (bar.label, bar.detail)
            closed = (pause for pause in lane.closed if pause[0] < bar.end and pause[1] > bar.start)
            pauses = tuple((max(a, bar.start), min(b, bar.end)) for a, b in closed if bar.style != "down")
            tip = "\n".join(bar.tip)
            bars.append(
                Bar(bar.start, bar.end, bar.style, label, detail, bar.group, False, tip, pauses, shares)
            )
        yield Row(lane.id, tuple(bars), low=lane.capacity is not None, has_own_hours=True)
