"""Checks a plan for a day of tire building against its case, its cost included."""

from datetime import datetime

from solvers.calendar import Span, without
from solvers.checking import SLACK_MIN, Broken
from solvers.lines.floor_checker import FloorChecker, Needed, Sum
from solvers.plan import Fault, Run
from solvers.tires.case import Lot, TiresCase, TiresState
from solvers.tires.day import day_of
from solvers.tires.plan import TiresPlan
from solvers.tires.rules import TiresRules


def check(case: TiresCase, plan: TiresPlan) -> list[Fault]:
    return _Checker(case, plan).faults()


class _Checker(FloorChecker[Lot]):
    def __init__(self, case: TiresCase, plan: TiresPlan) -> None:
        super().__init__(case, case.orders, plan)
        self.plant, self.rules, self.day = case.plant, TiresRules(case.plant), day_of(case.plant, case.now)
        self.states = {machine.id: TiresState(id=machine.id) for machine in case.plant.machines}
        self.states.update((state.id, state) for state in case.machines)
        self.pace, self.gone_min = self.day.clock_per_load_min, self.day.load_at(case.now)
        self.slack_min = SLACK_MIN / 4 / self.pace  # A little over half a second, in load minutes.

    def why_not_on(self, machine: str, order: Lot) -> str:
        return self.rules.why_not_on(machine, order)

    def run_min(self, machine: str, order: Lot) -> float:
        return self.rules.load_min(order, machine) * self.pace

    def changeover(self, machine: str, previous: Lot | None, order: Lot) -> Needed:
        before = previous.model if previous else self.states[machine].model
        return Needed(self.rules.changeover_min(before, order.model, machine) * self.pace)

    def changeover_left_min(self, left_min: float) -> float:
        return left_min * self.pace

    def worked_min(self, run: Run, start: datetime, end: datetime) -> float:
        spans = [Span(start, end, False)] if start < end else []
        for stop in self.plant.calendar.stops:
            if stop.machine in (None, run.machine) and stop.start < self.day.end:
                spans = list(without(spans, stop.start, min(stop.end, self.day.end)))
        return self.pace * sum(self.day.load_at(span.end) - self.day.load_at(span.start) for span in spans)

    def _is_for_later(self, lot: Lot) -> bool:
        return lot.id not in self.running and any(
            at and at >= self.day.end for at in (lot.release, lot.pin_start)
        )

    def excuses(self, order: Lot, cause: str) -> bool:
        if order.id in self.running and order.is_endless(
            self.plant,
            next(m for m in self.plant.machines if m.id == self.running[order.id]).efficiency_for(
                order.model
            ),
        ):
            return True
        return self._is_for_later(order) or (cause in ("deferred", "") and order.id not in self.running)

    def _load_at_end(self, run: Run) -> float:
        used_min = self.states[run.machine].load_used_min
        return self.day.load_at(run.end) + (0.0 if used_min is None else used_min - self.gone_min)

    def own_rules(self) -> Broken:
        for machine, done in self.done.items():
            state = self.states[machine]
            for run, lot, _, _ in done:
                label, load_min = f"lot {lot.id} on machine {machine}", self._load_at_end(run)
                if lot.runs_alone(self.plant) and (
                    len(done) > 1 or (state.lots_built and lot.id != state.order)
                ):
                    yield "full-day lot", f"{label}: does not have the machine to itself"
                if lot.id == state.order:
                    continue
                if state.built_full_day:
                    yield "full-day lot", f"{label}: the machine has built a full-day lot today"
                if max(load_min, self.day.load_at(run.end)) > self.plant.max_load_min + self.slack_min:
                    yield "load cap", f"{label}: ends at a load of {load_min:.2f} min, or after the day"

    def cost(self) -> Sum:
        costs, amount, doubt = self.plant.costs, 0.0, 0.0
        for machine, done in self.done.items():
            state, load_min = self.states[machine], self._load_at_end(done[-1].run)
            amount += costs.energy_per_min * sum(
                d.needed.minutes / self.pace + self.rules.load_min(d.order, machine) for d in done
            )
            amount += 0.0 if state.is_crewed else costs.crew
            least, most = (
                max(0, self.plant.overtime_hours(load_min + slack_min) - state.overtime_hours)
                for slack_min in (-self.slack_min, self.slack_min)
            )
            amount, doubt = (
                amount + costs.overtime_per_hour * least,
                doubt + costs.overtime_per_hour * (most - least),
            )
        for lot in (self.orders[left.order] for left in self.plan.unscheduled):
            possible = lot.id not in self.running and any(not self.why_not_on(m, lot) for m in self.states)
            if possible and not self._is_for_later(lot):
                amount += lot.deferral_price(costs)
        return Sum(amount, doubt)
