"""The tables of a cutting room."""

from dataclasses import replace

from replan.tables.kinds.markers import sheets, tickets
from replan.tables.model.cells import CellType, Choice, Clock, Moment, Name, Number, UnitTime
from replan.tables.model.common import (
    EFFICIENCY,
    MACHINE,
    ORDER,
    ORDER_OPTIONS,
    SHIFTS,
    STOPS,
    settings_table,
)
from replan.tables.model.numbers import MINUTES, units
from replan.tables.model.schema import Column, KindTables, Packing, Table
from replan.tables.read.money import Money
from replan.tables.read.running import STATE

_AREA = sheets.Area(
    units({"cm2|sq cm|ตรซม": 1.0, "m2|sq m|ตรม": 10_000.0, "in2|sq in": 6.4516, "yd2|sq yd": 8361.2736}),
)
_PIECES = Number(units({"pieces|pcs|pc|garments|ชิ้น|ตัว": 1.0}))
_ORDER = replace(ORDER, field="order")
_TABLE = replace(MACHINE, title="Table", also=f"cutting table|machine|โต๊ะตัด|{MACHINE.also}")
_MARKER = Column("marker", "Marker", Name("marker"), "lay|ticket|มาร์ค")
_MAX_PLIES = Column("max_plies", "Max plies", Number(), "most plies|maximum plies|max layers")
_MIN_PLIES = Column("min_plies", "Min plies", Number(), "fewest plies|minimum plies|min layers")

ORDERS = Table(
    "orders",
    "orders",
    (
        _ORDER,
        Column("style", "Style", Name("style"), "model|article|แบบ"),
        Column("size", "Size", Name("size"), "ไซส์|ขนาด", True),
        Column(
            "quantity", "Quantity", _PIECES, "qty|demand|order qty|pieces|จำนวน", True, help="Cut or not."
        ),
        Column(
            "area_cm2",
            "Area (cm²)",
            _AREA,
            "stencil area|area per stencil|พื้นที่",
            True,
            help="Of one garment's parts, in cm². Under the header Area (m²), in m².",
        ),
        Column(
            "sewing",
            "Sewing",
            Moment(),
            "sewing date|sewing start|sewing due|sew|due|due date|วันเย็บ",
            True,
            help="When sewing needs the size. A date alone means the start of that production day.",
        ),
        Column("sewing_time", "", Clock(), "sewing time|time", stored=False),
        Column("defects", "Defects", _PIECES, "defective|rejects|recut", help="Cut pieces to be cut again."),
        Column("max_markers", "Max markers", Number(), "marker cap", help="Empty: see Settings."),
        Column("max_surplus", "Max surplus", _PIECES, "surplus cap|max excess", help="Empty: see Settings."),
        _MIN_PLIES,
        replace(_MAX_PLIES, help="Where the cloth allows fewer than a table."),
        Column("max_area_cm2", "Max area (cm²)", _AREA, "max marker area"),
        *(column for column in ORDER_OPTIONS if column.field != "due_time"),
    ),
    "order|sizes|demand|ใบสั่งผลิต|ออเดอร์",
    required=True,
    packing=Packing(sheets.pack_orders, sheets.unpack_orders),
    help="A row for each size of each order. What concerns the whole order is needed in only one row.",
)
MARKERS = Table(
    "markers",
    "orders",
    (
        _ORDER,
        _MARKER,
        Column(
            "status",
            "Status",
            Choice({"cut": "cut|spreading|spread|done|ตัดแล้ว", "planned": "planned|start plan|open"}),
            "marker status",
            True,
        ),
        Column("stacks", "Pattern", sheets.Pattern(), "ratio|size ratio", True, help="Such as S x 3, M x 2."),
        Column("plies", "Plies", Number(), "layers|ply|ชั้น", True),
    ),
    "marker|lays|cut markers",
    packing=Packing(sheets.pack_markers, sheets.unpack_markers),
    help="Markers that are cut or on a table, which stay; and planned ones, to start from.",
)
RUNNING = Table(
    "running",
    "machines",
    (
        _TABLE,
        replace(_ORDER, required=False),
        replace(_MARKER, help="One that Markers has as cut."),
        Column("left_min", "Left (min)", Number(MINUTES), "remaining", help="Empty: all its work."),
        Column("down_until", "Down until", Moment(), "back at|available from"),
        STATE,
    ),
    "table status|in progress",
    packing=Packing(sheets.pack_tables, lambda data: data["machines"]),
    help="What each table is doing now.",
)
MACHINES = Table(
    "machines",
    "plant.machines",
    (
        _TABLE,
        Column("area_cm2", "Area (cm²)", _AREA, "max area|max marker area", True),
        replace(_MAX_PLIES, required=True),
        Column("setup_min", "Setup (min)", Number(MINUTES), help="For each marker."),
        Column("spread_min_per_ply", "Spreading per ply (min)", UnitTime(MINUTES)),
        Column("cut_min_per_m2", "Cutting per m² (min)", UnitTime(MINUTES)),
        EFFICIENCY,
    ),
    "tables|cutting tables|โต๊ะตัด",
    required=True,
    help="The cutting tables: the largest marker that each takes, and its times.",
)
SETTINGS = settings_table(
    replace(_MIN_PLIES, help="For orders that give none."),
    Column("spare_markers", "Spare markers", Number(), help="With no Max markers: more than at full height."),
    Column("surplus_percent", "Surplus percent", Number(per_cent=1), help="With no Max surplus. 3 means 3%."),
    Column("lead_min", "Lead (min)", Number(MINUTES), help="How long before sewing a marker is to be cut."),
    Column("costs.currency", "Currency", CellType()),
    Column("costs.marker", "Marker", Money(), help="The cost of one."),
    Column("costs.surplus_piece", "Surplus piece", Money()),
    Column("costs.holding_per_piece_hour", "Holding per piece hour", Money()),
    Column("costs.late_per_hour", "Late per hour", Money(), help="For a marker that is cut after its base."),
    Column("costs.rush_factor", "Rush factor", Number(), help="Multiplies a rush order's price of lateness."),
    Column("costs.overtime_per_hour", "Overtime per hour", Money(), help="For one table."),
    Column("costs.moved_order", "Moved order", Money(), help="For each marker that changes tables."),
)

TABLES = KindTables(
    (ORDERS, MARKERS, RUNNING, MACHINES, SHIFTS, STOPS, SETTINGS),
    sheets.reconcile,
    run_columns=tickets.RUN_COLUMNS,
    plan_listings=tickets.order_listings,
    plan_figures=tickets.plan_figures,
    hidden_figures=("Changeover", "Waiting"),
    tickets=tickets.tickets,
)
