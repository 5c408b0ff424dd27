"""The tables of a tire building shop, and what its exported plans show."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from replan.solvers.kinds.tires.case import TiresCase, TiresPlant
from replan.solvers.kinds.tires.plan import TiresPlan
from replan.tables.kinds.lines.parts import CREWED, release_waits
from replan.tables.model.cells import CellType, Name, Number, Several, UnitTime, flag
from replan.tables.model.changeovers import (
    CHANGEOVER_MIN,
    cells_by_pair,
    pair_columns,
    square_matrices,
    square_records,
)
from replan.tables.model.common import (
    EFFICIENCY,
    MACHINE,
    ORDER,
    RELEASE,
    SHIFTS,
    STOPS,
    TIMING,
    amount_column,
    reconcile_orders,
    settings_table,
)
from replan.tables.model.ids import warn_of_unknown_ids
from replan.tables.model.numbers import INCHES, MINUTES, minutes_each, units
from replan.tables.model.rows import Reading, Row
from replan.tables.model.schema import Column, KindTables, Listing, MatrixFields, Packing, RunColumn, Table
from replan.tables.read.money import Money
from replan.tables.read.running import RunningOrders, running_table

_OTHER_WORDS = "product|tire|tyre|tire model|item|sku"
_MODEL = Column("model", "Model", Name("model"), f"{_OTHER_WORDS}|รุ่น", True)
_TIRES = Column("tires", "Tires", Number(units({"tires|tyres|pcs|เส้น": 1})), "tyres|quantity|qty|จำนวน", True)
_RIM = Column("rim_in", "Rim (in)", Number(INCHES), "rim size|ขอบ", True)
_DAY = replace(
    RELEASE, also=f"{RELEASE.also}|day|date|production date", help="Its day or time. Empty: today."
)


def _pack_matrix(reading: Reading, data: dict[str, Any]) -> None:
    names, filled = square_matrices(
        reading, minutes=cells_by_pair(reading, reading.of("changeovers"), "model", "minutes")
    )
    if names:
        data["plant"]["changeover_matrix"] = {"models": names} | filled


def _unpack_matrix(data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    if matrix := data["plant"]["changeover_matrix"]:
        yield from square_records("model", matrix["models"], "minutes", matrix["minutes"])


LOTS = Table(
    "orders",
    "orders",
    (
        replace(
            ORDER,
            title="Lot",
            also=f"order|{ORDER.also}",
            required=False,
            help="Empty: named after its model.",
        ),
        _MODEL,
        _TIRES,
        *(_DAY if column is RELEASE else column for column in TIMING),
        Column(
            "alone",
            "Alone",
            flag(),
            "full day|runs alone",
            help="On a machine of its own. Empty: by its size.",
        ),
        Column("days_deferred", "Days deferred", Number(), counted_live=True),
    ),
    "order|lots|demand|jobs|ใบสั่งผลิต",
    required=True,
    help="The lots to be built, with those that are running.",
)
RUNNING = running_table(
    _TIRES,
    "Tires left",
    replace(_MODEL, also=f"start model|last model|{_MODEL.also}", help="What the machine is set for."),
    CREWED,
    Column("load_used_min", "Load used (min)", Number(MINUTES), help="Empty: by the clock."),
    Column("overtime_hours", "Overtime hours begun", Number()),
    Column("lots_built", "Lots built", Number(), help="Today."),
    Column("built_full_day", "Built a full-day lot", flag()),
    also="start models|initial models|initial products",
)
MACHINES = Table(
    "machines",
    "plant.machines",
    (
        MACHINE,
        Column("rims_in", "Rims (in)", Several(Number(INCHES)), "rim|rim sizes", help="Empty: all."),
        EFFICIENCY,
    ),
    "machine|เครื่องจักร",
    help="The building machines. Put spaces between the rims.",
)
MODELS = Table(
    "models",
    "plant.models",
    (
        replace(_MODEL, field="id"),
        _RIM,
        Column(
            "unit_min",
            "Time a tire (min)",
            UnitTime(minutes_each("tire", "tyre")),
            "unit time|cycle time|time",
            True,
        ),
    ),
    "model|products|tire models",
    required=True,
    help="Each model's rim, and the load minutes of one tire.",
)
CHANGEOVERS = Table(
    "changeovers",
    "plant.changeover_matrix",
    (*pair_columns("model", _OTHER_WORDS), replace(CHANGEOVER_MIN, required=True)),
    "changeover|changeover times|changeover matrix|setups|setup times|setup matrix",
    matrix=MatrixFields("from_model", "to_model", "minutes"),
    packing=Packing(_pack_matrix, _unpack_matrix),
    help="Load minutes, with the model before down the side and the one after across."
    " Rows of From model, To model and Changeover (min) will do too.",
)
RIM_CHANGEOVERS = Table(
    "rim_changeovers",
    "plant.rim_changeovers",
    (
        replace(_RIM, field="from_rim_in", title="From rim (in)", also="from"),
        replace(_RIM, field="to_rim_in", title="To rim (in)", also="to"),
        replace(CHANGEOVER_MIN, required=True),
    ),
    "rim changes|rim setups",
    matrix=MatrixFields("from_rim_in", "to_rim_in", "minutes"),
    help="For pairs of models that Changeovers leaves out. Each holds both ways, unless the other is listed.",
)
SETTINGS = replace(
    settings_table(
        Column("changeover_min", "Changeover (min)", Number(MINUTES), help="Where no table has the pair."),
        Column(
            "max_load_min", "Greatest load (min)", Number(MINUTES), "max load", help="Of a machine's day."
        ),
        Column("regular_load_min", "Regular load (min)", Number(MINUTES), help="Load above it is overtime."),
        Column("overtime_hour_min", "Load of an overtime hour (min)", Number(MINUTES)),
        Column("full_day_tires", "Full-day lot above", Number(), "full day lot threshold", help="Tires."),
        Column("costs.currency", "Currency", CellType()),
        Column("costs.crew", "Crew", Money(), "crew cost", help="For a day of one machine."),
        Column(
            "costs.overtime_per_hour", "Overtime per hour", Money(), "overtime rate", help="For each begun."
        ),
        Column("costs.energy_per_min", "Energy per minute", Money(), "energy rate"),
        Column("costs.deferred_lot", "Deferred lot", Money(), help="For a lot left to the next day."),
        Column("costs.deferred_tire", "Deferred tire", Money(), help="And for each of its tires."),
        Column("costs.rush_factor", "Rush factor", Number(), help="Multiplies those two for a rush lot."),
        Column("costs.moved_order", "Moved order", Money(), help="For each change to the previous plan."),
    ),
    also="parameters",
)

_RUNNING = RunningOrders("tires", "tires", {"model": ("model", "")}, defines_order=("model", "tires"))


def _name_lots(reading: Reading) -> None:
    """Name each lot that has no id after its model.

    An upload must give ids, since a running daemon could not tell tomorrow's lot of that name from today's.
    """
    taken, named = reading.by_id("orders"), Counter[str]()
    for row in reading.of("orders"):
        if "id" not in row.values and reading.live_ids is not None:
            reading.reject(row.cell("id"), "a running daemon needs each lot's id, in a column such as Lot")
        while "id" not in row.values and (model := row.values.get("model", "")[:80]):
            named[model] += 1
            if (name := f"{model}-{named[model]}") not in taken:
                row.values["id"] = name


def _reconcile(reading: Reading) -> None:
    _name_lots(reading)
    reconcile_orders(reading)
    _RUNNING.reconcile(reading)
    models = reading.plant.models if isinstance(reading.plant, TiresPlant) else ()
    warn_of_unknown_ids(
        reading, (RUNNING, CHANGEOVERS), "model", {m.id for m in models} or reading.by_id("models")
    )
    if not (reading.plant or "machines" in reading.rows):
        states = reading.by_id("running")
        if not states:
            reading.problems.append("no machines table, nor a running table that lists the machines")
            reading.raise_problems()
        reading.rows["machines"] = [Row({"id": name}, {"id": row.cell("id")}) for name, row in states.items()]


def _crews(plan: TiresPlan) -> list[Listing]:
    rows = [
        (day.machine, "yes" if day.crewed else "no", round(day.load_min), day.overtime_hours, day.last_model)
        for day in plan.machines
    ]
    return [Listing("Crews", ("Machine", "Crewed", "Load (min)", "Overtime (h)", "Last model"), rows)]


def _figures(plan: TiresPlan) -> Iterator[tuple[str, float, str]]:
    kpis = plan.kpis
    yield "Crews", kpis.crews, f"of {len(plan.machines)} machines"
    yield "Overtime hours paid", kpis.overtime_hours, ""
    yield (
        "Deferred lots",
        kpis.deferred_lots,
        f"of {kpis.deferred_tires:,.0f} tires" * bool(kpis.deferred_lots),
    )


TABLES = KindTables[TiresCase](
    (LOTS, RUNNING, MACHINES, MODELS, CHANGEOVERS, RIM_CHANGEOVERS, SHIFTS, STOPS, SETTINGS),
    _reconcile,
    run_columns=(
        RunColumn("Model", lambda run, _: run.product),
        RunColumn("Rim (in)", lambda run, _: run.rim_in),
        amount_column("Tires", "tires"),
    ),
    waits=release_waits,
    plan_listings=_crews,
    plan_figures=_figures,
)
