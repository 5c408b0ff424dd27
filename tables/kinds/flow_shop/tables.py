"""The tables of a flow shop, and what its exported plans show."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from replan.solvers.kinds.flow_shop.case import FlowCase
from replan.solvers.kinds.flow_shop.plan import FlowPlan, FlowRun
from replan.tables.kinds.flow_shop.checks import known_products, reconcile
from replan.tables.kinds.flow_shop.packing import (
    pack_changeovers,
    pack_product_times,
    unpack_changeovers,
    unpack_first_changeovers,
    unpack_product_times,
)
from replan.tables.model.cells import CellType, Number, flag
from replan.tables.model.changeovers import CHANGEOVER_MIN
from replan.tables.model.common import (
    EFFICIENCY,
    MACHINE,
    ORDER,
    SHIFTS,
    STOPS,
    TIMING,
    amount_column,
    settings_table,
)
from replan.tables.model.ids import warn_of_unknown_ids
from replan.tables.model.numbers import MINUTES
from replan.tables.model.products import MACHINE_LIST, PAIR, PRODUCT, QUANTITY, RUN_TIMES
from replan.tables.model.rows import Reading
from replan.tables.model.schema import Column, KindTables, MatrixFields, Packing, RunColumn, Table
from replan.tables.read.money import Money
from replan.tables.read.running import running_table

ORDERS = Table(
    "orders",
    "orders",
    (
        ORDER,
        replace(PRODUCT, required=False, help="Empty: the order is a product of its own, with run times."),
        replace(QUANTITY, required=False, help="Not needed if every order has run times of its own."),
        *TIMING,
        Column(
            "stage",
            "Next stage",
            Number(),
            "stage|at stage",
            help="The first it has yet to pass. Empty: the first.",
            counted_live=True,
        ),
        Column("made", "Made at that stage", Number(), "made", counted_live=True),
        Column("early_per_hour", "Early per hour", Money(), help="Empty: the plant's price."),
        Column("late_per_hour", "Late per hour", Money(), help="Empty: the plant's price."),
    ),
    "order|demand|jobs|ใบสั่งผลิต|ออเดอร์",
    required=True,
    help="What is to be made, with the orders that are under way.",
)
RUNNING = running_table(
    replace(QUANTITY, field="left"), "Left", replace(PRODUCT, help="What the machine is set for.")
)
MACHINES = Table(
    "machines",
    "plant.machines",
    (
        MACHINE,
        Column("stage", "Stage", Number(), "step|operation|ขั้นตอน", True, help="From 0, or from 1."),
        replace(CHANGEOVER_MIN, field="changeover_min", help="Where the table of changeovers says nothing."),
        EFFICIENCY,
    ),
    "machine|เครื่องจักร",
    required=True,
    help="Every order passes one machine of each stage, in turn.",
)
PRODUCT_TIMES = Table(
    "product_times",
    "plant.products",
    (PRODUCT, *RUN_TIMES.columns[1:]),
    "routing|routings|products",
    routing=MatrixFields("product", "machine", "unit_min"),
    packing=Packing(pack_product_times, unpack_product_times),
    help="One row for each machine that can make a product. A column for each machine will do too.",
)
CHANGEOVERS = Table(
    "changeovers",
    "plant.changeover_matrices",
    (*PAIR, MACHINE_LIST, CHANGEOVER_MIN),
    "changeover|changeover times|changeover matrix|setups|setup|setup times|setup matrix",
    matrix=MatrixFields("from_product", "to_product", "minutes"),
    packing=Packing(pack_changeovers, unpack_changeovers),
    help="Minutes, with the product before down the side and the one after across."
    " Rows of From product, To product and Changeover (min) will do too.",
)
FIRST_CHANGEOVERS = Table(
    "first_changeovers",
    "plant.changeover_matrices",
    (PRODUCT, MACHINE_LIST, replace(CHANGEOVER_MIN, required=True)),
    "first setups",
    packing=Packing(lambda *_: None, unpack_first_changeovers),  # Packed with the others.
    help="On a machine that is set for nothing. With no row, that takes no changeover.",
)
SETTINGS = settings_table(
    Column("unit", "Unit", CellType(), help="What quantities count."),
    Column(
        "changeover_ahead",
        "Changeover ahead",
        flag("ahead"),
        "setup ahead",
        help="It may begin before its order arrives.",
    ),
    Column("same_sequence", "Same sequence", flag("same"), help="No order overtakes another."),
    Column("resume_cut_runs", "Resume cut runs", flag("resume", "restart"), help="After a breakdown."),
    Column("margin_min", "Margin (min)", Number(MINUTES), help="Aim to end orders this long before due."),
    Column("costs.currency", "Currency", CellType()),
    Column("costs.early_per_hour", "Early per hour", Money(), help="For one order."),
    Column("costs.late_per_hour", "Late per hour", Money(), help="For one order."),
    Column("costs.rush_factor", "Rush factor", Number(), help="Multiplies a rush order's price of lateness."),
    Column("costs.overtime_per_hour", "Overtime per hour", Money(), help="For one machine."),
    Column("costs.moved_order", "Moved order", Money(), help="For each change to the previous plan."),
)


def _reconcile(reading: Reading) -> None:
    reconcile(reading)
    if products := known_products(reading):
        warn_of_unknown_ids(reading, (RUNNING, CHANGEOVERS, FIRST_CHANGEOVERS), "product", products)


def _waits(run: FlowRun, free_from: datetime) -> Iterator[tuple[datetime, datetime]]:
    """Yield the time for which a machine waits for its order. A run that is delayed on purpose has none."""
    if run.wait_min > 0 and not run.held_min and free_from < run.begins:
        yield free_from, run.begins


def _figures(plan: FlowPlan) -> Iterator[tuple[str, float, str]]:
    early = [run.early_min for run in plan.runs if run.early_min]
    yield "Earliness (min)", round(sum(early)), f"over {len(early)} of the orders" * bool(early)


TABLES = KindTables[FlowCase](
    (
        ORDERS,
        RUNNING,
        RUN_TIMES,
        MACHINES,
        PRODUCT_TIMES,
        CHANGEOVERS,
        FIRST_CHANGEOVERS,
        SHIFTS,
        STOPS,
        SETTINGS,
    ),
    _reconcile,
    run_columns=(
        RunColumn("Stage", lambda run, _: run.stage),
        RunColumn("Product", lambda run, _: run.product),
        amount_column("Quantity", "quantity"),
    ),
    waits=_waits,
    plan_figures=_figures,
)
