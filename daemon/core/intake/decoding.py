"""The one place where a topic and a payload become events."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from pydantic import ValidationError
from pydantic_core import from_json

from replan.daemon.config.mappings.filters import mapped_filters
from replan.daemon.config.plant_file import Config
from replan.daemon.core.events import Envelope, Event
from replan.daemon.core.intake.bad_fields import usable_part
from replan.daemon.core.intake.mapper import Mapped, Mapper
from replan.daemon.core.intake.padding import unpadded, unpadded_payload
from replan.daemon.core.messages import Incoming
from replan.solvers.documents import parse_json
from replan.solvers.model.errors import InputError, describe

LARGEST_PAYLOAD_BYTES = 1_000_000
MOST_EVENTS_IN_A_MESSAGE = 10_000
MOST_PROBLEMS_OF_AN_EVENT = 5
SHORTEST_CLOCK_CHANGE = timedelta(minutes=15)


class Decoded(NamedTuple):
    """One event of a message.

    With a `problem`, `event` is at most its envelope, or else the part that holds without the `bad` fields.
    `withheld` are the sound fields that had to go with those.
    """

    name: str
    event: Envelope | None
    problem: str = ""
    unreadable_time: str = ""
    bad: tuple[str, ...] = ()
    withheld: tuple[str, ...] = ()

    @property
    def remark(self) -> str:
        """What to say after the problem, once the usable part has been applied."""
        but = f", except {', '.join(self.withheld)}" if self.withheld else ""
        return f"the rest of the event was applied{but}" if self.bad else ""


def subscriptions(config: Config) -> list[str]:
    """One filter covers our own topics, because brokers keep order only within a filter."""
    return [config.topics.inward("#"), *mapped_filters(config.mappings)]


def read_payload(payload: bytes) -> Any:
    if len(payload) > LARGEST_PAYLOAD_BYTES:
        raise InputError(f"payload: larger than the limit of {LARGEST_PAYLOAD_BYTES:,} bytes")
    payload = unpadded_payload(payload)
    data = _parsed(payload)
    return unpadded(data) if b"\\u0000" in payload or b"\0" in payload else data


def _parsed(payload: bytes) -> Any:
    if payload.count(b"{") == 1 and b"[" not in payload:  # The usual flat object, read several times faster.
        try:
            data = from_json(payload)
            if isinstance(data, dict) and len(data) == payload.count(b'":') and b'" ' not in payload:
                return data  # Its keys are as many as were written, so none occurs twice.
        except ValueError:
            pass
    return parse_json(payload, "payload")


class Decoder:
    def __init__(self, config: Config, models: Mapping[str, type[Event]]) -> None:
        self._inward = config.topics.inward("")
        self._local = config.plant.local
        self._models, self._clock_ahead_s = models, config.floor.clock_ahead_s
        self.mapper = Mapper(config, models, read_payload)

    def decode(self, message: Incoming, whole: bool = False) -> list[Decoded]:
        """Raises `InputError` if the message as a whole cannot be used.

        With `whole`, no part is kept of an event that has a bad field.
        """
        arrived, payload = message.arrived, message.payload
        with self._local.reading():
            if not message.topic.startswith(self._inward):
                mapped = self.mapper.map(message.topic, payload)
                return [
                    self.of_mapped(one, one.place, arrived, whole) for one in mapped if not one.passed_over
                ]
            if len(payload) <= LARGEST_PAYLOAD_BYTES and not payload.strip(b" \t\r\n\0"):
                return []  # This is how the clearing of a retained value arrives.
            return [self._validated(*found, arrived, whole, {}) for found in self._fields_of_events(message)]

    def of_mapped(self, result: Mapped, place: str, arrived: datetime, whole: bool = False) -> Decoded:
        if result.problem:
            return Decoded(result.event, None, place + result.problem)
        return self._validated(result.event, result.fields, place, arrived, whole, dict(result.bad))

    def _fields_of_events(self, message: Incoming) -> Iterator[tuple[str, Any, str]]:
        """Each event's name, its fields as sent, and its place in the message."""
        name = message.topic.removeprefix(self._inward).partition("/")[0]
        if name not in self._models:
            raise InputError(f"unknown topic; events go to {self._inward}{{{','.join(self._models)}}}")
        data = read_payload(message.payload)
        if not isinstance(data, list):
            yield name, data, ""
            return
        if len(data) > MOST_EVENTS_IN_A_MESSAGE:
            raise InputError(f"payload: more than the limit of {MOST_EVENTS_IN_A_MESSAGE:,} events")
        for number, fields in enumerate(data, 1):
            yield name, fields, f"event {number}: "

    def _in_its_hour(self, event: Event, told: object, arrived: datetime) -> Event:
        """When summer time ends an hour comes twice. With no zone it is the later, once that has come."""
        try:
            wall = datetime.fromisoformat(str(told).strip().upper())
        except ValueError:
            return event
        later = self._local.of(wall.replace(fold=1))
        if event.at and event.at < later <= arrived + timedelta(seconds=self._clock_ahead_s):
            return event.model_copy(update={"at": later})
        return event

    def _event(self, name: str, fields: dict[str, Any], arrived: datetime) -> Event:
        event = self._models[name].model_validate(fields)
        if event.at and arrived - event.at > SHORTEST_CLOCK_CHANGE:
            return self._in_its_hour(event, fields["at"], arrived)
        return event

    def _validated(
        self, name: str, fields: Any, place: str, arrived: datetime, whole: bool, unmapped: dict[str, str]
    ) -> Decoded:
        """`unmapped` has the problem of each field for which a mapping has found no value."""
        if not isinstance(fields, dict):
            return Decoded(name, None, f"{place}expected a JSON object, or an array of them")
        try:
            event, errors = self._event(name, fields, arrived), []
            if not unmapped:
                return Decoded(name, event)
        except ValidationError as error:
            errors = error.errors(include_url=False)
        if any(detail["loc"][:1] == ("at",) for detail in errors):
            untimed = self._validated(name, fields | {"at": None}, place, arrived, whole, unmapped)
            return untimed._replace(unreadable_time=ascii(fields["at"])[:40])
        problem = place + "; ".join([*unmapped.values(), *map(describe, errors)][:MOST_PROBLEMS_OF_AN_EVENT])
        if not whole and all(detail["loc"] for detail in errors):  # Or else its fields contradict each other.
            bad = tuple(dict.fromkeys([*unmapped, *(str(detail["loc"][0]) for detail in errors)]))
            if part := self._part(name, fields, bad, arrived):
                return part._replace(problem=problem)
        try:
            return Decoded(name, Envelope.model_validate(fields), problem)
        except ValidationError:
            return Decoded(name, None, problem)

    def _part(
        self, name: str, fields: dict[str, Any], bad: tuple[str, ...], arrived: datetime
    ) -> Decoded | None:
        known = {key: value for key, value in fields.items() if key in self._models[name].model_fields}
        if (kept := usable_part(name, known, bad)) is None:
            return None
        try:
            event = self._event(name, kept, arrived)
        except ValidationError:
            return None
        withheld = tuple(key for key in known if key not in kept and key not in bad)
        return Decoded(name, event, bad=bad, withheld=withheld) if event.facts() else None
