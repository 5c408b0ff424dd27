"""Facts kept field by field with their times, so that the order of arrival does not matter."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from replan.daemon.core.state.memory import RecentNames
from replan.solvers.model.errors import InputError
from replan.solvers.model.fields import Model

ModelT = TypeVar("ModelT", bound=Model)

MOST_CLOSED = 5000
HELD = "held"


Turn = tuple[str, int]
"""An event's source and sequence number. It orders those of one source that give the same time."""


def comes_before(turn: Turn | None, other: Turn | None) -> bool:
    return bool(turn and other and turn[0] == other[0] and turn[1] < other[1])


class Stamp(NamedTuple):
    """When an event counts, in epoch seconds.

    `told` is the sender's own time. `arrival` is ours, and is newer than all that came before it.
    `retained` is a replay with no time: of unknown age, so older than all that is known.
    """

    at: float
    by: Literal["told", "arrival", "retained"]
    turn: Turn | None = None


@dataclass(slots=True)
class Record:
    values: dict[str, Any] = field(default_factory=dict)
    times: dict[str, float] = field(default_factory=dict)
    turns: dict[str, Turn | None] = field(default_factory=dict)

    def update(self, facts: Mapping[str, Any], stamp: Stamp, defaults: Mapping[str, Any]) -> list[str]:
        """The fields whose value changed."""
        at, changed = 0.0 if stamp.by == "retained" else stamp.at, []
        for key, value in facts.items():
            known_at = self.times.get(key, 0.0)
            is_newer = at > known_at or (at == known_at and not comes_before(stamp.turn, self.turns.get(key)))
            if is_newer or stamp.by == "arrival":
                if value != self.values.get(key, defaults.get(key)):
                    changed.append(key)
                self.values[key], self.times[key], self.turns[key] = value, max(at, known_at), stamp.turn
        return changed


@dataclass(slots=True)
class SavedTable:
    open: dict[str, Record] = field(default_factory=dict)
    closed: dict[str, Record] = field(default_factory=dict)
    forgotten: RecentNames = field(default_factory=RecentNames)
    """The ids of those that were closed long ago, the last of them at `forgotten_until`."""
    forgotten_until: float = 0.0


class FactTable(Generic[ModelT]):
    """Things of one sort. Each is open until its `status` says otherwise, and later forgotten.

    One that is `held` stays open, but is not active. One whose status is among `under_way` is both.

    `also_needs` names the fields that one needs, given those it has, beyond those that its model requires.
    """

    def __init__(
        self,
        noun: str,
        model: type[ModelT],
        most_open: int,
        open_status: str = "open",
        also_needs: Callable[[Mapping[str, Any]], tuple[str, ...]] = lambda _: (),
        under_way: tuple[str, ...] = (),
    ) -> None:
        self._also_needs, self._open_statuses = also_needs, (open_status, HELD, *under_way)
        self.noun, self._model, self._most_open, self._open_status = noun, model, most_open, open_status
        self._required = [key for key, about in model.model_fields.items() if about.is_required()]
        self._required.remove("id")
        self._defaults = {key: about.default for key, about in model.model_fields.items()}
        self._defaults["status"] = open_status
        self.resume(SavedTable())

    def resume(self, saved: SavedTable) -> None:
        """Go on from a saved state, which it then keeps up to date."""
        self.saved, self.closed = saved, saved.closed
        self._built: dict[str, ModelT | None] = {}
        self._padded: dict[str, set[str]] = {}  # The ids with leading zeros, by what follows those.
        for name in (*self.open, *self.closed):
            self._index(name)

    @property
    def open(self) -> dict[str, Record]:
        return self.saved.open

    def spellings(self, name: str) -> list[str]:
        """The known ids that differ from this one at most in leading zeros. If any is open, only those."""
        bare = name.lstrip("0")
        known = [each for each in (bare, *self._padded.get(bare, ())) if self.record(each)]
        return sorted([each for each in known if each in self.open] or known)

    def spelt(self, name: str) -> str:
        """The id as the table has it, if only one can be meant."""
        found = [name] if self.record(name) else self.spellings(name)
        return found[0] if len(found) == 1 else name

    def _index(self, name: str) -> None:
        if name.startswith("0"):
            self._padded.setdefault(name.lstrip("0"), set()).add(name)

    def is_active(self, name: str) -> bool:
        return name in self.open and self.open[name].values.get("status") != HELD

    def is_whole(self, facts: Mapping[str, Any]) -> bool:
        """Whether these facts would do for a new one."""
        return not self._lacking(facts)

    def record(self, name: str) -> Record | None:
        return self.open.get(name) or self.closed.get(name)

    def status(self, name: str) -> str | None:
        record = self.record(name)
        return record.values.get("status", self._open_status) if record else None

    def closed_at(self, name: str) -> float | None:
        return self.closed[name].times["status"] if name in self.closed else None

    def inactive_since(self, name: str) -> float | None:
        """When it was closed or put on hold."""
        record = self.record(name)
        return record.times["status"] if record and not self.is_active(name) else None

    def was_active(self, name: str, at: float) -> bool:
        return self.is_active(name) or at < (self.inactive_since(name) or 0.0)

    def is_over(self, name: str) -> bool:
        """Closed, however long ago."""
        return name not in self.open and (name in self.closed or name in self.saved.forgotten)

    def missing(self, name: str) -> list[str]:
        """The fields that an open one still needs."""
        record = self.open.get(name)
        return self._lacking(record.values) if record else []

    def _lacking(self, values: Mapping[str, Any]) -> list[str]:
        return [key for key in (*self._required, *self._also_needs(values)) if key not in values]

    def _fields(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in values.items() if key in self._model.model_fields}

    def get(self, name: str) -> ModelT | None:
        """As told, if all its required fields are known."""
        if name not in self._built:
            if not (record := self.record(name)):
                return None
            fields = None if self._lacking(record.values) else self._fields(record.values) | {"id": name}
            self._built[name] = self._model.model_validate(fields) if fields else None
        return self._built[name]

    def all_open(self) -> list[ModelT]:
        """The complete and active ones, by id."""
        return [thing for name in sorted(self.open) if self.is_active(name) and (thing := self.get(name))]

    def all_held(self) -> list[ModelT]:
        return [thing for name in self.open if not self.is_active(name) and (thing := self.get(name))]

    def update(self, name: str, facts: Mapping[str, Any], stamp: Stamp) -> list[str]:
        """The fields whose value changed; `id` among them if it is new."""
        record, status = self.record(name), facts.get("status")
        opens = status in self._open_statuses
        if record is None and (opens or status is None):
            self._refuse_revival(name, stamp, reopens=opens)
        if name not in self.open and (opens or (record is None and status is None)):
            self.require_room(1)
        if record is None:
            self._index(name)
        changed = [] if record else ["id"]
        record = record or Record()
        changed += record.update(facts, stamp, self._defaults)
        if changed:
            self._built.pop(name, None)
            is_open = record.values.get("status", self._open_status) in self._open_statuses
            (self.closed if is_open else self.open).pop(name, None)
            (self.open if is_open else self.closed)[name] = record
            if len(self.closed) > MOST_CLOSED:
                self._forget(next(iter(self.closed)))
        return changed

    def require_room(self, count: int) -> None:
        if len(self.open) + count > self._most_open:
            raise InputError(f"the limit of {self._most_open:,} is reached, so this {self.noun} is not taken")

    def _refuse_revival(self, name: str, stamp: Stamp, reopens: bool) -> None:
        if name in self.saved.forgotten:
            is_news = stamp.at > self.saved.forgotten_until if stamp.by == "told" else reopens
            if stamp.by == "retained" or not is_news:
                raise InputError(
                    f"{self.noun} {name} was closed long ago; to use its id again, "
                    f'send status "{self._open_status}" with no old `at`'
                )
        elif stamp.by == "told" and stamp.at <= self.saved.forgotten.forgotten_until:
            raise InputError(f"at: too long ago to tell whether {self.noun} {name} has been closed since")

    def _forget(self, name: str) -> None:
        closed_at = self.closed.pop(name).times["status"]
        self._built.pop(name, None)
        if (padded := self._padded.get(bare := name.lstrip("0"))) is not None:
            padded.discard(name)
            if not padded:
                del self._padded[bare]
        self.saved.forgotten.add(name, closed_at)
        self.saved.forgotten_until = max(self.saved.forgotten_until, closed_at)

    def forget_closed_before(self, at: float) -> None:
        for name in [name for name, record in self.closed.items() if record.times["status"] < at]:
            self._forget(name)

    def rewind(self, now: float) -> None:
        """After the clock was set back: nothing known may mask what comes next."""
        for record in (*self.open.values(), *self.closed.values()):
            record.times = {key: min(at, now) for key, at in record.times.items()}
        self.saved.forgotten_until = min(self.saved.forgotten_until, now)
        self.saved.forgotten.forgotten_until = min(self.saved.forgotten.forgotten_until, now)
