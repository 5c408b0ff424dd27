"""`lines`, as the simulator plugs it in."""

from replan.simulator.kinds.lines.plant import SimulatedLinesPlant
from replan.simulator.kinds.lines.scenario import LinesScenario
from replan.simulator.studies.history import History
from replan.simulator.studies.kind import SimulatedKind

SIMULATION = SimulatedKind(scenario_model=LinesScenario, plant=SimulatedLinesPlant, history=History)
