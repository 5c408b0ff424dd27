"""`glass`, as the simulator plugs it in."""

from replan.simulator.kinds.glass.floor import GlassFloor
from replan.simulator.kinds.glass.history import GlassHistory
from replan.simulator.kinds.glass.scenario import GlassScenario
from replan.simulator.studies.kind import SimulatedKind

SIMULATION = SimulatedKind(scenario_model=GlassScenario, floor=GlassFloor, history=GlassHistory)
