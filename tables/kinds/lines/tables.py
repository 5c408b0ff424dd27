"""The tables of a `lines` plant, and what its exported plans show."""

import re
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from itertools import product

from replan.solvers.kinds.lines.case import LinesCase
from replan.solvers.kinds.lines.plan import LinesPlan
from replan.tables.kinds.lines.matrices import (
    pack_changeovers,
    unpack_changeovers,
)
from replan.tables.kinds.lines.parts import CREWED, release_waits
from replan.tables.model.cells import CellType, Name, Number, Several, flag
from replan.tables.model.changeovers import CHANGEOVER_MIN
from replan.tables.model.common import (
    EFFICIENCY,
    MACHINE,
    ORDER,
    SHIFTS,
    STOPS,
    TIMING,
    amount_column,
    reconcile_orders,
    settings_table,
)
from replan.tables.model.findings import Cell, shown
from replan.tables.model.ids import names_used
from replan.tables.model.numbers import per_minute
from replan.tables.model.products import MACHINE_LIST, PAIR, PRODUCT, QUANTITY, RUN_TIMES
from replan.tables.model.rows import Reading
from replan.tables.model.schema import Column, KindTables, Listing, MatrixFields, Packing, RunColumn, Table
from replan.tables.model.words import plain
from replan.tables.read.money import Money
from replan.tables.read.running import RunningOrders, running_table

_MOST_COMPARED = 200
_COUNTED = {
    word: words.split("|")[0]
    for words in (
        *("kg", "t|tons|tonnes", "lb|lbs", "l|litres|liters", "hl", "m", "ft"),
        *("bottles", "cans", "bags", "packs", "cartons", "boxes", "cases", "pallets", "parts"),
    )
    for word in words.split("|")
}
_SPEED = Column(
    "units_per_min",
    "Speed (units/min)",
    Number(per_minute(*_COUNTED)),
    "rate|ความเร็ว",
    True,
)
_COST = Column("cost", "Cost", Money(), "changeover cost|setup cost")
_FORBIDDEN = Column("forbidden", "Forbidden", flag("forbidden"))

ORDERS = Table(
    "orders",
    "orders",
    (
        ORDER,
        PRODUCT,
        QUANTITY,
        *TIMING,
        Column(
            "weight",
            "Priority weight",
            Number(),
            "lateness weight",
            help="Multiplies its lateness. Empty: 1.",
        ),
        replace(MACHINE_LIST, also="allowed machines|eligible machines|allowed lines"),
    ),
    "order|demand|jobs|ใบสั่งผลิต|ออเดอร์",
    required=True,
    help="What is to be made, with the orders that are running.",
)
RUNNING = running_table(QUANTITY, "Left", replace(PRODUCT, help="What the machine is set for."), CREWED)
MACHINES = Table(
    "machines",
    "plant.machines",
    (
        MACHINE,
        _SPEED,
        Column(
            "products",
            "Products",
            Several(Name("product")),
            "makes|families",
            help="Or families. Empty: all.",
        ),
        replace(CHANGEOVER_MIN, field="changeover_min", help="Where no table of changeovers says otherwise."),
        replace(_COST, field="changeover_cost", title="Changeover cost"),
        Column("crew_cost", "Crew cost", Money()),
        Column(
            "final_product", "Final product", Name("product"), help="It is set for this after its last run."
        ),
        EFFICIENCY,
    ),
    "machine|lines|เครื่องจักร",
    required=True,
    help="Speeds, and what each machine makes.",
)
PRODUCTS = Table(
    "products",
    "plant.products",
    (
        replace(PRODUCT, field="id"),
        Column("family", "Family", Name("product"), "group|product family", True),
    ),
    "families",
    help="The products that belong to a family. A family can stand for its products in the other tables.",
)
SPEEDS = Table(
    "speeds",
    "plant.machines",
    (replace(MACHINE, field="machine"), replace(PRODUCT, also=f"family|{PRODUCT.also}"), _SPEED),
    within="speeds",
    help="Products that run at another speed than their machine's.",
)
RULES = Table(
    "changeover_rules",
    "plant.changeover_rules",
    (*(replace(side, required=False) for side in PAIR), MACHINE_LIST, CHANGEOVER_MIN, _COST, _FORBIDDEN),
    "rules",
    help="For pairs that the grids leave empty. The first row that matches applies; empty or * matches any.",
)
CHANGEOVERS = Table(
    "changeovers",
    "plant.changeover_matrices",
    (*PAIR, MACHINE_LIST, CHANGEOVER_MIN, _COST, _FORBIDDEN),
    "changeover|changeover times|changeover matrix|setups|setup times|setup matrix",
    matrix=MatrixFields("from_product", "to_product", "minutes"),
    packing=Packing(pack_changeovers, partial(unpack_changeovers, "minutes")),
    help="Minutes, with the product before down the side and the one after across. A cell may say forbidden."
    " Rows of From product, To product and Changeover (min) will do too.",
)
CHANGEOVER_COSTS = Table(
    "changeover_costs",
    "plant.changeover_matrices",
    (*PAIR, MACHINE_LIST, _COST),
    "changeover cost|setup costs|setup cost|cost matrix",
    matrix=MatrixFields("from_product", "to_product", "cost"),
    packing=Packing(lambda *_: None, partial(unpack_changeovers, "cost")),  # Packed with the minutes.
    help="The same for what a changeover costs beyond its time.",
)
SETTINGS = settings_table(
    Column("unit", "Unit", CellType(), help="What quantities count."),
    Column("costs.currency", "Currency", CellType()),
    Column("costs.makespan_per_hour", "Makespan per hour", Money(), help="Until the last run ends."),
    Column("costs.late_per_hour", "Late per hour", Money(), help="Times the order's weight."),
    Column("costs.late_order", "Late order", Money(), help="Once for each, times its weight."),
    Column("costs.rush_factor", "Rush factor", Number(), help="Multiplies a rush order's weight."),
    Column("costs.changeover_per_hour", "Changeover per hour", Money()),
    Column(
        "costs.changeover_factor", "Changeover factor", Number(), help="Multiplies each changeover's cost."
    ),
    Column("costs.crew", "Crew", Money(), help="Once for each machine that is given work."),
    Column("costs.overtime_per_hour", "Overtime per hour", Money(), help="For one machine."),
    Column("costs.moved_order", "Moved order", Money(), help="For each change to the previous plan."),
)

_RUNNING = RunningOrders(
    "quantity", "units", {"product": ("product", "")}, defines_order=("product", "quantity")
)


def _counted_in(cell: Cell) -> str | None:
    words = re.findall(r"\w+", plain(f"{cell.header} {cell.unit}"))
    return next((_COUNTED[word] for word in words if word in _COUNTED), None)


def _require_one_unit(reading: Reading) -> None:
    """Require quantities and speeds to count the same thing, since neither is converted."""
    speeds = () if reading.plant else (*reading.of("machines")[:1], *reading.of("speeds")[:1])
    for order, speed in product(reading.of("orders")[:1], speeds):
        quantity, rate = order.cell("quantity"), speed.cell("units_per_min")
        if len({_counted_in(quantity), _counted_in(rate)} - {None}) > 1:
            reading.problems.append(
                f"{quantity.place}, {quantity.column} and {rate.place}, {rate.column}"
                " count in different units; give both in one"
            )


def _warn_of_misspelt_products(reading: Reading) -> None:
    """Warn of a product whose name nearly matches an ordered one.

    Other unknown products are normal, since a plant makes more than is on order.
    """
    if reading.plant:
        return
    ordered, grouped = (names_used(reading, [table], "product") for table in (ORDERS, PRODUCTS))
    for table in (CHANGEOVERS, CHANGEOVER_COSTS, SPEEDS):
        named = names_used(reading, [table], "product")
        unknown = sorted(named - ordered - grouped)[:_MOST_COMPARED]
        for name in sorted(ordered - named - grouped)[:_MOST_COMPARED]:
            # Numbered products are all alike.
            alike = [other for other in unknown if re.findall(r"\d+", other) == re.findall(r"\d+", name)]
            for other in get_close_matches(name, alike, 1, 0.65):
                message = f"the {table.name} table has {shown(other)} but not {shown(name)}, which is ordered"
                reading.warn("unknown_product", f"{message}; check their spelling", other)


def _reconcile(reading: Reading) -> None:
    _warn_of_misspelt_products(reading)
    _require_one_unit(reading)
    reconcile_orders(reading)
    _RUNNING.reconcile(reading)


def _closings(plan: LinesPlan) -> list[Listing]:
    rows = [(closing.machine, closing.product, closing.minutes, closing.cost) for closing in plan.closings]
    return [Listing("Final changeovers", ("Machine", "To product", "Changeover (min)", "Cost"), rows)]


TABLES = KindTables[LinesCase](
    (
        ORDERS,
        RUNNING,
        RUN_TIMES,
        MACHINES,
        PRODUCTS,
        SPEEDS,
        RULES,
        CHANGEOVERS,
        CHANGEOVER_COSTS,
        SHIFTS,
        STOPS,
        SETTINGS,
    ),
    _reconcile,
    run_columns=(RunColumn("Product", lambda run, _: run.product), amount_column("Quantity", "quantity")),
    waits=release_waits,
    plan_listings=_closings,
)
