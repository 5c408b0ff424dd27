"""Seeded random cases of every kind, and the same with machines that are not as fast as their nominal."""

from random import Random

from replan.solvers.documents import case_from
from replan.solvers.model.case import BY_PRODUCT
from tests.filling.cases import random_case as random_filling
from tests.flow_shop.cases import DAY_SHIFT, WITH_OVERTIME
from tests.flow_shop.cases import random_case as random_flow_shop
from tests.lines.cases import RANDOM
from tests.markers.cases import random_case as random_markers

RANDOM_CASE = RANDOM | {
    "filling": random_filling,
    "flow_shop": lambda seed: random_flow_shop(seed, shifts=WITH_OVERTIME if seed % 2 else DAY_SHIFT),
    "markers": random_markers,
}


def _keys_for(case, machine):
    keys = sorted({order.product_key for order in case.orders} - {""})
    match case.kind:
        case "filling":
            return [key for key in keys if float(key) in machine.sizes_g]
        case "glass":
            return [key for key in keys if machine.min_thickness_mm <= float(key) <= machine.max_thickness_mm]
        case "lines":
            return [key for key in keys if key in (machine.products or keys)]
        case "tires":
            return [m.id for m in case.plant.models if m.rim_in in (machine.rims_in or (m.rim_in,))]
    return keys


def with_factors(case, seed):
    """Each machine gets an efficiency and a changeover factor of its own, and others for some products."""
    chance, data = Random(seed), case.model_dump()
    for machine, fields in zip(case.plant.machines, data["plant"]["machines"], strict=True):
        fields["efficiency"] = chance.uniform(0.5, 1.3)
        if case.kind != "markers":
            fields["changeover_factor"] = chance.uniform(0.4, 3)
            for table in BY_PRODUCT:
                keys = [key for key in _keys_for(case, machine) if chance.random() < 0.5]
                fields[table] = {key: chance.uniform(0.3, 2) for key in keys}
    return case_from(data, "test")
