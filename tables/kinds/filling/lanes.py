"""The mixers and tanks of a plan as lanes of a chart."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from typing import Literal

from replan.solvers.kinds.filling.case import FillingCase, Mixer, Tank
from replan.solvers.kinds.filling.intake import say_kg
from replan.solvers.kinds.filling.plan import Batch, Draw, FillingPlan, FillingRun
from replan.solvers.model.calendar import Span
from replan.solvers.model.times import say_duration
from replan.tables.kinds.filling.batch_steps import FIRM, discard_step, say_fills
from replan.tables.kinds.filling.contents import Content, Contents
from replan.tables.model.lanes import Lane, LaneBar, LaneGroup, gaps_between

_BEYOND_THE_PLAN = timedelta(days=14)


def subject_of(sort: Literal["batch", "paste", "tank", "mixer"], name: str) -> str:
    """What a click chooses. Paste that was in a tank before the plan goes by that tank's name."""
    return f"{sort}/{name}"


def content_subject(content: Content) -> str:
    return subject_of("batch", content.name) if content.batch else subject_of("paste", content.tank)


def natural_order(name: str) -> list[str | int]:
    """A sort key that puts T2 before T10."""
    return [int(part) if number % 2 else part for number, part in enumerate(re.split(r"([0-9]+)", name))]


class _Lanes:
    def __init__(self, plan: FillingPlan, case: FillingCase) -> None:
        self.plan, self.case, self.contents = plan, case, Contents(plan, case)
        filled = max([plan.now, *(run.end for run in plan.runs)])
        self.end = max([filled, *(batch.pumped for batch in plan.batches)]) + _BEYOND_THE_PLAN
        # Charts end with the runs, and a batch may be announced or pinned for any year.
        self.calendar_end = filled + _BEYOND_THE_PLAN
        self.spans = {m.id: case.plant.working_spans(plan.now, filled, m.id) for m in case.plant.machines}
        self.batches_on: dict[str | None, list[Batch]] = defaultdict(list)
        for batch in plan.batches:
            self.batches_on[batch.mixer].append(batch)

    def _say(self, start: datetime, end: datetime | None = None) -> str:
        """Always with the day, since the chart is read long after the plan's `now`."""
        local = self.case.plant.local
        return f"{local.of(start):%a %d %b %H:%M}" + (f" to {local.say(end, start)}" if end else "")

    def _batch_bars(self, batch: Batch) -> Iterator[LaneBar]:
        orders, title = self.contents.orders_of(batch), f"Batch {batch.id}"
        bar = partial(LaneBar, subject=subject_of("batch", batch.id), orders=orders, group=batch.formula)
        if wash := batch.wash:
            tip = f"Wash before batch {batch.id}", self._say(wash.start, wash.end)
            yield bar(wash.start, wash.end, "cleaning", tip)
        if (pumps := batch.pumping_starts) > batch.end:
            tanks = self.contents.tanks_waited_for(batch)
            cause = f"for {', '.join(tanks)}" if tanks else "to be pumped"
            yield bar(batch.end, pumps, "blocked", (f"{title} waits {cause}", self._say(batch.end, pumps)))
        if pumps < batch.pumped:
            yield bar(pumps, batch.pumped, "transfer", (f"{title} is pumped", self._say(pumps, batch.pumped)))
        lines = (
            title + (f" ({FIRM[batch.firm]})" if batch.firm else ""),
            f"{say_kg(batch.kg)} of {batch.formula}, {self._say(batch.start, batch.end)}",
            f"Into {', '.join(say_fills(batch))}",
            f"For {', '.join(orders) or 'no order'}",
        )
        yield bar(
            batch.start,
            batch.end,
            "work",
            lines,
            label=batch.id,
            detail=f"{batch.formula}, {say_kg(batch.kg)}",
            mark="pinned" if batch.firm == "pinned" else "frozen" if batch.firm else "",
        )

    def mixer(self, mixer: Mixer) -> Lane:
        plant, now = self.case.plant, self.plan.now
        bars = [bar for batch in self.batches_on[mixer.id] for bar in self._batch_bars(batch)]
        outages = [
            (stop.start, stop.end, stop.reason or "Planned stop")
            for stop in plant.calendar.stops
            if stop.machine in (None, mixer.id) and stop.end > now and stop.start < self.end
        ]
        outages += (
            (now, state.down_until, "Down")
            for state in self.case.mixers
            if state.id == mixer.id and state.down_until and state.down_until > now
        )
        bars += (LaneBar(a, b, "down", (why, self._say(a, b)), label=why) for a, b, why in outages)
        closed = tuple(gaps_between(now, self.calendar_end, plant.mixer_spans(mixer, now, self.calendar_end)))
        return Lane(mixer.id, subject_of("mixer", mixer.id), tuple(bars), say_kg(mixer.batch_kg), closed)

    def _worked(self, run: FillingRun, draw: Draw) -> list[Span]:
        """The stretches in which a draw goes on, so that a level stays flat through a break."""
        spans, worked = self.spans.get(run.machine, []), []
        for number in range(bisect_right(spans, draw.start, key=lambda span: span.end), len(spans)):
            if (span := spans[number]).start >= draw.end:
                break
            if run.overtime or not span.overtime:
                worked.append(span._replace(start=max(span.start, draw.start), end=min(span.end, draw.end)))
        return worked if draw.start < draw.end and worked else [Span(draw.start, draw.end, False)]

    def _levels(self, content: Content) -> list[tuple[datetime, float]]:
        batch, kg = content.batch, content.kg
        falls = [(discard.at, discard.at, discard.kg) for discard in content.discards]
        for run, draw in content.draws:
            worked = self._worked(run, draw)
            whole = sum((span.end - span.start for span in worked), timedelta())
            falls += ((s.start, s.end, draw.kg * ((s.end - s.start) / whole if whole else 1)) for s in worked)
        levels = [(batch.pumping_starts, 0.0), (batch.pumped, kg)] if batch else [(self.plan.now, kg)]
        for start, end, fall_kg in sorted(falls):
            if start > levels[-1][0]:
                levels.append((start, kg))
            kg = max(0.0, kg - fall_kg)
            levels.append((max(end, levels[-1][0]), kg))
        if content.left_kg:
            levels.append((self.end, kg))
        return [(instant, round(level, 1)) for instant, level in levels]

    def _content_bars(self, content: Content, tank: Tank) -> Iterator[LaneBar]:
        bar = partial(LaneBar, subject=content_subject(content), orders=content.orders, group=content.formula)
        title = f"Batch {content.name}" if content.name else "Paste"
        if wash := content.fill and content.fill.wash:
            tip = f"Wash of {tank.id} before batch {content.name}", self._say(wash.start, wash.end)
            yield bar(wash.start, wash.end, "cleaning", tip)
        levels = self._levels(content)
        filled = content.batch.pumped if content.batch else self.plan.now
        lines = (
            f"{title} in {tank.id}",
            f"{say_kg(content.kg)} of {content.formula or 'no formula'} at {self._say(filled)}",
            *(f"{run.order} draws {say_kg(d.kg)} from {self._say(d.start)}" for run, d in content.draws),
            *([f"{say_kg(content.left_kg)} is left"] if content.left_kg else []),
        )
        yield bar(
            levels[0][0], levels[-1][0], "level", lines, content.name, content.formula, levels=tuple(levels)
        )
        if tank.hold and not content.batch:
            yield bar(filled, levels[-1][0], "hold", (f"{tank.id} is on hold", "Nothing may be drawn"))
        elif content.released and content.released > filled:
            wait = say_duration((content.released - filled).total_seconds() / 60)
            tip = f"{title} in {tank.id}", f"QC hold of {wait}, until {self._say(content.released)}"
            yield bar(filled, content.released, "hold", tip)
        for discard in content.discards:
            words = discard_step(discard, content).words, f"By {self._say(discard.at)}", discard.reason
            yield bar(discard.at, discard.at, "discard", tuple(filter(None, words)))

    def tank(self, tank: Tank) -> Lane:
        contents = self.contents.in_tank.get(tank.id, ())
        bars = [bar for content in contents for bar in self._content_bars(content, tank)]
        if tank.hold and tank.kg <= 0:
            bars.append(LaneBar(self.plan.now, self.end, "hold", (f"{tank.id} is on hold",), "On hold"))
        # A discard is a mere mark at the edge of the next wash, which must not cover it.
        bars.sort(key=lambda bar: bar.style == "discard")
        capacity = max([tank.capacity_kg or 1.0, *(content.kg for content in contents)])
        note = "on hold" if tank.hold else f"max {tank.capacity_kg / 1000:.4g} t" if tank.capacity_kg else ""
        return Lane(tank.id, subject_of("tank", tank.id), tuple(bars), note, capacity=capacity)


def lanes(plan: FillingPlan, case: FillingCase) -> list[LaneGroup]:
    if not case.plant.mixers:
        return []
    of_plan, tanks = _Lanes(plan, case), sorted(case.tanks, key=lambda tank: natural_order(tank.id))
    return [
        LaneGroup(
            "Mixers",
            tuple(map(of_plan.mixer, case.plant.mixers)),
            {"cleaning": "Wash", "blocked": "Blocked", "transfer": "Pumping"},
        ),
        LaneGroup(
            "Tanks",
            tuple(map(of_plan.tank, tanks)),
            {"cleaning": "Wash", "level": "Tank level", "hold": "QC hold", "discard": "Discard"},
        ),
    ]
