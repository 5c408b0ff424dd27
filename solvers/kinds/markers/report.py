"""Decodes each order's markers into a plan: names them, has them timed, and measures the result."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import NamedTuple

from replan.solvers.kinds.markers.case import MarkersCase
from replan.solvers.kinds.markers.intake import Job
from replan.solvers.kinds.markers.plan import (
    MarkerRun,
    MarkersKpis,
    MarkersPlan,
    OrderFigures,
    PatternLine,
    say_pattern,
)
from replan.solvers.kinds.markers.problem import Lay
from replan.solvers.kinds.markers.timing import Room, SequencedRoom, Slot, Work
from replan.solvers.model.case import LONGEST_PLAN_DAYS
from replan.solvers.model.plan import Notice, Unscheduled
from replan.solvers.model.settings import Settings
from replan.solvers.model.times import minutes_between, say_duration
from replan.solvers.search.notices import floor_notices
from replan.solvers.search.working_time import horizon_min, working_times

_LETTERS = "23456789ABCDEFGHJKMNPQRSTUVWXYZ"  # None is easily taken for another.
_CODE_LENGTH = 5


class _Marker(NamedTuple):
    job: Job
    id: str
    lay: Lay


def _names(job: Job, lay: Lay) -> Iterator[str]:
    """For an order's first, second and further markers with this pattern and these plies."""
    digest = hashlib.sha256(
        repr((job.order.id, sorted(job.stacks(lay).items()), lay.plies)).encode()
    ).digest()
    name = f"{job.order.id[:80]}-{''.join(_LETTERS[byte % len(_LETTERS)] for byte in digest[:_CODE_LENGTH])}"
    yield name
    yield from (f"{name}-{copy}" for copy in count(2))


def _named(job: Job, lays: Sequence[Lay]) -> Iterator[tuple[str, Lay, MarkerRun | None]]:
    """A released marker keeps its name, and comes with its run in the previous plan."""
    released = defaultdict(list)
    for lay, run in reversed(job.released):
        released[lay].append(run)
    taken = {marker.id for marker in job.order.cut} | {run.marker for _, run in job.released}
    names = {lay: (name for name in _names(job, lay) if name not in taken) for lay in lays}
    for lay in [*(lay for lay, _ in job.frozen), *sorted(lays)]:
        old = released[lay].pop() if released[lay] else None
        yield old.marker if old else next(names[lay]), lay, old


def _works(case: MarkersCase, job: Job, lays: Sequence[Lay], position: int) -> Iterator[tuple[Work, _Marker]]:
    order, tables = job.order, {table.id: table for table in case.plant.machines}
    frozen = {run.marker for _, run in job.frozen}

    def base(lay: Lay) -> float:
        return minutes_between(case.now, order.sewing_of(job.sizes[lay.stacks[0]]))

    for state in (state for state in case.machines if state.order == order.id and state.marker):
        lay = next(job.lay(cut.stacks, cut.plies) for cut in order.cut if cut.id == state.marker)
        whole_min = tables[state.id].minutes_for(job.problem.area_of(lay.stacks), lay.plies)
        minutes = {state.id: whole_min if state.left_min is None else max(1.0, state.left_min)}
        yield Work(minutes, base(lay), order.rush, running=True), _Marker(job, state.marker or "", lay)
    for number, (name, lay, old) in enumerate(_named(job, lays)):
        area_cm2 = job.problem.area_of(lay.stacks)
        work = Work(
            minutes={
                table: tables[table].minutes_for(area_cm2, lay.plies)
                for table, limits in job.tables.items()
                if area_cm2 <= limits.area_cm2 and lay.plies <= limits.max_plies
            },
            base=base(lay),
            rush=order.rush,
            release=max(0.0, minutes_between(case.now, order.pin_start or case.now)),
            pinned=order.pin_start is not None and number == 0,
            frozen=name in frozen,
            old_table=old.machine if old else None,
            old_start=minutes_between(case.now, old.start) if old else math.inf,
            position=position,
        )
        yield work, _Marker(job, name, lay)


def _room(case: MarkersCase, settings: Settings, works: Sequence[Work], room_type: type[Room]) -> Room:
    free = dict.fromkeys((table.id for table in case.plant.machines), 0.0)
    free |= {s.id: max(0.0, minutes_between(case.now, s.down_until)) for s in case.machines if s.down_until}
    last_min = max([*free.values(), *(max(work.base, work.release) for work in works)])
    work_min = sum(max(work.minutes.values()) for work in works)
    _, times = working_times(case.plant, case.now, horizon_min(case.plant, case.now, last_min, work_min))
    return room_type(case.plant, dict(zip(free, times, strict=True)), free, settings.change_price)


def _schedule(case: MarkersCase, room: Room, markers: Mapping[Work, _Marker]) -> tuple[list[Slot], set[str]]:
    """The slots by table, then by start, and the orders for which there is no time.

    One endless order can crowd out others. So all that fail are taken out, and tried again behind the rest.
    """
    order_of, failing = {work: marker.job.order.id for work, marker in markers.items()}, set[str]()
    while True:
        slots = room.schedule([work for work in markers if work.running or order_of[work] not in failing])
        endless = {order_of[slot.work] for slot in slots if slot.end == math.inf}
        if endless <= failing:
            break
        failing |= endless
    if not failing:
        return slots, failing
    slots, works_of = [slot for slot in slots if slot.end < math.inf], defaultdict(list)
    for work, order in order_of.items():
        if order in failing and order not in endless and not work.running:
            works_of[order].append(work)
    for order, works in works_of.items():
        if added := room.behind(slots, works):
            slots += added
            failing.remove(order)
    number = {table.id: number for number, table in enumerate(case.plant.machines)}
    return sorted(slots, key=lambda slot: number[slot.table]), failing


def _reason(case: MarkersCase, slot: Slot, size: str, base: str) -> str:
    work = slot.work
    if slot.end > work.base + 0.01:
        down = any(state.down_until and state.down_until > case.now for state in case.machines)
        causes = (
            (work.base <= 0, "that time has passed"),
            (work.release > 0, "the order is pinned"),
            (down, "a table is down"),
            (True, "no table can have it done sooner"),
        )
        cause = next(text for holds, text in causes if holds)
        return f"sewing needs size {size} at {base} and waits {say_duration(slot.end - work.base)}: {cause}"
    return f"{'on the table; ' * work.running}sewing needs size {size} at {base}"


def _run(case: MarkersCase, room: Room, slot: Slot, marker: _Marker, need: dict[str, int]) -> MarkerRun:
    """Takes the marker's pieces off `need`."""
    (job, name, lay), local = marker, case.plant.local
    order, stacks, sizes = job.order, job.stacks(lay), {size.id: size for size in job.sizes}
    pattern = []
    for size, copies in stacks.items():
        pieces, sewing = copies * lay.plies, local.of(order.sewing_of(sizes[size]))
        need[size] -= pieces
        surplus = min(pieces, max(0, -need[size]))
        pattern.append(PatternLine(size=size, stacks=copies, pieces=pieces, surplus=surplus, sewing=sewing))
    base, end = local.of(order.sewing_of(job.sizes[lay.stacks[0]])), local.after(case.now, slot.end)
    return MarkerRun(
        order=order.id,
        machine=slot.table,
        start=local.after(case.now, slot.start),
        end=end,
        product=f"{say_pattern(stacks)}; {lay.plies} {'ply' if lay.plies == 1 else 'plies'}",
        due=base,
        late_min=round(max(0.0, minutes_between(base, end)), 2),
        overtime=slot.overtime,
        overtime_min=round(room.overtime_min(slot), 2),
        rush=order.rush,
        running=slot.work.running,
        frozen=slot.work.frozen,
        pinned=bool(order.pin_machine or order.pin_start),
        reason=_reason(case, slot, pattern[0].size, local.say(base, case.now)),
        marker=name,
        pattern=tuple(pattern),
        plies=lay.plies,
        area_cm2=job.problem.area_of(lay.stacks),
        base=base,
        holding_piece_hours=round(job.problem.holding_of(*lay) / 3600, 4),
        surplus=sum(line.surplus for line in pattern),
    )


def _notices(job: Job, figures: OrderFigures, runs: Sequence[MarkerRun]) -> Iterator[Notice]:
    name, least = job.order.id, next(iter(job.tables.values())).min_plies
    thin = [run.marker for run in runs if run.plies < least and not run.running]
    for code, holds, message in (
        (
            "marker_cap",
            figures.markers_over,
            f"needs {figures.markers:,} markers, {figures.markers_over:,} over its cap",
        ),
        (
            "surplus_cap",
            figures.surplus_over,
            f"has a surplus of {figures.surplus:,} pieces, {figures.surplus_over:,} over its cap",
        ),
        ("thin_lay", thin, f"has a recut of fewer than {least} plies: {', '.join(thin)}"),
    ):
        if holds:
            yield Notice(code=code, subject=name, message=f"order {name} {message}")


def _measure(
    case: MarkersCase, runs: Sequence[MarkerRun], orders: Sequence[OrderFigures], unscheduled: int
) -> MarkersKpis:
    costs, holding = case.plant.costs, round(sum(row.holding_piece_hours for row in orders), 4)
    overtime_min, surplus = sum(run.overtime_min for run in runs), sum(row.surplus for row in orders)
    late_min = sum(run.late_min * (costs.rush_factor if run.rush else 1) for run in runs)
    parts = {
        "markers": costs.marker * len(runs),
        "surplus": costs.surplus_piece * surplus,
        "holding": costs.holding_per_piece_hour * holding,
        "lateness": costs.late_per_hour * late_min / 60,
        "overtime": costs.overtime_per_hour * overtime_min / 60,
    }
    return MarkersKpis(
        makespan_min=round(max((minutes_between(case.now, run.end) for run in runs), default=0.0), 2),
        objective=holding,
        cost=round(sum(parts.values()), 2),
        cost_parts={name: round(part, 2) for name, part in parts.items()},
        currency=costs.currency,
        late_orders=len({run.order for run in runs if run.late_min}),
        lateness_min=round(sum(run.late_min for run in runs), 2),
        unscheduled_orders=unscheduled,
        overtime_min=round(overtime_min, 2),
        overtime_cost=round(parts["overtime"], 2),
        holding_piece_hours=holding,
        markers=len(runs),
        surplus=surplus,
        markers_over_cap=sum(row.markers_over for row in orders),
        surplus_over_cap=sum(row.surplus_over for row in orders),
    )


def plan_of(
    case: MarkersCase,
    settings: Settings,
    solved: Sequence[tuple[Job, Sequence[Lay]]],
    refused: Sequence[Unscheduled],
    position_of: Mapping[str, int] | None = None,
) -> MarkersPlan:
    """With `position_of`, each table cuts its orders in that sequence."""
    positions = position_of or defaultdict(int)
    by_position = sorted(solved, key=lambda pair: positions[pair[0].order.id])
    markers = dict(p for job, lays in by_position for p in _works(case, job, lays, positions[job.order.id]))
    room = _room(case, settings, list(markers), SequencedRoom if position_of else Room)
    slots_of = defaultdict(list)
    slots, too_long = _schedule(case, room, markers)
    for slot in sorted(slots, key=lambda slot: (not slot.work.running, slot.end)):
        slots_of[markers[slot.work].job.order.id].append(slot)
    run_of: dict[Work, MarkerRun] = {}
    orders, notices, first_runs, left_out = [], list[Notice](), [], list(refused)
    for job, _ in solved:
        order, own = job.order, slots_of[job.order.id]
        if order.id in too_long:
            reason = f"no table has time for it within {LONGEST_PLAN_DAYS} days"
            left_out.append(Unscheduled(order=order.id, cause="too_long", reason=reason))
            continue
        on_tables = {markers[slot.work].id for slot in own if slot.work.running}
        done = tuple(marker for marker in order.cut if marker.id not in on_tables)
        need = order.model_copy(update={"cut": done}).still_needed()
        runs = [_run(case, room, slot, markers[slot.work], need) for slot in own]
        run_of |= {slot.work: run for slot, run in zip(own, runs, strict=True)}
        first_runs += sorted((run for run in runs if not run.running), key=lambda run: run.start)[:1]
        figures = OrderFigures(
            order=order.id,
            markers=len(done) + len(runs),
            max_markers=job.caps.markers,
            surplus=-sum(need.values()),
            max_surplus=job.caps.surplus,
            holding_piece_hours=round(
                sum(job.problem.holding_of(*markers[s.work].lay) for s in own) / 3600, 4
            ),
        )
        orders.append(figures)
        notices += _notices(job, figures, runs)
    runs = [run_of[slot.work] for slot in slots if slot.work in run_of]
    return MarkersPlan(
        now=case.now,
        method=settings.method,
        objective="holding",
        runs=tuple(runs),
        unscheduled=tuple(left_out),
        kpis=_measure(case, runs, orders, len(left_out)),
        warnings=(*notices, *floor_notices(case, first_runs)),
        orders=tuple(orders),
    )
