"""What the tables of the fillers and those of the mixers share."""

from collections import Counter
from collections.abc import Iterable

from replan.tables.model.cells import Name, Number
from replan.tables.model.numbers import KILOGRAMS
from replan.tables.model.rows import Row
from replan.tables.model.schema import Column

FORMULA = Column("formula", "Formula", Name("formula"), "sp|recipe|paste|bulk|สูตร|รหัสสูตร", True)
KG = Column(
    "kg",
    "Quantity (kg)",
    Number(KILOGRAMS),
    "qty|order quantity|order qty|weight|amount|level|ปริมาณ|น้ำหนัก|จำนวน",
    True,
)
FORMULA_OR_CLEAN = Name("formula", "cleaned|clean|empty|none|washed|ว่าง|ล้างแล้ว")


def name_batches(rows: Iterable[Row], time_field: str) -> None:
    """Name each batch that has no id after its mixer and its time, such as `B-0326-0630`."""
    named: Counter[str] = Counter()
    for row in rows:
        if (time := row.values.get(time_field)) and "id" not in row.values:
            name = f"{row.values.get('mixer', 'MIX')[:80]}-{time:%m%d-%H%M}"
            named[name] += 1
            row.values["id"] = name if named[name] == 1 else f"{name}-{named[name]}"
