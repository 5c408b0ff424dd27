"""`tires`, as the simulator plugs it in."""

from replan.simulator.kinds.tires.plant import SimulatedTiresPlant
from replan.simulator.kinds.tires.scenario import TiresScenario
from replan.simulator.studies.history import History
from replan.simulator.studies.kind import SimulatedKind

SIMULATION = SimulatedKind(scenario_model=TiresScenario, plant=SimulatedTiresPlant, history=History)
