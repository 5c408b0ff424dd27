"""The one error that bad input raises."""

from collections.abc import Iterable

from pydantic import ValidationError
from pydantic_core import ErrorDetails

MOST_PROBLEMS_SHOWN = 50
LONGEST_VALUE_SHOWN = 60


class InputError(ValueError):
    """Input that cannot be used. Each of `problems` names a place and a cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        hidden = len(self.problems) - MOST_PROBLEMS_SHOWN
        more = [f"... and {hidden} more"] if hidden > 0 else []
        return "\n".join([*self.problems[:MOST_PROBLEMS_SHOWN], *more])

    @classmethod
    def from_validation(cls, error: ValidationError, place: str = "") -> "InputError":
        """Reword pydantic's findings as `place: orders[3].kg: cause (got -5)`."""
        prefix = f"{place}: " if place else ""
        return cls(*(prefix + describe(detail) for detail in error.errors(include_url=False)))


def _key_path(steps: Iterable[int | str]) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps).lstrip(".")


def describe(detail: ErrorDetails) -> str:
    value = detail["input"]
    if detail["type"] == "extra_forbidden":
        cause = "unknown key"
    elif detail["type"] == "missing":
        cause = "missing"
    else:
        cause = detail["msg"].removeprefix("Value error, ")
        if isinstance(value, str | int | float):
            cause += f" (got {repr(value)[:LONGEST_VALUE_SHOWN]})"
    path = _key_path(detail["loc"])
    return f"{path}: {cause}" if path else cause
