"""The checker's own reading of where a `lines` order can run, for how long, and after what changeover."""

from collections import defaultdict
from itertools import product as pairs

from replan.solvers.checking import changeover_factor, efficiency
from replan.solvers.kinds.lines.case import ANY_PRODUCT, LinesMachine, LinesOrder, LinesPlant
from replan.solvers.kinds.lines.checker.sequences import Needed

CHANGEOVER_KIND = "product"


class Times:
    def __init__(self, plant: LinesPlant) -> None:
        self._plant, self._family = plant, {product.id: product.family for product in plant.products}
        self._rows = [{name: row for row, name in enumerate(m.products)} for m in plant.changeover_matrices]
        self._rule_numbers = defaultdict(list)
        for number, rule in enumerate(plant.changeover_rules):
            self._rule_numbers[rule.from_product, rule.to_product].append(number)
        self._speeds = {
            m.id: {speed.product: speed.units_per_min for speed in m.speeds} for m in plant.machines
        }
        self._known: dict[tuple[str, str, str], Needed] = {}

    def can_make(self, machine: LinesMachine, order: LinesOrder) -> bool:
        made = machine.products
        return (
            (not made or order.product in made or self._family.get(order.product) in made)
            and (not order.machines or machine.id in order.machines)
            and (not order.unit_min or machine.id in order.unit_min)
        )

    def run_min(self, machine: LinesMachine, order: LinesOrder) -> float:
        if order.unit_min:
            nominal_min = order.quantity * order.unit_min[machine.id]
        else:
            speeds = self._speeds[machine.id]
            of_family = speeds.get(self._family.get(order.product, ""), machine.units_per_min)
            nominal_min = order.quantity / speeds.get(order.product, of_family)
        return nominal_min / efficiency(machine, order.product)

    def changeover(self, machine: LinesMachine, before: str | None, after: str) -> Needed:
        if before is None or before == after:
            return Needed(0.0, kind=CHANGEOVER_KIND)
        if (key := (machine.id, before, after)) not in self._known:
            self._known[key] = self._between(machine, before, after)
        return self._known[key]

    def _between(self, machine: LinesMachine, before: str, after: str) -> Needed:
        """The matrices go before the first rule that matches, and that goes before the machine's own."""
        minutes: list[float | None] = []
        costs: list[float | None] = []
        for matrix, rows in zip(self._plant.changeover_matrices, self._rows, strict=True):
            if before in rows and after in rows and (not matrix.machines or machine.id in matrix.machines):
                minutes.append(matrix.minutes[rows[before]][rows[after]] if matrix.minutes else None)
                costs.append(matrix.cost[rows[before]][rows[after]] if matrix.cost else None)
        names = ((name, self._family.get(name, name), ANY_PRODUCT) for name in (before, after))
        numbers = sorted(n for one, other in pairs(*names) for n in self._rule_numbers.get((one, other), ()))
        rules = (self._plant.changeover_rules[number] for number in numbers)
        if rule := next((rule for rule in rules if not rule.machines or machine.id in rule.machines), None):
            minutes.append(rule.minutes)
            costs.append(rule.cost)
        nominal_min = next((each for each in minutes if each is not None), machine.changeover_min)
        cost = next((each for each in costs if each is not None), machine.changeover_cost)
        forbidden = rule is not None and rule.forbidden
        return Needed(nominal_min * changeover_factor(machine, after), cost, forbidden, CHANGEOVER_KIND)
