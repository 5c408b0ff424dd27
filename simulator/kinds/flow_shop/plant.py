"""Stages of machines, and the orders that wait between them."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from replan.simulator.kinds.flow_shop.machine import StageMachine
from replan.simulator.kinds.flow_shop.scenario import FlowScenario, Rework
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.distributions import stream
from replan.simulator.plant.orders import WorkOrder
from replan.simulator.plant.outcome import Outcome, require
from replan.simulator.plant.script import Event
from replan.simulator.plant.simulated_plant import SimulatedPlant
from replan.simulator.plant.watcher import Watcher
from replan.solvers.kinds.flow_shop.case import FlowOrder
from replan.solvers.kinds.flow_shop.rules import FlowRules
from replan.solvers.model.times import minutes_between


class StageWork:
    """The jobs of one stage: a work order for each order that has yet to pass it."""

    def __init__(
        self, context: RunContext[FlowScenario], stage: int, on_passed: Callable[[FlowOrder, int, str], None]
    ) -> None:
        self._context, self._stage, self._on_passed = context, stage, on_passed
        self.open: dict[str, WorkOrder[Any]] = {}

    def issue(self, order: FlowOrder, made: float) -> None:
        self.withdraw(order.id)
        seed, running = self._context.seed, self._context.scenario.running
        speed = running.speed.draw(stream(seed, "speed", order.id, self._stage))
        changeover = running.changeover_time.draw(stream(seed, "changeover", order.id, self._stage))
        self.open[order.id] = WorkOrder(order, order.quantity, speed, changeover, done=made)

    def withdraw(self, order: str) -> None:
        if order in self.open:
            self.open.pop(order).closed = True

    def finish(self, work_order: WorkOrder[Any], machine: str) -> None:
        self._on_passed(work_order.order, self._stage, machine)


class SimulatedFlowShop(SimulatedPlant):
    scenario: FlowScenario

    def __init__(self, scenario: FlowScenario, seed: int, watcher: Watcher) -> None:
        super().__init__(scenario, seed, watcher)
        self.rules = FlowRules(scenario.plant)
        self.stages = [
            StageWork(self.context, stage, self.passed) for stage in range(scenario.plant.stage_count)
        ]
        self.at_stage: dict[str, int] = {}
        """Where each open order is."""
        self._is_open = False
        self._reworks, self._failed = Counter[str](), set[str]()
        self.stations.update(
            {
                m.id: StageMachine(self.services, m.id, self.stages[m.stage], self.rules, self.at_stage)
                for m in scenario.plant.machines
            }
        )

    def hour_price(self) -> float:
        return self.scenario.plant.costs.overtime_per_hour

    def lateness_cost(self, order: FlowOrder, late_min: float) -> float:
        return self.rules.prices_per_hour(order)[1] * late_min / 60

    def equip(self) -> None:
        for state in (state for state in self.scenario.machines if state.order):
            order = self.book.open[state.order or ""].order
            self._route(order, self.rules.stage_of[state.id], order.made)
        super().equip()
        self._is_open = True
        self.orders_changed()

    def _route(self, order: FlowOrder, first: int, made: float = 0.0) -> None:
        """Put an order before a stage, with all its work from there on to do."""
        for stage, work in enumerate(self.stages):
            if stage < first:
                work.withdraw(order.id)
            elif stage == first or order.id not in work.open:
                work.issue(order, made if stage == first else 0.0)
        self.at_stage[order.id] = first

    def orders_changed(self) -> None:
        for name in [name for name in self.at_stage if name not in self.book.open]:
            del self.at_stage[name]
            self._reworks[name] += 1  # It was cancelled. If it is reopened, it starts anew.
            for work in self.stages:
                work.withdraw(name)
        for name, whole in self.book.open.items():
            if self.at_stage.get(name, -1) < whole.order.stage < len(self.stages):
                self._route(whole.order, whole.order.stage, whole.order.made)
                if self._reworks[name]:
                    self._book_stage(name, whole.order.stage)
            for work_order in (work.open[name] for work in self.stages if name in work.open):
                work_order.order, work_order.quantity = whole.order, whole.quantity
        for name, stage in list(self.at_stage.items()) if self._is_open else ():
            work_order = self.stages[stage].open[name]
            if (
                work_order.left <= 0 and work_order.machine is None
            ):  # No more is wanted than was made before it was left.
                self.passed(
                    work_order.order,
                    stage,
                    next(m.id for m in self.scenario.plant.machines if m.stage == stage),
                )
        super().orders_changed()

    def _book_stage(self, order: str, stage: int) -> None:
        whole = self.book.open[order]
        whole.order = whole.order.model_copy(update={"stage": stage, "made": 0.0})
        self.link.send("order", {"id": order, "stage": stage, "made": 0.0, "reworks": self._reworks[order]})
        self.context.wake_machines()

    def passed(self, order: FlowOrder, stage: int, machine: str) -> None:
        require(self.at_stage[order.id] == stage, f"order {order.id} passed stage {stage} out of turn")
        self.stages[stage].withdraw(order.id)
        inspection = self.scenario.inspection
        if stage < self.rules.last_stage:
            self.at_stage[order.id] = stage + 1
            self._book_stage(order.id, stage + 1)
        elif (
            order.id not in self._failed
            and stream(self.seed, "inspection", order.id).random() < inspection.fail_chance
        ):
            self._failed.add(order.id)
            self._send_back(order, inspection.back_to_stage)
        else:
            self._price_timing(order, has_ended=True)
            del self.at_stage[order.id]
            self.book.finish(self.book.open[order.id], machine)

    def _send_back(self, order: FlowOrder, stage: int) -> None:
        """Send an order back to a stage. The work that is done again is not counted twice."""
        self.context.tell(f"Order {order.id} goes back to stage {stage}")
        left = self._work_left(order.id)
        for work in self.stages:
            work.withdraw(order.id)
        self._route(order, stage)
        self._reworks[order.id] += 1
        self.tally.add(reworks=1, work_done=left - self._work_left(order.id))
        self._book_stage(order.id, stage)

    def _work_left(self, order: str) -> float:
        return sum(max(0.0, work.open[order].left) for work in self.stages if order in work.open)

    def _price_timing(self, order: FlowOrder, has_ended: bool) -> None:
        if order.due:
            (early, late), late_min = (
                self.rules.prices_per_hour(order),
                minutes_between(order.due, self.clock.instant()),
            )
            early_min = max(0.0, -late_min) * has_ended
            self.tally["earliness_cost"] += early * early_min / 60
            self.tally.add(
                earliness_min=early_min, timing_cost=(early * early_min + late * max(0.0, late_min)) / 60
            )

    def apply(self, event: Event) -> None:
        if not isinstance(event, Rework):
            super().apply(event)
        elif event.stage <= self.at_stage.get(event.order, -1):
            self.context.update_machines()
            self._send_back(self.book.open[event.order].order, event.stage)

    def restate(self) -> None:
        for order in filter(self._reworks.__contains__, self.at_stage):
            self._book_stage(order, self.at_stage[order])
        super().restate()

    def audit(self) -> None:
        for order, stage in self.at_stage.items():
            begun_ahead = [work for work in self.stages[stage + 1 :] if work.open[order].done]
            require(not begun_ahead, f"order {order} was worked on before it had passed stage {stage}")

    def close(self, policy: str) -> Outcome:
        self.context.update_machines()
        for name, whole in self.book.open.items():
            whole.done = whole.quantity - self._work_left(name)
            self._price_timing(whole.order, has_ended=False)
        return super().close(policy)
