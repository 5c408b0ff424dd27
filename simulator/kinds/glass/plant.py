"""A float glass line. Its furnace never stops, so every minute's glass is sheets or some sort of scrap."""

import math
from functools import partial
from typing import Any

from simpy.events import ProcessGenerator

from replan.daemon.kinds.glass.weights import Shares
from replan.simulator.kinds.glass.scenario import GlassScenario, OrderWithRamps, Outage, Pull
from replan.simulator.kinds.lines.shop import Shop, ShopStation
from replan.simulator.plant.orders import OrderBook
from replan.simulator.plant.script import Event
from replan.simulator.plant.station import MachineServices
from replan.simulator.plant.watcher import Activity, Watcher
from replan.solvers.kinds.glass.case import GlassLine, GlassOrder, GlassState
from replan.solvers.kinds.glass.plan import GlassRun
from replan.solvers.kinds.glass.ramps import Ramp, ramp_between
from replan.solvers.kinds.glass.ribbon import Making, Ribbon, making_of, why_not_on
from replan.solvers.model.times import say_duration


class FloatLine(ShopStation[GlassOrder, GlassRun]):
    amount_field = "cut_sheets"
    changes_over_any_time = True  # An outage is the cutter's or the stacker's; the bath carries on.

    def __init__(self, services: MachineServices, line: GlassLine, book: OrderBook) -> None:
        super().__init__(services, line.id, book)
        self._line, self.pull_share = line, 1.0
        self._ribbon: Ribbon | None = None
        self._set_for: GlassOrder | None = None
        """The order whose ribbon that is."""
        self._ramping: tuple[Ribbon, Ramp] | None = None
        """Where the latest ramp leads, and that ramp as a whole."""

    def open_as(self, state: GlassState) -> None:
        self.pull_share = state.pull_share
        if state.ribbon_width_in and state.thickness_mm:
            self._ribbon = Ribbon(state.ribbon_width_in, state.thickness_mm)
        super().open_as(state)

    def _making(self, order: GlassOrder) -> Making:
        """An order that has begun keeps its width."""
        present_width_in = self._ribbon.width_in if self._ribbon and self.started else None
        return making_of(self._line, order, self.pull_share, present_width_in)

    def refusal(self, order: GlassOrder) -> tuple[str, str] | None:
        why = why_not_on(self._line, order)
        return ("size", why) if why else None

    def changeover_min(self, order: GlassOrder) -> float:
        ribbon = self._making(order).ribbon
        assert ribbon is not None
        ramp = ramp_between(self._line, self._ribbon, ribbon)._replace(**self._listed_ramp_to(order))
        self._ramping = ribbon, ramp
        return ramp.minutes

    def _listed_ramp_to(self, order: GlassOrder) -> dict[str, float]:
        """The figures that take the place of the formulas'."""
        before = self._set_for
        if isinstance(before, OrderWithRamps) and before.id != order.id:
            for ramp in before.ramps:
                if ramp.to_order == order.id:
                    listed = ramp.model_dump(include=set(Ramp._fields), exclude_none=True)
                    factor = self._line.changeover_factor_for(order.product_key)
                    return {name: figure * factor for name, figure in listed.items()}
        return {}

    def set_up(self, order: GlassOrder) -> None:
        assert self._ramping is not None
        (self._ribbon, ramp), self._set_for = self._ramping, order
        if not ramp.minutes:  # A listed ramp can waste glass without taking time.
            self.context.tally["scrap_in3"] += self.pull_share * ramp.scrap_in3

    def break_off_changeover(self, left_min: float) -> None:
        """The ribbon stays where the ramp has brought it."""
        self._set_for = None
        if self._ribbon and self._ramping and self.work_order:
            target, ramp = self._ramping
            to_go = min(1.0, left_min / (ramp.minutes * self.changeover_factor(self.work_order)))
            self._ribbon = Ribbon(
                *(round(to + (at - to) * to_go, 2) for at, to in zip(self._ribbon, target, strict=True))
            )

    def can_make(self, order: GlassOrder) -> bool:
        return not why_not_on(self._line, order)

    def per_min(self, order: GlassOrder) -> float:
        return order.sheets / self._making(order).run_min

    def setting(self) -> dict[str, Any]:
        width_in, thickness_mm = self._ribbon or (None, None)
        return {"ribbon_width_in": width_in, "thickness_mm": thickness_mm, "pull_share": self.pull_share}

    def account(self, activity: Activity, start_min: float) -> None:
        pulled_min, tally = (self.clock.now - start_min) * self.pull_share, self.context.tally
        if activity == "changeover" and self._ramping:
            tally["scrap_in3"] += pulled_min * self._ramping[1].scrap_in3 / self._ramping[1].minutes
        elif activity != "run":
            tally["outage_in3" if activity in ("down", "stopped", "paused") else "idle_in3"] += (
                pulled_min * self._line.poured_in3_per_min
            )


class SimulatedGlassPlant(Shop):
    scenario: GlassScenario

    def __init__(self, scenario: GlassScenario, seed: int, watcher: Watcher) -> None:
        super().__init__(scenario, seed, watcher)
        self._line = self.stations[scenario.plant.line.id] = FloatLine(
            self.services, scenario.plant.line, self.book
        )
        self._shares = Shares()

    def overtime_cost(self) -> float:
        return 0.0

    def hour_price(self) -> float:
        """Prices are cubic inches of glass, so an hour costs what the furnace pours in it."""
        return 60 * self._line.pull_share * self.scenario.plant.line.poured_in3_per_min

    def lateness_cost(self, order: GlassOrder, late_min: float) -> float:
        costs = self.scenario.plant.costs
        weight = costs.late_scale * self._shares[order.id] if order.weight is None else order.weight
        return weight * late_min * (costs.rush_factor if order.rush else 1)

    def discard(self, order: GlassOrder, quantity: float) -> None:
        """The material's price is that of a cubic inch."""
        super().discard(order, quantity / self._line.per_min(order) * self.hour_price() / 60)

    def orders_changed(self) -> None:
        work_orders = self.book.open.values()
        for new in work_orders:
            others = (work_order.left for work_order in work_orders if work_order is not new)
            self._shares.admit(new.order.id, new.quantity, 60 * self.clock.now, partial(math.fsum, others))
        super().orders_changed()

    def apply(self, event: Event) -> None:
        match event:
            case Pull():
                self.context.tell(f"The furnace's pull goes to {event.pull_share:.0%}")
                self.context.update_machines()
                self._line.pull_share = event.pull_share
                self.context.wake_machines()
            case Outage():
                self.clock.process(self._stop_cutting(event))
            case _:
                super().apply(event)

    def _stop_cutting(self, outage: Outage) -> ProcessGenerator:
        start_min = self.clock.minute(outage.start)
        end_min = start_min + outage.minutes
        self.context.tell(
            f"Notice of an outage of {say_duration(outage.minutes)} from {self.context.say(outage.start)}"
        )
        self.link.send("outage", {"id": outage.id, "start": outage.start, "end": self.clock.instant(end_min)})
        yield self.clock.until(start_min)
        if (left_min := end_min - self.clock.now) > 0:
            self._line.break_down(left_min, left_min)
