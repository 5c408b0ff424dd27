"""How a kind of plant declares its tables. One declaration serves reading, the template and importing."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar

from replan.solvers.model.calendar import DatedShift
from replan.solvers.model.case import Case, FloorCase, Plant
from replan.solvers.model.times import LocalTime
from replan.solvers.registry import Part, has_part, kind_names, part_of
from replan.tables.model.cells import CellType
from replan.tables.model.lanes import LaneGroup
from replan.tables.model.rows import Reading, Row
from replan.tables.model.settings import TableSettings
from replan.tables.model.words import squashed

CaseT = TypeVar("CaseT", bound=Case)
Location = tuple[str | int, ...]


@dataclass(frozen=True)
class Column:
    """One column of a table.

    `field` is its key in the table's model, with dots for nested models. `title` is its header in the
    template; a column with no title is read but not written. `also` lists other headers, the likeliest first.

    A column that is not `stored` is used only by the kind's `reconcile`. A running daemon updates a
    `counted_live` column itself, so an empty cell in an upload does not reset it. An `extended` column is
    read only if the plant has the kind's `extension`.
    """

    field: str
    title: str
    type: CellType
    also: str = ""
    required: bool = False
    stored: bool = True
    counted_live: bool = False
    extended: bool = False
    help: str = ""


@dataclass(frozen=True)
class Packing:
    """Converts between rows and case data, where one row is not simply one item of a list."""

    pack: Callable[[Reading, dict[str, Any]], Mapping[Location, list[Row]] | None]
    """Puts the rows into a case's data. It may return the rows behind each item, to locate errors."""
    unpack: Callable[[dict[str, Any]], Iterable[dict[str, Any]]]
    """Returns the rows of a dumped case, each by field."""


class MatrixFields(NamedTuple):
    """The fields that a matrix holds: in its row headers, in its column headers, and in its cells."""

    down: str
    across: str
    value: str


@dataclass(frozen=True)
class Table:
    """One sheet or CSV file. Each row is one item of the list at `path` in the case.

    The column `id` is the key, if there is one, and tables with the same path are joined on it. With
    `within`, the first column names an item at `path`, and the row goes into that item's list `within`.

    A `key_value` table is a single record, written as lines of name and value. With `matrix`, the table may
    also be written as a from-to matrix. With `routing`, it may also be written as a routing table, which has
    a column for each machine.

    A sheet that has the required columns of the table `yields_to` is never this table, whatever its name. A
    `tentative` table is not found by its name alone: the sheet must have its required columns too, and two
    columns at the least.

    A table with no `help` is read, but is left out of the template.
    """

    name: str
    path: str
    columns: tuple[Column, ...]
    also: str = ""
    required: bool = False
    within: str = ""
    key_value: bool = False
    matrix: MatrixFields | None = None
    routing: MatrixFields | None = None
    packing: Packing | None = None
    yields_to: str = ""
    tentative: bool = False
    help: str = ""

    @property
    def title(self) -> str:
        return self.name.replace("_", " ").capitalize()

    @property
    def of_plant(self) -> bool:
        return self.path.startswith("plant")

    def column(self, field: str) -> Column | None:
        return next((column for column in self.columns if column.field == field), None)


@dataclass(frozen=True)
class Window:
    """The stretch of a run that one line of an exported plan covers: all of it, or one shift's part."""

    start: datetime
    end: datetime
    local: LocalTime
    share: Callable[[datetime, datetime], float]
    """Returns the share of the run's working time between two instants that lies in the window."""


@dataclass(frozen=True)
class RunColumn:
    title: str
    value: Callable[[Any, Window], Any]


@dataclass(frozen=True)
class Listing:
    """A table of output: a title, headers and rows. Its last `to_fill_in` columns are for a pen."""

    title: str
    headers: tuple[str, ...]
    rows: list[tuple[Any, ...]]
    to_fill_in: int = 0


class Ticket(NamedTuple):
    """A slip for one run, to take to its machine. `blanks` are for the operator to fill in."""

    facts: tuple[tuple[str, Any], ...]
    listing: Listing
    blanks: tuple[str, ...] = ()


class ShiftSheet(NamedTuple):
    """A page to print for one shift. The listing's title names the work; `blanks` are lines to sign on."""

    shift: DatedShift
    listing: Listing
    blanks: tuple[str, ...] = ()


def _nothing(*_: object) -> tuple[()]:
    return ()


def machines_down(case: Case) -> list[tuple[str, datetime, datetime]]:
    states = case.machines if isinstance(case, FloorCase) else ()
    return [(state.id, case.now, state.down_until) for state in states if state.down_until]


@dataclass(frozen=True)
class KindTables(Generic[CaseT]):
    """A kind's tables and exports. Its module `tables` holds this as `TABLES`."""

    tables: tuple[Table, ...]
    reconcile: Callable[[Reading], object] = _nothing
    """Resolves contradictions between the tables, before the rows become a case."""
    run_columns: tuple[RunColumn, ...] = ()
    """What an exported plan shows of a run, beyond its times."""
    waits: Callable[[Any, datetime], Iterable[tuple[datetime, datetime]]] = _nothing
    """Returns the periods in which a run waits for material, given the time when its machine is free."""
    outages: Callable[[CaseT], Iterable[tuple[str, datetime, datetime]]] = machines_down
    """Each machine that is or will be down, from when and until when."""
    plan_listings: Callable[[Any], Iterable[Listing]] = _nothing
    plan_figures: Callable[[Any], Iterable[tuple[str, float | str, str]]] = _nothing
    """A plan's figures beyond those of every kind: each one's name, value and detail."""
    hidden_figures: tuple[str, ...] = ()
    """Common figures and columns that do not apply to this kind, by the start of their names."""
    tickets: Callable[[Any, CaseT], Iterable[Ticket]] = _nothing
    finding: Callable[[Any], str] = lambda _: ""
    """A sentence on the plan as a whole, such as what holds it back."""
    upstream_listings: Callable[[Any, CaseT], Iterable[Listing]] = _nothing
    """The work that supplies the machines, if the plan has any. These four get the plan and its case."""
    short_listings: Callable[[Any, CaseT], Iterable[Listing]] = _nothing
    """The same, narrow enough for a terminal."""
    shift_sheets: Callable[[Any, CaseT], Iterable[ShiftSheet]] = _nothing
    """The same, shift by shift."""
    lanes: Callable[[Any, CaseT], Iterable[LaneGroup]] = _nothing
    """The same, as rows of the chart."""
    lane_colour: Callable[[Any], str] = attrgetter("product")
    """In a chart with lanes, the `group` of the bars whose colour a run shares."""
    extension: str = ""
    """A table that only some plants have. Its rows bring the `extended` columns into use."""

    def basic(self) -> "KindTables[CaseT]":
        """The tables as a plant without the `extension` has them.

        A table that may yield to another is then tentative, since such a plant's workbook may well have a
        sheet of that name for some other purpose.
        """
        tables = (
            replace(
                table,
                columns=tuple(column for column in table.columns if not column.extended),
                tentative=bool(table.yields_to),
            )
            for table in self.tables
        )
        return replace(self, tables=tuple(table for table in tables if table.columns))

    def of_plant(self, plant: Plant) -> "KindTables[CaseT]":
        """The tables and columns that apply to this plant."""
        table = self.table(self.extension)
        return self if table is None or attrgetter(table.path.removeprefix("plant."))(plant) else self.basic()

    def table(self, name: str) -> Table | None:
        return next((table for table in self.tables if table.name == name), None)


TABLES_PART = Part("replan.tables.kinds", "tables", "TABLES", "be read from or written to tables")


def tables_of(kind: str) -> KindTables[Any]:
    """Return a kind's tables. A kind that declares none can still have its plans printed and exported."""
    if kind in kind_names() and not has_part(kind, TABLES_PART):
        return KindTables(())
    declared: KindTables[Any] = part_of(kind, TABLES_PART)
    return declared


def check_mappings(settings: TableSettings, kind: str) -> None:
    """Raise `ValueError` if the plant file maps a table, field or unit that the kind does not have."""
    declared = tables_of(kind)
    for name in (*settings.sheets, *settings.columns):
        table = declared.table(name)
        if table is None:
            known = ", ".join(table.name for table in declared.tables)
            raise ValueError(f"there is no table {name!r}; the tables are {known}")
        for field, mapping in settings.columns.get(name, {}).items():
            column = table.column(field)
            if column is None:
                known = ", ".join(column.field for column in table.columns)
                raise ValueError(f"columns.{name} has no field {field!r}; the fields are {known}")
            if mapping.unit and squashed(mapping.unit) not in column.type.suffixes:
                raise ValueError(f"columns.{name}.{field}: {mapping.unit!r} is not a unit for this field")


def get_path(data: Mapping[str, Any], path: str) -> Any:
    """The value at a dotted path, or None."""
    found: Any = data
    for key in path.split("."):
        found = found.get(key) if isinstance(found, Mapping) else None
    return found


def set_path(data: dict[str, Any], path: str, value: Any) -> None:
    *parents, last = path.split(".")
    for key in parents:
        data = data.setdefault(key, {})
    data[last] = value
