"""A plant's setups as the tables that the kernels read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.flow_shop.case import FlowMachine, FlowMatrix, FlowPlant
from replan.solvers.model.errors import InputError
from replan.solvers.search.kernel.jit import Floats, Ints

MOST_CELLS = 50_000_000
NOTHING, UNLISTED = 0, 1  # The rows of a machine that is set for nothing, and of products in no matrix.


class Setups(NamedTuple):
    minutes: Floats  # By table, the row before and the row after.
    table: list[int]  # By machine. Machines with the same setups share one.
    product: Ints  # A number for each of the names asked for.
    row: Ints


def _overlay(table: Floats, matrix: FlowMatrix, rows: dict[str, int]) -> None:
    used = [index for index, name in enumerate(matrix.products) if name in rows]
    places = [rows[matrix.products[index]] for index in used]
    lines = [matrix.first_min or (None,) * len(matrix.products), *(matrix.minutes[index] for index in used)]
    cells, block = np.array(lines, np.float64)[:, used], np.ix_([NOTHING, *places], places)
    table[block] = np.where(np.isnan(cells), table[block], cells)


def setups_for(plant: FlowPlant, machines: Sequence[FlowMachine], names: Sequence[str | None]) -> Setups:
    """Between the named products. None stands for a machine that is set for nothing."""
    listed = {name for matrix in plant.changeover_matrices for name in matrix.products}
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    rows = {name: row for row, name in enumerate((n for n in numbers if n and n in listed), UNLISTED + 1)}
    keys = [
        (
            m.changeover_min,
            tuple(i for i, s in enumerate(plant.changeover_matrices) if m.id in (s.machines or (m.id,))),
        )
        for m in machines
    ]
    distinct, size = list(dict.fromkeys(keys)), len(rows) + 2
    if len(distinct) * size**2 > MOST_CELLS:
        raise InputError(f"changeover_matrices: the orders need more than {MOST_CELLS:,} changeovers in all")
    minutes = np.zeros((len(distinct), size, size))
    for table, (usual_min, matrices) in zip(minutes, distinct, strict=True):
        table[UNLISTED:] = usual_min
        for index in reversed(matrices):
            _overlay(table, plant.changeover_matrices[index], rows)
    return Setups(
        minutes,
        [distinct.index(key) for key in keys],
        np.array([numbers[name] for name in names], np.int32),
        np.array([NOTHING if name is None else rows.get(name, UNLISTED) for name in names], np.int32),
    )
