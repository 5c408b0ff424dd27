"""Rows of values, each with the cell that it came from."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from replan.solvers.model.case import Plant
from replan.tables.model.findings import Cell, Findings


@dataclass
class Row:
    """An empty or bad cell has no entry in `values`."""

    values: dict[str, Any]
    cells: dict[str, Cell]

    def cell(self, field: str) -> Cell:
        """Return the cell of `field`, or the row's first cell if there is no such column."""
        return self.cells.get(field) or next(iter(self.cells.values()))


@dataclass
class Reading(Findings):
    """The rows of each table that was found. `plant` is the plant file's, if there is one."""

    plant: Plant | None = None
    rows: dict[str, list[Row]] = field(default_factory=dict)
    closed: dict[str, list[Row]] = field(default_factory=dict)
    live_ids: Collection[tuple[str, str]] | None = None
    """The ids that the live plant has, such as `("order", "101")`.

    None unless the tables update a live plant.
    """
    plant_ids: Collection[tuple[str, str]] = ()
    """The ids that the plant file has, in the same form."""
    case_fields: dict[str, Any] = field(default_factory=dict)
    """Single values of the case itself, which the kind's `reconcile` has taken from the tables."""

    def is_live(self, of: str, name: str) -> bool:
        return (of, name) in (self.live_ids or ())

    def of(self, table: str) -> list[Row]:
        return self.rows.get(table, [])

    def by_id(self, table: str) -> dict[str, Row]:
        return {row.values["id"]: row for row in self.of(table) if "id" in row.values}

    @property
    def machine_ids(self) -> list[str]:
        return [machine.id for machine in self.plant.machines] if self.plant else list(self.by_id("machines"))
