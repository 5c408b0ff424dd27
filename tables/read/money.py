"""Prices, which may be written with their currency. None is ever converted."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from replan.tables.model.cells import Context, Number
from replan.tables.model.findings import Cell
from replan.tables.model.grid import Value
from replan.tables.model.numbers import Units, units
from replan.tables.model.rows import Reading
from replan.tables.model.schema import Table
from replan.tables.model.words import plain

_WORDS = {"$": "usd", "€": "eur|euro", "£": "gbp", "¥": "jpy|cny", "฿": "thb|baht|บาท", "₹": "inr"}
_SIGNS = {word: sign for sign, words in _WORDS.items() for word in (sign, *words.split("|"))}
_CURRENCY = re.compile("|".join(map(re.escape, sorted(_SIGNS, key=len, reverse=True))))
_PRICE = re.compile(rf"({_CURRENCY.pattern}) ?([\d.,' ]+)|([\d.,' ]+?) ?({_CURRENCY.pattern})")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Money(Number):
    units: Units = field(default_factory=lambda: units(dict.fromkeys(_WORDS.values(), 1.0)))

    @property
    def suffixes(self) -> Units:
        """No suffix is listed, so that a header may have any currency in brackets."""
        return {}

    def read(self, value: Value, context: Context) -> float | None:
        if isinstance(value, str) and (price := _PRICE.fullmatch(plain(value))):
            value = price[2] or price[3]
            # Of these, only euros are commonly written with a decimal comma.
            if _SIGNS[price[1] or price[4]] != "€" and _THOUSANDS.fullmatch(value):
                value = value.replace(",", "")
        figure: float | None = super().read(value, context)
        return figure


def require_one_currency(reading: Reading, tables: Iterable[Table]) -> None:
    cells = (
        row.cells[column.field]
        for table in tables
        for column in table.columns
        if isinstance(column.type, Money)
        for row in reading.of(table.name)
        if column.field in row.values
    )
    first: tuple[str, Cell] | None = None
    for cell in cells:
        if found := _CURRENCY.search(plain(f"{cell.value} {''.join(cell.header.partition('(')[2:])}")):
            sign, other = first = first or (_SIGNS[found[0]], cell)
            if _SIGNS[found[0]] != sign:
                reading.reject(
                    cell, f"in another currency than {other.place}, row {other.row}; give all in one"
                )
