"""The state of a tire building shop, and the case of what is left of its day."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache, lru_cache
from itertools import islice, takewhile
from typing import Any, ClassVar, cast

from replan.daemon.config.plant_file import Config
from replan.daemon.core.changeover_state import ChangeoverPlantState
from replan.daemon.core.events import Command, Event
from replan.daemon.core.state.active_plan import MachineStatus
from replan.daemon.core.state.facts import FactTable
from replan.daemon.core.state.hours import Hours
from replan.daemon.kinds.lines.crews import CrewLedger, Workday
from replan.daemon.kinds.tires.events import MOST_DAYS_DEFERRED, LotEvent, TiresMachineEvent
from replan.solvers.kinds.tires.case import Lot, TiresCase, TiresPlant, TiresState
from replan.solvers.kinds.tires.day import Day, day_of
from replan.solvers.kinds.tires.rules import TiresRules

_MOST_SHIFTS_COUNTED = 3 * MOST_DAYS_DEFERRED


class TiresLedger(CrewLedger):
    AMOUNT = "tires"
    COUNTER = "built_tires"
    LOSS = "scrapped_tires"
    SETTING = ("model",)

    def __init__(
        self,
        orders: FactTable[Lot],
        hours: Hours,
        config: Config,
        rules: TiresRules,
        day_from: Callable[[float], Day],
    ) -> None:
        super().__init__(orders, hours, config)
        self._models, self._day_from = rules.models, day_from

    def per_min(self, machine: str, order: Lot) -> float:
        if order.model not in self._models:
            return 0.0
        workday = self.workdays.get(machine) or next(iter(self.workdays.values()), Workday(0.0))
        day = self._day_from(workday.day_start)
        return 1 / (self._models[order.model].unit_min * day.clock_per_load_min)


@dataclass
class LotArrivals:
    arrived: dict[str, float] = field(default_factory=dict)
    """When each open lot came, from which the days that it has been deferred are counted."""


class TiresPlantState(ChangeoverPlantState[TiresLedger]):
    LEDGER = TiresLedger
    OWN = LotArrivals
    EVENTS: ClassVar[dict[str, type[Event]]] = {
        "order": LotEvent,
        "machine": TiresMachineEvent,
        "command": Command,
    }
    UNIT = "tires"
    own: LotArrivals
    SHORTAGE_ALERTS: ClassVar[dict[str, str]] = {"deferred": "deferred_lot", "later_day": ""}

    def __init__(self, config: Config) -> None:
        self.plant = cast(TiresPlant, config.plant)
        self._rules = TiresRules(self.plant)
        super().__init__(config)

    def empty_ledger(self) -> TiresLedger:
        day_from = lru_cache(maxsize=16)(lambda start: day_of(self.plant, self.hours.instant(start)))
        return TiresLedger(self.orders, self.hours, self.config, self._rules, day_from)

    def why_not_on(self, machine: str, order: Lot) -> str:
        return self._rules.why_not_on(machine, order)

    def order_stands(self, order: Lot, now: float) -> None:
        self.own.arrived.setdefault(order.id, now)

    def order_is_over(self, order: str) -> None:
        self.own.arrived.pop(order, None)

    def _is_full_day(self, name: str, workday: Workday, ledger: TiresLedger) -> bool:
        """By what was left of the lot when the machine took it up today."""
        lot = self.orders.get(name)
        tires = (ledger.amount(name) or 0.0) - workday.orders[name]
        return lot is not None and lot.model_copy(update={"tires": tires}).runs_alone(self.plant)

    def _state(self, fields: dict[str, Any], workday: Workday, day: Day, ledger: TiresLedger) -> TiresState:
        built = [
            name
            for name in workday.orders
            if ledger.is_made(name) or self.orders.status(name) == "done"
            if name not in ledger.progress or ledger.progress[name].machine == fields["id"]
        ]
        if fields["changeover_left_min"]:
            fields["changeover_left_min"] = min(
                10_000, fields["changeover_left_min"] / day.clock_per_load_min
            )
        worked_load_min = day.load_at(self.hours.instant(workday.at)) if workday.at else 0.0
        return TiresState(
            **fields,
            crewed=workday.crewed,
            overtime_hours=self.plant.overtime_hours(worked_load_min),
            lots_built=len(built),
            built_full_day=any(self._is_full_day(name, workday, ledger) for name in built),
        )

    def _days_missed(self, since: float, day: Day) -> int:
        """The working days that have ended between an instant and `day`."""
        shifts = self.plant.shifts_from(self.hours.instant(since))
        before = islice(takewhile(lambda shift: shift.start < day.start, shifts), _MOST_SHIFTS_COUNTED)
        return len({self.plant.local.production_day(shift.start) for shift in before})

    def build_case(self, now: datetime, ledger: TiresLedger, statuses: dict[str, MachineStatus]) -> TiresCase:
        day = day_of(self.plant, now)
        states, alone = [], {}
        for fields in self.snapshots(now.timestamp(), ledger, statuses):
            workday = ledger.workday(
                fields["id"], max(now, day.start).timestamp(), statuses[fields["id"]].state
            )
            states.append(self._state(fields, workday, day, ledger))
            if fields["order"] in workday.orders:  # A full-day lot stays one as its tires count down.
                alone[fields["order"]] = self._is_full_day(fields["order"], workday, ledger)
        days_missed = cache(lambda since: self._days_missed(since, day))

        def as_of_today(lot: Lot) -> Lot:
            since = max(self.own.arrived[lot.id], lot.release.timestamp() if lot.release else 0.0)
            missed = days_missed(since) if since < day.start.timestamp() else 0
            days = min(lot.days_deferred + missed, MOST_DAYS_DEFERRED)
            return lot.model_copy(update={"alone": alone.get(lot.id, lot.alone), "days_deferred": days})

        lots = tuple(map(as_of_today, self.orders_left(ledger)))
        return TiresCase(
            now=now, plant=self.as_learned(self.plant, ledger), machines=tuple(states), orders=lots
        )


PLANT_STATE = TiresPlantState
