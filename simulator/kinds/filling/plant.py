"""A simulated filling plant, which joins the mixing room, the tanks and the filling machines."""

from simpy.events import ProcessGenerator

from replan.daemon.core.messages import Outgoing
from replan.daemon.kinds.filling.events import MixerEvent
from replan.simulator.kinds.filling.filler import Filler
from replan.simulator.kinds.filling.mixing import MixingRoom
from replan.simulator.kinds.filling.planned.filler import PlannedFiller
from replan.simulator.kinds.filling.planned.room import PlannedMixingRoom
from replan.simulator.kinds.filling.scenario import (
    Batch,
    Delivery,
    FailedBatch,
    FillingScenario,
    Hold,
    LateBatch,
    MixerBreakdown,
    ShortBatch,
    WrongTank,
)
from replan.simulator.kinds.filling.tanks import TankFarm
from replan.simulator.plant.entered import entered_events
from replan.simulator.plant.outcome import Outcome
from replan.simulator.plant.script import Event
from replan.simulator.plant.simulated_plant import SimulatedPlant
from replan.simulator.plant.watcher import Watcher
from replan.solvers.kinds.filling.case import FillingMachine, FillingOrder
from replan.solvers.kinds.filling.plan import FillingPlan
from replan.solvers.model.plan import Plan


class SimulatedFillingPlant(SimulatedPlant):
    scenario: FillingScenario
    assumed_material_price = 40.0

    def __init__(self, scenario: FillingScenario, seed: int, watcher: Watcher) -> None:
        super().__init__(scenario, seed, watcher)
        self.services.crews.limit = scenario.plant.changeover_crew
        self.tanks = TankFarm(self.context, self.book)
        room = PlannedMixingRoom if scenario.plant.mixers else MixingRoom
        self.mixing: PlannedMixingRoom | MixingRoom = room(self.context, self.book, self.tanks)
        self.stations.update({machine.id: self._filler(machine) for machine in scenario.plant.machines})

    def _filler(self, machine: FillingMachine) -> Filler:
        if isinstance(self.mixing, PlannedMixingRoom):
            return PlannedFiller(self.services, machine, self.book, self.tanks, self.mixing)
        return Filler(self.services, machine, self.book, self.tanks, self.mixing)

    def receive(self, message: Outgoing) -> None:
        super().receive(message)
        if isinstance(self.mixing, PlannedMixingRoom) and message.topic.endswith("/out/entered/mixer"):
            for event in entered_events(self.context, MixerEvent, message.payload):
                self.mixing.enter(event)

    def follow(self, plan: Plan) -> None:
        if isinstance(self.mixing, PlannedMixingRoom) and isinstance(plan, FillingPlan):
            self.mixing.follow(plan)
        super().follow(plan)

    def close(self, policy: str) -> Outcome:
        if isinstance(self.mixing, PlannedMixingRoom):
            self.mixing.close()
        return super().close(policy)

    def hour_price(self) -> float:
        return self.scenario.plant.costs.overtime_per_hour

    def changeover_hour_price(self) -> float:
        return self.scenario.plant.costs.changeover_per_hour

    def lateness_cost(self, order: FillingOrder, late_min: float) -> float:
        costs, local = self.scenario.plant.costs, self.clock.local
        past_week_end = order.due is not None and self.clock.instant() > local.end_of_week(order.due)
        cost = costs.late_order + costs.late_per_hour * late_min / 60 + costs.past_week_end * past_week_end
        return cost * (costs.rush_factor if order.rush else 1)

    def discard(self, order: FillingOrder, quantity: float) -> None:
        self.tally["discarded_kg"] += quantity

    def own_costs(self) -> dict[str, float]:
        return {
            "material_cost": self.tally["discarded_kg"] * self.material_price,
            "wash_cost": self.tally["wash_min"] / 60 * self.scenario.plant.costs.wash_per_hour,
        }

    def equip(self) -> None:
        self.tanks.open()
        super().equip()
        self.mixing.open()
        self.tanks.restate()
        if self.scenario.levels.every_min:
            self.clock.process(self._every(self.scenario.levels.every_min, self._report_levels))

    def _report_levels(self) -> None:
        self.context.update_machines()
        self.tanks.restate()

    def audit(self) -> None:
        self.tanks.audit()

    def orders_changed(self) -> None:
        super().orders_changed()
        self.mixing.needs_changed()

    def restate(self) -> None:
        super().restate()
        self.mixing.restate()
        self.tanks.restate()

    def apply(self, event: Event) -> None:
        match event:
            case Batch():
                self.mixing.expect(event)
            case LateBatch() | FailedBatch():
                self.mixing.disturb(event)
            case ShortBatch() | WrongTank() | MixerBreakdown():
                assert isinstance(self.mixing, PlannedMixingRoom)
                self.mixing.disturb(event)
            case Hold():
                self.tanks.hold(self.tanks.by_id[event.tank], event.minutes)
            case Delivery():
                self.clock.process(self._deliver(event))
            case _:
                super().apply(event)

    def _deliver(self, event: Delivery) -> ProcessGenerator:
        while (tanks := self.tanks.pump(event.formula, event.kg, None)) is None:
            yield self.clock.timeout(self.scenario.mixing.clear_after_min)
        for tank in tanks:
            self.tanks.report(tank)
        self.mixing.needs_changed()
