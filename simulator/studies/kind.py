"""The plug-in boundary on the simulating side."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic, TypeVar

from replan.daemon.core.core import Core
from replan.simulator.plant.scenario import Scenario
from replan.simulator.plant.simulated_plant import SimulatedPlant
from replan.simulator.plant.watcher import Watcher
from replan.simulator.studies.history import History
from replan.solvers.registry import Part, part_of

ScenarioT = TypeVar("ScenarioT", bound=Scenario)


@dataclass(frozen=True)
class SimulatedKind(Generic[ScenarioT]):
    """A kind's module `simulation` holds it as `SIMULATION`."""

    scenario_model: type[ScenarioT]
    plant: Callable[[ScenarioT, int, Watcher], SimulatedPlant]
    history: Callable[[Core, datetime], History]


SIMULATION_PART = Part("replan.simulator.kinds", "simulation", "SIMULATION", "be simulated")


def simulated_kind(name: str) -> SimulatedKind[Any]:
    kind: SimulatedKind[Any] = part_of(name, SIMULATION_PART)
    return kind
