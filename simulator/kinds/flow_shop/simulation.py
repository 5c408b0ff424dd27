"""`flow_shop`, as the simulator plugs it in."""

from replan.simulator.kinds.flow_shop.history import FlowHistory
from replan.simulator.kinds.flow_shop.plant import SimulatedFlowShop
from replan.simulator.kinds.flow_shop.scenario import FlowScenario
from replan.simulator.studies.kind import SimulatedKind

SIMULATION = SimulatedKind(scenario_model=FlowScenario, plant=SimulatedFlowShop, history=FlowHistory)
