"""The plug-in boundary on the simulating side."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from importlib import import_module
from typing import Any, Generic, TypeVar

from replan.daemon.core.core import Core
from replan.simulator.plant.floor import Floor
from replan.simulator.plant.scenario import Scenario
from replan.simulator.plant.watcher import Watcher
from replan.simulator.studies.history import History
from replan.solvers.kind import kind_named

ScenarioT = TypeVar("ScenarioT", bound=Scenario)


@dataclass(frozen=True)
class SimulatedKind(Generic[ScenarioT]):
    """`simulator.<name>.kind` holds it as `KIND`."""

    scenario_model: type[ScenarioT]
    floor: Callable[[ScenarioT, int, Watcher], Floor]
    history: Callable[[Core, datetime], History]


def simulated_kind(name: str) -> SimulatedKind[Any]:
    kind: SimulatedKind[Any] = import_module(f"replan.simulator.kinds.{kind_named(name).name}.kind").KIND
    return kind
