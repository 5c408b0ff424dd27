"""What the Gantt chart draws of one revision of the plan."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from replan.daemon.web.board.moment import Moment
from replan.solvers.model.fields import Model
from replan.solvers.model.plan import Run, Unscheduled
from replan.solvers.model.times import Instant
from replan.tables.model.lanes import LaneGroup
from replan.tables.model.schema import tables_of
from replan.tables.write.gantt import calendar_bands, plan_end

CALENDAR_BEFORE, CALENDAR_AFTER = timedelta(days=2), timedelta(days=14)


class ChartRun(Run):
    run_key: tuple[str, int | str]
    group: str
    changeover_of: str
    waits: tuple[tuple[Instant, Instant], ...]


class Stretch(Model):
    start: Instant
    end: Instant


class Stop(Stretch):
    machine: str | None
    reason: str


class Chart(Model):
    """`start` and `end` bound the calendar, which reaches beyond the plan on both sides."""

    start: Instant
    end: Instant
    closed: tuple[Stretch, ...]
    overtime: tuple[Stretch, ...]
    stops: tuple[Stop, ...]
    without_crew: tuple[str, ...]
    runs: tuple[ChartRun, ...]
    unscheduled: tuple[Unscheduled, ...]
    lane_groups: tuple[LaneGroup, ...]
    finding: str


def _runs(moment: Moment) -> Iterator[ChartRun]:
    if (active := moment.active) is None:
        return
    waits_of = tables_of(moment.config.kind).waits
    for machine, runs in active.queues.items():
        status, free_from = active.statuses.get(machine), active.plan.now
        if status and status.down_until:
            free_from = datetime.fromtimestamp(status.down_until, free_from.tzinfo)
        for run in runs:
            common = {name: getattr(run, name) for name in Run.model_fields}
            waits = tuple(waits_of(run, free_from))
            yield ChartRun.model_construct(
                **common,
                run_key=run.key,
                group=moment.kind.group(run),
                changeover_of=moment.kind.say_changeover(run),
                waits=waits,
            )
            free_from = run.end


def chart_of(moment: Moment) -> Chart:
    plant, plan, now = moment.case.plant, moment.plan, moment.case.now
    start, end = now - CALENDAR_BEFORE, max(now, plan_end(plan) if plan else now) + CALENDAR_AFTER
    declared = tables_of(moment.config.kind)
    bands = calendar_bands(plant, start, end)
    return Chart(
        start=start,
        end=end,
        closed=tuple(Stretch(start=b.start, end=b.end) for b in bands if b.style == "closed"),
        overtime=tuple(Stretch(start=b.start, end=b.end) for b in bands if b.style == "overtime"),
        stops=tuple(
            Stop(start=stop.start, end=stop.end, machine=stop.machine, reason=stop.reason or "")
            for stop in moment.kind.stops()
            if stop.end > start and stop.start < end
        ),
        without_crew=tuple(moment.kind.without_crew()),
        runs=tuple(_runs(moment)),
        unscheduled=plan.unscheduled if plan else (),
        lane_groups=tuple(declared.lanes(plan, moment.kind.planned_from)) if plan else (),
        finding=declared.finding(plan) if plan else "",
    )
