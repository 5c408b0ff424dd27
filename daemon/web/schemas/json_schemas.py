"""JSON Schemas of what replan reads and writes, generated from its models.

They are of draft 7, which AsyncAPI and editors' TOML plug-ins take.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

from pydantic import BaseModel, create_model
from pydantic.json_schema import GenerateJsonSchema

from replan.daemon.config.mappings.includes import shipped_mappings
from replan.daemon.config.plant_file import Config
from replan.daemon.core.events import Event
from replan.daemon.core.intake.decoding import MOST_EVENTS_IN_A_MESSAGE
from replan.daemon.core.outputs import Status, output_models
from replan.daemon.core.plant_state import plant_state_of
from replan.daemon.loading.mapping_checks import refusal
from replan.solvers.model.fields import LONGEST_ID
from replan.solvers.registry import kind_named, kind_names

Schema = dict[str, Any]

DRAFT = "http://json-schema.org/draft-07/schema#"
DEFINITIONS = "#/definitions/"
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_UNSIGNED = r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?\s*$"
_ISO_OR_EPOCH = r"^\s*([0-9]{4}-[0-9]{2}-[0-9]{2}([Tt ].+)?|[0-9]{8}([Tt].+)?|[0-9]{9,}(\.[0-9]+)?)\s*$"
_BLANK = {"type": "string", "pattern": r"^\s*$"}


def _in_any_case(*words: str) -> Schema:
    """Patterns have no flag for it."""
    spelt = ("".join(f"[{c.upper()}{c}]" if c.isalpha() else c for c in word) for word in words)
    return {"type": "string", "pattern": rf"^\s*({'|'.join(spelt)})\s*$"}


class _Draft7(GenerateJsonSchema):
    def generate_inner(self, schema: Any) -> Schema:
        found = super().generate_inner(schema)
        for short, keyword in _BOUNDS.items():  # pydantic leaves a bound that follows a validator unnamed.
            if short in found:
                found[keyword] = found.pop(short)
        if "prefixItems" in found:
            found["items"] = found.pop("prefixItems")
        return found

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


class _Written(_Draft7):
    def field_is_required(self, field: Any, total: bool) -> bool:
        """Defaults and nulls are written too, except for fields that only some plants have."""
        return field.get("serialization_exclude_if") is None


class _Read(_Draft7):
    """With the other spellings that the models take."""

    def float_schema(self, schema: Any) -> Schema:
        return self._also_as_text(super().float_schema(schema))

    def int_schema(self, schema: Any) -> Schema:
        return self._also_as_text(super().int_schema(schema))

    def _also_as_text(self, number: Schema) -> Schema:
        is_signed = all(number.get(bound, -1) < 0 for bound in ("minimum", "exclusiveMinimum"))
        sign = r"^\s*[-+]?" if is_signed else r"^\s*\+?"
        return number | {"type": [number["type"], "string"], "pattern": sign + _UNSIGNED}

    def bool_schema(self, schema: Any) -> Schema:
        words = _in_any_case("true", "false", "yes", "no", "on", "off", "1", "0")
        return {"anyOf": [{"type": "boolean"}, {"enum": [0, 1]}, words]}

    def str_schema(self, schema: Any) -> Schema:
        text = super().str_schema(schema)
        is_id = (text.get("minLength"), text.get("maxLength")) == (1, LONGEST_ID)
        return text | {"type": ["string", "integer"]} if is_id else text

    def literal_schema(self, schema: Any) -> Schema:
        found = super().literal_schema(schema)
        if (kind := found.get("const")) in kind_names() and "_" in kind:
            return {"type": "string", "enum": [kind, kind.replace("_", "-")]}
        return found

    def datetime_schema(self, schema: Any) -> Schema:
        about = "ISO 8601, in the plant's zone if it has none; or epoch seconds or milliseconds."
        return {"type": ["string", "number"], "pattern": _ISO_OR_EPOCH, "minimum": 0, "$comment": about}

    def time_schema(self, schema: Any) -> Schema:
        return {"type": "string", "pattern": r"^\s*[0-9]{1,2}:[0-9]{2}(:00)?\s*$"}


def _generated(model: type[BaseModel], generator: type[GenerateJsonSchema]) -> Schema:
    schema = model.model_json_schema(
        ref_template=DEFINITIONS + "{model}",
        schema_generator=generator,
        mode="validation" if generator is _Read else "serialization",
    )
    definitions = schema.pop("$defs", {})
    return {"$schema": DRAFT, **schema, "definitions": definitions}


def _event(model: type[Event]) -> Schema:
    """One event, or an array of them. The model is asked which fields take blanks, 0 or capitals."""
    event = _generated(model, _Read)
    for key, about in event["properties"].items():
        forms = about.get("anyOf") or [{word: about[word] for word in ("type", "enum") if word in about}]
        words = [word for form in forms for word in form.get("enum", ()) if isinstance(word, str)]
        more = [_in_any_case(*words)] if words and not refusal(model, key, words[0].upper()) else []
        more += [_BLANK] if "anyOf" in about and not refusal(model, key, "") else []
        is_positive = any(form.get("minimum", 0) > 0 or "exclusiveMinimum" in form for form in forms)
        more += [{"const": 0}] if is_positive and not refusal(model, key, 0) else []
        if more:
            notes = {word: about[word] for word in ("description", "default") if word in about}
            event["properties"][key] = {"anyOf": forms + more, **notes}
    top = {"$schema": event.pop("$schema"), "title": event["title"]}
    definitions, one = event.pop("definitions"), {"$ref": DEFINITIONS + model.__name__}
    many = {"type": "array", "items": one, "maxItems": MOST_EVENTS_IN_A_MESSAGE}
    return top | {"anyOf": [one, many], "definitions": definitions | {model.__name__: event}}


def _plant_file(kind: str) -> Schema:
    """With the keys that are resolved before the model sees them."""
    own: dict[str, Any] = {"kind": (Literal[kind], ...), "plant": (kind_named(kind).plant_model, ...)}
    schema = _generated(create_model("PlantFile", __base__=Config, **own), _Read)
    definitions, mappings = schema["definitions"], schema["properties"]["mappings"]
    definitions["Policy"]["properties"]["base"] = {"type": "string", "description": "Gives the other keys."}
    del definitions["TopicMapping"]["required"]  # An included mapping may have them.
    file = {"anyOf": [{"enum": list(shipped_mappings())}, {"type": "string", "pattern": r"\.toml$"}]}
    mappings["properties"] = {"include": {"anyOf": [file, {"type": "array", "items": file}]}}
    mappings["additionalProperties"] = {"anyOf": [mappings["additionalProperties"], {"const": False}]}
    return schema


def schema_makers(kind: str) -> dict[str, Callable[[], Schema]]:
    """By name: `in/<event>`, `out/<message>`, `case`, `plan` (as `replan check` reads one) and `plant`."""
    models = kind_named(kind)
    return {
        **{f"in/{name}": partial(_event, model) for name, model in plant_state_of(kind).EVENTS.items()},
        **{
            f"out/{name}": partial(_generated, model, _Draft7 if model is Status else _Written)
            for name, model in output_models(kind).items()
        },
        "case": partial(_generated, models.case_model, _Read),
        "plan": partial(_generated, models.plan_model, _Read),
        "plant": partial(_plant_file, kind),
    }
