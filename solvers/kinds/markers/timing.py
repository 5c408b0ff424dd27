"""Puts markers on tables: each as late as lets it end a lead time before its base. Times are in minutes."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from replan.solvers.kinds.markers.case import MarkersPlant
from replan.solvers.search.working_time import WorkingTime

TOLERANCE_MIN = 1e-6
LOST_LEAD_SHARE = 0.1  # Of the price of lateness, for a minute of the lead time that is used up.


@dataclass(frozen=True, eq=False)
class Work:
    """One marker. `minutes` has the tables that can take it."""

    minutes: Mapping[str, float]
    base: float
    rush: bool = False
    release: float = 0.0
    pinned: bool = False  # To begin at its release.
    running: bool = False
    frozen: bool = False
    old_table: str | None = None
    old_start: float = math.inf
    position: int = 0  # Of its order, in a dispatching rule's sequence.

    @property
    def priority(self) -> tuple[float, ...]:
        """What is on a table goes first, then what sewing is waiting for, then what was about to begin."""
        wanted = self.release if self.pinned else max(self.base, self.release or self.base)
        return (
            not self.running,
            wanted > 0,
            not self.frozen,
            wanted,
            not self.pinned,
            not self.rush,
            self.old_start,
        )


class Slot(NamedTuple):
    """`end` is infinite if the calendar has no room."""

    work: Work
    table: str
    start: float
    end: float
    overtime: bool


Queues = dict[str, list[Work]]


class Room:
    def __init__(
        self,
        plant: MarkersPlant,
        times: Mapping[str, WorkingTime],
        free: Mapping[str, float],
        change_price: float,
    ) -> None:
        self._plant, self._times, self._free, self._change_price = plant, times, free, change_price

    def _soonest(self, work: Work, table: str, free: float, overtime: bool) -> Slot:
        time, minutes = self._times[table], work.minutes[table]
        overtime = overtime or work.pinned
        start = time.next_working(max(free, work.release), overtime)
        end = time.work_ends(start, minutes, overtime)
        fits = time.working_min(start, end, overtime) > minutes - 1e-4
        return Slot(work, table, start, end if fits else math.inf, overtime)

    def _latest_start(self, work: Work, table: str, before: float, overtime: bool) -> float:
        """A frozen marker is not put off."""
        time, minutes = self._times[table], work.minutes[table]
        if work.frozen and work.old_table == table:
            return min(work.old_start, time.work_begins(before, minutes, overtime))
        return time.work_begins(min(before, work.base - self._plant.lead_min), minutes, overtime)

    def _choices(self, work: Work, keep_tables: bool) -> list[str]:
        stays = (keep_tables or work.frozen) and work.old_table in work.minutes
        return (
            [work.old_table]
            if work.old_table and stays and not self._free[work.old_table]
            else [*work.minutes]
        )

    def _backwards(self, works: Sequence[Work]) -> Queues:
        """From the last marker to the first, each to the table on which it can begin latest."""
        queues: Queues = {table: [] for table in self._free}
        before = dict.fromkeys(queues, math.inf)
        for work in reversed(works):
            starts = {
                table: self._latest_start(work, table, before[table], False)
                for table in self._choices(work, True)
            }
            table = max(starts, key=lambda t: (starts[t] >= self._free[t], starts[t], t == work.old_table))
            queues[table].append(work)
            before[table] = starts[table]
        return {table: queue[::-1] for table, queue in queues.items()}

    def _forwards(self, works: Sequence[Work], keep_tables: bool, overtime: bool) -> Queues:
        """From the first marker to the last, each to the table on which it ends soonest."""
        queues: Queues = {table: [] for table in self._free}
        free = dict(self._free)
        for work in works:
            slots = (
                self._soonest(work, table, free[table], overtime)
                for table in self._choices(work, keep_tables)
            )
            slot = min(slots, key=lambda slot: (slot.end, slot.table != slot.work.old_table))
            queues[slot.table].append(work)
            if slot.end < math.inf:
                free[slot.table] = slot.end
        return queues

    def _timed(self, table: str, queue: Sequence[Work], overtime_until: float) -> list[Slot]:
        """Markers with a base up to `overtime_until`, and any ahead of them, use overtime if they must."""
        slots, free = [], self._free[table]
        last = max((place for place, work in enumerate(queue) if work.base <= overtime_until), default=-1)
        for place, work in enumerate(queue):
            slots.append(self._soonest(work, table, free, place <= last))
            free = slots[-1].end if slots[-1].end < math.inf else free
        return self._put_off(table, slots)

    def _put_off(self, table: str, slots: list[Slot]) -> list[Slot]:
        """Delay each slot, from the last to the first, until it ends a lead time before its base."""
        before = math.inf
        for place, slot in reversed(list(enumerate(slots))):
            if slot.end == math.inf:
                continue
            if slot.work.running:
                regular = self._soonest(slot.work, table, slot.start, False)
                slots[place] = regular if regular.end <= min(before, slot.work.base) else slot
            elif not slot.work.pinned:
                for overtime in sorted({False, slot.overtime}):
                    if (start := self._latest_start(slot.work, table, before, overtime)) >= slot.start:
                        slots[place] = self._soonest(slot.work, table, start, overtime)
                        break
            before = slots[place].start
        return slots

    def overtime_min(self, slot: Slot) -> float:
        return self._times[slot.table].overtime_min(slot.start, slot.end) if slot.overtime else 0.0

    def _price(self, slots: Sequence[Slot]) -> tuple[int, float]:
        costs, price = self._plant.costs, 0.0
        for slot in (slot for slot in slots if slot.end < math.inf):
            late_min = slot.end - slot.work.base
            late_min = max(0.0, late_min) + LOST_LEAD_SHARE * max(0.0, late_min + self._plant.lead_min)
            price += costs.late_per_hour * late_min / 60 * (costs.rush_factor if slot.work.rush else 1)
            price += costs.overtime_per_hour * self.overtime_min(slot) / 60
            price += costs.moved_order * self._change_price * (slot.work.old_table not in (None, slot.table))
        return sum(slot.end == math.inf for slot in slots), round(price, 3)

    def _all_timed(self, queues: Queues, overtime_until: float = -math.inf) -> list[Slot]:
        return [slot for table, queue in queues.items() for slot in self._timed(table, queue, overtime_until)]

    def _schedules(self, works: Sequence[Work]) -> Iterator[list[Slot]]:
        """The candidate schedules. Those that change the previous plan least come first."""
        kept = self._backwards(works)
        yield (slots := self._all_timed(kept))
        yield self._all_timed(self._forwards(works, True, False))
        yield self._all_timed(self._forwards(works, False, False))
        late = [slot.work.base for slot in slots if slot.end > slot.work.base]
        if late and any(overtime for time in self._times.values() for *_, overtime in time.spans):
            yield self._all_timed(kept, max(late))
            yield self._all_timed(self._forwards(works, False, True), max(late))

    def behind(self, slots: Sequence[Slot], works: Sequence[Work]) -> list[Slot] | None:
        """Slots for `works` after all of `slots`, with overtime, or nothing if one does not fit."""
        free, added = dict(self._free) | {slot.table: slot.end for slot in slots}, []
        for work in sorted(works, key=lambda work: work.priority):
            slot = min(
                (self._soonest(work, table, free[table], True) for table in work.minutes), key=lambda s: s.end
            )
            if slot.end == math.inf:
                return None
            free[slot.table] = slot.end
            added.append(slot)
        return added

    def schedule(self, works: Sequence[Work]) -> list[Slot]:
        """By table, then by start."""
        tried = []
        for slots in self._schedules(sorted(works, key=lambda work: work.priority)):
            tried.append((self._price(slots), slots))
            if not any(tried[-1][0]):
                break
        return min(tried, key=lambda pair: pair[0])[1]


class SequencedRoom(Room):
    """Keeps a dispatching rule's sequence. Each marker has one table, and its order a position on it."""

    def schedule(self, works: Sequence[Work]) -> list[Slot]:
        queues: Queues = {table: [] for table in self._free}
        for work in sorted(works, key=lambda work: (not work.running, work.position, work.base)):
            queues[next(iter(work.minutes))].append(work)
        return [
            slot
            for table, queue in queues.items()
            for slot in self._put_off(table, self._with_needed_overtime(table, self._earliest(table, queue)))
        ]

    def _earliest(self, table: str, queue: Sequence[Work]) -> list[Slot]:
        """Slots with all overtime. A pinned order goes in before the first marker that would delay it."""
        pins = deque(sorted((work for work in queue if work.pinned), key=lambda work: work.release))
        pinned = {pin.position for pin in pins}
        waiting = deque(work for work in queue if work.running or work.position not in pinned)
        slots, free = [], self._free[table]
        while waiting or pins:
            slot = self._soonest(waiting[0], table, free, True) if waiting else None
            if slot and (not pins or slot.work.running or slot.end <= pins[0].release):
                waiting.popleft()
            else:
                slot = self._soonest(pin := pins.popleft(), table, free, True)
                rest = [w for w in queue if w.position == pin.position and not (w.pinned or w.running)]
                waiting.extendleft(reversed(rest))
            slots.append(slot)
            free = slot.end if slot.end < math.inf else free
        return slots

    def _with_needed_overtime(self, table: str, earliest: Sequence[Slot]) -> list[Slot]:
        """A marker keeps its overtime only if, without it, it or a later one would be late, or later."""
        deadlines, before = {}, math.inf
        for work, _, _, end, _ in reversed(earliest):
            if end < math.inf:
                deadlines[work] = min(before, end if work.pinned else max(end, work.base))
                before = self._times[table].work_begins(deadlines[work], work.minutes[table], True)
        slots, free = [], self._free[table]
        for work, *_ in earliest:
            slot = self._soonest(work, table, free, False)
            if work not in deadlines or slot.end > deadlines[work] + TOLERANCE_MIN:
                slot = self._soonest(work, table, free, True)
            slots.append(slot)
            free = slot.end if slot.end < math.inf else free
        return slots
