"""Faults of replan's own that were caught, until they have been told and logged."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from pydantic import ValidationError

from replan.daemon.core.messages import as_text
from replan.solvers.model.errors import InputError

CODE = "set_aside"
MOST_UNTOLD = 100
LONGEST_CAUSE = 300


def say_error(error: Exception) -> str:
    if isinstance(error, ValidationError):
        return as_text("; ".join(InputError.from_validation(error).problems[:3])[:LONGEST_CAUSE])
    text = "; ".join(error.problems) if isinstance(error, InputError) else repr(error)
    return as_text(text[:LONGEST_CAUSE])


@dataclass(slots=True)
class SavedFaults:
    untold: dict[str, str] = field(default_factory=dict)
    """By subject, the text of each alert that has yet to be raised."""


class Faults:
    def __init__(self, saved: SavedFaults) -> None:
        self.untold = saved.untold
        self.unlogged: deque[tuple[str, Exception]] = deque(maxlen=MOST_UNTOLD)
        """The driver logs these with their tracebacks. They are no part of the state."""

    def tell(self, subject: str, text: str) -> None:
        if len(self.untold) < MOST_UNTOLD:
            self.untold.setdefault(as_text(subject), as_text(text))

    def caught(self, subject: str, error: Exception) -> None:
        self.unlogged.append((subject, error))

    def note(self, subject: str, what: str, error: Exception) -> None:
        """`what` names the work that failed, such as `the review of order 7`."""
        self.caught(subject, error)
        self.tell(subject, f"{what} failed and is set aside: {say_error(error)}")

    @contextmanager
    def contained(self, subject: str, what: str) -> Iterator[None]:
        """A fault ends the block, and is noted."""
        try:
            yield
        except Exception as error:
            self.note(subject, what, error)
