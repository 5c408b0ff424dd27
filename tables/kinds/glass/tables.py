"""The tables of a float glass line, and what its exported plans show."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

from replan.solvers.kinds.glass.case import GlassCase
from replan.solvers.kinds.glass.plan import GlassPlan, GlassRun
from replan.tables.kinds.lines.parts import release_waits
from replan.tables.model.cells import Name, Number, UnitTime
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
    SHIFTS,
    STOPS,
    TIMING,
    amount_column,
    reconcile_orders,
    settings_table,
)
from replan.tables.model.numbers import INCHES, MILLIMETRES, MINUTES, minutes_each, units
from replan.tables.model.rows import Reading, Row
from replan.tables.model.schema import (
    Column,
    KindTables,
    Location,
    MatrixFields,
    Packing,
    RunColumn,
    Table,
    machines_down,
)
from replan.tables.read.running import RunningOrders, running_table

_LINE_NAME = "L1"
_INCHES_A_MINUTE = {
    f"{length}{per}{period}": inches / minutes
    for length, inches in INCHES.items()
    for per in ("", "per")
    for period, minutes in MINUTES.items()
}
_SHEETS = Column(
    "sheets", "Sheets", Number(units({"sheets|pcs|pieces|แผ่น": 1})), "quantity|qty|order quantity|จำนวน"
)
_THICKNESS = Column("thickness_mm", "Thickness (mm)", Number(MILLIMETRES), "gauge|ความหนา")
_RIBBON = Column(
    "ribbon_width_in", "Ribbon width (in)", Number(INCHES), "snap width", help="Empty: by the layout rule."
)
_CUBIC_INCHES = units({"in3|cu in": 1, "ft3|cu ft": 12**3, "m3": (1000 / 25.4) ** 3})
_SCRAP = Column("scrap_in3", "Scrap (in³)", Number(_CUBIC_INCHES), "ramp scrap")
_PAIR = pair_columns("order")


def _pack_line(reading: Reading, data: dict[str, Any]) -> dict[Location, list[Row]]:
    """Put the line into the case.

    With no Line table, it has the default limits and takes its name from the running table.
    """
    rows, line = reading.of("line"), {"id": next(iter(reading.by_id("running")), _LINE_NAME)}
    data["plant"]["machines"] = [line | (rows[0].values if rows else {})]
    return {("plant", "machines", 0): rows}


def _pack_ramps(reading: Reading, data: dict[str, Any]) -> None:
    rows = [*reading.of("ramps"), *reading.of("ramp_scrap")]
    cells = {field: cells_by_pair(reading, rows, "order", field) for field in ("minutes", "scrap_in3")}
    names, filled = square_matrices(reading, **cells)
    if names:
        data["ramps"] = {"orders": names} | filled


def _unpack_ramps(field: str, data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    if ramps := data["ramps"]:
        yield from square_records("order", ramps["orders"], field, ramps[field])


ORDERS = Table(
    "orders",
    "orders",
    (
        ORDER,
        Column("sheet_width_in", "Sheet width (in)", Number(INCHES), "width|ความกว้าง"),
        Column("sheet_length_in", "Sheet length (in)", Number(INCHES), "length|height|ความยาว"),
        _THICKNESS,
        _SHEETS,
        *TIMING,
        Column(
            "weight",
            "Priority weight",
            Number(),
            "lateness weight",
            help="In³ a minute late. Empty: by its size.",
        ),
        _RIBBON,
        Column(
            "unit_min",
            "Time a sheet (min)",
            UnitTime(minutes_each("sheet")),
            "unit time",
            help="Empty: by the pull.",
        ),
        Column("run_min", "", Number(MINUTES), "run time|processing|processing time", stored=False),
    ),
    "order|demand|jobs|ใบสั่งผลิต|ออเดอร์",
    required=True,
    help="The sheets to be made, with the order that is running. Sizes may be in mm, if the header says so.",
)
RUNNING = running_table(
    _SHEETS,
    "Sheets left",
    replace(_RIBBON, also="width", help="With Thickness, the ribbon as it is now."),
    _THICKNESS,
    Column(
        "pull_share", "Pull share", Number(per_cent=0.01), help="Of the full pull, such as 0.8. Empty: 1."
    ),
    Column("last_order", "Last order", Name("order"), help="Its row of Ramps gives the first ramp."),
)
OUTAGES = replace(
    STOPS,
    name="outages",
    path="outages",
    columns=STOPS.columns[1:],
    also="outage",
    help="Times in which nothing can be cut. The ribbon can ramp in them.",
)
RAMPS = Table(
    "ramps",
    "ramps",
    (
        *_PAIR,
        replace(CHANGEOVER_MIN, title="Ramp (min)", also=f"ramp time|changeover|{CHANGEOVER_MIN.also}"),
        _SCRAP,
    ),
    "ramp times|changeovers|changeover times|setup times",
    matrix=MatrixFields("from_order", "to_order", "minutes"),
    packing=Packing(_pack_ramps, partial(_unpack_ramps, "minutes")),
    help="Ramps between orders, in place of the formulas: rows, or a grid of minutes. Usually empty.",
)
RAMP_SCRAP = Table(
    "ramp_scrap",
    "ramps",
    (*_PAIR, _SCRAP),
    "scrap|changeover scrap|changeover costs",
    matrix=MatrixFields("from_order", "to_order", "scrap_in3"),
    packing=Packing(lambda *_: None, partial(_unpack_ramps, "scrap_in3")),  # Packed with the minutes.
    help="Their scrap, if Ramps is a grid.",
)
LINE = Table(
    "line",
    "plant.machines",
    (
        replace(MACHINE, title="Line", also="machine", required=False),
        Column("min_width_in", "Narrowest ribbon (in)", Number(INCHES), "min width|ribbon width min"),
        Column("max_width_in", "Widest ribbon (in)", Number(INCHES), "max width|ribbon width max"),
        Column("min_thickness_mm", "Thinnest (mm)", Number(MILLIMETRES), "min thickness|thickness min"),
        Column("max_thickness_mm", "Thickest (mm)", Number(MILLIMETRES), "max thickness|thickness max"),
        Column("widening_in_per_min", "Widening (in/min)", Number(_INCHES_A_MINUTE), "widening rate"),
        Column("narrowing_in_per_min", "Narrowing (in/min)", Number(_INCHES_A_MINUTE), "narrowing rate"),
        Column(
            "thickness_in_per_min",
            "Thickness change (in/min)",
            Number(_INCHES_A_MINUTE),
            "thickness change rate",
        ),
        Column("pull", "Pull", Number(), help="Ribbon speed in in/min, times mm, times inches and density."),
        Column("density", "Density", Number()),
        EFFICIENCY,
    ),
    "line parameters",
    key_value=True,
    packing=Packing(_pack_line, lambda data: data["plant"]["machines"]),
    help="The line's limits and ramp rates.",
)
SETTINGS = settings_table(
    Column(
        "costs.late_scale",
        "Late scale",
        Number(),
        help="In³ a minute late, times the order's share of sheets.",
    ),
    Column("costs.rush_factor", "Rush factor", Number(), help="Multiplies a rush order's weight."),
    Column("costs.moved_order", "Moved order", Number(), help="In³ for each change to the previous plan."),
)

_RUNNING = RunningOrders("sheets", "sheets", {"thickness_mm": ("thickness", "mm")})


def _reconcile(reading: Reading) -> None:
    reconcile_orders(reading)
    for row in reading.of("orders"):
        if "run_min" in row.values and "unit_min" not in row.values:
            row.values["unit_min"] = row.values["run_min"] / (row.values.setdefault("sheets", 1.0) or 1.0)
            row.cells["unit_min"] = row.cells["run_min"]
            row.cells.setdefault("sheets", row.cells["run_min"])
        elif "sheets" not in row.values:
            reading.reject(row.cell("sheets"), "the number of sheets is needed, in a column such as Sheets")
    _RUNNING.reconcile(reading)


def _outages(case: GlassCase) -> list[tuple[str, datetime, datetime]]:
    return machines_down(case) + [(case.plant.line.id, outage.start, outage.end) for outage in case.outages]


def say_layout(run: GlassRun) -> str:
    return f"{run.sheets_per_snap} a snap, {run.across} across" if run.across else ""


def _figures(plan: GlassPlan) -> Iterator[tuple[str, float, str]]:
    yield "Ramp scrap (in³)", round(plan.kpis.scrap_in3), ""
    yield (
        "Poured in outages (in³)",
        round(plan.kpis.outage_in3),
        "lost in any plan" * bool(plan.kpis.outage_in3),
    )


TABLES = KindTables[GlassCase](
    (ORDERS, RUNNING, OUTAGES, RAMPS, RAMP_SCRAP, LINE, SHIFTS, STOPS, SETTINGS),
    _reconcile,
    run_columns=(
        RunColumn("Thickness (mm)", lambda run, _: run.thickness_mm),
        RunColumn("Ribbon width (in)", lambda run, _: run.ribbon_width_in),
        RunColumn("Layout", lambda run, _: say_layout(run)),
        amount_column("Sheets", "sheets"),
        RunColumn(
            "Ramp scrap (in³)",
            lambda run, window: round(run.scrap_in3) if window.start <= run.start else None,
        ),
    ),
    waits=release_waits,
    outages=_outages,
    plan_figures=_figures,
    hidden_figures=("Overtime",),
)
