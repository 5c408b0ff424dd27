"""A simulated plant. It knows the daemon only by the messages that pass between them."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from statistics import fmean
from typing import Any

from simpy.events import ProcessGenerator

from replan.daemon.core.messages import Outgoing
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.crew import ChangeoverCrews
from replan.simulator.plant.customers import Customers
from replan.simulator.plant.distributions import stream
from replan.simulator.plant.entered import enter
from replan.simulator.plant.orders import OrderBook
from replan.simulator.plant.outcome import Outcome, Verdict
from replan.simulator.plant.scenario import Breakdowns, Scenario
from replan.simulator.plant.script import (
    Breakdown,
    Cancellation,
    Command,
    Event,
    OrderChange,
    SlowRunning,
    Stop,
)
from replan.simulator.plant.signals import Stops
from replan.simulator.plant.station import MachineServices, Station
from replan.simulator.plant.watcher import Watcher
from replan.solvers.model.calendar import DAY_MIN
from replan.solvers.model.case import Order
from replan.solvers.model.plan import Plan, Run
from replan.solvers.model.times import say_duration
from replan.solvers.registry import kind_named


class SimulatedPlant(ABC):
    """The base of each kind's plant.

    A kind fills `stations`, and extends the methods that concern its own equipment and events.
    """

    book_type = OrderBook
    assumed_material_price = 1.0
    """The price of a unit that is thrown away, unless the scenario gives one."""

    def __init__(self, scenario: Scenario, seed: int, watcher: Watcher) -> None:
        context: RunContext[Any] = RunContext(scenario, seed, watcher)
        self.context, self.scenario, self.seed = context, scenario, seed
        self.clock, self.link, self.tally = context.clock, context.link, context.tally
        self.book = self.book_type(context, self.discard, self.lateness_cost, self.orders_changed)
        self.services = MachineServices(context, ChangeoverCrews(self.clock), self.discard)
        self.stations: dict[str, Station[Any, Any]] = {}
        self._plan_model: type[Plan] = kind_named(scenario.config.kind).plan_model

    # What a run costs: at the plant's own prices, whatever prices a policy plans with.

    @abstractmethod
    def hour_price(self) -> float:
        """Return the price of an hour that a machine works beyond regular time."""

    @abstractmethod
    def lateness_cost(self, order: Any, late_min: float) -> float: ...

    def changeover_hour_price(self) -> float:
        return 0.0

    def overtime_cost(self) -> float:
        return self.tally["overtime_min"] / 60 * self.hour_price()

    def own_costs(self) -> dict[str, float]:
        """Return the kind's own parts of the total cost that it has not recorded during the run."""
        return {}

    @property
    def material_price(self) -> float:
        given = self.scenario.prices.material
        return self.assumed_material_price if given is None else given

    @property
    def work_left_hour_price(self) -> float:
        given = self.scenario.prices.machine_hour
        return self.hour_price() if given is None else given

    def discard(self, order: Any, quantity: float) -> None:
        """Charge for the material in a quantity that was made and cannot be used."""
        self.tally["material_cost"] += quantity * self.material_price

    def work_left_cost(self) -> float:
        """Price the open jobs and their changeovers.

        A job is priced on its machine, or else as the mean over the machines that can make it.
        """
        total, hour_price = 0.0, self.work_left_hour_price
        for book in dict.fromkeys(station.book for station in self.stations.values()):
            for work_order in book.open.values():
                costs = [
                    max(0.0, work_order.left) * unit_min * hour_price
                    + station.changeover_to_come_min(work_order) * (hour_price + self.changeover_hour_price())
                    for station in self.stations.values()
                    if station.book is book and work_order.machine in (None, station.id)
                    if (unit_min := station.unit_min(work_order.order))
                ]
                total += fmean(costs or [0.0]) / 60
        return total

    def _add_up_costs(self) -> None:
        tally = self.tally
        tally.add(
            overtime_cost=self.overtime_cost(),
            changeover_time_cost=tally["changeover_min"] / 60 * self.changeover_hour_price(),
            work_left_cost=self.work_left_cost(),
            **self.own_costs(),
        )
        tally["total_cost"] = sum(tally[figure.name] for figure in self.scenario.figures if figure.in_total)

    # The run.

    def equip(self) -> None:
        """Put the equipment in its opening state. The opening orders are on the book."""
        for state in self.scenario.machines:
            self.stations[state.id].open_as(state)

    def audit(self) -> None:  # noqa: B027
        """Raise `PhysicsError` if the kind's material balance does not hold."""

    def open(self) -> None:
        clock, messages, customers = self.clock, self.scenario.messages, Customers(self.context, self.book)
        for order in (*self.scenario.orders, *customers.opening_orders()):
            self.book.place(order)
        self.equip()
        clock.process(self._play_script())
        clock.process(customers.place_orders())
        for station in self.stations.values():
            clock.process(station.operate())
            for index, source in enumerate(self.scenario.breakdowns):
                if source.covers(station.id):
                    clock.process(self._break_at_random(station.id, index, source))
            for index, stops in enumerate(self.scenario.stops):
                if stops.covers(station.id):
                    clock.process(self._stop_at_random(station.id, index, stops))
            if station.counter.setup.style == "per_shift":
                clock.process(self._reset_counter_each_shift(station))
        clock.process(self._every(messages.report_every_min, self._report_progress))
        clock.process(self._every(DAY_MIN, self.audit))
        if messages.restate_every_min is not None:
            clock.process(self._every(messages.restate_every_min, self.restate))

    def close(self, policy: str) -> Outcome:
        self.context.update_machines()
        self.audit()
        self.book.count_what_is_left()
        self._add_up_costs()
        self.tally["deviations"] = self.context.deviations.by_cause.total()
        scenario = self.scenario
        kpis = {
            figure.name: round(self.tally[figure.name], 2 if figure.unit else None) + 0
            for figure in scenario.figures
        }
        return Outcome(
            scenario=scenario.name,
            policy=policy,
            seed=self.seed,
            start=scenario.start,
            end=self.clock.instant(),
            kpis=kpis,
            deviations_by_cause=dict(self.context.deviations.by_cause.most_common()),
            first_deviations=tuple(self.context.deviations.first),
            expectations=tuple(
                Verdict(kpi=name, expected=str(bounds), value=kpis[name], met=bounds.holds(kpis[name]))
                for name, bounds in scenario.expect.items()
            ),
        )

    def receive(self, message: Outgoing) -> None:
        self.context.watcher.heard(self.clock.instant(), message)
        subject = message.topic.removeprefix(self.scenario.config.topic_root)
        if subject == "/out/rejected":
            self.tally["rejected_messages"] += 1
        elif subject.startswith("/out/entered/"):
            enter(self.context, self.book, self.stations, subject.rpartition("/")[2], message.payload)
        elif subject == "/out/plan":
            plan = self._plan_model.model_validate_json(message.payload)
            if self.context.plan is None or (plan.revision or 0) > (self.context.plan.revision or 0):
                self.follow(plan)

    def follow(self, plan: Plan) -> None:
        self.context.plan = plan
        self.tally.add(plans=1, orders_moved=sum(c.kind in ("moved", "resequenced") for c in plan.changes))
        runs = defaultdict(list)
        for run in plan.runs:
            runs[run.machine].append(self.job_of(run))
        for station in self.stations.values():
            station.follow(runs[station.id])
        for station in self.stations.values():
            station.give_up_moved_order(self.stations.values())
        self.context.watcher.planned(self.clock.instant(), plan)

    def job_of(self, run: Run) -> Run:
        """Return the run with the name that its machine's `book` uses for the job."""
        return run

    def apply(self, event: Event) -> None:
        match event:
            case Order():
                self.book.place(event)
                self.book.finish_if_made(event.id)
            case Breakdown():
                self._break(event.machine, event.minutes, event.estimate_min or event.minutes)
            case Stop():
                self.context.tell(
                    f"Machine {event.machine} stops" + (f": {event.reason}" if event.reason else "")
                )
                self.stations[event.machine].stop(event.minutes, event.reason)
            case SlowRunning():
                self.clock.process(self._run_slowly(event))
            case Cancellation():
                self.book.cancel(event.order)
            case OrderChange():
                fields = {self.scenario.quantity_field: event.quantity, "due": event.due, "rush": event.rush}
                self.book.change(
                    event.order, **{name: new for name, new in fields.items() if new is not None}
                )
                self.book.finish_if_made(event.order)
            case Command():
                arguments = event.model_dump(include={"order", "machine", "start"}, exclude_none=True)
                self.link.send("command", {"command": event.type} | arguments)

    def restate(self) -> None:
        """Send every fact again, as a plant's systems do to make up for lost messages."""
        self._report_progress()
        self.book.restate()

    def orders_changed(self) -> None:
        self.context.wake_machines()

    def _every(self, minutes: float, action: Callable[[], None]) -> ProcessGenerator:
        while True:
            yield self.clock.timeout(minutes)
            action()

    def _report_progress(self) -> None:
        for station in self.stations.values():
            station.record_progress()
            station.report()

    def _play_script(self) -> ProcessGenerator:
        for instant, event in self.scenario.script():
            if self.clock.minute(instant) > self.clock.now:
                yield self.clock.until(self.clock.minute(instant))
            self.apply(event)

    def _break(self, machine: str, repair_min: float, estimate_min: float) -> None:
        self.context.tell(f"Machine {machine} breaks down, for about {say_duration(estimate_min)}")
        self.stations[machine].break_down(repair_min, estimate_min)

    def _break_at_random(self, machine: str, index: int, source: Breakdowns) -> ProcessGenerator:
        rng = stream(self.seed, "breakdowns", index, machine)
        return source.occur(self.clock, rng, partial(self._break, machine))

    def _stop_at_random(self, machine: str, index: int, source: Stops) -> ProcessGenerator:
        rng = stream(self.seed, "stops", index, machine)
        while True:
            yield self.clock.timeout(rng.expovariate(1 / source.every_min))
            minutes, reason = source.draw(rng)
            self.stations[machine].stop(minutes, reason, only_at_work=True)
            yield self.clock.timeout(minutes)

    def _reset_counter_each_shift(self, station: Station[Any, Any]) -> ProcessGenerator:
        """Pieces made since the last reading are never reported, as on a real controller."""
        for shift in self.scenario.config.plant.shifts_from(self.scenario.start):
            if shift.start > self.scenario.start:
                yield self.clock.until(self.clock.minute(shift.start))
                station.record_progress()
                station.counter.reset()

    def _run_slowly(self, event: SlowRunning) -> ProcessGenerator:
        station = self.stations[event.machine]
        self.context.tell(
            f"Machine {event.machine} runs at {event.factor:.0%} for {say_duration(event.minutes)}"
        )
        station.speed_factor *= event.factor
        station.signal.notify()
        yield self.clock.timeout(event.minutes)
        station.speed_factor /= event.factor
        station.signal.notify()
