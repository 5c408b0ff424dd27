"""What `lines`, `glass` and `tires` check alike: machines that each run whole orders, one after another."""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from replan.solvers.checking import SLACK_MIN, Broken, broken_pins, labelled
from replan.solvers.checking.base import SPARE_MIN, Checker, Measured, RunT, Slot, needed_until
from replan.solvers.checking.figures import SECOND_MIN, ZERO, Figure, total
from replan.solvers.checking.hours import Hours
from replan.solvers.kinds.lines.case import ReleasedOrder
from replan.solvers.model.case import FloorCase
from replan.solvers.model.plan import Plan

OrderT = TypeVar("OrderT", bound=ReleasedOrder)


class Needed(NamedTuple):
    """The changeover before a run, in working minutes on the clock."""

    minutes: float
    cost: float = 0.0
    forbidden: bool = False
    kind: str = ""


class Done(NamedTuple, Generic[OrderT, RunT]):
    """A run, with what the case says of it."""

    run: RunT
    order: OrderT
    needed: Needed
    run_min: float
    slot: Slot


class SequenceChecker(Checker[OrderT, RunT]):
    def __init__(self, case: FloorCase, orders: Sequence[OrderT], plan: Plan, runs: Sequence[RunT]) -> None:
        super().__init__(case, orders, plan, runs)
        self._change_left_min = {state.id: state.changeover_left_min for state in case.machines}
        self.done: dict[str, list[Done[OrderT, RunT]]] = defaultdict(list)
        self._busy_until: dict[str, float] = {}

    @abstractmethod
    def can_make(self, machine: str, order: OrderT) -> bool: ...

    @abstractmethod
    def run_min(self, machine: str, order: OrderT) -> float: ...

    @abstractmethod
    def changeover(self, machine: str, previous: OrderT | None, order: OrderT) -> Needed:
        """With no `previous`, from what the machine is set for."""

    def on_the_clock(self, minutes: float) -> float:
        """A `changeover_left_min` as working minutes."""
        return minutes

    def _needed(self, machine: str, previous: OrderT | None, order: OrderT) -> Needed:
        """A running order's changeover is never forbidden, and costs only what is left of it."""
        needed, left_min = self.changeover(machine, previous, order), self._change_left_min.get(machine)
        if self.running.get(order.id) != machine:
            return needed
        if left_min is None:
            return needed._replace(forbidden=False)
        left_min = self.on_the_clock(left_min)
        share = min(1.0, left_min / needed.minutes) if needed.minutes else 0.0
        return Needed(left_min, needed.cost * share, False, needed.kind)

    def rules(self) -> Broken:
        for machine, runs in self.queues.items():
            yield from self._sequence(machine, runs)
        left_out = {left.order for left in self._plan.unscheduled}
        for order, machine in self.running.items():
            first = [run.order for run in self.queues.get(machine, ())[:1]]
            if order in self.orders and order not in left_out and first != [order]:
                yield "running order", f"machine {machine} does not finish order {order} first"

    def _sequence(self, machine: str, runs: list[RunT]) -> Broken:
        free, previous = self.back_at[machine], None
        for run in runs:
            order, label = self.orders[run.order], f"order {run.order} on machine {machine}"
            if not self.can_make(machine, order):
                yield "eligibility", f"{label}: the machine cannot make it"
                continue
            needed = self._needed(machine, previous, order)
            slot = self.slot(run, free, free, needed.minutes)
            self.done[machine].append(done := Done(run, order, needed, self.run_min(machine, order), slot))
            yield from labelled(label, self._run(done))
            free, previous = slot.end, order

    def _run(self, done: Done[OrderT, RunT]) -> Broken:
        run, order, needed, run_min, slot = done
        if needed.forbidden:
            yield "changeover", "may not follow what the machine ran before"
        yield from self.too_soon(run, slot)
        worked_min = self.hours.of(run.machine).worked_min(slot.start, slot.end, run.overtime)
        if slot.end < slot.start or worked_min < run_min - SLACK_MIN:
            yield "speed", f"needs {run_min:g} min of working time, more than it has"
        if (
            order.release
            and order.id not in self.running
            and slot.start < self.minute(order.release) - SLACK_MIN
        ):
            yield "release", f"starts before its release at {order.release.isoformat()}"
        yield from broken_pins(self._plan, run, order, order.id in self.running)

    def not_before(self, order: OrderT) -> float:
        if order.id in self.running:
            return 0.0
        return max(0.0, self.minute(order.release), self.minute(order.pin_start))

    def machines_for(self, order: OrderT) -> list[str]:
        """Those that can make it. A running order has only its own."""
        machines = [self.running[order.id]] if order.id in self.running else self.back_at
        return [machine for machine in machines if self.can_make(machine, order)]

    def busy_until(self, machine: str, hours: Hours) -> float:
        if machine not in self._busy_until:
            done, back_at = self.done.get(machine, []), self.back_at[machine]
            self._busy_until[machine] = needed_until(
                hours,
                done[-1].slot.end if done else back_at,
                max([back_at, *(self.not_before(step.order) for step in done)]),
                (step.needed.minutes + step.run_min for step in done),
            )
        return self._busy_until[machine]

    def ready_at(self, hours: Hours, free: float, change_min: float) -> float:
        return hours.done_at(free, change_min + SLACK_MIN)

    def _obstacles_on(self, machine: str, order: OrderT) -> set[str]:
        """What keeps the order off the machine. Nothing if some place behind the fixed work takes it."""
        hours, is_running = self.longest_hours.of(machine), order.id in self.running
        done = [] if is_running else self.done.get(machine, [])
        free = self.back_at[machine] if is_running else self.busy_until(machine, hours)
        run_min, obstacles = self.run_min(machine, order) + SPARE_MIN, set()
        last = self._needed(machine, done[-1].order if done else None, order)
        if last.forbidden:
            obstacles.add("forbidden_changeover")
        if (
            hours.done_at(max(self.ready_at(hours, free, last.minutes), self.not_before(order)), run_min)
            == math.inf
        ):
            obstacles.add("too_long")
        later_min = 0.0
        for place in reversed(range(len(done) if obstacles else 0)):
            following = done[place]
            if following.run.frozen or following.order.id in self.running:
                break
            later_min += following.needed.minutes + following.run_min
            into = self.changeover(machine, done[place - 1].order if place else None, order)
            out_of = self.changeover(machine, order, following.order)
            # The runs that it would delay are timed as if none began before the present plan has ended.
            work_min = into.minutes + run_min + out_of.minutes + later_min
            if into.forbidden or out_of.forbidden:
                obstacles.add("forbidden_changeover")
            elif hours.done_at(max(free, self.not_before(order)), work_min, overtime=False) == math.inf:
                return obstacles | {"too_long"}
            else:
                return set()
        return obstacles

    def true_causes(self, order: OrderT) -> Iterator[str]:
        machines, causes = self.machines_for(order), set()
        if not machines:
            yield "machine"
        for machine in [order.pin_machine] if order.pin_machine in machines else machines:
            if not (obstacles := self._obstacles_on(machine, order)):
                return
            causes |= obstacles
        yield from sorted(causes)

    def every_run(self) -> Iterator[Done[OrderT, RunT]]:
        return (step for steps in self.done.values() for step in steps)

    def idle_min(self, done: Done[OrderT, RunT]) -> Figure:
        """Working time between a run's changeover and its start."""
        run, _, _, _, slot = done
        idle_min = self.hours.of(run.machine).worked_min(slot.change_end, slot.start, run.overtime)
        return Figure(idle_min, SLACK_MIN) if idle_min or self.not_before(done.order) else ZERO

    def measure_done(self, done: Done[OrderT, RunT], has_cost: bool = False) -> Measured:
        """Waiting for a pinned time is the planner's choice, so it is no wait."""
        wait_min = ZERO if done.order.pin_start else self.idle_min(done)
        return self.measure(done.run, done.slot, done.order.due, wait_min, done.needed.kind, has_cost)


def lateness_cost(measured: Measured, per_min: float, once: float = 0.0) -> Figure:
    if measured.late_min is ZERO:
        return ZERO
    late_min = Figure(measured.late_min.value, SECOND_MIN)
    return total([late_min.times(per_min), measured.late_orders.times(once)])
