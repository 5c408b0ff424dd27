"""The state of a float glass line, and its case."""

import math
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any, ClassVar, cast

from replan.daemon.config.plant_file import Config
from replan.daemon.core.changeover_state import ChangeoverPlantState, is_alike
from replan.daemon.core.events import Command, Event
from replan.daemon.core.plant_state import StateChange
from replan.daemon.core.state.active_plan import ActivePlan, MachineStatus, Trigger
from replan.daemon.core.state.facts import FactTable, Stamp
from replan.daemon.kinds.glass.events import MOST_RAMP_ORDERS, GlassMachineEvent, GlassOrderEvent, OutageEvent
from replan.daemon.kinds.glass.ledger import GlassLedger
from replan.daemon.kinds.glass.ramps import ramp_matrix, ramps_from, with_ramps
from replan.daemon.kinds.glass.weights import Shares
from replan.solvers.kinds.glass.case import GlassCase, GlassOrder, GlassPlant, GlassState
from replan.solvers.kinds.glass.ribbon import why_not_on
from replan.solvers.model.calendar import Stop
from replan.solvers.model.fields import Id, Model
from replan.solvers.model.plan import Run
from replan.solvers.model.times import Instant

MOST_OUTAGES = 1000


class Outage(Model):
    id: Id
    start: Instant
    end: Instant
    reason: str = ""


class GlassPlantState(ChangeoverPlantState[GlassLedger]):
    LEDGER = GlassLedger
    OWN = Shares
    EVENTS: ClassVar[dict[str, type[Event]]] = {
        "order": GlassOrderEvent,
        "machine": GlassMachineEvent,
        "outage": OutageEvent,
        "command": Command,
    }
    UNIT = "sheets"
    own: Shares

    def __init__(self, config: Config) -> None:
        self.plant = cast(GlassPlant, config.plant)
        self.outages = FactTable("outage", Outage, MOST_OUTAGES, open_status="planned")
        super().__init__(config)
        self.tables["outage"] = self.outages
        self.keep_order_min = math.inf  # There is no other line, so the order resumes.

    def empty_ledger(self) -> GlassLedger:
        return GlassLedger(self.orders, self.hours, self.config, self.plant.line)

    @staticmethod
    def order_also_needs(known: Mapping[str, Any]) -> tuple[str, ...]:
        is_timed = "unit_min" in known and "ribbon_width_in" in known
        return ("thickness_mm",) if is_timed else ("sheet_width_in", "sheet_length_in", "thickness_mm")

    def why_not_on(self, machine: str, order: GlassOrder) -> str:
        return why_not_on(self.plant.line, order)

    def order_stands(self, order: GlassOrder, now: float) -> None:
        def other_sheets() -> float:
            book: tuple[GlassOrder, ...] = self.orders_left(self.timeline.ledger())
            return sum(other.sheets for other in book if other.id != order.id)

        self.own.admit(order.id, order.sheets, now, other_sheets)

    def order_is_over(self, order: str) -> None:
        self.own.forget(order)

    def apply_own(self, name: str, event: Event, stamp: Stamp) -> list[StateChange]:
        changed = self.outages.update(event.subject, event.facts(), stamp)
        return [StateChange("outage", event.subject)] if changed else []

    def _outages_after(self, at: float) -> tuple[Stop, ...]:
        coming = (o for o in self.outages.all_open() if o.end.timestamp() > max(at, o.start.timestamp()))
        return tuple(
            Stop(start=o.start, end=o.end, reason=o.reason) for o in sorted(coming, key=lambda o: o.start)
        )

    def making_min(self, run: Run, start: float, end: float) -> float:
        minutes = 0.0
        for outage in self._outages_after(start):
            minutes += super().making_min(run, start, min(end, outage.start.timestamp()))
            start = max(start, outage.end.timestamp())
        return minutes + super().making_min(run, start, end)

    def _weighted(self, order: GlassOrder) -> GlassOrder:
        if order.weight is not None:
            return order
        return order.model_copy(update={"weight": self.plant.costs.late_scale * self.own[order.id]})

    def _state(self, fields: dict[str, Any], ledger: GlassLedger, now: float) -> GlassState:
        activity = ledger.machines[fields["id"]]
        if activity.state == "changeover":  # A ramp is no outage, and goes on to its end even with no order.
            left_min = ledger.changeover_left_min(fields["id"], now)
            fields |= {"down_until": None, "changeover_left_min": left_min}
            if not fields["order"] and (gone := self.orders.get(activity.order or "")):
                fields |= ledger.setting_for(gone, fields)
        if None in (fields["ribbon_width_in"], fields["thickness_mm"]):
            fields |= dict.fromkeys(ledger.SETTING)
        return GlassState(**fields, pull_share=ledger.pull_share, last_order=self._last_order(fields, ledger))

    def _last_order(self, fields: dict[str, Any], ledger: GlassLedger) -> str | None:
        """The order whose told ramps hold from here: the last that ran, while the ribbon is still its own."""
        last = ledger.last_runs.get(fields["id"])
        order = self.orders.get(last.order) if last else None
        if order is None or not ramps_from(self.orders, order.id):
            return None
        ribbon = ledger.setting_for(order, fields)
        return order.id if all(is_alike(fields[key], own) for key, own in ribbon.items()) else None

    def build_case(self, now: datetime, ledger: GlassLedger, statuses: dict[str, MachineStatus]) -> GlassCase:
        at = now.timestamp()
        states = tuple(self._state(fields, ledger, at) for fields in self.snapshots(at, ledger, statuses))
        orders = tuple(map(self._weighted, self.orders_left(ledger)))
        names = [*(state.last_order for state in states if state.last_order), *(order.id for order in orders)]
        return GlassCase(
            now=now,
            plant=self.as_learned(self.plant, ledger),
            machines=states,
            orders=orders,
            ramps=ramp_matrix(self.orders, names),
            outages=self._outages_after(at),
        )

    def own_triggers(
        self, change: StateChange | None, active: ActivePlan, ledger: GlassLedger, now: float
    ) -> Iterator[Trigger]:
        yield from super().own_triggers(change, active, ledger, now)
        planned = cast(GlassCase, active.case)
        if change and change.name == "machine" and not is_alike(ledger.pull_share, planned.state.pull_share):
            yield Trigger(
                f"the pull is at {ledger.pull_share:.0%}", ledger.pull_share < planned.state.pull_share
            )
        elif change and change.name == "outage":
            known = tuple(outage for outage in planned.outages if outage.end.timestamp() > now)
            if (told := self._outages_after(now)) != known:
                status = self.outages.status(change.subject)
                yield Trigger(
                    f"outage {change.subject} is {status}", len(told) >= len(known), f"outages are {status}"
                )

    def own_alerts(self, now: float) -> Iterator[tuple[str, str, str]]:
        if len(with_ramps(self.orders, self.orders.open)) >= MOST_RAMP_ORDERS:
            message = (
                f"told ramps are used for {MOST_RAMP_ORDERS} orders at most; the formulas give the others"
            )
            yield "too_many_ramps", "", message
        for name in self.outages.open:
            if (outage := self.outages.get(name)) is None:
                yield (
                    "incomplete_outage",
                    name,
                    f"outage {name} lacks {', '.join(self.outages.missing(name))}",
                )
            elif outage.end <= outage.start:
                yield "incomplete_outage", name, f"outage {name} ends before it starts, and is not counted on"

    def tidy(self, now: float) -> None:
        for outage in self.outages.all_open():
            if max(outage.start, outage.end).timestamp() < now:
                self.outages.update(outage.id, {"status": "over"}, Stamp(now, "arrival"))
        super().tidy(now)


PLANT_STATE = GlassPlantState
