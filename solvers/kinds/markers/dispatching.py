"""Gives each order the table that a dispatching rule chose, and names what is wrong with the choice."""

from collections.abc import Iterator

from replan.solvers.dispatching import one_machine_each
from replan.solvers.kind import Sequences
from replan.solvers.kinds.markers.case import MarkersCase, MarkersOrder
from replan.solvers.kinds.markers.intake import design_table
from replan.solvers.kinds.markers.limits import limits_on, tables_for
from replan.solvers.kinds.markers.plan import MarkersPlan
from replan.solvers.model.errors import InputError


class RuleTables:
    """Each order's table and position. An order that the rule omits, or that is pinned elsewhere, goes last.

    Orders that no table can cut get neither. Raises `InputError` for an order on a table that cannot cut it.
    """

    def __init__(self, case: MarkersCase, sequences: Sequences) -> None:
        given = one_machine_each(sequences)
        positions = {order: n for sequence in sequences.values() for n, order in enumerate(sequence)}
        self.table_of: dict[str, str] = {}
        self.position_of: dict[str, int] = {}
        self._omitted, errors = set[str](), []
        for last, order in enumerate(case.orders, len(case.orders)):
            if not (tables := tables_for(order, case.plant)):
                continue
            table = given.get(order.id)
            if order.pin_machine in tables:
                table = order.pin_machine
            elif table is None and not order.pin_start:
                self._omitted.add(order.id)
            elif table and table not in tables and max(order.still_needed().values()) > 0:
                errors.append(f"order {order.id} is on table {table}, {_why_not_on(case, order, table)}")
            table = table if table in tables else design_table(case, order, tables)
            self.table_of[order.id] = table
            self.position_of[order.id] = positions[order.id] if table == given.get(order.id) else last
        if errors:
            raise InputError(*errors)

    def faults_of(self, plan: MarkersPlan) -> Iterator[str]:
        """The rule may omit an order that has nothing left to cut, or for which the plan has no room."""
        for order in dict.fromkeys(run.order for run in plan.runs if not run.running):
            if order in self._omitted:
                yield f"order {order} can be made, and is on no table"


def _why_not_on(case: MarkersCase, order: MarkersOrder, name: str) -> str:
    table = next(table for table in case.plant.machines if table.id == name)
    limits, need = limits_on(table, order, case.plant), order.still_needed()
    for size in order.sizes:
        if need[size.id] > 0 and size.area_cm2 > limits.area_cm2:
            return f"which takes {limits.area_cm2:,} cm², and size {size.id} needs {size.area_cm2:,}"
    return f"which takes {limits.max_plies} plies, and the order needs at least {limits.min_plies}"
