"""Filling, as the simulator plugs it in."""

from datetime import datetime

from replan.daemon.core.core import Core
from replan.simulator.kinds.filling.history import FillingHistory
from replan.simulator.kinds.filling.planned.history import PlannedFillingHistory
from replan.simulator.kinds.filling.plant import SimulatedFillingPlant
from replan.simulator.kinds.filling.scenario import FillingScenario
from replan.simulator.studies.kind import SimulatedKind
from replan.solvers.kinds.filling.case import FillingPlant


def _history(core: Core, start: datetime) -> FillingHistory:
    has_mixers = isinstance(core.config.plant, FillingPlant) and core.config.plant.mixers
    return (PlannedFillingHistory if has_mixers else FillingHistory)(core, start)


SIMULATION = SimulatedKind(scenario_model=FillingScenario, plant=SimulatedFillingPlant, history=_history)
