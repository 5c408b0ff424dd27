"""The tables and columns that every kind has, and what they need once they are read."""

from dataclasses import replace
from datetime import date, datetime, time, timedelta

from replan.solvers.model.case import Case
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Run
from replan.solvers.model.times import NO_DATE, is_within_years
from replan.solvers.registry import kind_names
from replan.tables.model.cells import (
    CellType,
    Choice,
    Clock,
    Dates,
    Due,
    Moment,
    Name,
    Number,
    Period,
    Several,
    Weekdays,
    flag,
)
from replan.tables.model.numbers import MINUTES
from replan.tables.model.rows import Reading, Row
from replan.tables.model.schema import Column, RunColumn, Table, Window

_FURTHEST_DUE_MIN = 5_000_000

MACHINE = Column("id", "Machine", Name("machine"), "mc|line|filler|resource|work center|เครื่อง|เครื่องจักร", True)
EFFICIENCY = Column(
    "efficiency",
    "Efficiency",
    Number(per_cent=0.01),
    "eff|ประสิทธิภาพ",
    help="Real speed over nominal speed, such as 0.85 or 85%. Empty: 1.",
)
ORDER = Column(
    "id",
    "Order",
    Name("order"),
    "fg order|production order|process order|work order|wo|job|po|ใบสั่งผลิต|เลขที่ใบสั่งผลิต|ออเดอร์",
    True,
)
DUE = Column(
    "due",
    "Due",
    Due(),
    "due date|date due|due by|deadline|delivery date|required date|need by|promised|promise date|ship date"
    "|กำหนดส่ง|วันกำหนดส่ง|วันที่ส่ง",
    True,
    help="A date alone means the end of that production day. 9999-12-31 means no due date.",
)
DUE_FROM_NOW = Column("due_min", "", Number(MINUTES), "due in|due after", stored=False)
"""A due time in minutes from now, as in published instances.

List it before `DUE`, so that it gets the header `Due (min)`.
"""
ORDER_OPTIONS = (
    Column("due_time", "", Clock(), "due hour", stored=False),
    Column("rush", "Rush", flag("rush|urgent|ด่วน", "normal|ปกติ"), "urgent|rush order|back order|ด่วน"),
    Column("pin_machine", "Pin to machine", Name("machine"), "pinned machine|fixed machine"),
    Column("pin_start", "Pin to start", Moment(), "pinned start|fixed start"),
    Column(
        "status",
        "",
        Choice(
            {
                "open": "open|new|planned|released|created|pending|active|running|started|in progress"
                "|not started|scheduled",
                "done": "done|complete|completed|finished|closed|shipped|delivered|เสร็จ",
                "cancelled": "cancelled|canceled|deleted|ยกเลิก",
            }
        ),
        "order status|สถานะ",
        stored=False,
    ),
)
RELEASE = Column(
    "release",
    "Release",
    Moment(),
    "release date|release time|earliest start|not before|material ready",
    help="Its earliest start.",
)
TIMING = (DUE_FROM_NOW, replace(DUE, required=False), RELEASE, *ORDER_OPTIONS)

SHIFTS = Table(
    "shifts",
    "plant.calendar.shifts",
    (
        Column("name", "Shift", Name("shift"), "กะ", True),
        Column("start", "Start", Clock(), "start time|from", True),
        Column("end", "End", Clock(), "end time|to|finish", True),
        Column("breaks", "Breaks", Several(Period()), "break", help="Such as 10:00-10:30, 12:00-12:15."),
        Column("overtime", "Overtime", flag("ot|overtime", "regular"), "ot"),
        Column("days", "Days", Weekdays(), "weekdays"),
    ),
    "shift",
    help="The first shift starts the production day.",
)
STOPS = Table(
    "stops",
    "plant.calendar.stops",
    (
        replace(MACHINE, field="machine", required=False, help="Empty: every machine."),
        Column("start", "Start", Moment(), "start time|from", True),
        Column("end", "End", Moment(day_end=True, since="start"), "end time|to|until", True),
        Column("reason", "Reason", CellType(), "description"),
    ),
    "planned stops|maintenance",
    help="Planned stops, such as maintenance.",
)

READING_SETTINGS = (
    Column("kind", "Kind", Choice({name: name for name in kind_names()}), stored=False),
    Column(
        "date_order",
        "Date order",
        Choice({"dmy": "dmy|day first", "mdy": "mdy|month first", "ymd": "ymd|year first"}),
        stored=False,
        help="For dates typed as text, such as 03/04/2026: dmy, mdy or ymd.",
    ),
    Column(
        "decimal",
        "Decimal",
        Choice({".": ".|point|dot", ",": ",|comma"}),
        "decimal mark",
        stored=False,
        help="For numbers typed as text, such as 1,250: point or comma.",
    ),
    Column("encoding", "", CellType(), "code page", stored=False),
)


def settings_table(*own: Column) -> Table:
    """Build the Settings sheet from the settings of every kind and the kind's `own`."""
    columns = (
        Column("id", "Plant", Name("plant")),
        Column("timezone", "Time zone", CellType(), help="Such as Asia/Bangkok."),
        Column("calendar.days", "Working days", Weekdays(), help="Such as mon-fri."),
        Column("calendar.overtime_days", "Overtime days", Weekdays(), help="Every shift is overtime then."),
        Column("calendar.holidays", "Holidays", Dates(), help="Such as 2027-04-13, 2027-04-14."),
    )
    return Table(
        "settings", "plant", (*columns, *own, *READING_SETTINGS), key_value=True, help="Single values."
    )


def join_date_and_time(reading: Reading, row: Row, field: str, clock_field: str) -> None:
    """Add the time of day in one column to the date in another."""
    day, clock = row.values.get(field), row.values.pop(clock_field, None)
    if isinstance(day, date) and day != NO_DATE and clock:
        hours, minutes, *seconds = map(int, clock.split(":"))
        midnight = datetime.combine(day, time(), getattr(day, "tzinfo", None))
        joined = midnight + timedelta(hours=hours, minutes=minutes, seconds=sum(seconds))
        if isinstance(day, datetime) and day not in (midnight, joined):
            reading.reject(row.cell(clock_field), f"differs from the time in {row.cell(field).column}")
        row.values[field] = joined


def separate_closed_rows(reading: Reading, table: str, open_status: str) -> None:
    """Move the rows that are done or cancelled to `reading.closed`, so that they are not planned."""
    rows = reading.of(table)
    reading.closed[table] = [row for row in rows if row.values.get("status", open_status) != open_status]
    rows[:] = [row for row in rows if row.values.get("status", open_status) == open_status]
    for row in reading.closed[table]:  # Only its id is used, so its other cells may hold anything.
        for field in row.cells.keys() - {"id", "order"}:
            reading.bad_cells.pop(row.cells[field], None)
    if closed := len(reading.closed[table]):
        reading.notes.append(f"{table}: rows not planned because of their status: {closed}")


def reconcile_orders(reading: Reading) -> None:
    """Join each order's due date and time, check its due minutes, and separate the closed orders."""
    for row in reading.of("orders"):
        join_date_and_time(reading, row, "due", "due_time")
        if abs(row.values.get("due_min", 0)) > _FURTHEST_DUE_MIN:
            reading.reject(row.cell("due_min"), f"more than the limit of {_FURTHEST_DUE_MIN:,} minutes")
    separate_closed_rows(reading, "orders", "open")


def with_dues_from_now(case: Case, reading: Reading) -> Case:
    """Turn due minutes into due times. An order that also has a due date keeps that date."""
    dues = {}
    for name, row in reading.by_id("orders").items():
        if "due_min" in row.values and "due" not in row.values:
            row.cells["due"] = row.cells["due_min"]
            dues[name] = case.plant.local.of(case.now + timedelta(minutes=row.values["due_min"]))
            if not is_within_years(dues[name]):
                raise InputError(f"{row.cells['due'].place}: order {name} would be due in {dues[name].year}")
    orders = (o.model_copy(update={"due": dues[o.id]}) if o.id in dues else o for o in case.orders)
    return case.model_copy(update={"orders": tuple(orders)}) if dues else case


def amount_column(title: str, field: str) -> RunColumn:
    """A column of an exported plan that shows how much of a run's `field` is made in the window."""

    def amount(run: Run, window: Window) -> float:
        part: float = getattr(run, field) * window.share(run.start, run.end)
        return round(part, 2 if part < 10 else None)

    return RunColumn(title, amount)
