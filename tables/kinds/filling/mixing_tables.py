"""The tables and columns of a filling plant whose mixers are planned too."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import time
from typing import Any

from replan.solvers.model.times import LocalTime
from replan.tables.kinds.filling.columns import FORMULA, FORMULA_OR_CLEAN, KG
from replan.tables.model import common
from replan.tables.model.cells import CellType, Choice, Clock, Context, Moment, Name, Number, Several, flag
from replan.tables.model.grid import Value
from replan.tables.model.numbers import HOURS, KILOGRAMS, MINUTES, per_minute
from replan.tables.model.schema import Column, MatrixFields, Table
from replan.tables.model.words import alternatives, squashed
from replan.tables.read.money import Money

_ALL = "all|any|ทั้งหมด|ทุกเครื่อง|ทุกถัง"
_BOUGHT_IN = alternatives("none|bought in|bought|purchased|ไม่มี|ซื้อ")
_KG_PER_MINUTE = {
    mass + period: kg * per_min for mass, kg in KILOGRAMS.items() for period, per_min in per_minute().items()
}


@dataclass(frozen=True)
class _MixersOfRecipe(Several):
    """A list of mixers. `none` is the empty list, and a dash or `all` sets no limit."""

    def read(self, value: Value, context: Context) -> Any:
        return [] if squashed(str(value)) in _BOUGHT_IN else super().read(value, context) or None

    def write(self, value: Any, local: LocalTime) -> str:
        return super().write(value, local) or "none"


@dataclass(frozen=True)
class _MomentOrClock(Moment):
    """A date and time, or a time of day whose date is in another column."""

    def read(self, value: Value, context: Context) -> Any:
        if isinstance(value, time | str):
            with suppress(ValueError):
                return Clock().read(value, context)
        return super().read(value, context)


@dataclass(frozen=True)
class _YesUnlessNo(Choice):
    """For a column whose empty cell means yes, so that no has to be written out."""

    def write(self, value: Any, local: LocalTime) -> str:
        return "yes" if value else "no"


def _extended(*columns: Column) -> tuple[Column, ...]:
    return tuple(replace(column, extended=True) for column in columns)


def _read_only(*columns: Column) -> tuple[Column, ...]:
    return tuple(replace(c, title="", also=f"{c.title}|{c.also}", stored=False) for c in columns)


_MIXER = Column("id", "Mixer", Name("mixer"), "kettle|blender|cooker|machine|mc|เครื่องผสม|หม้อผสม", True)
_TANKS = Column("tanks", "Tanks", Several(Name("tank", _ALL)), "to tanks|into tanks|pumps to|tank|ถัง")
_WASH = Column("wash_min", "Wash (min)", Number(MINUTES), "wash time|cleaning|cleaning time|cip|ล้าง|เวลาล้าง")
_MIXING_TIME = Column(
    "batch_min",
    "Mixing time (min)",
    Number(MINUTES),
    "batch time|mix time|mixing|cycle time|cooking time|duration|เวลาผสม",
)
_QC_HOLD = Column(
    "qc_hold_min",
    "QC hold (min)",
    Number(MINUTES),
    "qc hold time|qc time|qc|hold time|ageing|aging|เวลารอ qc|รอ qc",
)
_LAST_FORMULA = "last made|last product|previous formula|สูตรล่าสุด|สูตรก่อนหน้า"
STATE_COLUMNS = (
    Column(
        "formula",
        "Last formula",
        FORMULA_OR_CLEAN,
        f"{_LAST_FORMULA}|formula|{FORMULA.also}",
        help="What it last made. Empty: it is clean.",
    ),
    Column("down_until", "Down until", Moment(), "back at|available from|เสียถึง|หยุดถึง"),
    Column("washing_since", "Washing since", Moment(), "wash start|เริ่มล้าง", help="If a wash is under way."),
    Column("state", "", CellType(), "status|mixer status|สถานะ", stored=False),
)

MIXERS = Table(
    "mixers",
    "plant.mixers",
    (
        _MIXER,
        Column(
            "batch_kg",
            "Largest batch (kg)",
            Number(KILOGRAMS),
            "max batch|max batch size|maximum batch|batch size|batch|capacity|max|ขนาดแบทช์|แบทช์สูงสุด|ความจุ",
            True,
        ),
        Column(
            "min_batch_kg",
            "Smallest batch (kg)",
            Number(KILOGRAMS),
            "min batch|min batch size|minimum batch|least batch|minimum|แบทช์ต่ำสุด|ขั้นต่ำ",
            help="Empty: whole batches only.",
        ),
        replace(_MIXING_TIME, required=True),
        replace(_WASH, help="Between two formulas."),
        replace(_TANKS, help="Those it can pump into, such as T1, T2. Empty: all."),
        Column(
            "pump_kg_per_min",
            "Pump rate (kg/min)",
            Number(_KG_PER_MINUTE),
            "pumping rate|pump|transfer rate|อัตราปั๊ม|อัตราสูบ",
            help="Empty: pumping takes no time.",
        ),
        Column(
            "may_pause",
            "May pause",
            flag(),
            "can pause|หยุดพักได้",
            help="Whether a batch may stand half mixed out of hours.",
        ),
        *_extended(*_read_only(*STATE_COLUMNS)),
    ),
    "mixer|kettles|blenders|เครื่องผสม|หม้อผสม",
    yields_to="mixes",
    help="With a row here, replan plans the batches too, and fills the tanks that have a capacity.",
)
MIXER_STATES = Table(
    "mixer_states",
    "mixers",
    _extended(_MIXER, *STATE_COLUMNS),
    f"mixer state|mixer status|สถานะเครื่องผสม|mixers|{MIXERS.also}",
    yields_to="mixes",
    help="What each mixer last made, and whether it is down. A batch that it is making goes in Mixes.",
)
MIXER_SHIFTS = Table(
    "mixer_shifts",
    "plant.mixers",
    _extended(replace(_MIXER, field="mixer"), *(c for c in common.SHIFTS.columns if c.field != "overtime")),
    "mixer hours|mixing shifts|กะเครื่องผสม|กะผสม",
    within="shifts",
    yields_to="mixes",
    help="For a mixer with hours of its own. The others work all the plant's shifts, through the breaks.",
)
RECIPES = Table(
    "recipes",
    "plant.recipes",
    (
        FORMULA,
        *_extended(
            Column(
                "family",
                "Family",
                Name("family"),
                "wash family|group|allergen group|กลุ่ม|กลุ่มสูตร",
                help="For Family washes. Empty: the formula is a family of its own.",
            ),
            Column(
                "mixers",
                "Mixers",
                _MixersOfRecipe(Name("mixer", _ALL)),
                "mixer|allowed mixers|kettles|kettle|เครื่องผสม|หม้อผสม",
                help="Those that can make it, such as M1, M2. Empty: all. None: it is bought in.",
            ),
            _MIXING_TIME,
            _QC_HOLD,
        ),
        Column(
            "stand_hours",
            "Stand limit (h)",
            Number(HOURS),
            "max stand|longest stand|max time in tank|time in tank|อายุในถัง",
            help="Its longest time in a tank.",
        ),
    ),
    "recipe|formulas|สูตร|สูตรผสม",
    yields_to="mixes",
    help="Formulas that differ from the rest. An empty cell is as the mixer or the plant has it.",
)
_FAMILIES = (
    Column(
        "from_family", "From family", Name("family"), "from|from formula|จากกลุ่ม|จาก", help="Empty or *: any."
    ),
    Column("to_family", "To family", Name("family"), "to|to formula|ไปกลุ่ม|ไป"),
)
_TANK_WASH = Column("tank_min", "Tank wash (min)", Number(MINUTES), "tank|tank cip|ล้างถัง")
FAMILY_WASHES = Table(
    "family_washes",
    "plant.wash_rules",
    _extended(
        *_FAMILIES,
        Column("mixer_min", "Mixer wash (min)", Number(MINUTES), "mixer|mixer cip|wash|ล้างเครื่องผสม"),
        _TANK_WASH,
    ),
    "mixer washes|wash rules|washes|การล้าง|ล้างเครื่องผสม",
    matrix=MatrixFields("from_family", "to_family", "mixer_min"),
    yields_to="mixes",
    help="Washes of mixers and tanks that differ from the usual. The first row that matches applies."
    " A grid gives the mixers' washes; one on a sheet called Tank washes gives the tanks'.",
)
TANK_WASHES = Table(
    "tank_washes",
    "plant.wash_rules",
    _extended(*_FAMILIES, replace(_TANK_WASH, also=f"{_TANK_WASH.also}|wash")),
    "ล้างถัง",
    matrix=MatrixFields("from_family", "to_family", "tank_min"),
    yields_to="mixes",
)
PLANNED_BATCHES = Table(
    "planned_batches",
    "planned_batches",
    _extended(
        Column("id", "Batch", Name("batch"), "mix|lot|แบทช์", help="Empty: named after its mixer and start."),
        replace(_MIXER, field="mixer"),
        FORMULA,
        replace(KG, also=f"batch size|{KG.also}"),
        Column("start", "Start", Moment(), "start at|start date|เริ่ม|วันที่เริ่ม", True),
        Column("start_time", "", Clock(), "time|เวลาเริ่ม|เวลา", stored=False),
        replace(_TANKS, help="Those to prefer."),
        Column(
            "pinned",
            "Pinned",
            _YesUnlessNo(flag("pinned|fixed").words),
            "pin|fixed|ตรึง",
            help="Empty: yes. With no, the plan may change the batch unless it is about to start.",
        ),
    ),
    "pinned batches|fixed batches|แบทช์ที่กำหนดเอง",
    yields_to="mixes",
    help="Batches that you fix yourself. replan plans all the others, so this sheet may stay empty.",
)
STOPS = replace(
    common.STOPS,
    columns=(
        replace(common.STOPS.columns[0], type=Name("machine", or_of="mixer"), help="Or a mixer. Empty: all."),
        *common.STOPS.columns[1:],
        *_extended(Column("mixer", "", Name("mixer"), "kettle|เครื่องผสม|หม้อผสม", stored=False)),
    ),
)

TANK_COLUMNS = _extended(
    Column(
        "feeds",
        "Feeds",
        Several(Name("machine", _ALL)),
        "piped to|feeds machines|feeds lines|machines|lines|fillers|ต่อกับเครื่อง|จ่ายให้",
        help="The machines that it is piped to, such as A, B. Empty: all.",
    ),
    replace(_WASH, also=f"tank wash|ล้างถัง|{_WASH.also}", help="Empty: the Tank wash in Settings."),
    Column("batch", "Batch", Name("batch"), "lot|แบทช์|ล็อต", help="The one that it holds."),
    Column(
        "released_at",
        "Released at",
        Moment(),
        "release at|release time|qc release|เวลาปล่อย",
        help="When its QC hold ends. Empty: that long after Filled at, or else it has ended.",
    ),
    Column(
        "emptied_at",
        "Emptied at",
        Moment(),
        "emptied|empty since|ว่างตั้งแต่",
        help="An empty tank's Formula is what it last held, and its wash counts from this time.",
    ),
    Column("last_formula", "", FORMULA_OR_CLEAN, f"last held|{_LAST_FORMULA}", stored=False),
)
MIX_COLUMNS = _extended(
    Column(
        "start",
        "Start",
        _MomentOrClock(),
        "started|started at|start date|เริ่ม",
        help="Empty: its mixing time before it is ready.",
    ),
    Column("start_time", "", Clock(), "เวลาเริ่ม", stored=False),
)
SETTINGS = _extended(
    replace(_QC_HOLD, help="From pumping until paste may be drawn."),
    replace(_TANK_WASH, field="tank_wash_min", also="ล้างถัง", help="Before a tank takes another formula."),
    Column(
        "mix_ahead_min",
        "Mix ahead (min)",
        Number(MINUTES),
        "ผสมล่วงหน้า",
        help="Paste is released this long before it is needed.",
    ),
    Column("costs.wash_per_hour", "Wash per hour", Money(), help="Of a mixer or a tank."),
    Column("costs.discard_per_kg", "Discard per kg", Money()),
    Column("costs.surplus_per_kg", "Surplus per kg", Money(), help="Planned paste that no order takes."),
    Column("costs.standing_per_tonne_hour", "Standing per tonne hour", Money(), help="From release to draw."),
    Column("costs.moved_batch", "Moved batch", Money(), help="For each planned batch that is given up."),
    Column(
        "next_batch_number",
        "Next batch number",
        Number(),
        stored=False,
        help="With 120, new batches are B120, B121 and so on.",
    ),
)
