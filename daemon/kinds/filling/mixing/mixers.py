"""What each mixer has told of itself, and what follows from that."""

from bisect import bisect_left
from itertools import groupby, pairwise
from operator import attrgetter
from typing import Any, NamedTuple

from replan.daemon.core.events import HTTP_SOURCE, IMPORT_SOURCE
from replan.daemon.core.state.facts import FactTable, Stamp
from replan.daemon.core.state.hours import assumed_end, seconds
from replan.daemon.kinds.filling.contents import CLOCKS_DIFFER_S
from replan.daemon.kinds.filling.events import MixerEvent
from replan.daemon.kinds.filling.mixing.saved import MixerLog, ToldState
from replan.daemon.kinds.filling.stock import PasteStock
from replan.solvers.kinds.filling.case import MixerState
from replan.solvers.model.errors import InputError

MOST_STATES_KEPT = 40


class Outage(NamedTuple):
    start: float
    end: float


class Mixers:
    """The table has each one's latest facts, and the log how its state has gone."""

    def __init__(self, stock: PasteStock, table: FactTable[MixerState], logs: dict[str, MixerLog]) -> None:
        self._plant, self._repair_min = stock.plant, stock.config.floor.repair_min
        self.table, self._logs = table, logs
        self.declared = {mixer.id: mixer for mixer in stock.plant.mixers}
        for gone in (table.open.keys() | logs.keys()) - self.declared.keys():
            table.open.pop(gone, None)
            logs.pop(gone, None)

    def spelt(self, told: str) -> str:
        """The id as the plant file has it, if they differ only in leading zeros."""
        alike = [name for name in self.declared if name.lstrip("0") == told.lstrip("0")]
        return alike[0] if len(alike) == 1 else told

    def require(self, mixer: str) -> None:
        if not self.declared:
            raise InputError("the plant declares no mixers; add [[plant.mixers]] to the plant file")
        if mixer not in self.declared:
            raise InputError(f"unknown mixer {mixer}; the mixers are {', '.join(self.declared)}")

    def log(self, mixer: str) -> MixerLog:
        """For reading. It is empty for a mixer that is set aside."""
        return self._logs[mixer] if mixer in self.table.open and mixer in self._logs else MixerLog()

    def fact(self, mixer: str, key: str) -> Any:
        return self.table.open[mixer].values.get(key) if mixer in self.table.open else None

    def _update(self, mixer: str, facts: dict[str, Any], stamp: Stamp) -> tuple[MixerLog, list[str]]:
        return self._logs.setdefault(mixer, MixerLog()), self.table.update(mixer, facts, stamp)

    # Events in.

    def said(self, event: MixerEvent, stamp: Stamp) -> bool:
        """Whether anything has changed."""
        mixer, facts, state = event.id, event.facts(), event.state
        self.require(mixer)
        was, is_late = self.state(mixer), stamp.by == "told" and stamp.at < self._last_told(mixer)
        if state and state != "down":
            facts |= {"until": None, "reason": None}
        if state == "washing":
            facts["wash_until"] = event.facts().get("until")
            if facts.get("formula") is None:  # It is clean only once the wash is over.
                facts.pop("formula", None)
        elif state == "idle" and was == "washing" and not is_late:
            facts.setdefault("formula", None)
        log, changed = self._update(mixer, facts, stamp)
        if state and (stamp.by != "retained" or not log.states):
            self._add_state(log, state, stamp.at, is_last=not is_late and self.fact(mixer, "state") == state)
            # A site may report only its breakdowns, and a person only what is out of the ordinary.
            is_routine = state in ("mixing", "washing") or (
                state == "idle" and was in (None, "mixing", "washing")
            )
            if is_routine and event.source not in (HTTP_SOURCE, IMPORT_SOURCE):
                log.tells_states = log.tells_starts = True
        return bool(changed) or self.state(mixer) != was

    def _last_told(self, mixer: str) -> float:
        return states[-1].at if (states := self.log(mixer).states) else 0.0

    def _add_state(self, log: MixerLog, state: str, at: float, is_last: bool) -> None:
        states = log.states
        if is_last:
            states.append(ToldState(max(at, states[-1].at if states else 0.0), state))
        else:
            states.insert(bisect_left(states, at, key=attrgetter("at")), ToldState(at, state))
        rows = (list(row) for _, row in groupby(states, attrgetter("state")))
        log.states = [told for row in rows for told in (row[0], *row[1:][-1:])][-MOST_STATES_KEPT:]

    def started(self, mixer: str, formula: str | None, at: float) -> None:
        log, _ = self._update(mixer, {"formula": formula} if formula else {}, Stamp(at, "told"))
        log.tells_starts = True
        self._end_outage(mixer, at)

    def left(self, mixer: str, formula: str, start: float, at: float, start_was_told: bool) -> None:
        """A batch has left it."""
        # As of its start, because the mixer may have told of a wash before the completion came.
        log, _ = self._update(mixer, {"formula": formula}, Stamp(start, "told"))
        if at >= log.free_at:
            log.last_start, log.free_at, log.assumed_wash_start = start, at, None
            log.tells_starts = start_was_told or log.tells_states
        if not log.tells_states:
            self._end_outage(mixer, start)

    def _end_outage(self, mixer: str, at: float) -> None:
        """A mixer that starts a batch is back, whether or not anybody says so."""
        if self.state(mixer) == "down" and at > self._last_told(mixer):
            log, _ = self._update(mixer, {"state": "idle", "until": None, "reason": None}, Stamp(at, "told"))
            self._add_state(log, "idle", at, is_last=True)

    def assume_wash(self, mixer: str, since: float) -> None:
        self._update(mixer, {}, Stamp(since, "told"))[0].assumed_wash_start = since

    def rewind(self, now: float) -> None:
        for log in self._logs.values():
            log.states = [told._replace(at=min(told.at, now)) for told in log.states]
            log.last_start, log.free_at = min(log.last_start, now), min(log.free_at, now)
            log.assumed_wash_start = None

    # What follows.

    def state(self, mixer: str) -> str | None:
        return states[-1].state if (states := self.log(mixer).states) else None

    def _changes(self, mixer: str) -> list[ToldState]:
        return [next(row) for _, row in groupby(self.log(mixer).states, attrgetter("state"))]

    def told_until(self, mixer: str, now: float) -> float | None:
        until = self.fact(mixer, "until")
        return seconds(until) if until and seconds(until) > now else None

    def down_until(self, mixer: str, now: float) -> float | None:
        if self.state(mixer) != "down":
            return None
        until, since = self.fact(mixer, "until"), self._changes(mixer)[-1].at
        overdue_since = max(since, seconds(until) if until else 0.0)
        return self.told_until(mixer, now) or assumed_end(overdue_since, now, self._repair_min)

    def outages(self, mixer: str, now: float) -> list[Outage]:
        """In order of time, with the expected end of one that still lasts."""
        changes = [*self._changes(mixer), ToldState(self.down_until(mixer, now) or now, "")]
        return [Outage(told.at, after.at) for told, after in pairwise(changes) if told.state == "down"]

    def mixing_since(self, mixer: str) -> float | None:
        """If it has said that it mixes since its last batch left it."""
        log = self.log(mixer)
        after = max(log.free_at - CLOCKS_DIFFER_S, log.last_start + CLOCKS_DIFFER_S)
        for told in self._changes(mixer):
            if told.state == "mixing" and told.at > after:
                return told.at
        goes_on = self.state(mixer) == "mixing" and self._last_told(mixer) > log.free_at + CLOCKS_DIFFER_S
        return log.free_at if goes_on else None

    def formula_since(self, mixer: str, since: float) -> str | None:
        """If it has told one since then."""
        is_told = mixer in self.table.open and self.table.open[mixer].times.get("formula", 0.0) >= since
        return self.fact(mixer, "formula") if is_told else None

    def washing_since(self, mixer: str, next_formula: str | None) -> float | None:
        """The start of a wash that it has told of since its last batch, unless a breakdown cut that short."""
        changes = self._changes(mixer)
        if [told.state for told in changes[-2:]] == ["washing", "idle"]:
            changes.pop()
        if not changes or changes[-1].state != "washing" or changes[-1].at < self.log(mixer).last_start:
            return None
        if (until := self.fact(mixer, "wash_until")) and next_formula and self.state(mixer) == "washing":
            minutes = self._plant.wash_min(self.declared[mixer], self.fact(mixer, "formula"), next_formula)
            return seconds(until) - minutes * 60
        return changes[-1].at
