"""What a snapshot keeps of mixers and of planned batches. Times are epoch seconds."""

from dataclasses import dataclass, field
from typing import NamedTuple

from replan.daemon.core.state.facts import Record
from replan.daemon.core.stored import stored_by_name


@stored_by_name
class Fill(NamedTuple):
    tank: str
    kg: float


@stored_by_name
class PublishedBatch(NamedTuple):
    """A batch as the last plan that had it showed it. Once it is under way, its `start` and `end` stay."""

    mixer: str | None
    formula: str
    kg: float
    start: float
    end: float
    tanks: tuple[Fill, ...] = ()
    wash_start: float | None = None
    blocked_until: float = 0.0
    """When its tanks are free, if it has to wait for them."""
    due_since: float | None = None
    """The start that an earlier plan gave it, if that has passed and it is still to start at once."""


@stored_by_name
class DueDiscard(NamedTuple):
    """`at` is the time that the first plan to call for it gave, once that has passed."""

    batch: str | None
    at: float


@stored_by_name
class ToldState(NamedTuple):
    at: float
    state: str


@dataclass(slots=True)
class MixerLog:
    states: list[ToldState] = field(default_factory=list)
    """The latest, in order of time. Of several equal ones in a row, the first and the last."""
    tells_states: bool = False
    tells_starts: bool = False
    """If not, its batches are taken to start as planned."""
    last_start: float = 0.0
    """Of the last batch that has left it, at `free_at`."""
    free_at: float = 0.0
    assumed_wash_start: float | None = None


@dataclass(slots=True)
class SavedMixing:
    batches: dict[str, PublishedBatch] = field(default_factory=dict)
    """Those of the last plan, and the latest that plans have dropped."""
    listed: list[str] = field(default_factory=list)
    """The last plan's, in order of start."""
    next_batch_number: int = 1
    pins: dict[str, Record] = field(default_factory=dict)
    """By batch: `mixer` and `start`, which are null once it is unpinned."""
    mixers: dict[str, MixerLog] = field(default_factory=dict)
    discards: dict[str, DueDiscard] = field(default_factory=dict)
    """By tank, the next that the last plan calls for."""
