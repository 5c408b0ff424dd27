"""Which fields of an event can still be believed when others are bad.

The fields are named as in any kind that has them. An event that is not listed here counts whole or not at
all: a command or a marker would mean something else without one of its fields.
"""

from collections.abc import Collection, Mapping
from typing import Any

from replan.daemon.core.events import Envelope

INCREMENTS = frozenset({"count_delta", "reject_delta"})
"""Unlike all other fields, these must not be applied twice."""
NOT_FACTS = frozenset({"id", *Envelope.model_fields})

_ESSENTIAL = frozenset({"id", "status"})
_REOPENING = ("open", "planned", "started")
_OF_THE_WORK = INCREMENTS | {
    *("order", "marker", "changeover_left_min", "left_min"),
    *("count", "reject_count", "filled_kg", "made", "cut_sheets", "built_tires"),
}
_PASTE = frozenset({"formula", "kg"})
_NEEDED_BY: dict[str, dict[str, frozenset[str]]] = {
    "machine": {
        "order": _OF_THE_WORK,
        "marker": _OF_THE_WORK,
        "state": frozenset({"until", "reason"}),
        "event_id": INCREMENTS,
        "source": INCREMENTS,
    },
    "tank": dict.fromkeys((*_PASTE, "hold"), _PASTE | {"filled_at", "batch"}),
    "mixer": {"state": frozenset({"until", "reason"}), "batch": frozenset({"formula"})},
    "mix": {"formula": _PASTE | {"tanks"}, "kg": _PASTE},
    "outage": {"start": frozenset({"end"}), "end": frozenset({"start"})},
    "order": {},
}
"""By event and by field, the fields that would be misread without it."""
_APART_IN_AN_ORDER = NOT_FACTS | {"status", "due", "rush", "weight", "early_per_hour", "late_per_hour"}
"""An order's other fields say together what is to be made, how much, and where and when it may be."""


def defines_the_order(fields: Collection[str]) -> bool:
    return not _APART_IN_AN_ORDER.issuperset(fields)


def usable_part(name: str, fields: Mapping[str, Any], bad: Collection[str]) -> dict[str, Any] | None:
    """The fields that hold without the `bad` ones. None if no fact is left, or none can be believed."""
    if name not in _NEEDED_BY or not _ESSENTIAL.isdisjoint(bad):
        return None
    dropped = {*bad, *(other for field in bad for other in _NEEDED_BY[name].get(field, ()))}
    if name == "order" and defines_the_order(bad):
        dropped |= fields.keys() - _APART_IN_AN_ORDER
    if dropped - _APART_IN_AN_ORDER and str(fields.get("status")).strip().lower() in _REOPENING:
        dropped.add("status")  # It would come back as it was before, and not as it is now meant.
    kept = {key: value for key, value in fields.items() if key not in dropped}
    return kept if kept.keys() - NOT_FACTS else None
