"""Filling, as the simulator plugs it in."""

from replan.simulator.kinds.filling.floor import FillingFloor
from replan.simulator.kinds.filling.history import FillingHistory
from replan.simulator.kinds.filling.scenario import FillingScenario
from replan.simulator.studies.kind import SimulatedKind

SIMULATION = SimulatedKind(scenario_model=FillingScenario, floor=FillingFloor, history=FillingHistory)
