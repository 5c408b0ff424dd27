"""Run times, changeovers and prices of a flow shop, one at a time. The search builds its own tables."""

from replan.solvers.kinds.flow_shop.case import FlowOrder, FlowPlant


class FlowRules:
    """Make one for a plant and keep it: it indexes the plant's lists."""

    def __init__(self, plant: FlowPlant) -> None:
        self._costs = plant.costs
        self._machines = {machine.id: machine for machine in plant.machines}
        self._all_nominal = all(m.efficiency == 1 and not m.efficiency_by_product for m in plant.machines)
        self._unit_min = {product.id: self._real(product.unit_min, product.id) for product in plant.products}
        indexed = [(m, {name: row for row, name in enumerate(m.products)}) for m in plant.changeover_matrices]
        self._matrices = {
            name: [(m, rows) for m, rows in indexed if not m.machines or name in m.machines]
            for name in self._machines
        }
        self.stage_of = {machine.id: machine.stage for machine in plant.machines}
        self.last_stage = plant.stage_count - 1

    def _real(self, nominal_min: dict[str, float], product: str) -> dict[str, float]:
        if self._all_nominal:
            return nominal_min
        return {
            name: minutes / self._machines[name].efficiency_for(product)
            if name in self._machines
            else minutes
            for name, minutes in nominal_min.items()
        }

    def unit_min(self, order: FlowOrder) -> dict[str, float]:
        """Real minutes a unit, efficiency included, for each machine that can make the order."""
        return self._real(order.unit_min, order.makes) or self._unit_min.get(order.makes, {})

    def changeover_min(self, machine: str, before: str | None, after: str) -> float:
        """Real minutes: they include the machine's changeover factor."""
        factor = self._machines[machine].changeover_factor_for(after)
        return self._nominal_changeover_min(machine, before, after) * factor

    def _nominal_changeover_min(self, machine: str, before: str | None, after: str) -> float:
        if before == after:
            return 0.0
        for matrix, rows in self._matrices[machine]:
            if before is None:
                cells = matrix.first_min
            else:
                cells = matrix.minutes[rows[before]] if before in rows else None
            if cells and after in rows and (cell := cells[rows[after]]) is not None:
                return cell
        return 0.0 if before is None else self._machines[machine].changeover_min

    def prices_per_hour(self, order: FlowOrder) -> tuple[float, float]:
        """Of ending early, and of ending late."""
        if order.due is None:
            return 0.0, 0.0
        early = self._costs.early_per_hour if order.early_per_hour is None else order.early_per_hour
        late = self._costs.late_per_hour if order.late_per_hour is None else order.late_per_hour
        return early, late * (self._costs.rush_factor if order.rush else 1)

    def pinned_stage(self, order: FlowOrder) -> int | None:
        if order.pin_machine:
            return self.stage_of[order.pin_machine]
        return self.last_stage if order.pin_start else None
