"""Run times and changeovers of a `lines` plant, one at a time. The search builds its own tables."""

from typing import NamedTuple

from replan.solvers.kinds.lines.case import ANY_PRODUCT, ChangeoverRule, LinesOrder, LinesPlant


class Setup(NamedTuple):
    """What one changeover takes."""

    minutes: float = 0.0
    cost: float = 0.0
    forbidden: bool = False


class LinesRules:
    """Make one for a plant and keep it: it indexes the plant's lists."""

    def __init__(self, plant: LinesPlant) -> None:
        self._machines = {machine.id: machine for machine in plant.machines}
        self._families = {product.id: product.family for product in plant.products}
        self._matrices = [
            (matrix, {product: row for row, product in enumerate(matrix.products)})
            for matrix in plant.changeover_matrices
        ]
        self._rules: dict[tuple[str, str], list[tuple[int, ChangeoverRule]]] = {}
        for rank, rule in enumerate(plant.changeover_rules):
            self._rules.setdefault((rule.from_product, rule.to_product), []).append((rank, rule))

    def _names(self, product: str) -> tuple[str, str]:
        return product, self._families.get(product, product)

    def why_not_on(self, machine: str, order: LinesOrder) -> str:
        """Why the machine cannot make the order, or nothing."""
        made = self._machines[machine].products
        if made and not any(name in made for name in self._names(order.product)):
            return f"machine {machine} does not make {order.product}"
        if any(listed and machine not in listed for listed in (order.machines, order.unit_min)):
            return f"machine {machine} is not one of those of order {order.id}"
        return ""

    def units_per_min(self, machine: str, order: LinesOrder) -> float:
        """The real speed: the nominal one times the machine's efficiency."""
        line = self._machines[machine]
        efficiency = line.efficiency_for(order.product_key)
        if machine in order.unit_min:
            return efficiency / order.unit_min[machine]
        own = (s.units_per_min for n in self._names(order.product) for s in line.speeds if s.product == n)
        return next(own, line.units_per_min) * efficiency

    def run_min(self, machine: str, order: LinesOrder) -> float:
        return order.quantity / self.units_per_min(machine, order)

    def changeover(self, machine: str, before: str | None, after: str) -> Setup:
        """From the first matrix with that cell, else the first matching rule, else the machine itself.

        A rule that forbids the pair holds whatever a matrix says. The minutes are real ones: they
        include the machine's changeover factor.
        """
        if before is None or before == after:
            return Setup()
        matching = (
            (rank, rule)
            for source in (*self._names(before), ANY_PRODUCT)
            for target in (*self._names(after), ANY_PRODUCT)
            for rank, rule in self._rules.get((source, target), ())
            if machine in (rule.machines or (machine,))
        )
        _, rule = min(matching, key=lambda ranked: ranked[0], default=(0, None))

        def figure(key: str, usual: float) -> float:
            for matrix, rows in self._matrices:
                square = getattr(matrix, key)
                if square and machine in (matrix.machines or (machine,)) and {before, after} <= rows.keys():
                    cell = square[rows[before]][rows[after]]
                    if cell is not None:
                        return float(cell)
            ruled = getattr(rule, key, None)
            return usual if ruled is None else float(ruled)

        line, forbidden = self._machines[machine], bool(rule and rule.forbidden)
        minutes = figure("minutes", line.changeover_min) * line.changeover_factor_for(after)
        return Setup(minutes, figure("cost", line.changeover_cost), forbidden)
