"""The mixing room's printed sheet for each shift."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from replan.solvers.kinds.filling.case import FillingCase, FillingPlant, Mixer
from replan.solvers.kinds.filling.plan import Batch, FillingPlan
from replan.solvers.model.calendar import DatedShift
from replan.solvers.model.times import minutes_between, say_duration
from replan.tables.kinds.filling.batch_steps import Step, discard_step, say_fills, tank_steps
from replan.tables.kinds.filling.contents import Contents
from replan.tables.kinds.filling.mixing_listings import notes_on, rounded_kg
from replan.tables.model.schema import Listing, ShiftSheet

_HEADERS = (
    "Mixer",
    "Batch",
    "Formula",
    "kg",
    "Wash first",
    "Mix",
    "Before pumping",
    "Pump",
    "Into tanks",
    "QC release",
    "For orders",
    "Note",
    "Done",
    "Initials",
)
_BLANKS = "Operator", "Checked by"
_WEEKDAY_IS_CLEAR = timedelta(days=3)
_MORE_THAN_IS_PRINTED = timedelta(weeks=52)


@dataclass
class _Page:
    """`tank_steps` has the work on tanks that falls in the shift, each with the batch that it is for."""

    shift: DatedShift
    batches: list[Batch] = field(default_factory=list)
    tank_steps: list[tuple[Step, str]] = field(default_factory=list)


def _shifts(plant: FillingPlant, mixer: Mixer | None, times: list[datetime]) -> list[DatedShift]:
    """The mixer's shifts, or the plant's, from the first of the sorted `times` to past the last.

    Of a long gap only the ends are listed, since a batch may be announced or pinned for any year.
    """
    if mixer:
        plant = plant.model_copy(update={"calendar": plant.mixer_calendar(mixer)})
    shifts: list[DatedShift] = []
    for before, after in pairwise([times[0], *times]):
        for end in (min(after, before + _MORE_THAN_IS_PRINTED), after):
            if not shifts or shifts[-1].end <= end:
                since = max(shifts[-1].end, end - _MORE_THAN_IS_PRINTED) if shifts else before
                for shift in plant.shifts_from(since):
                    shifts.append(shift._replace(overtime=False, spans=()))
                    if shift.end > end:
                        break
    return shifts


def _during(shifts: list[DatedShift], start: datetime, end: datetime) -> list[DatedShift]:
    """The shifts that a period reaches into, or else the next one."""
    first = bisect_right(shifts, start, key=lambda shift: shift.end)
    return [shifts[first], *(shift for shift in shifts[first + 1 :] if shift.start < end)]


def _shift_for(step: Step, shifts: list[DatedShift]) -> DatedShift:
    """The last shift that starts in time for the step, since work out of hours has to be done before."""
    in_time = step.start - timedelta(seconds=step.action == "discard")
    return shifts[max(0, bisect_right(shifts, in_time, key=lambda shift: shift.start) - 1)]


def _pages(plan: FillingPlan, plant: FillingPlant, contents: Contents) -> list[_Page]:
    instants = {plan.now, *(discard.at for discard in plan.discards)}
    for batch in plan.batches:
        instants |= {batch.begins, batch.pumped, *(step.start for step in tank_steps(batch, contents))}
    times = sorted(instant for instant in instants if instant >= plan.now)
    plants_shifts = _shifts(plant, None, times)
    own = {mixer.id: _shifts(plant, mixer, times) for mixer in plant.mixers if mixer.shifts}
    pages: dict[DatedShift, _Page] = {}

    def page(shift: DatedShift) -> _Page:
        return pages.setdefault(shift, _Page(shift))

    for batch in plan.batches:
        shifts = own.get(batch.mixer or "", plants_shifts)
        begins = batch.begins if batch.mixer else batch.pumping_starts
        for shift in _during(shifts, begins, batch.pumped):
            page(shift).batches.append(batch)
        for step in tank_steps(batch, contents):
            page(_shift_for(step, shifts)).tank_steps.append((step, batch.id))
    for *_, last in filter(None, contents.in_tank.values()):  # No batch follows these.
        for step in (discard_step(discard, last) for discard in last.discards):
            page(_shift_for(step, plants_shifts)).tank_steps.append((step, ""))
    return [pages[shift] for shift in sorted(pages, key=lambda shift: (shift.start, shift.end))]


def _sheet(page: _Page, plant: FillingPlant, contents: Contents) -> ShiftSheet:
    shift = page.shift

    def say(instant: datetime) -> str:
        """The day is left out within the shift, and on the date on which it starts."""
        local = plant.local.of(instant)
        if shift.start <= instant <= shift.end or local.date() == shift.start.date():
            return f"{local:%H:%M}"
        return (
            f"{local:%a %H:%M}" if abs(instant - shift.start) < _WEEKDAY_IS_CLEAR else f"{local:%d %b %H:%M}"
        )

    def span(start: datetime, end: datetime) -> str:
        """In two lines, since wide columns would shrink the print."""
        return say(start) if say(start) == say(end) else f"{say(start)} \u2013\n{say(end)}"

    def say_step(step: Step) -> str:
        """As a deadline, since a tank may be washed at any time once it is empty."""
        minutes = minutes_between(step.start, step.end)
        return step.words + f" ({say_duration(minutes)})" * (minutes > 0) + f" by {say(step.end)}"

    def row(batch: Batch) -> tuple[Any, ...]:
        notes = [note for note in notes_on(batch, contents) if note not in ("frozen", "pinned")]
        notes += ["begun earlier"] * (batch.start < shift.start and batch.firm != "started")
        notes += ["hand over"] * (batch.pumped > shift.end)
        return (
            batch.mixer or "Outside",
            batch.id,
            batch.formula,
            rounded_kg(batch.kg),
            batch.wash and span(batch.wash.start, batch.wash.end),
            span(batch.start, batch.end),
            "\n".join(map(say_step, tank_steps(batch, contents))),
            span(batch.pumping_starts, batch.pumped),
            "\n".join(say_fills(batch)),
            say(batch.released) if batch.released and batch.released > batch.pumped else None,
            ", ".join(contents.orders_of(batch)),
            ", ".join(notes),
            None,
            None,
        )

    here = {batch.id for batch in page.batches}
    others = sorted((pair for pair in page.tank_steps if pair[1] not in here), key=lambda pair: pair[0].start)
    rows = [row(batch) for batch in page.batches]
    for step, name in others:
        cells = {"Mixer": "Tanks", "Batch": name, "Before pumping": say_step(step)}
        rows.append(tuple((cells | {"Note": "for a later shift" * bool(name)}).get(h) for h in _HEADERS))
    return ShiftSheet(shift, Listing("Mixing", _HEADERS, rows, to_fill_in=2), _BLANKS)


def mixing_sheets(plan: FillingPlan, case: FillingCase) -> Iterator[ShiftSheet]:
    if case.plant.mixers:
        contents = Contents(plan, case)
        yield from (_sheet(page, case.plant, contents) for page in _pages(plan, case.plant, contents))
