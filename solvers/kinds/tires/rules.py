"""Lot times and changeovers in load minutes, one at a time. The search builds its own tables."""

from replan.solvers.kinds.tires.case import Lot, TiresPlant


class TiresRules:
    """Make one for a plant and keep it: it indexes the plant's lists.

    Given a `machine`, a time is that machine's real one. Without, it is the nominal one.
    """

    def __init__(self, plant: TiresPlant) -> None:
        self._plant = plant
        self._machines = {machine.id: machine for machine in plant.machines}
        self.models = {model.id: model for model in plant.models}
        listed = plant.changeover_matrix.models if plant.changeover_matrix else ()
        self._rows = {name: row for row, name in enumerate(listed)}
        self._by_rims = {(c.from_rim_in, c.to_rim_in): c.minutes for c in plant.rim_changeovers}

    def why_not_on(self, machine: str, lot: Lot) -> str:
        """Why the machine cannot build the lot on any day, or nothing."""
        if lot.model not in self.models:
            return f"model {lot.model} is not one of the plant's"
        rim_in, rims_in = self.models[lot.model].rim_in, self._machines[machine].rims_in
        return (
            f"machine {machine} does not build {rim_in:g} inch" if rims_in and rim_in not in rims_in else ""
        )

    def unit_min(self, lot: Lot, machine: str | None = None) -> float:
        """For one tire."""
        efficiency = 1.0 if machine is None else self._machines[machine].efficiency_for(lot.product_key)
        return self.models[lot.model].unit_min / efficiency

    def load_min(self, lot: Lot, machine: str | None = None) -> float:
        return lot.tires * self.unit_min(lot, machine)

    def changeover_min(self, before: str | None, after: str, machine: str | None = None) -> float:
        factor = 1.0 if machine is None else self._machines[machine].changeover_factor_for(after)
        return self._nominal_changeover_min(before, after) * factor

    def _nominal_changeover_min(self, before: str | None, after: str) -> float:
        if before is None or before == after:
            return 0.0
        matrix = self._plant.changeover_matrix
        if matrix and before in self._rows and after in self._rows:
            cell = matrix.minutes[self._rows[before]][self._rows[after]]
            if cell is not None:
                return cell
        if before in self.models and after in self.models:
            one, other = self.models[before].rim_in, self.models[after].rim_in
            for rims in ((one, other), (other, one)):
                if rims in self._by_rims:
                    return self._by_rims[rims]
        return self._plant.changeover_min
