"""From a message on one of the site's topics to the fields of our events. It keeps no state."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from replan.daemon.config.mappings.patterns import Pattern, tag_pattern
from replan.daemon.config.mappings.settings import SPARKPLUG_NAMESPACE, FieldRule, TopicMapping
from replan.daemon.config.mappings.values import ABSENT, WHOLE_PAYLOAD, Source, as_word, map_key
from replan.daemon.config.plant_file import Config
from replan.daemon.core.events import Event, MachineEvent
from replan.daemon.core.intake.bad_fields import NOT_FACTS
from replan.daemon.core.intake.mapped_fields import FieldReader, PassedOverError, Scope, read_fields, shown
from replan.daemon.core.intake.padding import unpadded, unpadded_payload
from replan.daemon.core.outputs import declared_ids
from replan.solvers.documents import decode_text
from replan.solvers.model.errors import InputError

METRICS_TOPIC = f"${SPARKPLUG_NAMESPACE}/"
"""Before GROUP/NODE[/DEVICE]: where the journal has Sparkplug metrics, as JSON and with their names."""
MOST_ITEMS = 20_000
LONGEST_BARE_VALUE_BYTES = 1000


class Mapped(NamedTuple):
    """An event's `fields`; or the `problem` of one that is ours; or else why something is `passed_over`.

    Beside `fields`, `bad` has each field that could not be mapped, with its problem.
    """

    mappings: tuple[str, ...]
    event: str
    fields: dict[str, Any] | None = None
    problem: str = ""
    passed_over: str = ""
    bad: tuple[tuple[str, str], ...] = ()

    @property
    def told(self) -> set[str]:
        """The fields of which the message has said something, right or wrong."""
        return {*(self.fields or ()), *dict(self.bad)}

    @property
    def place(self) -> str:
        return f"{', '.join(f'mappings.{name}' for name in self.mappings)}: "


class Route:
    """One mapping, ready to run."""

    def __init__(self, name: str, mapping: TopicMapping, config: Config, model: type[Event]) -> None:
        self.name, self.event = name, mapping.event
        self.pattern = Pattern(mapping.topic or f"{METRICS_TOPIC}{mapping.sparkplug}")
        self._each = Source(mapping.each) if mapping.each else None
        self._quality = Source(mapping.quality) if mapping.quality else None
        self._good = frozenset(map(map_key, mapping.good))
        self._conditions = [
            (Source(path), [tag_pattern(as_word(word)) for word in words])
            for path, words in mapping.when.items()
        ]
        rules = dict(sorted(mapping.fields.items(), key=lambda pair: pair[0] != "id"))
        if mapping.metric:
            self._conditions.append((Source("name"), [Pattern(mapping.metric)]))
            rules.setdefault("at", FieldRule.model_validate({"from": "timestamp"}))
        self._readers = {key: FieldReader(key, rule, config.value_maps) for key, rule in rules.items()}
        paths = {*mapping.when, *(text for rule in rules.values() for text in rule.sources)}
        self._takes_bare_values = WHOLE_PAYLOAD in paths or all(Source(text).captures for text in paths)
        self._ids = declared_ids(config, mapping.event)
        self.machines = self._ids if issubclass(model, MachineEvent) else None

    def subject(self, scope: Scope) -> str | None:
        """The event's id, where it is known. Raises `PassedOverError` if that is none of ours."""
        reader = self._readers.get("id")
        if reader is None or (scope.item is ABSENT and not reader.is_fixed_by(scope.captures)):
            return None
        if (found := reader.read(scope)) is ABSENT or found is None:
            return None
        if self._ids and as_word(found) not in self._ids:
            known = f"the {self.event}s are {', '.join(self._ids)}"
            raise PassedOverError(f"unknown {self.event} {as_word(found)[:100]}; {known}")
        return as_word(found)

    def selected(self, scope: Scope) -> Scope | None:
        """With what `when` has captured, if the item meets it."""
        for source, patterns in self._conditions:
            if (value := source.read(*scope)) is ABSENT:
                return None
            matches = (pattern.match(as_word(value)) for pattern in patterns)
            if (captured := next((found for found in matches if found is not None), None)) is None:
                return None
            scope = scope._replace(captures={**scope.captures, **captured})
        return scope

    def results(self, captures: Mapping[str, str], read: Callable[[], Any]) -> Iterator[Mapped]:
        """At least one. The payload is not read if the topic shows that it is none of ours."""
        try:
            self.subject(Scope(ABSENT, ABSENT, captures))
            payload = read()
            items = self._items(payload, captures)
            scopes = [(n, self.selected(Scope(item, payload, captures))) for n, item in enumerate(items, 1)]
            if not any(scope for _, scope in scopes):
                raise PassedOverError(self._why_none_is_selected(items, payload, captures))
        except (InputError, PassedOverError) as error:
            yield self._failed(error)
            return
        for number, scope in scopes:
            place = f"item {number}: " if len(items) > 1 else ""
            try:
                if scope:
                    yield self._mapped(scope, place)
            except (InputError, PassedOverError) as error:
                yield self._failed(error, place)

    def _failed(self, error: Exception, place: str = "") -> Mapped:
        if isinstance(error, PassedOverError):
            return Mapped((self.name,), self.event, passed_over=f"{place}{error}")
        return Mapped((self.name,), self.event, problem=f"{place}{error}")

    def _items(self, payload: Any, captures: Mapping[str, str]) -> list[Any]:
        if not (self._takes_bare_values or isinstance(payload, dict | list)):
            if payload == "":
                raise PassedOverError("the payload is empty")
            raise InputError(f"payload: expected a JSON object (got {shown(payload)})")
        found = self._each.read(payload, payload, captures) if self._each else payload
        if self._each and found is ABSENT:
            raise PassedOverError(f"each: nothing at {self._each.text}")
        if isinstance(found, list) and len(found) > MOST_ITEMS:
            raise InputError(f"payload: more than the limit of {MOST_ITEMS:,} items")
        return found if isinstance(found, list) else [found]

    def _why_none_is_selected(self, items: list[Any], payload: Any, captures: Mapping[str, str]) -> str:
        if not items:
            return "the array is empty"
        wanted = []
        for source, patterns in self._conditions:
            first = source.read(items[0], payload, captures)
            got = "nothing" if first is ABSENT else shown(first)
            wanted.append(f"{source.text} like {' or '.join(p.text for p in patterns)} (got {got})")
        return f"no item has {' and '.join(wanted)}"

    def _mapped(self, scope: Scope, place: str) -> Mapped:
        self.subject(scope)
        quality = self._quality.read(*scope) if self._quality else ABSENT
        if quality is not ABSENT and map_key(quality) not in self._good:
            raise PassedOverError(f"its quality is {shown(quality)}, so it is not believed")
        fields, gaps, bad = read_fields(self._readers, scope)
        if fields.keys() <= NOT_FACTS and not bad:
            raise PassedOverError("; ".join(gaps))
        if "id" in self._readers and "id" not in fields:
            raise InputError(gaps[0])
        problems = tuple((key, place + problem) for key, problem in bad.items())
        return Mapped((self.name,), self.event, fields, bad=problems)


class Mapper:
    def __init__(
        self, config: Config, models: Mapping[str, type[Event]], read_json: Callable[[bytes], Any]
    ) -> None:
        self._read_json = read_json
        self.routes = [Route(name, m, config, models[m.event]) for name, m in config.mappings.items()]

    def routes_of(self, topic: str) -> Iterator[tuple[Route, dict[str, str]]]:
        for route in self.routes:
            # As in MQTT, no wildcard stands for a first level that begins with $.
            if topic.startswith("$") == route.pattern.text.startswith("$"):
                captures = route.pattern.match(topic)
                if captures is not None:
                    yield route, captures

    def map(self, topic: str, payload: bytes) -> list[Mapped]:
        """Nothing if no mapping has the topic."""
        read = cache(lambda: self._value_of(payload))
        found = [one for route, captures in self.routes_of(topic) for one in route.results(captures, read)]
        if len(found) < 2:
            return found
        # A payload that cannot be read is one mistake, however many mappings have tried.
        first_with = {one.problem: one for one in reversed(found) if one.problem}
        return _merged([one for one in found if first_with.get(one.problem, one) is one])

    def _value_of(self, payload: bytes) -> Any:
        """A bare value stays text, so that order 007 is not order 7."""
        if len(bare := unpadded_payload(payload)) > LONGEST_BARE_VALUE_BYTES:
            return self._read_json(payload)
        text = unpadded(decode_text(bare, "payload")).strip()
        if not text and b"\0" in payload:
            return ""  # A blank text, where an empty payload only clears a retained message.
        if not text:
            raise PassedOverError("the payload is empty")
        return self._read_json(payload) if text[0] in '{["' or text == "null" else text


def _merged(results: list[Mapped]) -> list[Mapped]:
    """Tags of one thing and one instant make one event, so that a count stays with its order."""
    merged: list[Mapped] = []
    places: dict[str, int] = {}
    for result in results:
        if result.fields and "id" in result.fields:
            key = repr([result.event, *map(result.fields.get, NOT_FACTS)])
            earlier = merged[places[key]] if key in places else None
            if earlier and earlier.fields and earlier.told & result.told <= NOT_FACTS:
                names = earlier.mappings + result.mappings
                fields, bad = earlier.fields | result.fields, earlier.bad + result.bad
                merged[places[key]] = Mapped(names, result.event, fields, bad=bad)
                continue
            places[key] = len(merged)
        merged.append(result)
    return merged
