"""`glass`, as the simulator plugs it in."""

from replan.simulator.kinds.glass.history import GlassHistory
from replan.simulator.kinds.glass.plant import SimulatedGlassPlant
from replan.simulator.kinds.glass.scenario import GlassScenario
from replan.simulator.studies.kind import SimulatedKind

SIMULATION = SimulatedKind(scenario_model=GlassScenario, plant=SimulatedGlassPlant, history=GlassHistory)
