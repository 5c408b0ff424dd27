"""Whether a plan with mixers had to leave an order out."""

import math
from collections.abc import Iterator
from functools import cached_property

from replan.solvers.checking.base import LONGEST_PLAN_MIN
from replan.solvers.kinds.filling.case import FillingMachine, FillingOrder, Mixer
from replan.solvers.kinds.filling.checker.mixing.paste import lot_name
from replan.solvers.kinds.filling.checker.mixing.rules import RoomChecker
from replan.solvers.kinds.filling.checker.rules import SLACK_KG
from replan.solvers.model.calendar import DAY_MIN


class MixingOmissionsChecker(RoomChecker):
    CAUSES = (*RoomChecker.CAUSES, "no_tank")

    def _suppliers(self, machine: FillingMachine, formula: str) -> list[Mixer]:
        """The mixers whose batches of the formula can reach the machine."""
        return [
            mixer
            for mixer in self.mixers.values()
            if self.paste.can_mix(mixer, formula) and not self.paste.spoils_on_hold(formula)
            if mixer.id not in self.blocked_mixers and machine.id in self._reached_machines[mixer.id]
        ]

    @cached_property
    def _reached_machines(self) -> dict[str, set[str]]:
        """By mixer. None, if its tanks cannot hold its smallest batch."""
        reached, machines = {}, [machine.id for machine in self.plant.machines]
        for name, mixer in self.mixers.items():
            least_kg = mixer.batch_kg if mixer.min_batch_kg is None else mixer.min_batch_kg
            tanks = self.reached_by(mixer) if max(least_kg, 0.01) <= self.room_kg(mixer) else ()
            reached[name] = {machine for tank in tanks for machine in tank.feeds or machines}
        return reached

    def true_causes(self, order: FillingOrder) -> Iterator[str]:
        can_mix = any(self.paste.can_mix(mixer, order.formula) for mixer in self.mixers.values())
        for cause in super().true_causes(order):
            if cause != "paste" or not can_mix:
                yield cause
            elif not any(self._suppliers(machine, order.formula) for machine in self.plant.machines):
                yield "stand_limit" if self.paste.spoils_on_hold(order.formula) else "no_tank"

    def _spare_kg(self, machine: FillingMachine, formula: str) -> float:
        """What the plan leaves of the formula in the tanks that feed the machine."""
        lots: list[tuple[str, str | None]] = [(tank.id, None) for tank in self.case.tanks]
        lots += ((part.id, batch.id) for batch in self.batches for part in batch.tanks)
        spare_kg = 0.0
        for tank, batch in lots:
            stock, feeds = self.paste.stocks[lot_name(tank, batch)], self.tanks[tank].feeds
            if stock.formula == formula and stock.expires > 0 and (not feeds or machine.id in feeds):
                spare_kg += self._left_kg(stock) - sum(d.kg for d in self.discards_from.get(stock.id, ()))
        return spare_kg

    @cached_property
    def _unsupplied_formulas(self) -> set[str]:
        """Those that some run of the plan can only take from stock."""
        machines = {machine.id: machine for machine in self.plant.machines}
        pairs = {(done.run.machine, done.order.formula) for done in self.every_run()}
        return {formula for machine, formula in pairs if not self._suppliers(machines[machine], formula)}

    def _delaying_others(self, machine: FillingMachine, order: FillingOrder, work_min: float) -> set[str]:
        """Paste that no mixer can replace may spoil, be out of reach, or have to make room for a batch."""
        suppliers = self._suppliers(machine, order.formula)
        from_stock = self._unsupplied_formulas | (set() if suppliers else {order.formula})
        is_short = not suppliers and self._spare_kg(machine, order.formula) < order.kg + SLACK_KG
        is_contested = any(tank.feeds for tank in self.case.tanks) or bool(suppliers or self.batches)
        holds = {
            "stand_limit": any(self.paste.stand_min(formula) < math.inf for formula in from_stock),
            "no_tank": (is_short or bool(self._unsupplied_formulas)) and is_contested,
            "too_long": self._may_not_end(machine, order, work_min, suppliers),
        }
        return {cause for cause in holds if holds[cause]}

    def _behind_others(
        self, machine: FillingMachine, order: FillingOrder, free: float, change_min: float, run_min: float
    ) -> set[str]:
        return self._delaying_others(machine, order, change_min + run_min)

    def _may_not_end(
        self, machine: FillingMachine, order: FillingOrder, work_min: float, suppliers: list[Mixer]
    ) -> bool:
        """At worst it follows all else, on its slowest mixer, and no two of its batches overlap."""
        hours, down = self.longest_hours.of(machine.id), (self.minute(s.down_until) for s in self.case.mixers)
        readies = (stock.ready for stock in self.paste.usable[order.formula])
        start = mixed = max(
            self.makespan_min,
            self._last_min,
            self.back_at[machine.id],
            self.not_before(order),
            *down,
            *readies,
        )
        washes_min = [self.plant.tank_wash_min, *(tank.wash_min or 0 for tank in self.case.tanks)]
        washes_min += (max(rule.mixer_min or 0, rule.tank_min or 0) for rule in self.plant.wash_rules)
        for mixer in suppliers:
            mixer_hours, tanks = self.mixer_hours(mixer, LONGEST_PLAN_MIN), self.reached_by(mixer)
            has_pauses = (
                min(h.worked_min(0, LONGEST_PLAN_MIN, False) for h in (hours, mixer_hours))
                < LONGEST_PLAN_MIN - 1
            )
            if has_pauses and self.paste.stand_min(order.formula) < 7 * DAY_MIN:
                return True  # The two may never work near enough to each other for the paste to be fresh.
            smallest_kg = min(mixer.batch_kg, *(tank.capacity_kg or 0 for tank in tanks))
            batch_min = self.paste.batch_min(mixer, order.formula) + self.paste.qc_hold_min(order.formula)
            batch_min += (
                mixer.batch_kg / (mixer.pump_kg_per_min or math.inf) + mixer.wash_min + 2 * max(washes_min)
            )
            fresh_min = self.paste.stand_min(order.formula) - self.paste.qc_hold_min(order.formula)
            batches = math.ceil(order.kg / smallest_kg + work_min / fresh_min)
            mixed = max(mixed, mixer_hours.done_at(start, batches * (batch_min + DAY_MIN * has_pauses)))
        return hours.done_at(mixed, work_min + sum(self._work_min), overtime=False) == math.inf
