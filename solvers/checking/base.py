"""The course of a check, and the rules and figures that are the same in every kind."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from replan.solvers.checking import SLACK_MIN, Broken, misnamed
from replan.solvers.checking.figures import ROUNDING, SECOND_MIN, ZERO, Figure, between, false_figures, total
from replan.solvers.checking.hours import Days, Hours, PlantHours
from replan.solvers.model.calendar import DAY_MIN
from replan.solvers.model.case import LONGEST_PLAN_DAYS, FloorCase, Order
from replan.solvers.model.plan import Fault, Plan, Run

OrderT = TypeVar("OrderT", bound=Order)
RunT = TypeVar("RunT", bound=Run)

LONGEST_PLAN_MIN = LONGEST_PLAN_DAYS * DAY_MIN
SPARE_MIN = 1.0  # An order counts as fitting only with this much to spare, so that rounding never decides.


class Slot(NamedTuple):
    """A run's times in minutes from now, and the changeover that the case asks for before it."""

    free: float  # When its machine is done with what came before.
    change_start: float
    change_end: float
    start: float
    end: float
    change_min: float


class Measured(NamedTuple):
    """The figures that every run has."""

    late_min: Figure
    late_orders: Figure  # 1 or 0.
    overtime_min: Figure
    wait_min: Figure
    changeover_min: Figure = ZERO
    changeovers: Figure = ZERO
    changeover_kind: str = ""


class Checker(ABC, Generic[OrderT, RunT]):
    """Checks a plan's names, then its rules and omissions, then its figures. Each needs those before it."""

    CAUSES: ClassVar[tuple[str, ...]]
    """Why this kind may leave an order out."""
    CHANGEOVER_KINDS: ClassVar[tuple[str, ...]] = ()
    UNNAMED_OBJECTIVES: ClassVar[tuple[str, ...]] = ("cost",)
    """What `kpis.objective` may be in a plan that does not name its objective."""

    def __init__(self, case: FloorCase, orders: Sequence[OrderT], plan: Plan, runs: Sequence[RunT]) -> None:
        self._case, self._plan, self.days = case, plan, Days(case)
        self.orders = {order.id: order for order in orders}
        self.running = {state.order: state.id for state in case.machines if state.order}
        self.back_at = dict.fromkeys((machine.id for machine in case.plant.machines), 0.0)
        self.back_at.update((s.id, max(0.0, self.minute(s.down_until))) for s in case.machines)
        self.queues: dict[str, list[RunT]] = defaultdict(list)
        for run in sorted(runs, key=lambda run: (self.minute(run.start), self.minute(run.end))):
            self.queues[run.machine].append(run)
        ends = (self.minute(run.end) for run in runs)
        self.makespan_min = max(ends, default=0.0)
        self.measured: list[Measured] = []

    def names(self) -> Broken:
        return misnamed(self._case, self._plan)

    @abstractmethod
    def rules(self) -> Broken: ...

    @abstractmethod
    def true_causes(self, order: OrderT) -> Iterator[str]:
        """Each cause that holds for leaving the order out of this plan. None if it could be planned."""

    @abstractmethod
    def figures(self) -> Broken: ...

    def faults(self) -> list[Fault]:
        broken = list(self.names()) or list(self.rules()) or list(self._omissions()) or list(self.figures())
        return [Fault(rule=rule, message=message) for rule, message in broken]

    def _omissions(self) -> Broken:
        """An order with no cause, or with another program's own, needs any one of the kind's to hold."""
        for left in self._plan.unscheduled:
            causes = []
            for cause in self.true_causes(self.orders[left.order]):
                if cause == left.cause or left.cause not in self.CAUSES:
                    break
                causes.append(cause)
            else:
                said = f"order {left.order} is unscheduled" + f" for {left.cause}" * bool(left.cause)
                yield (
                    "coverage",
                    f"{said}, but {f'the cause is {causes[0]}' if causes else 'it can be planned'}",
                )

    def minute(self, instant: datetime | None) -> float:
        """Minutes from the case's `now`. An absent time is now."""
        return (instant - self._case.now).total_seconds() / 60 if instant else 0.0

    def stops(self) -> Iterator[tuple[str | None, float, float]]:
        for stop in self._case.plant.calendar.stops:
            yield stop.machine, self.minute(stop.start), self.minute(stop.end)

    def hours_until(self, last_min: float) -> PlantHours:
        return PlantHours(self.days.worked_until(last_min), self.stops())

    @cached_property
    def hours(self) -> PlantHours:
        """For as long as the plan lasts."""
        return self.hours_until(max(0.0, self.makespan_min) + SPARE_MIN)

    @cached_property
    def longest_hours(self) -> PlantHours:
        """For as long as any plan may last. Work that does not fit in them is `too_long`."""
        return self.hours_until(LONGEST_PLAN_MIN)

    def slot(self, run: Run, free: float, may_begin: float, change_min: float) -> Slot:
        """Where a plan does not say when a changeover is done, it is done as soon as it may begin."""
        start, end = self.minute(run.start), self.minute(run.end)
        if change := run.changeover:
            return Slot(free, self.minute(change.start), self.minute(change.end), start, end, change_min)
        return Slot(
            free, may_begin, min(start, self.changed_at(run, may_begin, change_min)), start, end, change_min
        )

    def changed_at(self, run: Run, start: float, change_min: float) -> float:
        return self.hours.of(run.machine).done_at(start, change_min, run.overtime)

    def changing_min(self, run: Run, slot: Slot) -> float:
        return self.hours.of(run.machine).worked_min(slot.change_start, slot.change_end, run.overtime)

    def too_soon(self, run: Run, slot: Slot) -> Broken:
        if min(slot.change_start, slot.start) < slot.free - SLACK_MIN:
            yield (
                "machine time",
                f"begins {slot.free - min(slot.change_start, slot.start):.2f} min before the machine is free",
            )
        elif slot.change_end > slot.start + SLACK_MIN or (
            slot.change_min and self.changing_min(run, slot) < slot.change_min - SLACK_MIN
        ):
            yield "changeover", f"starts before its changeover of {slot.change_min:g} min can end"

    def overtime_of(self, run: Run, slot: Slot) -> Figure:
        hours = self.hours.of(run.machine)
        if not (run.overtime and hours.overtime_min(slot.change_start - SECOND_MIN, slot.end + SECOND_MIN)):
            return ZERO
        changing_min = hours.overtime_min(slot.change_start, slot.change_end)
        return Figure(changing_min + hours.overtime_min(slot.start, slot.end), 2 * SECOND_MIN)

    def _lateness(self, run: Run, slot: Slot, due: datetime | None) -> tuple[Figure, Figure]:
        """Its minutes late, and whether it is late. Within a second of its due time, the run may say."""
        if due is None or (late_min := slot.end - self.minute(due)) < -SECOND_MIN:
            return ZERO, ZERO
        is_late = Figure(1)
        if late_min <= SECOND_MIN:
            is_late = Figure(run.late_min > 0) if "late_min" in run.model_fields_set else between(0, 1)
        return Figure(max(0.0, late_min), SECOND_MIN), is_late

    def _changeover(self, run: Run, slot: Slot, has_cost: bool) -> tuple[Figure, Figure]:
        """Its minutes, and whether there is one. A plan may allow a changeover longer than it needs."""
        if run.changeover:
            most_min = max(slot.change_min, self.changing_min(run, slot)) + SLACK_MIN
            is_true = slot.change_min - SLACK_MIN <= run.changeover.minutes <= most_min
            return Figure(run.changeover.minutes if is_true else slot.change_min, 0.0005), Figure(1)
        if slot.change_min > SLACK_MIN or has_cost:
            return Figure(slot.change_min), Figure(1)
        return between(0, slot.change_min), between(0, slot.change_min > 0)

    def measure(
        self,
        run: Run,
        slot: Slot,
        due: datetime | None,
        wait_min: Figure,
        kind: str = "",
        has_cost: bool = False,
    ) -> Measured:
        late_min, is_late = self._lateness(run, slot, due)
        change_min, changeovers = self._changeover(run, slot, has_cost)
        return Measured(
            late_min, is_late, self.overtime_of(run, slot), wait_min, change_min, changeovers, kind
        )

    def run_figures(self, run: Run, measured: Measured, **own: Any) -> Broken:
        """Checks a run's figures, and keeps them for the plan's. `own` has those of the kind."""
        order = self.orders[run.order]
        true = {
            "due": order.due,
            "rush": order.rush,
            "running": self.running.get(order.id) == run.machine,
            "pinned": bool(order.pin_machine or order.pin_start),
            **own,
        }
        stated_times: dict[str, Any] = {}
        for name in ("late_min", "overtime_min", "wait_min"):
            value, doubt = getattr(measured, name)
            true[name], stated = Figure(value, doubt + SECOND_MIN), getattr(run, name)
            if name in run.model_fields_set and (stated or doubt) and true[name].admits(stated):
                stated_times[name] = Figure(stated, ROUNDING)  # So that doubts do not pile up in the totals.
        self.measured.append(measured._replace(**stated_times) if stated_times else measured)
        broken = list(false_figures(run, true))
        if change := run.changeover:
            kind = measured.changeover_kind if change.kind in self.CHANGEOVER_KINDS else change.kind
            faults = false_figures(change, {"minutes": measured.changeover_min, "kind": kind})
            broken += ((rule, f"its changeover's {message}") for rule, message in faults)
        return ((rule, f"order {run.order} on machine {run.machine}: {text}") for rule, text in broken)

    def total_of(self, name: str) -> Figure:
        """Of one field of `Measured`, over the runs that `run_figures` has seen."""
        return total(getattr(measured, name) for measured in self.measured)

    def plan_figures(self, currency: str, parts: Mapping[str, Figure], **own: Any) -> Broken:
        """Checks the `kpis`. `parts` are those of the cost, and `own` has the figures of the kind."""
        by_kind: dict[str, list[Figure]] = {kind: [] for kind in self.CHANGEOVER_KINDS}
        for measured in self.measured:
            by_kind.setdefault(measured.changeover_kind, []).append(measured.changeovers)
        true = {
            "makespan_min": Figure(self.makespan_min, 0.1),
            "cost": total(parts.values()),
            "cost_parts": dict(parts),
            "currency": currency,
            "late_orders": self.total_of("late_orders"),
            "lateness_min": self.total_of("late_min"),
            "unscheduled_orders": len(self._plan.unscheduled),
            "changeovers": self.total_of("changeovers"),
            "changeovers_by_kind": {kind: total(counts) for kind, counts in by_kind.items()},
            "changeover_min": self.total_of("changeover_min"),
            "overtime_min": self.total_of("overtime_min"),
            "overtime_cost": parts.get("overtime", ZERO),
            "waiting_min": self.total_of("wait_min"),
            **own,
        }
        kpis, objectives = self._plan.kpis, self._objectives(true)
        if objectives:
            true["objective"] = next((f for f in objectives if f.admits(kpis.objective)), objectives[0])
        yield from false_figures(kpis, true)
        # A bound cannot be worked out again, but one that this very plan beats is false.
        if kpis.objective_bound is not None and objectives:
            most = max(figure.value + figure.doubt for figure in objectives)
            if kpis.objective_bound > most * (1 + 1e-9) + 2 * ROUNDING:
                yield "figures", f"objective_bound is {kpis.objective_bound}, which the plan itself beats"
        if (kpis.lower_bound_min or 0) > self.makespan_min + SLACK_MIN * (1 + len(self.measured)):
            yield "figures", f"lower_bound_min is {kpis.lower_bound_min}, which the plan itself beats"

    def _objectives(self, true: Mapping[str, Any]) -> list[Figure]:
        """The values that `kpis.objective` may have. None for an objective of another program's own."""
        fields = {
            "cost": "cost",
            "makespan": "makespan_min",
            "late": "late_orders",
            "changeovers": "changeovers",
            "holding": "holding_piece_hours",
        }
        names = (self._plan.objective,) if self._plan.objective else self.UNNAMED_OBJECTIVES
        return [true[fields[name]] for name in names if fields.get(name) in true]


def needed_until(hours: Hours, planned_end: float, waits_until: float, work_min: Iterable[float]) -> float:
    """When planned work ends, or would end without its idle time, so that idling excuses no omission.

    `waits_until` is the last time that any of the work has to wait for.
    """
    work = [minutes + SLACK_MIN for minutes in work_min]
    return min(planned_end, hours.done_at(waits_until, sum(work), overtime=False))
