"""Whether the paste is still where the plan has it."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import cast

from replan.daemon.core.plant_state import StateChange
from replan.daemon.core.state.active_plan import ActivePlan, Trigger
from replan.daemon.core.state.progress import TOLERANCE
from replan.daemon.kinds.filling.contents import GAUGE_NOISE_KG, TankLedger
from replan.daemon.kinds.filling.ledger import NO_MOUNT
from replan.daemon.kinds.filling.stock import PasteStock
from replan.solvers.kinds.filling.case import FillingCase, Tank
from replan.solvers.kinds.filling.plan import FillingPlan, FillingRun


class _Paste:
    """What one plan assumes of paste."""

    def __init__(self, active: ActivePlan) -> None:
        case, plan = cast(FillingCase, active.case), cast(FillingPlan, active.plan)
        self.tanks = {tank.id: tank for tank in case.tanks}
        self.mixes = {mix.id: mix for mix in case.mixes}
        self.mounted = {state.tank for state in case.machines}
        self.wanted = {order.formula for order in case.orders}
        self.fullest_kg = max((tank.capacity_kg or tank.kg for tank in case.tanks), default=0.0)
        self.lacking_kg = _lacking_kg(case, plan)
        self.draws: dict[str, list[tuple[FillingRun, int]]] = defaultdict(list)
        for run in plan.runs:
            for number, draw in enumerate(run.draws):
                self.draws[draw.source].append((run, number))


def _lacking_kg(case: FillingCase, plan: FillingPlan) -> dict[str, float]:
    """By formula, the least extra paste with which one more order could be planned."""
    spare_kg: dict[str | None, float] = defaultdict(float)
    for tank in case.tanks:
        spare_kg[tank.formula] += _usable_kg(tank, tank.formula)
    for mix in case.mixes:
        spare_kg[mix.formula] += mix.kg
    for run in plan.runs:
        spare_kg[run.formula] -= run.kg
    short, lacking_kg = {left.order for left in plan.unscheduled}, dict[str, float]()
    for order in (order for order in case.orders if order.id in short):
        if (kg := order.kg - spare_kg[order.formula]) > 0:
            lacking_kg[order.formula] = min(kg, lacking_kg.get(order.formula, kg))
    return lacking_kg


def _usable_kg(tank: Tank | None, formula: str | None) -> float:
    return tank.kg if tank and tank.formula == formula and not tank.hold else 0.0


class PasteDeviations:
    def __init__(
        self,
        stock: PasteStock,
        is_wanted: Callable[[str, TankLedger], bool],
        active: ActivePlan,
        ledger: TankLedger,
        now: float,
    ) -> None:
        self._stock, self._active, self._ledger, self._now = stock, active, ledger, now
        self._is_wanted = is_wanted
        if "paste" not in active.notes:
            active.notes["paste"] = _Paste(active)
        self._planned: _Paste = active.notes["paste"]

    def triggers(self, change: StateChange | None) -> Iterator[Trigger]:
        if change is None:
            for name in self._stock.mixes.open:
                yield from self._mix(name)
        elif change.name == "tank":
            yield from self._tank(change.subject)
        elif change.name == "mix":
            yield from self._mix(change.subject)
        elif change.name == "machine":
            yield from self.mounted_tank(change.subject)

    def _tank(self, name: str) -> Iterator[Trigger]:
        stock, now, planned = self._stock, self._now, self._planned
        tank, before = stock.tank_now(name, self._ledger), planned.tanks.get(name)
        if tank is None:
            return
        noise_kg = max(GAUGE_NOISE_KG, stock.deadband_kg(tank.capacity_kg or planned.fullest_kg))
        needed_kg, leeway_kg = 0.0, noise_kg
        for run, number in planned.draws.get(name, ()) if before else ():
            if self._is_wanted(run.order, self._ledger):
                needed_kg += stock.drawn_between(run, number, now, math.inf)
                if run.order in self._ledger.progress:  # Its machine may be a little ahead of the plan.
                    drift_s = stock.config.policy.drift_min * 60
                    leeway_kg += stock.drawn_between(run, number, now, now + drift_s)
        if before and needed_kg > 0 and tank.hold:
            yield Trigger(f"tank {name} is on quality hold", True, "tanks on hold")
        elif before and _usable_kg(tank, before.formula) < needed_kg - leeway_kg:
            short_kg = needed_kg - _usable_kg(tank, before.formula)
            yield Trigger(
                f"tank {name} has {short_kg:,.0f} kg less than the plan draws", True, "tanks are short"
            )
        elif tank.formula in planned.wanted:
            more_kg = _usable_kg(tank, tank.formula) - _usable_kg(before, tank.formula)
            if more_kg > min(
                noise_kg, max(TOLERANCE, planned.lacking_kg.get(tank.formula, noise_kg) - TOLERANCE)
            ):
                yield Trigger(f"more paste in tank {name}", False, "tanks have more paste")

    def _mix(self, name: str) -> Iterator[Trigger]:
        stock, now = self._stock, self._now
        source = stock.source_names().get(name, name) if name in stock.tanks.open else name
        before, drawn = self._planned.mixes.get(source), source in self._planned.draws
        if name not in stock.mixes.open:
            if (before and drawn) or name in stock.tanks.open:
                status = stock.mixes.status(name) or "over"
                # A completion only gives the same paste new names, which can wait for the search.
                yield Trigger(f"batch {name} is {status}", status != "completed", f"batches are {status}")
        elif (mix := stock.mixes.get(name)) and before is None:
            yield Trigger(f"new batch {name}", False, "new batches")
        elif mix and before and (mix.formula, mix.kg) != (before.formula, before.kg):
            yield Trigger(f"batch {name} has changed", drawn, "batches have changed")
        elif mix and before and mix.formula in self._planned.wanted:
            if stock.is_overdue(mix, now):
                if before.ready.timestamp() <= now and drawn:
                    yield Trigger(f"batch {name} is overdue", True, "batches are overdue")
                return
            later_min = (mix.ready - before.ready).total_seconds() / 60
            if abs(later_min) > stock.config.policy.drift_min:
                ready = stock.hours.say(mix.ready.timestamp(), now)
                text = f"batch {name} is {'late' if later_min > 0 else 'early'}, ready at {ready}"
                yield Trigger(text, drawn and later_min > 0, "batches have new times")

    def mounted_tank(self, machine: str) -> Iterator[Trigger]:
        doing, tank = self._ledger.machines.get(machine), self._ledger.mounts.get(machine, NO_MOUNT).tank
        run = self._active.runs.get(doing.order or "") if doing and doing.state == "running" else None
        if not (isinstance(run, FillingRun) and tank and self._is_wanted(run.order, self._ledger)):
            return
        if tank in self._planned.mounted or any(draw.source == tank for draw in run.draws):
            return
        if _usable_kg(self._stock.tank_now(tank, self._ledger), run.formula) > GAUGE_NOISE_KG:
            yield Trigger(f"machine {machine} draws from tank {tank} instead", True)
