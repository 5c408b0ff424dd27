"""Filling, as the simulator plugs it in."""

from replan.simulator.kinds.filling.history import FillingHistory
from replan.simulator.kinds.filling.plant import SimulatedFillingPlant
from replan.simulator.kinds.filling.scenario import FillingScenario
from replan.simulator.studies.kind import SimulatedKind

SIMULATION = SimulatedKind(
    scenario_model=FillingScenario, plant=SimulatedFillingPlant, history=FillingHistory
)
