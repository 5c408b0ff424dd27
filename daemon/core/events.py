"""The payloads of `in/` topics that every kind shares. A kind adds its own fields and topics."""

from datetime import UTC, datetime
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, WrapValidator, model_validator
from pydantic_core import to_jsonable_python

from replan.daemon.core.messages import as_text
from replan.solvers.model.fields import Id, Model, not_a_boolean
from replan.solvers.model.times import FIRST_YEAR, DueTime, Instant, means_no_date

T = TypeVar("T")

LONGEST_REASON = 200
HTTP_SOURCE, IMPORT_SOURCE = "http", "import"
"""The `source` of events that come over HTTP without one, and of those made from an uploaded table."""

AnyCase = Annotated[T, BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)]
Blankable = Annotated[
    T | None, BeforeValidator(lambda value: None if isinstance(value, str) and not value.strip() else value)
]
"""Controllers have no null, and send empty text for it."""
BlankOrZero = Annotated[
    Blankable[T],
    BeforeValidator(lambda value: None if value is not False and value in (0, "0", "0.0") else value),
]
"""For a setting that cannot be 0, which is what a stopped machine's gauges show."""
_UNSET = AfterValidator(lambda instant: None if instant and instant.year == FIRST_YEAR else instant)
OptionalInstant = Annotated[Blankable[Instant], _UNSET]
"""For a time that is not set, controllers send 0, which a gateway may write as a date in 1970."""
OptionalDueTime = Annotated[Blankable[DueTime], _UNSET]
NEVER = datetime.max.replace(tzinfo=UTC)
"""Stands for an ERP's 9999-12-31 in an event. As a fact it is null."""
_MAY_BE_NEVER = WrapValidator(lambda value, validate: NEVER if means_no_date(value) else validate(value))
UntilInstant = Annotated[OptionalInstant, _MAY_BE_NEVER]


def _as_text(value: object) -> object:
    """A controller may give a code where words are expected."""
    is_code = isinstance(value, int | float) and not isinstance(value, bool)
    return as_text(str(value).strip())[:LONGEST_REASON] if is_code or isinstance(value, str) else value


Text = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float)]


class Envelope(Model):
    """What any event may carry."""

    model_config = ConfigDict(extra="ignore")

    event_id: Blankable[Id] = Field(default=None, description="An event with one counts only once.")
    at: Blankable[Instant] = Field(default=None, description="When it was true. Default: its arrival.")
    source: Blankable[Id] = Field(default=None, description="Who sent it.")
    seq: Blankable[Annotated[int, Field(ge=0, lt=2**63)]] = Field(
        default=None, description="Rises by one with each event of its source, so that a gap shows."
    )


class Event(Envelope):
    """Facts about one thing. A field that is left out stays as it was."""

    CLEARABLE: ClassVar[frozenset[str]] = frozenset()
    """The fields that null clears. For the others, null is the same as leaving them out."""

    @property
    def subject(self) -> str:
        """The id of what the event is about."""
        raise NotImplementedError

    def facts(self) -> dict[str, Any]:
        """The fields that it names, as JSON values."""
        named = self.__pydantic_serializer__.to_python(self, mode="json", exclude_unset=True)
        return {
            key: None if value == _NEVER_AS_JSON and getattr(self, key) == NEVER else value
            for key, value in named.items()
            if key not in _NOT_FACTS and (value is not None or key in self.CLEARABLE)
        }


_NEVER_AS_JSON = to_jsonable_python(NEVER)
_NOT_FACTS = frozenset({*Envelope.model_fields, "id"})


class EventWithId(Event):
    id: Id

    @property
    def subject(self) -> str:
        return self.id


class OrderEvent(EventWithId):
    due: Annotated[OptionalDueTime, _MAY_BE_NEVER] = Field(
        default=None, description="A bare date means that production day's end; 9999-12-31, no due date."
    )
    rush: Blankable[bool] = None
    status: AnyCase[Literal["open", "held", "cancelled", "done"] | None] = Field(
        default=None, description="A `held` order is not planned, and keeps its progress until it is `open`."
    )


class ReleasedOrderEvent(OrderEvent):
    CLEARABLE = frozenset({"release"})

    release: OptionalInstant = Field(default=None, description="Its earliest start; null for none.")


Pieces = Annotated[float, Field(ge=-(2**63), le=2**64), BeforeValidator(not_a_boolean)]
"""What a controller's counter can show. A signed one turns negative when it wraps."""


class MachineEvent(EventWithId):
    CLEARABLE = frozenset({"order", "until", "reason"})

    state: AnyCase[Literal["running", "changeover", "idle", "stopped", "down"] | None] = Field(
        default=None, description="`stopped`: not running, cause unknown. `down`: a breakdown."
    )
    reason: Blankable[Text] = Field(default=None, description="Why it is stopped or down.")
    order: Blankable[Id] = Field(default=None, description="What it runs or changes over to; null for none.")
    until: UntilInstant = Field(
        default=None, description="When a down machine is due back; null or 9999-12-31 if that is not known."
    )
    changeover_left_min: Blankable[Annotated[float, Field(ge=0, le=10_000)]] = None
    count: Blankable[Pieces] = Field(
        default=None, description="A running total of pieces, rejects included. It may wrap or be reset."
    )
    count_delta: Blankable[Pieces] = Field(default=None, description="Pieces since the last such event.")
    reject_count: Blankable[Pieces] = Field(
        default=None, description="A running total of rejected pieces. They are made again."
    )
    reject_delta: Blankable[Pieces] = Field(default=None, description="Rejects since the last such event.")


class Command(Event):
    command: AnyCase[Literal["replan", "pin", "unpin"]]
    order: Blankable[Id] = None
    machine: Blankable[Id] = None
    start: OptionalInstant = None

    @property
    def needs_an_order(self) -> bool:
        return self.command != "replan"

    @model_validator(mode="after")
    def _has_its_arguments(self) -> Self:
        if self.needs_an_order and self.order is None:
            raise ValueError(f"order: missing; {self.command} needs one")
        if self.needs_an_order and self.command == "pin" and self.machine is None and self.start is None:
            raise ValueError("pin needs a machine, a start or both")
        return self

    @property
    def subject(self) -> str:
        return self.order or ""
