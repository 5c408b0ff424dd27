"""Two products under one order id in one message, as when an ERP sends the lines of a sales order."""

from datetime import datetime
from typing import Any, NamedTuple

from replan.daemon.core.events import OrderEvent

PRODUCT_FIELDS = (
    *("product", "formula", "size_g", "model", "style"),
    *("sheet_width_in", "sheet_length_in", "thickness_mm"),
)
"""Of every kind: the fields of an order that say what is made."""
AMOUNT_FIELDS = ("quantity", "kg", "sheets", "tires")
_ADVICE = "Give each line an id of its own, such as {0}-1 and {0}-2; a mapping builds one with `join`"


class Conflict(NamedTuple):
    text: str
    refused: bool


def _told(event: OrderEvent, fields: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key in fields if (value := getattr(event, key, None)) is not None}


def _say(fields: dict[str, Any]) -> str:
    words = (
        f"{key} {value:.12g}" if isinstance(value, float) else f"{key} {value}"
        for key, value in fields.items()
    )
    return ", ".join(words) or "a line that names no product"


class Conflicts:
    """For one message. The first product keeps the id, unless the events' own times say which is newer."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[dict[str, Any], datetime | None]] = {}
        self._contested: set[str] = set()

    def of(self, event: OrderEvent) -> Conflict | None:
        product, line = _told(event, PRODUCT_FIELDS), _told(event, PRODUCT_FIELDS + AMOUNT_FIELDS)
        first, first_at = self._first.get(event.id, ({}, None))
        differs = any(first.get(key, value) != value for key, value in product.items())
        # Once an id has two products, a line that names none could belong to either.
        if not differs and (product or event.id not in self._contested):
            self._first[event.id] = first | line, event.at if product else first_at
            return None
        is_timed = bool(differs and event.at and first_at and event.at != first_at)
        if is_timed:
            outcome = f"{_say(first)}, and {_say(line)}; the one with the later `at` is kept"
        else:
            outcome = f"{_say(first)} is kept, and {_say(line)} is not planned"
            self._contested.add(event.id)
        text = f"order {event.id} has two products in one message: {outcome}. {_ADVICE.format(event.id)}"
        return Conflict(text, refused=not is_timed)
