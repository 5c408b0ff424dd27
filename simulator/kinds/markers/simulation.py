"""Marker planning, as the simulator plugs it in."""

from replan.simulator.kinds.markers.history import MarkersHistory
from replan.simulator.kinds.markers.plant import CuttingRoom
from replan.simulator.kinds.markers.scenario import MarkersScenario
from replan.simulator.studies.kind import SimulatedKind

SIMULATION = SimulatedKind(scenario_model=MarkersScenario, plant=CuttingRoom, history=MarkersHistory)
