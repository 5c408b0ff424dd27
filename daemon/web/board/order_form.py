"""The form for a new order, derived from the kind's order event."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, Literal, get_args

from pydantic import BaseModel, Field

from replan.daemon.core.plant_state import plant_state_of
from replan.daemon.web.board.moment import Moment
from replan.solvers.model.fields import Model
from replan.solvers.registry import kind_named

MOST_SUGGESTIONS = 200
_LABELS = {"id": "Order", "rush": "Rush order"}
_URGENCY = ("due", "rush")
_UNITS = ("g", "kg", "t", "mm", "cm", "m", "min", "h")

Entry = Literal["text", "number", "time", "flag", "choice", "list", "rows", "by_machine"]


class FormField(Model):
    name: str
    label: str
    entry: Entry = Field(
        description="`list` is values between commas, and `by_machine` a number for each of `options`."
    )
    required: bool
    options: tuple[str, ...] = Field(
        default=(), description="The only values for a choice, and otherwise likely ones."
    )
    columns: tuple["FormField", ...] = Field(default=(), description="Those of each of its `rows`.")


def _label(name: str) -> str:
    *words, last = name.split("_")
    return (
        f"{' '.join(words)} ({last})" if words and last in _UNITS else " ".join([*words, last])
    ).capitalize()


def _entry(schema: dict[str, Any]) -> Entry:
    if "enum" in schema:
        return "choice"
    match schema["type"]:
        case "string":
            return "time" if schema.get("format") == "date-time" else "text"
        case "number" | "integer":
            return "number"
        case "boolean":
            return "flag"
        case "array":
            return "rows" if "$ref" in schema["items"] else "list"
    return "by_machine"


def _given(schema: dict[str, Any]) -> dict[str, Any]:
    """What a field is when it is not null."""
    forms: list[dict[str, Any]] = schema.get("anyOf", [schema])
    return next(form for form in forms if form.get("type") != "null")


def _columns(model: type[BaseModel], labels: Mapping[str, str], prefix: str) -> Iterator[FormField]:
    for name, schema in model.model_json_schema()["properties"].items():
        yield FormField(
            name=name,
            label=labels.get(f"{prefix}.{name}") or _label(name),
            entry=_entry(_given(schema)),
            required=model.model_fields[name].is_required(),
        )


def order_form(moment: Moment) -> Iterator[FormField]:
    """What must be given comes first, then how urgent it is, and last what is seldom needed."""
    kind, suggestions = moment.config.kind, moment.kind.suggestions()
    known, labels = kind_named(kind).order_model.model_fields, {**_LABELS, **moment.kind.LABELS}
    schemas = plant_state_of(kind).EVENTS["order"].model_json_schema()["properties"]
    names = [name for name in schemas if name in known]
    needed = {name for name in names if known[name].is_required()} | set(
        plant_state_of(kind).order_also_needs({})
    )
    machines = [machine.id for machine in moment.config.plant.machines]
    for name in sorted(names, key=lambda name: (name not in {*needed, *_URGENCY}, name in _URGENCY)):
        schema = _given(schemas[name])
        entry = _entry(schema)
        options = schema.get("enum") or islice(suggestions.get(name, ()), MOST_SUGGESTIONS)
        columns = _columns(get_args(known[name].annotation)[0], labels, name) if entry == "rows" else ()
        yield FormField(
            name=name,
            label=labels.get(name) or _label(name),
            entry=entry,
            required=name in needed,
            options=tuple(map(str, machines if entry == "by_machine" else options)),
            columns=tuple(columns),
        )
