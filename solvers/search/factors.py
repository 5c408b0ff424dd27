"""The machines' efficiencies and changeover factors, as tables for the searches."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from replan.solvers.model.case import Machine

Keys = Sequence[str | None]


def _table(keys: Keys, figures: Sequence[tuple[float, Mapping[str, float]]]) -> NDArray[np.float64]:
    table = np.tile([float(general) for general, _ in figures], (len(keys), 1))
    rows_of = defaultdict(list)
    for row, key in enumerate(keys):
        rows_of[key].append(row)
    for column, (_, by_product) in enumerate(figures):
        if listed := [(row, figure) for key, figure in by_product.items() for row in rows_of.get(key, ())]:
            rows, values = zip(*listed, strict=True)
            table[list(rows), column] = values
    return table


def efficiencies(machines: Sequence[Machine], product_keys: Keys) -> NDArray[np.float64]:
    """A row for each product key, and a column for each machine."""
    return _table(product_keys, [(m.efficiency, m.efficiency_by_product) for m in machines])


def changeover_factors(machines: Sequence[Machine], product_keys: Keys) -> NDArray[np.float64]:
    """A row for each product key that is changed over to, and a column for each machine."""
    return _table(product_keys, [(m.changeover_factor, m.changeover_factor_by_product) for m in machines])
