"""Whether a filling plan had to leave an order out: the checker looks for a place that would take it."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

from replan.solvers.checking import SLACK_MIN
from replan.solvers.checking.base import SPARE_MIN, needed_until
from replan.solvers.checking.hours import Hours
from replan.solvers.kinds.filling.case import FillingMachine, FillingOrder
from replan.solvers.kinds.filling.checker.paste import LEAST_KG, Stock
from replan.solvers.kinds.filling.checker.rules import SLACK_KG, Done, RulesChecker
from replan.solvers.kinds.filling.checker.times import min_per_kg


class OmissionsChecker(RulesChecker):
    CAUSES: ClassVar[tuple[str, ...]] = ("size", "paste", "forbidden_changeover", "stand_limit", "too_long")

    def true_causes(self, order: FillingOrder) -> Iterator[str]:
        running_on = self.running.get(order.id)
        machines = [
            m for m in self.plant.machines if order.size_g in m.sizes_g and running_on in (None, m.id)
        ]
        if not machines:
            yield "size"
            return
        if self.paste.covered_at(order) == math.inf or self._finds_too_little(order):
            yield "paste"
        causes = set()
        for machine in [m for m in machines if m.id == order.pin_machine] or machines:
            if not (obstacles := self._obstacles_on(machine, order)):
                return
            causes |= obstacles
        yield from sorted(causes)

    def _left_kg(self, stock: Stock) -> float:
        return stock.kg - sum(draw.kg for draw in self.draws_from.get(stock.id, ()))

    def _finds_too_little(self, order: FillingOrder) -> bool:
        """Whether an order of a few grams finds no tank with enough left to draw from."""
        stocks = self.paste.usable[order.formula]
        return order.kg < SLACK_KG and all(self._left_kg(stock) < SLACK_KG for stock in stocks)

    def _places(self, done: list[Done], order: FillingOrder) -> range:
        """Where it may go among a machine's runs: behind fixed work, and with rush orders first."""
        if order.id in self.running:
            return range(1)
        first = max(
            (n + 1 for n, d in enumerate(done) if d.run.frozen or d.order.id in self.running), default=0
        )
        movable = [(n, d.order.rush) for n, d in enumerate(done) if n >= first and not d.order.pin_start]
        if order.pin_start:
            return range(first, len(done) + 1)
        if order.rush:
            return range(first, min((n for n, is_rush in movable if not is_rush), default=len(done)) + 1)
        return range(max((n + 1 for n, is_rush in movable if is_rush), default=first), len(done) + 1)

    def _obstacles_on(self, machine: FillingMachine, order: FillingOrder) -> set[str]:
        """What keeps the order off the machine, at the last place that needs no forbidden changeover."""
        done, between, forbidden = self.done[machine.id], self.changeovers.between, set()
        for place in reversed(self._places(done, order)):
            into = between(machine, done[place - 1].order if place else self.states[machine.id], order)
            out_of = between(machine, order, done[place].order) if place < len(done) else None
            if into.forbidden or (out_of and out_of.forbidden and order.id not in self.running):
                forbidden = {"forbidden_changeover"}
                continue
            free = done[place - 1].slot.end if place else self.back_at[machine.id]
            run_min = order.kg * min_per_kg(machine, order) + SPARE_MIN
            takes_the_crew = self.plant.changeover_crew and into.minutes and free < self._last_changeover_end
            obstacles = self._delaying_others(
                machine, order, into.minutes + run_min + (out_of.minutes if out_of else 0)
            )
            if obstacles and not (out_of or takes_the_crew):
                obstacles = self._behind_others(machine, order, free, into.minutes, run_min)
            return obstacles | forbidden if obstacles else obstacles
        return forbidden

    @cached_property
    def _last_changeover_end(self) -> float:
        return max((done.slot.change_end for done in self.every_run() if done.needed.minutes), default=0.0)

    @cached_property
    def _common_hours(self) -> Hours:
        return self.longest_hours.of_all()

    @cached_property
    def _planned_formulas(self) -> set[str]:
        return {done.order.formula for done in self.every_run()}

    @cached_property
    def _work_min(self) -> list[float]:
        return [done.needed.minutes + done.run_min for done in self.every_run()]

    @cached_property
    def _waits_until(self) -> float:
        """The last time that planned work may have to wait for."""
        times = [self.back_at[machine] for machine, done in self.done.items() if done]
        times += (self.minute(done.order.pin_start) for done in self.every_run())
        times += (stock.ready for formula in self._planned_formulas for stock in self.paste.usable[formula])
        return max([0.0, *times])

    @cached_property
    def _first_expiry(self) -> float:
        stocks = (stock for formula in self._planned_formulas for stock in self.paste.usable[formula])
        return min((stock.expires for stock in stocks), default=math.inf)

    @cached_property
    def _busy_until(self) -> float:
        return needed_until(self._common_hours, self.makespan_min, self._waits_until, self._work_min)

    def _delaying_others(self, machine: FillingMachine, order: FillingOrder, work_min: float) -> set[str]:
        """For a place where other runs must wait. At worst, all runs then go one by one in regular time."""
        stocks = self.paste.usable[order.formula]
        times = [
            self._waits_until,
            self.back_at[machine.id],
            self.not_before(order),
            *(s.ready for s in stocks),
        ]
        end = self._common_hours.done_at(max(times), work_min + sum(self._work_min), overtime=False)
        expiry = min([self._first_expiry, *(stock.expires for stock in stocks)])
        holds = {"too_long": end == math.inf, "stand_limit": expiry < end + SPARE_MIN}
        return {cause for cause in holds if holds[cause]}

    def _behind_others(
        self, machine: FillingMachine, order: FillingOrder, free: float, change_min: float, run_min: float
    ) -> set[str]:
        """For a machine's last place, where it disturbs no run and draws only the paste that they leave."""
        hours, stocks = self.longest_hours.of(machine.id), self.paste.usable[order.formula]
        draws = [self.draws_from.get(stock.id, []) for stock in stocks]
        others_end = max([free, *(draw.end for of_stock in draws for draw in of_stock)])
        free, others_end = (
            max(self.back_at[machine.id], min(at, self._busy_until)) for at in (free, others_end)
        )
        earliest = max(hours.done_at(free, change_min + SLACK_MIN), others_end, self.not_before(order))
        left_kg = [self._left_kg(stock) for stock in stocks]
        is_perishable = any(stock.expires < math.inf for stock in stocks)
        rounding_kg = LEAST_KG * sum(map(len, draws))
        needed_kg = order.kg - 2 * LEAST_KG + (rounding_kg if is_perishable else -rounding_kg)
        for start in sorted({earliest, *(max(earliest, stock.ready) for stock in stocks)}):
            if (end := hours.done_at(start, run_min)) == math.inf:
                return {"too_long", "stand_limit"} if is_perishable else {"too_long"}
            fresh = [
                kg
                for s, kg in zip(stocks, left_kg, strict=True)
                if s.ready <= start and s.expires > end and kg >= LEAST_KG
            ]
            if fresh and sum(fresh) >= needed_kg:
                return set()
        return {"stand_limit"} if is_perishable else set()
