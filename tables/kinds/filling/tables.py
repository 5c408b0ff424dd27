"""The tables of a filling floor, and what its exported plans show."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from replan.solvers.kinds.filling.case import FillingCase
from replan.solvers.kinds.filling.plan import FillingPlan, FillingRun
from replan.tables.kinds.filling import mixing_listings
from replan.tables.kinds.filling import mixing_tables as mixing
from replan.tables.kinds.filling.checks import reconcile
from replan.tables.kinds.filling.columns import FORMULA, FORMULA_OR_CLEAN, KG
from replan.tables.kinds.filling.lanes import lanes
from replan.tables.kinds.filling.mixing_sheets import mixing_sheets
from replan.tables.model.cells import CellType, Choice, Clock, Moment, Name, Number, Several, flag
from replan.tables.model.common import (
    DUE,
    EFFICIENCY,
    MACHINE,
    ORDER,
    ORDER_OPTIONS,
    SHIFTS,
    settings_table,
)
from replan.tables.model.numbers import GRAMS, HOURS, KILOGRAMS, MINUTES, per_minute
from replan.tables.model.schema import Column, KindTables, Listing, MatrixFields, RunColumn, Table, Window
from replan.tables.read.money import Money
from replan.tables.read.running import running_table

_SIZE = Column(
    "size_g",
    "Size (g)",
    Number(GRAMS),
    "tube size|container size|pack size|fill weight|net weight|ขนาด",
    True,
)
_SPEED = Column(
    "tubes_per_min", "Speed (tubes/min)", Number(per_minute("tubes", "หลอด")), "rate|tubes/min|ความเร็ว", True
)
_TANK = Column("id", "Tank", Name("tank"), "tank use|tank in use|mounted tank|vessel|ถัง", True)
_CHANGEOVERS = (
    Column("changeover_min.size", "Size change (min)", Number(MINUTES), "size changeover|changeover size"),
    Column(
        "changeover_min.formula",
        "Formula change (min)",
        Number(MINUTES),
        "formula wash|wash|changeover formula",
    ),
    Column(
        "changeover_min.both",
        "Both (min)",
        Number(MINUTES),
        "size formula change|size and formula change|changeover both",
    ),
)

ORDERS = Table(
    "orders",
    "orders",
    (ORDER, FORMULA, _SIZE, KG, DUE, *ORDER_OPTIONS),
    "order|demand|jobs|ใบสั่งผลิต|ออเดอร์",
    required=True,
    help="What is to be filled, with the orders that are running.",
)
RUNNING = running_table(
    KG,
    "Left (kg)",
    replace(_TANK, field="tank", help="The one that is mounted."),
    replace(FORMULA, help="With Size, what the machine is set for."),
    _SIZE,
)
TANKS = Table(
    "tanks",
    "tanks",
    (
        _TANK,
        replace(FORMULA, type=FORMULA_OR_CLEAN, required=False),
        replace(KG, required=False),
        Column("capacity_kg", "Capacity (kg)", Number(KILOGRAMS), "capacity tank|tank capacity|ความจุ"),
        Column(
            "hold",
            "Hold",
            flag("hold|on hold|held|blocked|quarantine", "released|ok|passed"),
            "on hold|quality hold|qc hold|qc status|blocked",
            help="Nothing is drawn from a tank on quality hold.",
        ),
        Column("filled_at", "Filled at", Moment(), "filled|fill date", help="Matters only for stand limits."),
        *mixing.TANK_COLUMNS,
    ),
    "tank|stock|ถัง",
    required=True,
    help="The paste that is ready.",
)
MIXES = Table(
    "mixes",
    "mixes",
    (
        Column("id", "Batch", Name("batch"), "mix|lot", help="Empty: named after its mixer and time."),
        Column("mixer", "Mixer", Name("mixer"), "machine|mc|เครื่องผสม"),
        FORMULA,
        replace(KG, also=f"batch size|{KG.also}"),
        Column("ready", "Ready", Moment(), "ready at|ready date|finish date|date|finish|end|วันที่", True),
        Column("ready_time", "", Clock(), "finish time|end time|time|เวลาเสร็จ|เวลา", stored=False),
        *mixing.MIX_COLUMNS,
        Column(
            "status",
            "",
            Choice(
                {
                    "planned": "planned|open|mixing|running|in progress",
                    "completed": "completed|complete|done|finished",
                    "rejected": "rejected|failed",
                    "cancelled": "cancelled|canceled",
                }
            ),
            stored=False,
        ),
    ),
    "mix|batches|mixing|ผสม|แผนผสม",
    help="Batches that are still to come, with the date and time when each is ready.",
)
MACHINES = Table(
    "machines",
    "plant.machines",
    (
        MACHINE,
        _SPEED,
        Column("sizes_g", "Sizes (g)", Several(Number(GRAMS)), "container sizes|tube sizes|size|ขนาด", True),
        *_CHANGEOVERS,
        EFFICIENCY,
    ),
    "machine|lines|fillers|เครื่องจักร",
    required=True,
    help="Speeds, sizes and changeover times. Put spaces between the sizes.",
)
CHANGEOVERS = Table(
    "changeovers",
    "plant.machines",
    (MACHINE, *(replace(column, required=True) for column in _CHANGEOVERS)),
    "changeover|changeover times|setups|setup times",
)
SPEEDS = Table(
    "speeds",
    "plant.machines",
    (replace(MACHINE, field="machine"), _SIZE, _SPEED),
    within="speeds",
    help="Sizes that run at another speed than their machine's.",
)
WASHES = Table(
    "washes",
    "plant.changeover_rules",
    (
        Column("from_formula", "From formula", Name("formula"), "from", help="Empty or *: any."),
        Column("to_formula", "To formula", Name("formula"), "to"),
        Column("machines", "Machines", Several(Name("machine")), "machine", help="Such as A, B. Empty: all."),
        Column("minutes", "Wash (min)", Number(MINUTES), "time"),
        Column("forbidden", "Forbidden", flag("forbidden")),
    ),
    "changeover rules|wash matrix|wash times|changeover matrix",
    matrix=MatrixFields("from_formula", "to_formula", "minutes"),
    help="Washes that differ from the machine's formula change. The first row that matches applies."
    " A grid will do too, with the formulas before down its side and those after across.",
)
STAND_LIMITS = Table(
    "stand_limits",
    "plant.stand_limits",
    (replace(FORMULA, required=False), Column("hours", "Limit (h)", Number(HOURS), "stand limit", True)),
    help="The longest that paste may stand. The first row that matches applies.",
)
SETTINGS = settings_table(
    Column("changeover_crew", "Changeover crew", Number(), help="Changeovers at once. Empty: no limit."),
    Column("costs.currency", "Currency", CellType()),
    Column("costs.overtime_per_hour", "Overtime per hour", Money(), help="For one machine."),
    Column("costs.late_order", "Late order", Money(), help="Once for each."),
    Column("costs.late_per_hour", "Late per hour", Money()),
    Column("costs.past_week_end", "Past week end", Money(), help="Once more if it slips out of its week."),
    Column("costs.rush_factor", "Rush factor", Number(), help="Multiplies a rush order's lateness prices."),
    Column("costs.changeover_per_hour", "Changeover per hour", Money()),
    Column("costs.makespan_per_hour", "Makespan per hour", Money(), help="Until the last run ends."),
    Column("costs.moved_order", "Moved order", Money(), help="For each change to the previous plan."),
    *mixing.SETTINGS,
)


def _kg(run: FillingRun, window: Window) -> int:
    return round(sum(draw.kg * window.share(draw.start, draw.end) for draw in run.draws))


def _tanks(run: FillingRun, window: Window) -> str:
    lines = []
    for draw in run.draws:
        if kg := draw.kg * window.share(draw.start, draw.end):
            start = max(draw.start, window.start)
            amount = f"{kg:,.0f}" if kg >= 1 else f"{kg:.1g}"
            source = f"{draw.source} ({draw.batch})" if draw.batch else draw.source
            lines.append(
                f"{source}: {amount} kg from {window.local.say(start, max(run.start, window.start))}"
            )
    return "\n".join(lines)


def _waits(run: FillingRun, free_from: datetime) -> Iterator[tuple[datetime, datetime]]:
    if run.wait_min > 0:
        ready = run.start if run.pinned else run.changeover.end if run.changeover else free_from
        ends = [ready, *(draw.end for draw in run.draws)]
        yield from ((end, draw.start) for end, draw in zip(ends, run.draws, strict=False) if draw.start > end)


def _mix_next(plan: FillingPlan) -> list[Listing]:
    rows = [
        (mix.formula, round(mix.kg), mix.by, f"a {mix.cause}", ", ".join(mix.orders)) for mix in plan.mix_next
    ]
    return [Listing("Mix next", ("Formula", "Quantity (kg)", "Ready by", "To avoid", "For orders"), rows)]


TABLES = KindTables[FillingCase](
    (
        ORDERS,
        RUNNING,
        TANKS,
        MIXES,
        mixing.MIXER_STATES,
        mixing.PLANNED_BATCHES,
        MACHINES,
        CHANGEOVERS,
        SHIFTS,
        mixing.STOPS,
        SPEEDS,
        WASHES,
        STAND_LIMITS,
        mixing.MIXERS,
        mixing.MIXER_SHIFTS,
        mixing.RECIPES,
        mixing.FAMILY_WASHES,
        mixing.TANK_WASHES,
        SETTINGS,
    ),
    reconcile,
    run_columns=(
        RunColumn("Formula", lambda run, _: run.formula),
        RunColumn("Size (g)", lambda run, _: run.size_g),
        RunColumn("Quantity (kg)", _kg),
        RunColumn("Tanks", _tanks),
    ),
    waits=_waits,
    plan_listings=_mix_next,
    plan_figures=mixing_listings.figures,
    finding=mixing_listings.finding,
    upstream_listings=mixing_listings.listings,
    short_listings=mixing_listings.short_listings,
    shift_sheets=mixing_sheets,
    lanes=lanes,
    lane_colour=lambda run: run.formula,
    extension="mixers",
)
