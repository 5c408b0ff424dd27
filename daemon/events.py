"""What the events of every kind have in common, and how a payload becomes events."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from solvers.documents import parse_json, validated
from solvers.errors import InputError
from solvers.fields import Id, Model
from solvers.times import Instant

LARGEST_PAYLOAD_BYTES = 1_000_000

AnyCase = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)


class Event(Model):
    """An event changes only the fields that it names. Fields that we do not know are passed over."""

    model_config = ConfigDict(extra="ignore")

    event_id: Id | None = None
    at: Instant | None = None
    seq: int = Field(
        default=0, ge=0, le=2**53, description="Orders one machine's events of the same instant."
    )

    def named(self) -> dict[str, Any]:
        """The facts that it states, as JSON values."""
        return self.model_dump(mode="json", exclude_unset=True, exclude={"id", *Event.model_fields})


class Command(Event):
    command: Annotated[Literal["replan", "pin", "unpin"], AnyCase]
    order: Id | None = None
    machine: Id | None = None
    start: Instant | None = None


def decode(model: type[Event], payload: bytes) -> list[Event]:
    """One event or an array of them. An array with a bad event is refused whole."""
    if len(payload) > LARGEST_PAYLOAD_BYTES:
        raise InputError(f"payload: larger than the limit of {LARGEST_PAYLOAD_BYTES:,} bytes")
    data = parse_json(payload, "payload")
    if isinstance(data, list):
        return [validated(model, item, f"event {number}") for number, item in enumerate(data, 1)]
    return [validated(model, data, "")]
