"""Running a plant against a scheduler."""

from datetime import datetime
from typing import Protocol

from replan.daemon.config.policy import Policy
from replan.daemon.core.core import Core
from replan.daemon.core.messages import Incoming, Outgoing
from replan.simulator.plant.outcome import Outcome
from replan.simulator.plant.scenario import Scenario
from replan.simulator.plant.watcher import Watcher
from replan.simulator.studies.kind import simulated_kind
from replan.solvers.dispatching import RuleError
from replan.solvers.model.errors import InputError


class Scheduler(Protocol):
    """What a simulated plant needs of the daemon."""

    @property
    def policy_name(self) -> str: ...

    def next_tick(self) -> datetime:
        """When it next wants to be told the time."""

    def exchange(self, now: datetime, messages: list[Outgoing]) -> list[Outgoing]:
        """Hand over the plant's messages, and take what the daemon publishes by `now`."""


class InProcess:
    """The daemon's core in simulated time. Solving takes none of that time."""

    def __init__(self, scenario: Scenario, policy: Policy) -> None:
        self.policy_name = policy.name
        self._core = Core(
            scenario.config.model_copy(update={"policy": policy}), scenario.start, repeatable=True
        )

    def next_tick(self) -> datetime:
        return self._core.next_tick()

    def exchange(self, now: datetime, messages: list[Outgoing]) -> list[Outgoing]:
        replies = []
        for message in messages:
            replies += self._core.receive(Incoming(message.topic, message.payload, now))
        try:
            return replies + self._core.catch_up(now, raising=(RuleError,))
        except (
            RuleError
        ) as error:  # A live daemon would go on with repairs, whose figures are not the rule's.
            place = f"policy {self.policy_name}, at {self._core.config.plant.local.of(now):%Y-%m-%d %H:%M}"
            raise InputError(*(f"{place}: {problem}" for problem in error.problems)) from error.__cause__


def run(scenario: Scenario, scheduler: Scheduler, seed: int, watcher: Watcher | None = None) -> Outcome:
    """At any one moment the plant acts first, so a plan for that moment knows what it did."""
    watcher = watcher or Watcher()
    plant = simulated_kind(scenario.config.kind).plant(scenario, seed, watcher)
    clock, link = plant.clock, plant.link
    end_min, now = clock.minute(scenario.end), scenario.start
    plant.open()
    watcher.opened(plant)
    while True:
        tick = scheduler.next_tick()
        minute = max(clock.now, min(clock.peek(), link.next_arrival_min, clock.minute(tick), end_min))
        clock.run_through(minute)
        ticks = clock.minute(tick) <= minute
        if ticks or link.next_arrival_min <= minute:
            now = max(now, clock.instant(), tick if ticks else now)
            watcher.reached(now)
            for reply in scheduler.exchange(now, link.arrived_by(max(minute, clock.now))):
                plant.receive(reply)
        if minute >= end_min:
            return plant.close(scheduler.policy_name)
