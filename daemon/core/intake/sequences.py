"""Noticing from sequence numbers that events are missing."""

import math
from dataclasses import dataclass, field

from replan.daemon.core.state.facts import Stamp

MOST_SOURCES = 1000
MOST_AWAITED = 1000


@dataclass(slots=True)
class Sequence:
    highest: int
    highest_at: float
    awaited: list[int] = field(default_factory=list)
    beyond_hope: int = 0


@dataclass(slots=True)
class SavedSequences:
    """By source. A deadline is when its skipped numbers are given up."""

    counters: dict[str, Sequence] = field(default_factory=dict)
    deadlines: dict[str, float] = field(default_factory=dict)


class Sequences:
    def __init__(self, reorder_s: float, saved: SavedSequences) -> None:
        self._reorder_s, self._counters, self._deadlines = reorder_s, saved.counters, saved.deadlines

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
            self._counters[source] = Sequence(seq, stamp.at)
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
