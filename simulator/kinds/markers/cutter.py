"""A cutting table. Its operator starts each marker at its planned time, and always finishes it."""

from typing import Any

from replan.simulator.plant.equipment import Step
from replan.simulator.plant.orders import WorkOrder
from replan.simulator.plant.station import Jobs, MachineServices, Station
from replan.solvers.kinds.markers.case import CuttingTable
from replan.solvers.kinds.markers.plan import MarkerRun
from replan.solvers.model.case import Order


class Lay(Order):
    """One marker, as a job for a cutting table."""

    garment_order: str
    marker: str
    stacks: dict[str, int]
    plies: int
    area_cm2: int


class Cutter(Station[Lay, MarkerRun]):
    finish_within = 1e-3

    def __init__(self, services: MachineServices, table: CuttingTable, lays: Jobs) -> None:
        super().__init__(services, table.id, lays)
        self._table = table

    def refusal(self, order: Lay) -> tuple[str, str] | None:
        if order.area_cm2 > self._table.area_cm2 or order.plies > self._table.max_plies:
            return "too_large", "the table does not take so large a marker"
        return None

    def changeover_min(self, order: Lay) -> float:
        return 0.0

    def set_up(self, order: Lay) -> None:
        """Setting up is part of each marker's work."""

    def unit_min(self, order: Lay) -> float | None:
        return (
            None
            if self.refusal(order)
            else self.whole_min(order) / (order.plies * sum(order.stacks.values()))
        )

    def whole_min(self, lay: Lay) -> float:
        table = self._table
        spreading_min, cutting_min = (
            table.spread_min_per_ply * lay.plies,
            table.cut_min_per_m2 * lay.area_cm2 / 1e4,
        )
        return max(1.0, table.setup_min + spreading_min + cutting_min) / table.efficiency

    def produce(self, work_order: WorkOrder[Lay], speed_factor: float, waiting_since_min: float) -> Step:
        return Step("run", rate=speed_factor * work_order.quantity / self.whole_min(work_order.order))

    def earliest_start_min(self, run: MarkerRun) -> float:
        return self.clock.minute(run.start)

    def _plan_took_order_away(self) -> bool:
        """Cloth that is spread cannot go to another table."""
        return False

    def setting(self) -> dict[str, Any]:
        lay = self.work_order.order if self.work_order else None
        return {"order": lay and lay.garment_order, "marker": lay and lay.marker}

    def progress(self, work_order: WorkOrder[Lay]) -> dict[str, Any]:
        left_min = max(0.0, work_order.left) / work_order.quantity * self.whole_min(work_order.order)
        return {"left_min": min(round(left_min, 2), 10_000)}
