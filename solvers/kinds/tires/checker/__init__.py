"""Checks a plan for a day of tire building: its rules, the lots that it leaves out, and its figures."""

import math
from collections.abc import Iterator
from functools import cached_property

from replan.solvers.checking import SLACK_MIN, Broken, changeover_factor, efficiency, labelled
from replan.solvers.checking.base import SPARE_MIN, Slot
from replan.solvers.checking.figures import SECOND_MIN, Figure, between, false_figures, total
from replan.solvers.checking.hours import PlantHours
from replan.solvers.kinds.lines.checker.sequences import Needed, SequenceChecker
from replan.solvers.kinds.tires.case import Lot, TiresCase, TiresState
from replan.solvers.kinds.tires.checker.day import WorkDay
from replan.solvers.kinds.tires.plan import TiresPlan, TiresRun
from replan.solvers.model.case import LONGEST_PLAN_DAYS
from replan.solvers.model.plan import Fault, Run


def check(case: TiresCase, plan: TiresPlan) -> list[Fault]:
    return _Checker(case, plan).faults()


class _Checker(SequenceChecker[Lot, TiresRun]):
    CAUSES = ("machine", "deferred", "later_day", "too_long")
    CHANGEOVER_KINDS = ("model", "rim")

    def __init__(self, case: TiresCase, plan: TiresPlan) -> None:
        super().__init__(case, case.orders, plan, plan.runs)
        self.plan, self.plant, self.day = plan, case.plant, WorkDay(case, self.days)
        self.machines = {machine.id: machine for machine in case.plant.machines}
        told = {state.id: state for state in case.machines}
        self.states = {name: told.get(name) or TiresState(id=name) for name in self.machines}
        self.models = {model.id: model for model in case.plant.models}
        matrix = case.plant.changeover_matrix
        self.rows = {name: row for row, name in enumerate(matrix.models if matrix else ())}
        self.rim_min = {(c.to_rim_in, c.from_rim_in): c.minutes for c in case.plant.rim_changeovers}
        self.rim_min |= {(c.from_rim_in, c.to_rim_in): c.minutes for c in case.plant.rim_changeovers}
        self._machines_for: dict[tuple[str, str | None], list[str]] = {}
        self.pace, self.gone_min = self.day.clock_per_load_min, self.day.load_at(0.0)
        self.slack_min = SLACK_MIN / 4 / self.pace + 1e-5  # A little over half a second, in load minutes.

    def hours_until(self, last_min: float) -> PlantHours:
        stops = ((machine, start, min(end, self.day.end)) for machine, start, end in self.stops())
        return PlantHours(self.day.periods, stops)

    def on_the_clock(self, minutes: float) -> float:
        return minutes * self.pace

    def can_make(self, machine: str, order: Lot) -> bool:
        model, rims_in = self.models.get(order.model), self.machines[machine].rims_in
        return model is not None and (not rims_in or model.rim_in in rims_in)

    def machines_for(self, order: Lot) -> list[str]:
        key = order.model, self.running.get(order.id)
        if key not in self._machines_for:
            self._machines_for[key] = super().machines_for(order)
        return self._machines_for[key]

    def run_min(self, machine: str, order: Lot) -> float:
        nominal_min = order.tires * self.models[order.model].unit_min
        return nominal_min / efficiency(self.machines[machine], order.model) * self.pace

    def changeover(self, machine: str, previous: Lot | None, order: Lot) -> Needed:
        before, matrix = (
            previous.model if previous else self.states[machine].model,
            self.plant.changeover_matrix,
        )
        if before is None or before == order.model:
            return Needed(0.0, kind="model")
        rim_in, load_min = self.models[order.model].rim_in, None
        from_rim_in = self.models[before].rim_in if before in self.models else 0.0
        if matrix and before in self.rows and order.model in self.rows:
            load_min = matrix.minutes[self.rows[before]][self.rows[order.model]]
        if load_min is None:
            load_min = self.rim_min.get((from_rim_in, rim_in), self.plant.changeover_min)
        load_min *= changeover_factor(self.machines[machine], order.model)
        return Needed(load_min * self.pace, kind="model" if from_rim_in in (0.0, rim_in) else "rim")

    def _is_full_day(self, lot: Lot) -> bool:
        return lot.tires > self.plant.full_day_tires if lot.alone is None else lot.alone

    def _is_crewed(self, machine: str) -> bool:
        state = self.states[machine]
        return state.crewed or state.order is not None or state.lots_built > 0

    def _load_at(self, machine: str, minute: float) -> float:
        """The capacity that the machine has used by then."""
        used_min = self.states[machine].load_used_min
        return self.day.load_at(minute) + (0.0 if used_min is None else used_min - self.gone_min)

    def _is_past_the_cap(self, machine: str, minute: float, slack_min: float) -> bool:
        return (
            max(self._load_at(machine, minute), self.day.load_at(minute))
            > self.plant.max_load_min + slack_min
        )

    def _new_overtime_hours(self, machine: str, load_min: float) -> int:
        over_min = min(load_min, self.plant.max_load_min) - self.plant.regular_load_min - 1e-6
        return max(
            0, math.ceil(over_min / self.plant.overtime_hour_min) - self.states[machine].overtime_hours
        )

    def rules(self) -> Broken:
        yield from super().rules()
        for run, lot, _, _, slot in self.every_run():
            label, state = f"lot {lot.id} on machine {run.machine}", self.states[run.machine]
            is_new, has_others = lot.id != state.order, len(self.done[run.machine]) > 1
            if self._is_full_day(lot) and (has_others or (is_new and state.lots_built)):
                yield "full-day lot", f"{label}: does not have the machine to itself"
            if is_new and state.built_full_day:
                yield "full-day lot", f"{label}: the machine has built a full-day lot today"
            if is_new and self._is_past_the_cap(run.machine, slot.end, self.slack_min):
                load_min = self._load_at(run.machine, slot.end)
                yield "load cap", f"{label}: ends at a load of {load_min:.2f} min, or after the day"

    def _is_for_later(self, lot: Lot) -> bool:
        return self.not_before(lot) >= self.day.end - 1e-8 and lot.id not in self.running

    def _deferral_price(self, lot: Lot) -> float:
        costs = self.plant.costs
        each_day = costs.deferred_lot + costs.deferred_tire * lot.tires
        return each_day * (1 + lot.days_deferred) * (costs.rush_factor if lot.rush else 1)

    @cached_property
    def _room_min(self) -> dict[str, float]:
        """By machine, the clock minutes between its planned work and the day's end."""
        return {m: self.day.end - self.busy_until(m, self.hours.of(m)) for m in self.machines}

    def _is_worth_adding(self, machine: str, lot: Lot) -> bool:
        """Whether it fits behind the machine's planned lots, for less than the price of deferring it."""
        done, run_min = self.done.get(machine, []), self.run_min(machine, lot)
        if run_min > self._room_min[machine]:
            return False
        if done and (self._is_full_day(lot) or self._is_full_day(done[0].order)):
            return False
        hours, costs = self.hours.of(machine), self.plant.costs
        free = self.busy_until(machine, hours)
        change_min = self.changeover(machine, done[-1].order if done else None, lot).minutes
        end = hours.done_at(
            max(self.ready_at(hours, free, change_min), self.not_before(lot)), run_min + SPARE_MIN
        )
        if self._is_past_the_cap(machine, end, 0.0):
            return False
        overtime_hours = self._new_overtime_hours(machine, self._load_at(machine, end))
        if done:
            overtime_hours -= self._new_overtime_hours(machine, self._load_at(machine, free) - self.slack_min)
        cost = (
            costs.energy_per_min * (change_min + run_min) / self.pace
            + costs.overtime_per_hour * overtime_hours
        )
        cost += 0.0 if done or self._is_crewed(machine) else costs.crew
        return cost * (1 + 1e-9) + 0.01 < self._deferral_price(lot)

    def true_causes(self, order: Lot) -> Iterator[str]:
        if self._is_for_later(order):
            yield "later_day"
        if not (machines := self.machines_for(order)):
            yield "machine"
        if order.id in self.running:
            load_min = (
                self.run_min(self.running[order.id], order) / self.pace if order.model in self.models else 0
            )
            if load_min * (1 + 1e-9) > LONGEST_PLAN_DAYS * self.plant.max_load_min:
                yield "too_long"
        elif machines:
            states = (self.states[machine] for machine in machines)
            is_full_day = self._is_full_day(order)
            free = [s.id for s in states if not (s.built_full_day or (is_full_day and s.lots_built))]
            allowed = [order.pin_machine] if order.pin_machine in free else free
            if not any(self._is_worth_adding(machine, order) for machine in allowed):
                yield "deferred"

    def overtime_of(self, run: Run, slot: Slot) -> Figure:
        """Its clock minutes above the regular load, from when the machine turns to it."""
        begins_min, ends_min = (self._load_at(run.machine, at) for at in (slot.change_start, slot.end))
        over_min = ends_min - max(begins_min, self.plant.regular_load_min)
        return Figure(max(0.0, over_min * self.pace), SECOND_MIN * (over_min > -self.slack_min))

    def _overtime_hours(self, machine: str) -> Figure:
        """Those that the plan begins."""
        if not self.done.get(machine):
            return Figure(0)
        load_min = self._load_at(machine, self.done[machine][-1].slot.end)
        return between(
            *(self._new_overtime_hours(machine, load_min + side * self.slack_min) for side in (-1, 1))
        )

    def _day_figures(self) -> Broken:
        day_end = self.plan.day_end
        if day_end and abs(self.minute(day_end) - self.day.end) > SLACK_MIN:
            yield "figures", f"day_end is {day_end.isoformat()}, but the day ends in {self.day.end:.0f} min"
        for row in self.plan.machines:
            if row.machine not in self.states:
                yield "figures", f"machine {row.machine} is not in the plant"
                continue
            state, done = self.states[row.machine], self.done.get(row.machine, [])
            crewed = bool(done) or self._is_crewed(row.machine)
            load_min = self._load_at(row.machine, done[-1].slot.end if done else 0.0)
            true = {
                "crewed": crewed,
                "load_min": Figure(load_min if crewed or state.load_used_min else 0.0, self.slack_min),
                "overtime_hours": total([Figure(state.overtime_hours), self._overtime_hours(row.machine)]),
                "last_model": done[-1].order.model if done else state.model,
            }
            yield from labelled(f"the day of machine {row.machine}", false_figures(row, true))

    def figures(self) -> Broken:
        costs, all_load_min = self.plant.costs, 0.0
        for done in self.every_run():
            lot, load_min = done.order, (done.needed.minutes + done.run_min) / self.pace
            all_load_min += load_min
            yield from self.run_figures(
                done.run,
                self.measure_done(done),
                tires=Figure(lot.tires),
                rim_in=self.models[lot.model].rim_in,
                alone=self._is_full_day(lot),
                load_min=Figure(load_min),
            )
        yield from self._day_figures()
        left_out = (self.orders[left.order] for left in self.plan.unscheduled)
        deferred = [
            lot
            for lot in left_out
            if lot.id not in self.running and not self._is_for_later(lot) and self.machines_for(lot)
        ]
        new_crews = sum(bool(self.done.get(m)) and not self._is_crewed(m) for m in self.machines)
        new_hours = total(map(self._overtime_hours, self.machines))
        parts = {
            "energy": Figure(costs.energy_per_min * all_load_min),
            "crews": Figure(costs.crew * new_crews),
            "overtime": new_hours.times(costs.overtime_per_hour),
            "deferral": Figure(sum(map(self._deferral_price, deferred))),
        }
        yield from self.plan_figures(
            costs.currency,
            parts,
            crews=new_crews + sum(map(self._is_crewed, self.machines)),
            overtime_hours=total(
                [new_hours, *(Figure(state.overtime_hours) for state in self.states.values())]
            ),
            deferred_lots=len(deferred),
            deferred_tires=Figure(sum(lot.tires for lot in deferred)),
        )
