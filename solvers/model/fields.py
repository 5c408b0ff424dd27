"""The base of every data model, and the field types that all kinds share."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

LONGEST_ID = 100
SMALLEST_DIVISOR = 1e-50
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Model(BaseModel):
    """Immutable, and strict about unknown keys so that a misspelt one is never ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _id_from_number(value: object) -> object:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    return value.strip() if isinstance(value, str) else value


def _printable(text: str) -> str:
    if _UNPRINTABLE.search(text):
        raise ValueError("a name cannot hold control characters")
    return text


def not_a_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


def _not_vanishing(number: float) -> float:
    if number < SMALLEST_DIVISOR:
        raise ValueError(f"should be at least {SMALLEST_DIVISOR:g}")
    return number


Id = Annotated[
    str,
    Field(min_length=1, max_length=LONGEST_ID),
    BeforeValidator(_id_from_number),
    AfterValidator(_printable),
]
NonNegative = Annotated[float, Field(ge=0, le=1e9), BeforeValidator(not_a_boolean)]
Positive = Annotated[float, Field(gt=0, le=1e9), BeforeValidator(not_a_boolean)]
Divisor = Annotated[Positive, AfterValidator(_not_vanishing)]
"""A speed or size that run times are divided by. With less, they could overflow."""
Count = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(not_a_boolean)]
Minutes = Annotated[NonNegative, Field(le=10_000)]


def as_kind(name: object) -> object:
    """A kind may be spelt as its example is: `flow-shop` is `flow_shop`."""
    return name.replace("-", "_") if isinstance(name, str) else name


def require_unique(what: str, ids: Iterable[str]) -> None:
    """Raise `ValueError` naming the ids that occur twice."""
    repeated = [name for name, count in Counter(ids).items() if count > 1]
    if repeated:
        raise ValueError(f"{what} {', '.join(repeated[:10])} is listed more than once")
