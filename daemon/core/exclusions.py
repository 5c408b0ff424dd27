"""The orders, tanks, batches and machine states that are left out of planning because they make it fail."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from replan.daemon.core.containment.bisection import Blame
from replan.daemon.core.containment.faults import CODE
from replan.daemon.core.messages import as_text
from replan.daemon.core.plant_state import PlantState
from replan.daemon.core.publishing.conditions import Condition
from replan.daemon.core.state.active_plan import Trigger

Key = tuple[str, str]
"""The name of one of the floor's tables, or `machine`; and an id."""

RETRY_S = 300
"""Machines and gauges report all the time, so one that has failed twice is tried no more often than this."""


@dataclass
class Exclusion:
    """One that is `retried` is in the cases again, and keeps its alert until a plan has been made with it."""

    sort: str
    id: str
    why: str
    wait_until: float = 0.0
    changed: bool = False
    retried: bool = False

    @property
    def key(self) -> Key:
        return self.sort, self.id


@dataclass(slots=True)
class SavedExclusions:
    all: list[Exclusion] = field(default_factory=list)
    is_news: bool = False
    """Whether some have yet to raise their alerts."""


class Exclusions:
    """All their facts stay in the plant's state, where events go on changing them."""

    def __init__(self, plant_state: PlantState[Any], saved: SavedExclusions) -> None:
        self._plant_state, self.saved = plant_state, saved

    @property
    def keys(self) -> frozenset[Key]:
        return frozenset(one.key for one in self.saved.all if not one.retried)

    def suspects(self) -> list[list[Key]]:
        """All that a case is now built from, in groups of one sort, with the orders first."""
        groups = {name: list(table.open) for name, table in self._plant_state.tables.items()}
        groups["machine"], out = list(self._plant_state.heard), self.keys
        return [[(sort, n) for n in sorted(names) if (sort, n) not in out] for sort, names in groups.items()]

    def all_but(self, included: frozenset[Key]) -> frozenset[Key]:
        return self.keys.union(key for group in self.suspects() for key in group) - included

    def _say(self, key: Key) -> str:
        sort, name = key
        return (
            f"the state of machine {name}"
            if sort == "machine"
            else f"{self._plant_state.tables[sort].noun} {name}"
        )

    def _exists(self, key: Key) -> bool:
        sort, name = key
        return name in (self._plant_state.heard if sort == "machine" else self._plant_state.tables[sort].open)

    # Leaving out, and taking back.

    def add(self, blame: Blame[Key], why: str, now: float) -> list[Trigger]:
        unproven, known = set(blame.unproven), {one.key: one for one in self.saved.all}
        for key in blame.culprits:
            waits = key in known and key[0] != "order"
            whose = "it, or with another that is set aside," if key in unproven else "it,"
            known[key] = Exclusion(*key, f"with {whose} {why}", now + RETRY_S if waits else 0.0)
        self.saved.all, self.saved.is_news = list(known.values()), True
        return [Trigger(f"{self._say(key)} is set aside", True, "are set aside") for key in blame.culprits]

    def reconsider(self, changed: Collection[str], now: float) -> list[Trigger]:
        """Forget those that are closed, and try again those with an id that events have `changed`."""
        self.saved.all = [one for one in self.saved.all if self._exists(one.key)]
        for one in self.saved.all:
            one.changed |= one.id in changed
        return self._retry(one for one in self.saved.all if one.changed and one.wait_until <= now)

    def retry_all(self) -> list[Trigger]:
        return self._retry(self.saved.all)

    def _retry(self, exclusions: Iterable[Exclusion]) -> list[Trigger]:
        due = [one for one in exclusions if not one.retried]
        for one in due:
            one.retried = True
        return [Trigger(f"{self._say(one.key)} is tried again", False, "are tried again") for one in due]

    def planned_without(self, left_out: frozenset[Key]) -> None:
        """A plan has been made, which clears all the others that were being tried again."""
        self.saved.all = [one for one in self.saved.all if one.key in left_out or not one.retried]

    def conditions(self) -> Iterator[Condition]:
        texts: dict[str, list[str]] = {}  # An order and a tank may share an id, and so an alert.
        for one in self.saved.all:
            text = f"{self._say(one.key)} is left out of the plan until it changes: {one.why}"
            texts.setdefault(one.id, []).append(text)
        return ((CODE, name, as_text("; ".join(each))) for name, each in texts.items())

    # The floor without them.

    @contextmanager
    def hidden(self, keys: Collection[Key] | None = None) -> Iterator[None]:
        """In this block the floor has never heard of them. It may only be read."""
        plant_state, keys = self._plant_state, self.keys if keys is None else keys
        if not keys:
            yield
            return
        ledger = plant_state.timeline.ledger()  # Reports are entered now, while every order is there.
        heard, machines = plant_state.heard, ledger.machines
        with self._hidden_in_tables(keys):
            plant_state.heard = {name: row for name, row in heard.items() if ("machine", name) not in keys}
            ledger.machines = {name: row for name, row in machines.items() if ("machine", name) not in keys}
            try:
                yield
            finally:
                plant_state.heard, ledger.machines = heard, machines

    @contextmanager
    def hidden_from_order(self, order: str) -> Iterator[None]:
        """For applying an event of that order, which a kind may hold against all its other orders."""
        keys = {key for key in self.keys if key[0] == "order" and key[1].lstrip("0") != order.lstrip("0")}
        try:
            with self._hidden_in_tables(keys):
                yield
        finally:
            if keys:
                self._plant_state.timeline.refold()

    @contextmanager
    def _hidden_in_tables(self, keys: Collection[Key]) -> Iterator[None]:
        tables = self._plant_state.tables
        whole = {sort: tables[sort].open for sort, _ in keys if sort in tables}
        for sort, name in keys:
            if sort in tables:
                # A table answers from its cache, so fill that: no answer may depend on who has asked before.
                with suppress(Exception):
                    tables[sort].get(name)
        for sort, records in whole.items():
            tables[sort].saved.open = {name: row for name, row in records.items() if (sort, name) not in keys}
        try:
            yield
        finally:
            for sort, records in whole.items():
                seen = tables[sort].open
                kept = {name: row for name, row in records.items() if name in seen or (sort, name) in keys}
                tables[sort].saved.open = kept | seen
