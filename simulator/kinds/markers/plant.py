"""The cutting room as a whole."""

from statistics import fmean

from simpy.events import ProcessGenerator

from replan.simulator.kinds.markers.cutter import Cutter
from replan.simulator.kinds.markers.lays import Lays, lay_id
from replan.simulator.kinds.markers.scenario import Defects, MarkersScenario, SewingMove, SewingStops
from replan.simulator.kinds.markers.sewing import SewingBook
from replan.simulator.plant.distributions import stream
from replan.simulator.plant.outcome import require
from replan.simulator.plant.script import Event
from replan.simulator.plant.simulated_plant import SimulatedPlant
from replan.simulator.plant.watcher import Watcher
from replan.solvers.kinds.markers.plan import MarkersPlan
from replan.solvers.model.case import Order
from replan.solvers.model.plan import Plan, Run
from replan.solvers.model.times import say_duration


class CuttingRoom(SimulatedPlant):
    scenario: MarkersScenario
    book: SewingBook
    book_type = SewingBook

    def __init__(self, scenario: MarkersScenario, seed: int, watcher: Watcher) -> None:
        super().__init__(scenario, seed, watcher)
        self.lays = Lays(self.context, self.book)
        self.assumed_material_price = scenario.plant.costs.surplus_piece
        self._cutters = {
            table.id: Cutter(self.services, table, self.lays) for table in scenario.plant.machines
        }
        self.stations.update(self._cutters)

    def hour_price(self) -> float:
        return self.scenario.plant.costs.overtime_per_hour

    def lateness_cost(self, order: Order, late_min: float) -> float:
        costs = self.scenario.plant.costs
        return costs.late_per_hour * late_min / 60 * (costs.rush_factor if order.rush else 1)

    def own_costs(self) -> dict[str, float]:
        costs, tally = self.scenario.plant.costs, self.tally
        return {
            "holding_cost": tally["holding_piece_hours"] * costs.holding_per_piece_hour,
            "marker_cost": tally["markers_cut"] * costs.marker,
            "material_cost": (tally["surplus"] + tally["defects"]) * self.material_price,
        }

    def work_left_cost(self) -> float:
        """Price the pieces still to cut as full lays, averaged over the tables.

        Planned markers are not used, since they depend on the policy.
        """
        plant, stocks = self.scenario.plant, self.book.stocks.values()
        area_cm2 = sum(max(0, s.lacking(size)) * size.area_cm2 for s in stocks for size in s.order.sizes)
        return fmean(
            area_cm2
            / (table.area_cm2 * table.max_plies)
            * (
                plant.costs.marker
                + table.minutes_for(table.area_cm2, table.max_plies) / 60 * self.work_left_hour_price
            )
            for table in plant.machines
        )

    def equip(self) -> None:
        for state in self.scenario.machines:
            cutter = self._cutters[state.id]
            if state.order and state.marker:
                marker = next(m for m in self.book.stocks[state.order].order.cut if m.id == state.marker)
                self.lays.issue(state.order, state.marker, marker.stacks, marker.plies)
                state = state.model_copy(update={"order": lay_id(state.order, state.marker)})
            cutter.open_as(state)
            if (work_order := cutter.work_order) and state.left_min is not None:
                work_order.done = work_order.quantity * max(
                    0.0, 1 - state.left_min / cutter.whole_min(work_order.order)
                )
        if self.scenario.sewing_stops:
            self.clock.process(self._stop_sewing_at_random(self.scenario.sewing_stops))

    def audit(self) -> None:
        for order, stock in self.book.stocks.items():
            laid = sum(marker["plies"] * sum(marker["stacks"].values()) for marker in stock.markers.values())
            require(laid == stock.cut.total(), f"order {order} has other pieces than its markers gave")
            require(stock.spoilt <= stock.cut, f"order {order} has more defects than pieces")

    def follow(self, plan: Plan) -> None:
        assert isinstance(plan, MarkersPlan)
        self.lays.follow(plan)
        super().follow(plan)

    def job_of(self, run: Run) -> Run:
        return run.model_copy(update={"order": lay_id(run.order, str(run.step))})

    def orders_changed(self) -> None:
        self.lays.withdraw_closed_orders()
        super().orders_changed()

    def apply(self, event: Event) -> None:
        match event:
            case Defects():
                self.book.find_defects(event.order, event.size, event.pieces)
            case SewingMove():
                self._move_sewing(event.order, event.minutes)
            case _:
                super().apply(event)

    def _move_sewing(self, only: str | None, minutes: float) -> None:
        what = f"The sewing of order {only}" if only else "All sewing"
        self.context.tell(
            f"{what} is {'put off' if minutes > 0 else 'brought forward'} by {say_duration(abs(minutes))}"
        )
        for order in [order for order in self.book.stocks if only in (None, order)]:
            self.book.move_sewing(order, minutes)

    def _stop_sewing_at_random(self, stops: SewingStops) -> ProcessGenerator:
        rng = stream(self.seed, "sewing stops")
        while True:
            yield self.clock.timeout(rng.expovariate(1 / (60 * stops.every_hours)))
            self._move_sewing(None, stops.minutes.draw(rng))
