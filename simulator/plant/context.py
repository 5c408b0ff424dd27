"""The services that the parts of a simulated plant share, so that no part needs the plant as a whole."""

from collections.abc import Callable
from datetime import datetime
from typing import Generic, TypeVar

from replan.simulator.plant.clock import Clock
from replan.simulator.plant.link import Link
from replan.simulator.plant.outcome import Deviations, Tally
from replan.simulator.plant.scenario import Scenario
from replan.simulator.plant.watcher import Watcher
from replan.solvers.model.plan import Plan

ScenarioT_co = TypeVar("ScenarioT_co", bound=Scenario, covariant=True)


class Hook:
    """Calling a hook calls the functions connected to it, at once and in the order of connecting."""

    def __init__(self) -> None:
        self._functions: list[Callable[[], None]] = []

    def connect(self, function: Callable[[], None]) -> None:
        self._functions.append(function)

    def __call__(self) -> None:
        for function in self._functions:
            function()


class RunContext(Generic[ScenarioT_co]):
    """One run's inputs, its clock, its link to the daemon, and the records that it keeps."""

    def __init__(self, scenario: ScenarioT_co, seed: int, watcher: Watcher) -> None:
        self.scenario, self.seed, self.watcher = scenario, seed, watcher
        self.clock = Clock(scenario.start, scenario.config.plant.local)
        self.link = Link(self.clock, scenario.config.topic_root, scenario.messages, seed)
        self.restates = scenario.messages.restate_every_min is not None
        """Whether the plant repeats its facts from time to time, to make up for lost messages."""
        self.tally, self.deviations = Tally(), Deviations()
        self.plan: Plan | None = None
        """The latest plan from the daemon."""
        self.update_machines = Hook()
        """Records every machine's progress up to now. Call it before changing what that depends on."""
        self.wake_machines = Hook()
        """Makes every operator decide again. Call it after a change that one may be waiting for."""

    def tell(self, news: str) -> None:
        """Tell the watcher of a notable event."""
        self.watcher.happened(self.clock.instant(), news)

    def say(self, instant: datetime) -> str:
        """Return a time in words, relative to the present."""
        return self.clock.local.say(instant, self.clock.instant())
