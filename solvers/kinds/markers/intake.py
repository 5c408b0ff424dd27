"""From a case to one problem for each order: its table's limits, what is left of its caps, what is frozen."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

from replan.solvers.kinds.markers.case import (
    MOST_MARKERS,
    MOST_MARKERS_IN_ALL,
    MarkersCase,
    MarkersOrder,
    Size,
)
from replan.solvers.kinds.markers.limits import Caps, Limits, caps_of, is_recut, tables_for
from replan.solvers.kinds.markers.plan import MarkerRun, MarkersPlan, OrderFigures
from replan.solvers.kinds.markers.problem import Lay, Problem, lay_of
from replan.solvers.model.plan import Unscheduled
from replan.solvers.model.settings import Settings


@dataclass(frozen=True)
class Job:
    """`problem` is what remains to decide after the `frozen` markers, which are about to begin."""

    order: MarkersOrder
    sizes: tuple[Size, ...]
    caps: Caps
    tables: Mapping[str, Limits]
    problem: Problem
    released: Sequence[tuple[Lay, MarkerRun]] = ()
    frozen: Sequence[tuple[Lay, MarkerRun]] = ()

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {size.id: number for number, size in enumerate(self.sizes)}

    def lay(self, stacks: Mapping[str, int], plies: int) -> Lay:
        return lay_of((self._numbers[size] for size, count in stacks.items() for _ in range(count)), plies)

    def stacks(self, lay: Lay) -> dict[str, int]:
        return {self.sizes[size].id: count for size, count in Counter(lay.stacks).items()}

    @property
    def known(self) -> Sequence[Lay]:
        """The markers to start from: the previous plan's, or else the order's own start plan."""
        if self.released:
            return self.problem.released
        return [self.lay(marker.stacks, marker.plies) for marker in self.order.start_plan]


def design_table(case: MarkersCase, order: MarkersOrder, tables: Mapping[str, Limits]) -> str:
    """The table that markers are made for: the roomiest that is up by the time sewing needs the order."""
    need = order.still_needed()
    first = min((order.sewing_of(size) for size in order.sizes if need[size.id] > 0), default=case.now)
    away = {s.id for s in case.machines if s.down_until and s.down_until > max(first, case.now)}
    in_time = [table for table in tables if table not in away]
    return max(in_time or tables, key=lambda table: tables[table].room)


def _job(case: MarkersCase, order: MarkersOrder, tables: dict[str, Limits]) -> Job:
    if order.pin_machine in tables:
        tables = {order.pin_machine: tables[order.pin_machine]}
    sizes, caps = tuple(sorted(order.sizes, key=order.sewing_of)), caps_of(order, case.plant)
    limits, need = tables[design_table(case, order, tables)], order.still_needed()
    least_surplus = sum(limits.min_plies - n if n > 0 else -n for n in need.values())
    thin = is_recut(order, limits.min_plies) and least_surplus > caps.surplus
    problem = Problem(
        need=tuple(need[size.id] for size in sizes),
        area_cm2=tuple(size.area_cm2 for size in sizes),
        sewing_s=tuple(round(order.sewing_of(size).timestamp()) for size in sizes),
        marker_cm2=limits.area_cm2,
        min_plies=1 if thin else limits.min_plies,
        max_plies=limits.max_plies,
        max_markers=caps.markers - len(order.cut),
        max_surplus=caps.surplus,
    )
    return Job(order, sizes, caps, tables, problem)


def _with_previous(job: Job, runs: Sequence[MarkerRun], was: OrderFigures | None, soon: set[str]) -> Job:
    """Markers that begin `soon` are frozen only while the order's released markers still do their job."""
    cut, sizes = {marker.id for marker in job.order.cut}, {size.id for size in job.sizes}
    released = [
        (job.lay(run.stacks, run.plies), run)
        for run in sorted(runs, key=lambda run: run.start)
        if run.marker not in cut and run.stacks.keys() <= sizes
    ]
    problem = replace(job.problem, released=tuple(lay for lay, _ in released))
    rank = problem.rank(problem.released)
    holds = (
        was is not None
        and job.order.pin_start is None
        and not rank.short
        and rank.markers_over <= was.markers_over
        and rank.surplus_over <= was.surplus_over
        and all(map(problem.fits, problem.released))
    )
    frozen = [
        (lay, run)
        for lay, run in released
        if holds and run.marker in soon and any(problem.need[size] > 0 for size in lay.stacks)
    ]
    return replace(job, problem=problem.after([lay for lay, _ in frozen]), released=released, frozen=frozen)


def _no_table(order: MarkersOrder) -> Unscheduled:
    need = order.still_needed()
    largest = max(order.sizes, key=lambda size: (need[size.id] > 0, size.area_cm2))
    plies = f" at {order.min_plies} plies" if order.min_plies else ""
    reason = f"within the order's limits no table takes size {largest.id} ({largest.area_cm2:,} cm²){plies}"
    return Unscheduled(order=order.id, cause="machine", reason=reason)


def admit(
    case: MarkersCase,
    settings: Settings,
    previous: MarkersPlan | None,
    table_of: Mapping[str, str] | None = None,
) -> tuple[list[Job], list[Unscheduled]]:
    """The orders to plan, those that sewing needs first at the front, and the others with their reasons.

    With `table_of`, each order has only the table that it gives.
    """
    runs_of, figures = defaultdict(list), {row.order: row for row in previous.orders} if previous else {}
    for run in previous.runs if previous else ():
        runs_of[run.order].append(run)
    frozen_until = case.now + timedelta(minutes=settings.frozen_min)
    jobs, refused, room = [], [], MOST_MARKERS_IN_ALL
    for order in sorted(case.orders, key=lambda order: min(map(order.sewing_of, order.sizes))):
        if not (tables := tables_for(order, case.plant)):
            refused.append(_no_table(order))
            continue
        if table_of:
            tables = {table_of[order.id]: tables[table_of[order.id]]}
        job = _job(case, order, tables)
        if (markers := job.problem.fewest_markers) > min(MOST_MARKERS, room):
            limit = f"an order has at most {MOST_MARKERS:,}, and a plan {MOST_MARKERS_IN_ALL:,}"
            reason = f"it needs {markers:,} markers or more; {limit}"
            refused.append(Unscheduled(order=order.id, cause="too_large", reason=reason))
            continue
        room -= markers
        if runs := runs_of[order.id]:
            soon = {run.marker for run in runs if settings.frozen_min and run.start < frozen_until}
            job = _with_previous(job, runs, figures.get(order.id), soon)
        jobs.append(job)
    return jobs, refused
