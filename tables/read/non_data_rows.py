"""Tells a table's data rows from the other rows that people put among them.

    Order   Product   Quantity
    Week 13                       heading
    101     Mint      400         data
    102     Total     600         data: Total is the name of a product here
    Total             1000        total
    Order   Product   Quantity    blank: the header, repeated after a page break
    Checked by QA                 remark

A row is data unless one of the rules here says otherwise. So an order that only lacks a value is data, and is
refused later with its row number. To skip it would lose the order in silence.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from replan.tables.model.findings import Cells
from replan.tables.model.grid import Value
from replan.tables.model.numbers import parse_number
from replan.tables.model.schema import Table
from replan.tables.model.words import plain
from replan.tables.read.headers import is_quantity

RowType = Literal["data", "blank", "total", "remark", "heading"]
"""A `blank` row need not be empty. It is any row that carries no information."""
ByColumn = Mapping[str, Value]

_TOTAL = re.compile(r"((grand |sub-? ?)?totals?\b|sum\b|summe\b|gesamt|รวม|ยอดรวม)\W*")
_REMARK = re.compile(
    r"(prepared|checked|approved|reviewed|issued|printed|updated) (by|on|at)\b"
    r"|(notes?|remarks?) ?:|page \d+ of \d+|หมายเหตุ|ผู้จัดทำ|ผู้ตรวจสอบ|ผู้อนุมัติ"
)
_COMMENT_OR_CODE_FENCE = re.compile(r"# .*[^\W\d]|```")
_EMPTY_FORMULA_RESULTS = (0, "0", "#N/A", "-")
# A total may be rounded to a whole number, but must still be within 1% of the sum.
_ROUNDING_TOLERANCE, _RELATIVE_TOLERANCE_PERCENT = 0.51, 1


def _is_total_label(value: Value) -> bool:
    """True for `Total`, for `Total week 13`, and for `Mint Total`, as Excel labels a subtotal."""
    return isinstance(value, str) and bool(_TOTAL.match(text := plain(value)) or text.endswith(" total"))


def _is_bare_total_label(value: Value) -> bool:
    """True for `Total` or `Subtotal:`, but not for `Total Care`, which could well be a name."""
    return bool(_TOTAL.fullmatch(plain(str(value))))


def _has_letters(value: Value) -> bool:
    return isinstance(value, str) and any(map(str.isalpha, value))


def _numbers_by_decimal_mark(value: Value) -> dict[str, float]:
    """Read a cell with each decimal mark, since the sheet's own is not known yet.

    `1,250` gives `{".": 1250, ",": 1.25}`. A cell that is not a number gives `{}`.
    """
    numbers = {}
    for mark in ".,":
        with suppress(ValueError):
            numbers[mark] = value if isinstance(value, int | float) else parse_number(str(value), mark)[0]
    return numbers


class ColumnSums:
    """The sum of each column over the rows added so far, kept for both decimal marks."""

    def __init__(self) -> None:
        self.num_rows = 0
        self._sums: dict[tuple[str, str], float] = defaultdict(float)

    def add(self, row: ByColumn) -> None:
        self.num_rows += 1
        for column, value in row.items():
            for mark, number in _numbers_by_decimal_mark(value).items():
                self._sums[column, mark] += number

    def match(self, row: ByColumn) -> bool:
        """Whether `row` holds these sums.

        One matching column is enough, since a total row may show an average in the others. With only one row
        added, every column must match, since two ordinary rows often share a value.
        """
        matches = [self._matches_sum(column, value) for column, value in row.items()]
        return any(matches) and (self.num_rows > 1 or all(matches))

    def _matches_sum(self, column: str, value: Value) -> bool:
        for mark, number in _numbers_by_decimal_mark(value).items():
            total = self._sums[column, mark]
            tolerance = min(_ROUNDING_TOLERANCE, abs(total) * _RELATIVE_TOLERANCE_PERCENT / 100)
            if total and abs(total - number) <= tolerance:
                return True
        return False


@dataclass(frozen=True)
class _Row:
    """What the rules need to know about one row of a sheet."""

    values: list[Value]
    """Its non-empty cells from left to right, including those in columns that the table does not use."""
    fields: ByColumn
    """Its non-empty cells in the table's own columns."""
    key: Value
    """Its id, or its value in the table's first column if the table has no ids."""
    is_incomplete: bool
    """Whether a required column is empty."""
    starts_in_column_a: bool

    @property
    def first_text(self) -> str:
        return self.values[0] if isinstance(self.values[0], str) else ""

    @property
    def is_one_cell(self) -> bool:
        return len(self.values) == 1


class RowClassifier:
    """Classifies the rows of one table. Pass them in order, since a total is checked against those above."""

    def __init__(self, table: Table) -> None:
        self._required_fields = {column.field for column in table.columns if column.required}
        self._quantity_fields = {column.field for column in table.columns if is_quantity(column)}
        self._has_ids = table.column("id") is not None
        self._key_field = "id" if self._has_ids else table.columns[0].field
        self._last_data_row: ByColumn = {}
        self._table_sums = ColumnSums()  # For a grand total.
        self._group_sums = ColumnSums()  # For a subtotal: the rows since the last heading, remark or total.
        self._not_yet_summed: list[ByColumn] = []  # Most tables have no total, so sums are made on demand.

    def classify(self, values: list[Value], cells: Cells) -> RowType:
        """Classify the next row. `values` is the whole row, and `cells` has the table's columns by field."""
        fields = {field: cell.value for field, cell in cells.items() if cell.value is not None}
        if fields and all(value in ("-", cells[field].header) for field, value in fields.items()):
            return "blank"  # A line of dashes, or a repeated header.
        row = _Row(
            values=[value for value in values if value is not None],
            fields=fields,
            key=fields.get(self._key_field),
            is_incomplete=not self._required_fields <= fields.keys(),
            starts_in_column_a=values[0] is not None,
        )
        row_type = self._type_of(row)
        if row_type == "data":
            self._last_data_row = fields
            self._not_yet_summed.append(fields)
        elif row_type != "blank":
            self._update_sums()
            self._group_sums = ColumnSums()
        return row_type

    def _type_of(self, row: _Row) -> RowType:
        """Apply the rules in order. The first that matches decides."""
        if row.is_one_cell and _COMMENT_OR_CODE_FENCE.match(row.first_text):
            return "blank"
        if self._is_remark(row):
            return "remark"
        if not row.fields:  # All its text is in unused columns, such as one that numbers the rows.
            is_heading = row.is_one_cell and row.starts_in_column_a and _has_letters(row.first_text)
            return "heading" if is_heading else "blank"
        if self._is_filled_down_formula(row):
            return "blank"
        if self._is_total(row):
            return "total"
        if row.is_incomplete and row.is_one_cell and " " in row.first_text:  # One word could be an id.
            return "heading"
        return "data"

    def _is_remark(self, row: _Row) -> bool:
        """A remark starts with words such as `Approved by`, and has no quantity and no id of its own."""
        has_own_key = row.key not in (None, row.first_text)
        return (
            not has_own_key
            and bool(_REMARK.match(plain(row.first_text)))
            and not self._quantities(row.fields)
        )

    def _is_filled_down_formula(self, row: _Row) -> bool:
        """Formulas that were copied down past the last record show only 0, `#N/A` or a dash."""
        shows_nothing = all(value in _EMPTY_FORMULA_RESULTS for value in row.fields.values())
        return row.is_incomplete and row.key is None and shows_nothing

    def _is_total(self, row: _Row) -> bool:
        """Decide by the row's label, by what else it names, and by whether its numbers add up.

        The label alone is seldom enough, since a product, a machine or a customer may be called Total too.
        """
        labels = [value for value in row.values if _is_total_label(value)]
        details = {  # What describes a single record, such as its product or its due date.
            field: value
            for field, value in row.fields.items()
            if field not in self._quantity_fields and value not in labels
        }
        has_only_quantities = row.is_incomplete and not details
        if not labels:
            return has_only_quantities and self._adds_up(row, min_rows=2)

        has_bare_label, label_is_key = any(map(_is_bare_total_label, labels)), row.key in labels
        if has_only_quantities and (has_bare_label or label_is_key):
            return True
        if self._has_ids and label_is_key and has_bare_label:
            # The id is just `Total`. That is a record only if it is complete and names something else too.
            return row.is_incomplete or not any(map(_has_letters, details.values()))

        # In the remaining cases the numbers must add up. First drop the details that a total may have too.
        if row.values[0] in labels and row.is_incomplete and not _has_letters(row.key):
            details.pop(self._key_field, None)  # A number in the id column is a count or a sum of the ids.
        if not self._has_ids and has_bare_label and not label_is_key:
            # An order may span several rows, with merged cells that reach down to its subtotal.
            details = {
                field: value for field, value in details.items() if value != self._last_data_row.get(field)
            }
        # A complete row is data if its label is in an unused column, such as Customer.
        may_be_total = row.is_incomplete or any(label in row.fields.values() for label in labels)
        return may_be_total and not details and self._adds_up(row)

    def _adds_up(self, row: _Row, min_rows: int = 1) -> bool:
        """Whether the row holds the sums of its group, or of the whole table so far."""
        self._update_sums()
        quantities = self._quantities(row.fields)
        return any(
            sums.num_rows >= min_rows and sums.match(quantities)
            for sums in (self._group_sums, self._table_sums)
        )

    def _update_sums(self) -> None:
        for quantities in map(self._quantities, self._not_yet_summed):
            self._table_sums.add(quantities)
            self._group_sums.add(quantities)
        self._not_yet_summed.clear()

    def _quantities(self, fields: ByColumn) -> ByColumn:
        return {
            field: value
            for field, value in fields.items()
            if field in self._quantity_fields and _numbers_by_decimal_mark(value)
        }
