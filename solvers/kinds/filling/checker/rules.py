"""The rules that the runs of a filling plan must keep."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from replan.solvers.checking import SLACK_MIN, Broken, broken_pins, labelled
from replan.solvers.checking.base import Checker, Slot
from replan.solvers.kinds.filling.case import FillingCase, FillingMachine, FillingOrder, MachineState
from replan.solvers.kinds.filling.checker.paste import Paste
from replan.solvers.kinds.filling.checker.times import Changeovers, Needed, min_per_kg
from replan.solvers.kinds.filling.plan import FillingPlan, FillingRun

SLACK_KG = 0.02
RUSH_PASTE_NEAR_MIN = 120
HOLD_THEIR_PASTE = ("forbidden_changeover", "stand_limit", "too_long", "no_tank")
"""An order that is left out for one of these keeps its claim on the paste."""


class Drawn(NamedTuple):
    start: float
    end: float
    source: str
    kg: float


class Done(NamedTuple):
    """A run, with what the case says of it."""

    run: FillingRun
    order: FillingOrder
    needed: Needed
    run_min: float
    slot: Slot
    draws: list[Drawn]


class RulesChecker(Checker[FillingOrder, FillingRun]):
    def __init__(self, case: FillingCase, plan: FillingPlan) -> None:
        super().__init__(case, case.orders, plan, plan.runs)
        self.plan, self.plant, self.changeovers = plan, case.plant, Changeovers(case.plant)
        told = {state.id: state for state in case.machines}
        self.states = {m.id: told.get(m.id) or MachineState(id=m.id) for m in case.plant.machines}
        refused = {left.order for left in plan.unscheduled if left.cause not in HOLD_THEIR_PASTE}
        self.paste = self.read_paste(case, refused)
        self.done: dict[str, list[Done]] = {machine.id: [] for machine in case.plant.machines}
        self.draws_from: dict[str, list[Drawn]] = defaultdict(list)

    def read_paste(self, case: FillingCase, refused: set[str]) -> Paste:
        return Paste(case, self.minute, refused)

    def every_run(self) -> Iterator[Done]:
        return (step for steps in self.done.values() for step in steps)

    def not_before(self, order: FillingOrder) -> float:
        return 0.0 if order.id in self.running else self.minute(order.pin_start)

    def names(self) -> Broken:
        yield from super().names()
        for name in sorted(
            {self.paste.name_of(d) for run in self.plan.runs for d in run.draws} - self.paste.stocks.keys()
        ):
            yield "tanks", f"{name} is no tank or batch of the case"

    def rules(self) -> Broken:
        planned = {run.order for run in self.plan.runs}
        for machine in self.plant.machines:
            state, runs = self.states[machine.id], self.queues.get(machine.id, [])
            if state.order in planned and (not runs or runs[0].order != state.order):
                yield "running order", f"machine {machine.id} does not finish order {state.order} first"
            yield from self._sequence(machine, runs)
            yield from self._rush_first(machine.id)
        yield from self._tanks()
        yield from self._crew()

    def _sequence(self, machine: FillingMachine, runs: list[FillingRun]) -> Broken:
        free = self.back_at[machine.id]
        set_for: MachineState | FillingOrder = self.states[machine.id]
        for run in runs:
            order = self.orders[run.order]
            needed, run_min = (
                self.changeovers.between(machine, set_for, order),
                order.kg * min_per_kg(machine, order),
            )
            draws = [
                Drawn(self.minute(d.start), self.minute(d.end), self.paste.name_of(d), d.kg)
                for d in run.draws
            ]
            done = Done(run, order, needed, run_min, self.slot(run, free, free, needed.minutes), draws)
            self.done[machine.id].append(done)
            yield from labelled(f"order {run.order} on machine {machine.id}", self._run(machine, done))
            free, set_for = done.slot.end, order

    def _run(self, machine: FillingMachine, done: Done) -> Broken:
        run, order, needed = done.run, done.order, done.needed
        if order.size_g not in machine.sizes_g:
            yield "size", f"the machine does not take {order.size_g:g} g"
        if needed.forbidden and order.id != self.states[machine.id].order:
            yield "changeover", f"formula {order.formula} may not follow the one before it"
        yield from self.too_soon(run, done.slot)
        if needed.minutes > SLACK_MIN and self.plant.changeover_crew and not run.changeover:
            yield "crew", "the plan does not say when its changeover is done"
        yield from self._draws(done)
        yield from broken_pins(self.plan, run, order, order.id in self.running)

    def _draws(self, done: Done) -> Broken:
        run, order, _, run_min, slot, draws = done
        clock, hours = slot.start, self.hours.of(run.machine)
        for draw in draws:
            stock = self.paste.stocks[draw.source]
            self.draws_from[stock.id].append(draw)
            if stock.formula != order.formula or draw.kg <= 0:
                yield "tanks", f"{stock.id} gives it no paste of formula {order.formula}"
            if draw.start < clock - SLACK_MIN:
                yield "tanks", f"the draw from {stock.id} begins before the run or the draw before it allows"
            if stock.ready and draw.start < stock.ready - SLACK_MIN:
                yield (
                    "batch not ready",
                    f"{stock.id} is drawn {stock.ready - draw.start:.2f} min before it is ready",
                )
            if draw.end - SLACK_MIN >= stock.expires:
                yield "unusable paste", f"{stock.id} is on hold or has stood too long"
            least_min = run_min * (draw.kg / order.kg) * (1 - 1e-5)  # Amounts are written to six digits.
            if hours.worked_min(draw.start, draw.end, run.overtime) < least_min - SLACK_MIN:
                yield "speed", f"{draw.kg:g} kg from {stock.id} needs more working time than the draw has"
            clock = draw.end
        drawn_kg = sum(draw.kg for draw in draws)
        if abs(drawn_kg - order.kg) > SLACK_KG * (1 + len(draws)):
            yield "quantity", f"draws {drawn_kg:g} of its {order.kg:g} kg"
        if slot.end < clock - SLACK_MIN:
            yield "machine time", "ends before its last draw"
        state = self.states[run.machine]
        mounted = self.paste.stocks.get(state.tank or "") if state.order == order.id else None
        if mounted and draws and draws[0].source != mounted.id:
            is_fresh = slot.start + 1 / 6 < mounted.expires
            if mounted.formula == order.formula and mounted.kg >= SLACK_KG and is_fresh:
                yield "running order", f"does not begin with its mounted tank {mounted.id}"

    def _rush_first(self, machine: str) -> Broken:
        busy_min, ahead = 0.0, None
        for run, order, _, run_min, _, _ in self.done[machine]:
            if order.id in self.running:
                busy_min += run_min
            elif order.pin_start or run.frozen:
                continue
            elif not order.rush:
                ahead = order.id
            elif ahead and self.paste.covered_at(order) < busy_min + RUSH_PASTE_NEAR_MIN - SLACK_MIN:
                yield (
                    "rush order",
                    f"rush order {order.id} has its paste, but follows order {ahead} on machine {machine}",
                )

    def _tanks(self) -> Broken:
        for name, draws in self.draws_from.items():
            drawn_kg, held_kg = sum(draw.kg for draw in draws), self.paste.stocks[name].kg
            if drawn_kg > held_kg + SLACK_KG * len(draws):
                yield "tanks", f"{name} holds {held_kg:g} kg, but {drawn_kg:g} kg is drawn"
            for one, other in pairwise(sorted(draws)):
                if other.start < one.end - SLACK_MIN:
                    yield "tank sharing", f"{name} feeds two machines, {other.start:.0f} min into the plan"

    def _crew(self) -> Broken:
        if not (size := self.plant.changeover_crew):
            return
        ends: list[float] = []
        for start, end in sorted(
            (d.slot.change_start, d.slot.change_end) for d in self.every_run() if d.run.changeover
        ):
            ends = [other for other in (*ends, end) if other > start + SLACK_MIN]
            if len(ends) > size:
                yield (
                    "crew",
                    f"{len(ends)} changeovers go on {start:.0f} min into the plan, with a crew for {size}",
                )
