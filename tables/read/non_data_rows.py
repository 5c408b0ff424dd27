"""The rows of a table that are not its records: totals, headings, sign-offs and formulas filled down."""

import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from replan.tables.model.findings import Cells
from replan.tables.model.grid import Value
from replan.tables.model.numbers import parse_number
from replan.tables.model.schema import Table
from replan.tables.model.words import plain
from replan.tables.read.headers import is_quantity

Aside = Literal["blank", "total", "remark", "heading"]
Filled = Mapping[str, Value]

_TOTAL = re.compile(r"((grand |sub-? ?)?totals?\b|sum\b|summe\b|gesamt|รวม|ยอดรวม)\W*")
_SIGN_OFF = re.compile(
    r"(prepared|checked|approved|reviewed|issued|printed|updated) (by|on|at)\b"
    r"|(notes?|remarks?) ?:|page \d+ of \d+|หมายเหตุ|ผู้จัดทำ|ผู้ตรวจสอบ|ผู้อนุมัติ"
)
_COMMENT = re.compile(r"# .*[^\W\d]|```")
_OF_NOTHING = (0, "0", "#N/A", "-")


def _says_total(value: Value) -> bool:
    """`Total week 13`, or `MINT Total` as Excel's subtotals have it."""
    return isinstance(value, str) and bool(_TOTAL.match(text := plain(value)) or text.endswith(" total"))


def _has_letters(value: Value) -> bool:
    return isinstance(value, str) and any(map(str.isalpha, value))


def _readings(value: Value) -> dict[str, float]:
    """By decimal mark, since that is not settled yet. Empty if it is no figure."""
    readings = {}
    for mark in ".,":
        with suppress(ValueError):
            readings[mark] = value if isinstance(value, int | float) else parse_number(str(value), mark)[0]
    return readings


@dataclass
class Sums:
    """Of the columns of some rows."""

    rows: int = 0
    _sums: dict[tuple[str, str], float] = field(default_factory=lambda: defaultdict(float))

    def add(self, figures: Filled) -> None:
        self.rows += 1
        for column, value in figures.items():
            for mark, figure in _readings(value).items():
                self._sums[column, mark] += figure

    def _is_sum(self, column: str, value: Value) -> bool:
        pairs = ((self._sums[column, mark], figure) for mark, figure in _readings(value).items())
        return any(total and abs(total - figure) <= min(0.51, abs(total) / 100) for total, figure in pairs)

    def are(self, figures: Filled) -> bool:
        """A total may average some columns. But any row may share some figures with a single other."""
        agree = [self._is_sum(column, value) for column, value in figures.items()]
        return any(agree) and (self.rows > 1 or all(agree))


class Asides:
    """Give `of` each row in turn. A record that is merely incomplete is no aside: it is to be refused."""

    def __init__(self, table: Table) -> None:
        self._required = {column.field for column in table.columns if column.required}
        self._quantities = {column.field for column in table.columns if is_quantity(column)}
        self._key = "id" if table.column("id") else table.columns[0].field
        self._last: Filled = {}
        self._unsummed: list[Filled] = []  # Most tables have no total, and need no sums.
        self._of_all, self._of_group = Sums(), Sums()

    def of(self, values: list[Value], cells: Cells) -> Aside | None:
        filled = {field: cell.value for field, cell in cells.items() if cell.value is not None}
        if filled and all(value in ("-", cells[field].header) for field, value in filled.items()):
            return "blank"
        aside = self._sort([value for value in values if value is not None], filled, values[0] is not None)
        if aside is None:
            self._last = filled
            self._unsummed.append(filled)
        elif aside != "blank":
            self._sum_up()
            self._of_group = Sums()
        return aside

    def _sort(self, values: list[Value], filled: Filled, starts_at_left: bool) -> Aside | None:
        key, lacks = filled.get(self._key), not self._required <= filled.keys()
        text = values[0] if isinstance(values[0], str) else ""
        is_alone = len(values) == 1
        if is_alone and _COMMENT.match(text):
            return "blank"
        if key in (None, text) and _SIGN_OFF.match(plain(text)) and not self._figures(filled):
            return "remark"
        if not filled:  # Its text is in a column that is not used, such as one that numbers the rows.
            return "heading" if is_alone and starts_at_left and _has_letters(text) else "blank"
        if lacks and key is None and all(value in _OF_NOTHING for value in filled.values()):
            return "blank"
        if self._is_total(values, filled, lacks):
            return "total"
        return "heading" if lacks and is_alone and " " in text else None

    def _is_total(self, values: list[Value], filled: Filled, lacks: bool) -> bool:
        """A product, machine or customer may be called Total too, so most totals must add up."""
        labels, key = list(filter(_says_total, values)), filled.get(self._key)
        names = {f: value for f, value in filled.items() if f not in self._quantities and value not in labels}
        if not labels:
            return lacks and not names and self._adds_up(filled, least_rows=2)
        is_plain = any(_TOTAL.fullmatch(plain(str(label))) for label in labels)
        if lacks and not names and (is_plain or key in labels):
            return True
        if self._key == "id" and key in labels and is_plain:
            return lacks or not any(map(_has_letters, names.values()))
        if values[0] in labels and lacks and not _has_letters(key):
            names.pop(self._key, None)  # The ids are counted or summed too.
        if self._key != "id" and is_plain and key not in labels:  # An order's own, among its merged cells.
            names = {f: value for f, value in names.items() if value != self._last.get(f)}
        may_be_total = lacks or any(label in filled.values() for label in labels)
        return may_be_total and not names and self._adds_up(filled)

    def _figures(self, filled: Filled) -> Filled:
        return {f: value for f, value in filled.items() if f in self._quantities and _readings(value)}

    def _sum_up(self) -> None:
        for figures in map(self._figures, self._unsummed):
            self._of_all.add(figures)
            self._of_group.add(figures)
        self._unsummed.clear()

    def _adds_up(self, filled: Filled, least_rows: int = 1) -> bool:
        self._sum_up()
        figures = self._figures(filled)
        return any(sums.rows >= least_rows and sums.are(figures) for sums in (self._of_group, self._of_all))
