"""Encodes a `lines` case as a `Problem`."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from replan.solvers.kinds.lines.case import (
    ANY_PRODUCT,
    ChangeoverMatrix,
    ChangeoverRule,
    LinesCase,
    LinesMachine,
    LinesOrder,
    LinesPlant,
    LinesState,
)
from replan.solvers.kinds.lines.problem import (
    Changeovers,
    Floats,
    Problem,
    Rates,
    admit,
    calendar_hours,
    clear_trivial,
    numbered,
    overlay,
    require_room,
    states_of,
)
from replan.solvers.kinds.lines.rules import LinesRules
from replan.solvers.model.settings import Settings
from replan.solvers.model.times import minutes_between
from replan.solvers.search.factors import changeover_factors, efficiencies

LinesProblem = Problem[LinesCase, LinesOrder]


def _named(plant: LinesPlant, products: Sequence[str | None]) -> dict[str, list[int]]:
    """By the name of a product or a family, the indices in `products` that it covers."""
    families, named = {product.id: product.family for product in plant.products}, defaultdict(list)
    for number, product in enumerate(products):
        if product is not None:
            for name in {product, families.get(product, product)}:
                named[name].append(number)
    return named


def _run_minutes(case: LinesCase) -> Floats:
    plant, number = case.plant, numbered(order.product for order in case.orders)
    named, column = _named(plant, list(number)), {machine.id: n for n, machine in enumerate(plant.machines)}
    makes = np.zeros((len(number), len(column)), bool)
    unit_min = np.empty(makes.shape)
    for index, machine in enumerate(plant.machines):
        makes[[n for name in machine.products for n in named[name]] if machine.products else ..., index] = (
            True
        )
        unit_min[:, index] = 1 / machine.units_per_min
        for speed in machine.speeds:
            unit_min[named[speed.product], index] = 1 / speed.units_per_min
        for speed in machine.speeds:  # A product's own speed goes before its family's.
            if speed.product in number:
                unit_min[number[speed.product], index] = 1 / speed.units_per_min
    products = [number[order.product] for order in case.orders]
    run_min = unit_min[products]
    for row, order in zip(run_min, case.orders, strict=True):
        if order.unit_min:
            row[:] = [order.unit_min.get(name, np.inf) for name in column]
        if order.machines:
            row[[name not in order.machines for name in column]] = np.inf
    run_min /= efficiencies(plant.machines, list(number))[products]
    quantities = np.array([order.quantity for order in case.orders]).reshape(-1, 1)
    return np.where(makes[products], quantities * run_min, np.inf)


def _for_machine(machine: str, listed: Sequence[ChangeoverRule | ChangeoverMatrix]) -> tuple[int, ...]:
    return tuple(n for n, entry in enumerate(listed) if not entry.machines or machine in entry.machines)


def _changeovers(plant: LinesPlant, states: list[LinesState], orders: list[LinesOrder]) -> Changeovers:
    """Machines with the same rules, matrices and defaults share a table."""
    ends = [state.product for state in states] + [machine.final_product for machine in plant.machines]
    number = numbered([*(order.product for order in orders), *ends])
    named = _named(plant, list(number)) | {ANY_PRODUCT: list(number.values())}

    def own(machine: LinesMachine) -> tuple[float, float, tuple[int, ...], tuple[int, ...]]:
        rules = _for_machine(machine.id, plant.changeover_rules)
        matrices = _for_machine(machine.id, plant.changeover_matrices)
        return machine.changeover_min, machine.changeover_cost, rules, matrices

    owns = [own(machine) for machine in plant.machines]
    tables = {key: table for table, key in enumerate(dict.fromkeys(owns))}
    require_room(len(tables), len(number), "products")
    shape = (len(tables), len(number), len(number))
    minutes, cost, forbidden = np.empty(shape), np.empty(shape), np.zeros(shape, bool)
    for (usual_min, usual_cost, rules, matrices), table in tables.items():
        minutes[table], cost[table] = usual_min, usual_cost
        # The first match is written last. A repeated pair can never be the first.
        pairs = {(r.from_product, r.to_product): r for r in (plant.changeover_rules[n] for n in rules[::-1])}
        for rule in (plant.changeover_rules[n] for n in rules[::-1]):
            if (
                pairs[rule.from_product, rule.to_product] is rule
                and {rule.from_product, rule.to_product} <= named.keys()
            ):
                cells = np.ix_(named[rule.from_product], named[rule.to_product])
                minutes[table][cells] = usual_min if rule.minutes is None else rule.minutes
                cost[table][cells] = usual_cost if rule.cost is None else rule.cost
                forbidden[table][cells] = rule.forbidden
        for matrix in (plant.changeover_matrices[n] for n in matrices[::-1]):
            row_of: dict[str | None, int] = {product: row for row, product in enumerate(matrix.products)}
            for target, square in ((minutes, matrix.minutes), (cost, matrix.cost)):
                if square is not None:
                    overlay(target[table], [row_of.get(product) for product in number], square)
    clear_trivial(minutes, cost, forbidden)
    return Changeovers(
        minutes,
        cost,
        forbidden,
        factor=changeover_factors(plant.machines, list(number)),
        table_of=[tables[key] for key in owns],
        product_of=[number[order.product] for order in orders],
        first_product=[number[state.product] for state in states],
        final_product=[number[machine.final_product] for machine in plant.machines],
    )


def encode(case: LinesCase, settings: Settings) -> LinesProblem:
    plant, costs, states = case.plant, case.plant.costs, states_of(case, LinesState)
    orders, run_min, refused = admit(case, case.orders, _run_minutes(case), LinesRules(plant).why_not_on)
    changeovers = _changeovers(plant, states, orders)
    weights = np.array([order.weight * (costs.rush_factor if order.rush else 1.0) for order in orders])
    crews = [
        0.0 if state.crewed or state.order else costs.crew if machine.crew_cost is None else machine.crew_cost
        for machine, state in zip(plant.machines, states, strict=True)
    ]
    rates = Rates(
        late_min=weights * (costs.late_per_hour / 60),
        late_order=weights * costs.late_order,
        crew=np.array(crews, np.float64),
        moved_order=costs.moved_order,
        makespan_min=costs.makespan_per_hour / 60,
        changeover_min=costs.changeover_per_hour / 60,
        changeover_factor=costs.changeover_factor,
        overtime_min=costs.overtime_per_hour / 60,
    )
    free = [max(0.0, minutes_between(case.now, state.down_until or case.now)) for state in states]
    hours = calendar_hours(case, plant, free, orders, run_min, changeovers)
    return Problem(case, settings, states, orders, refused, run_min, changeovers, rates, hours)
