"""Noticing from sequence numbers that events are missing."""

import math
from dataclasses import astuple, dataclass, field
from typing import Any

from replan.daemon.core.state.facts import Stamp

MOST_SOURCES = 1000
MOST_AWAITED = 1000


@dataclass(slots=True)
class _Counter:
    highest: int
    highest_at: float
    awaited: list[int] = field(default_factory=list)
    beyond_hope: int = 0


class Sequences:
    def __init__(self, reorder_s: float) -> None:
        self._reorder_s = reorder_s
        self._counters: dict[str, _Counter] = {}
        self._deadlines: dict[str, float] = {}

    @property
    def due(self) -> float:
        return min(self._deadlines.values(), default=math.inf)

    def note(self, source: str, seq: int, stamp: Stamp, now: float) -> None:
        counter = self._counters.get(source)
        if counter is None:
            if len(self._counters) >= MOST_SOURCES:
                stalest = min(self._counters, key=lambda name: self._counters[name].highest_at)
                del self._counters[stalest]
                self._deadlines.pop(stalest, None)
            self._counters[source] = _Counter(seq, stamp.at)
        elif seq > counter.highest:
            if skipped := seq - counter.highest - 1:
                if len(counter.awaited) + skipped <= MOST_AWAITED:
                    counter.awaited += range(counter.highest + 1, seq)
                else:
                    counter.beyond_hope += skipped
                self._deadlines.setdefault(source, now + self._reorder_s)
            counter.highest, counter.highest_at = seq, stamp.at
        elif seq in counter.awaited:
            counter.awaited.remove(seq)
            if not (counter.awaited or counter.beyond_hope):
                del self._deadlines[source]
        elif stamp.at > counter.highest_at if stamp.by == "told" else seq <= 1:
            counter.highest, counter.highest_at = seq, stamp.at  # The source has started again, or wrapped.

    def gaps(self, now: float) -> list[tuple[str, int]]:
        """Each source whose skipped numbers have not turned up in time, and how many they are."""
        found = []
        for source in [source for source, deadline in self._deadlines.items() if deadline <= now]:
            counter = self._counters[source]
            found.append((source, len(counter.awaited) + counter.beyond_hope))
            counter.awaited, counter.beyond_hope = [], 0
            del self._deadlines[source]
        return found

    def dump(self) -> list[Any]:
        return [{source: astuple(counter) for source, counter in self._counters.items()}, self._deadlines]

    def load(self, state: list[Any]) -> None:
        self._counters = {source: _Counter(*row) for source, row in state[0].items()}
        self._deadlines = state[1]
