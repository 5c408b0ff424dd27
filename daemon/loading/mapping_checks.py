"""Holding a plant file's mappings against its kind's events, its machines and its own topics."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel, TypeAdapter, ValidationError

from replan.daemon.config.mappings.filters import mapped_filters
from replan.daemon.config.mappings.patterns import CAPTURE, Pattern, overlap
from replan.daemon.config.mappings.settings import FieldRule, TopicMapping
from replan.daemon.config.mappings.values import ABSENT, Source, ValueMap, as_word
from replan.daemon.config.plant_file import Config
from replan.daemon.core.events import Command, Envelope, Event
from replan.daemon.core.outputs import declared_ids
from replan.daemon.core.plant_state import plant_state_of
from replan.solvers.model.errors import InputError
from replan.solvers.model.fields import as_kind
from replan.solvers.registry import kind_names

_METRIC_KEYS = ("name", "value", "timestamp")


@cache
def _adapter(model: type[BaseModel], field: str) -> TypeAdapter[Any]:
    return TypeAdapter(model.model_fields[field].rebuild_annotation())


def refusal(model: type[BaseModel], field: str, value: object) -> str:
    """Why the field does not take the value, or nothing."""
    try:
        _adapter(model, field).validate_python(value)
    except ValidationError as error:
        return InputError.from_validation(error).problems[0]
    return ""


def _model_within(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_within, get_args(annotation))), None)


class _Check:
    """Each problem begins with the rest of its key."""

    def __init__(self, config: Config, mapping: TopicMapping) -> None:
        self._config, self._mapping = config, mapping
        patterns = [mapping.topic, mapping.sparkplug, mapping.metric, *sum(mapping.when.values(), ())]
        self._captures = {name for text in patterns for name in CAPTURE.findall(str(text))}

    def problems(self, events: Mapping[str, type[Event]]) -> Iterator[str]:
        mapping = self._mapping
        if as_kind(mapping.kind) not in (None, self._config.kind):
            yield f"kind: expected one of {', '.join(kind_names())} (got {mapping.kind!r})"
        if (model := events.get(mapping.event)) is None:
            yield f"event: expected one of {', '.join(events)} (got {mapping.event!r})"
            return
        if declared_ids(self._config, mapping.event) == []:
            yield f"event: the plant declares no {mapping.event}s"
        if mapping.sparkplug and issubclass(model, Command):
            yield "event: Sparkplug repeats its values at each birth, so it cannot give commands"
        if mapping.fields.keys() <= {"id", *Envelope.model_fields}:
            yield f"fields: says nothing of the {mapping.event}; add one of {', '.join(model.model_fields)}"
        if mapping.sparkplug and any(not CAPTURE.search(text) for text in self._sources_of("id")):
            yield "fields.id: with sparkplug, expected a {name} or a value"
        for key, text in [("each", mapping.each), ("quality", mapping.quality)]:
            yield from (f"{key}: {problem}" for problem in self._of_source(text or "$"))
        for text in mapping.when:
            yield from (f"when: {problem}" for problem in self._of_source(text))
        yield from self._of_fields(mapping.fields, model)

    def _sources_of(self, field: str) -> tuple[str, ...]:
        return self._mapping.fields[field].sources if field in self._mapping.fields else ()

    def _of_source(self, text: str) -> Iterator[str]:
        for name in Source(text).captures:
            if name not in self._captures:
                yield f"no pattern of this mapping has {{{name}}}"

    def _of_fields(self, rules: Mapping[str, FieldRule], model: type[BaseModel]) -> Iterator[str]:
        for key, about in model.model_fields.items():
            if about.is_required() and key not in rules:
                yield f"fields.{key}: missing"
        for key, rule in rules.items():
            if key in model.model_fields:
                yield from (f"fields.{key}.{problem}" for problem in self._of_rule(rule, model, key))
            else:
                yield f"fields.{key}: unknown field; expected one of {', '.join(model.model_fields)}"

    def _of_rule(self, rule: FieldRule, model: type[BaseModel], key: str) -> Iterator[str]:
        for text in rule.sources:
            yield from (f"from: {problem}" for problem in self._of_source(text))
            if self._mapping.sparkplug and text not in _METRIC_KEYS and not CAPTURE.search(text):
                yield f"from: a metric has {', '.join(_METRIC_KEYS)} (got {text!r})"
        if rule.factor and refusal(model, key, 1.5):
            yield f"factor: {key} is not a quantity"
        if rule.fields and (inner := _model_within(model.model_fields[key].annotation)):
            yield from self._of_fields(rule.fields, inner)
        elif rule.fields:
            yield f"fields: {key} is not a list of objects"
        if rule.value is not None and (why := self._refusal(model, key, rule.value)):
            yield f"value: {why}"
        named = self._config.value_maps
        if unknown := [name for name in rule.map if isinstance(name, str) and name not in named]:
            yield f"map: there is no [value_maps.{unknown[0]}]"
        elif rule.map:
            yield from self._of_maps(rule, model, key)

    def _of_maps(self, rule: FieldRule, model: type[BaseModel], key: str) -> Iterator[str]:
        tables = [self._config.value_maps[name] if isinstance(name, str) else name for name in rule.map]
        for number, (name, table) in enumerate(zip(rule.map, tables, strict=True), 1):
            where = f"value_maps.{name}." if isinstance(name, str) else ""
            later = [ValueMap(entries) for entries in tables[number:]]
            for entry, result in table.items():
                if later and rule.unmapped is None and all(m.get(result) is ABSENT for m in later):
                    yield f"map: {where}{entry}: no later map has {result!r}"
                elif not later and (why := self._refusal(model, key, result)):
                    yield f"map: {where}{entry}: {why}"

    def _refusal(self, model: type[BaseModel], key: str, value: object) -> str:
        name, ids = self._mapping.event, declared_ids(self._config, self._mapping.event)
        if key == "id" and ids and as_word(value) not in ids:
            return f"unknown {name} {value}; the {name}s are {', '.join(ids)}"
        return refusal(model, key, value)


def _swallowing(config: Config) -> Iterator[str]:
    """Filters that are merged can reach further than any of them alone."""
    ours = f"{config.topic_root}/#"
    own = {name: Pattern(m.topic).topic_filter for name, m in config.mappings.items() if m.topic}
    for merged in mapped_filters(config.mappings):
        if overlap(merged, ours):
            blamed = [name for name, alone in own.items() if overlap(alone, ours)]
            for name in blamed or [name for name, alone in own.items() if overlap(alone, merged)]:
                yield (
                    f"mappings.{name}.topic: needs the filter {own[name] if blamed else merged}, which would"
                    f" bring replan's own {ours}; spell out its first levels, or change mqtt.prefix"
                )


def require_sound_mappings(config: Config, place: str) -> None:
    events, problems = plant_state_of(config.kind).EVENTS, list(_swallowing(config))
    with config.plant.local.reading():
        for name, mapping in config.mappings.items():
            problems += [f"mappings.{name}.{found}" for found in _Check(config, mapping).problems(events)]
    if problems:
        raise InputError(*(f"{place}: {problem}" for problem in problems))
