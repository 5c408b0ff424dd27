"""A record of the first days of a run: what was planned, and what each machine did."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

from replan.simulator.plant.scenario import Scenario
from replan.simulator.plant.watcher import Activity, MixerSpell, Watcher
from replan.solvers.model.case import Order
from replan.solvers.model.plan import Plan

_SHIFT_PLAN_COMES_WITHIN = timedelta(minutes=5)


@dataclass
class Spell:
    activity: Activity
    order: str | None
    start: datetime
    end: datetime


class Trace(Watcher):
    def __init__(self, scenario: Scenario, days: float) -> None:
        self.start, self.end = scenario.start, min(scenario.end, scenario.start + timedelta(days=days))
        self.spells: dict[str, list[Spell]] = {machine.id: [] for machine in scenario.config.plant.machines}
        self.shift_plans: dict[datetime, Plan] = {}
        """By the start of a shift, the plan that it began with, if that was new."""
        self.products: dict[str, str] = {}
        self.due: dict[str, datetime | None] = {}
        self.finishes: dict[str, tuple[str, datetime]] = {}
        self.mixer_spells: list[MixerSpell] = []
        self.mixer_plans: dict[datetime, list[MixerSpell]] = {}
        """As `shift_plans`, for the mixers."""
        self._plant = scenario.config.plant

    def planned(self, now: datetime, plan: Plan) -> None:
        if now < self.end:
            self.products.update((run.order, run.product) for run in plan.runs)
            self.shift_plans[self._shift_planned_at(now)] = plan

    def _shift_planned_at(self, now: datetime) -> datetime:
        """Return the start of the shift that would begin with a plan made now."""
        since = now - _SHIFT_PLAN_COMES_WITHIN
        starts = (shift.start for shift in self._plant.shifts_from(since) if shift.start >= since)
        return self.start if since <= self.start else next(starts)

    def mixers_planned(self, now: datetime, spells: Iterable[MixerSpell]) -> None:
        if now < self.end:
            self.mixer_plans[self._shift_planned_at(now)] = list(spells)

    def mixer_spent(self, spell: MixerSpell) -> None:
        if spell.start < self.end:
            self.mixer_spells.append(spell)

    def spent(
        self, machine: str, activity: Activity, order: Order | None, start: datetime, end: datetime
    ) -> None:
        if start < self.end:
            spells, name = self.spells[machine], order.id if order and activity != "down" else None
            if order:
                self.due[order.id] = order.due
            if spells and (spells[-1].activity, spells[-1].order, spells[-1].end) == (activity, name, start):
                spells[-1].end = end
            else:
                spells.append(Spell(activity, name, start, end))

    def finished(self, now: datetime, order: Order, machine: str) -> None:
        if order.id in self.due:
            self.finishes[order.id] = machine, now
