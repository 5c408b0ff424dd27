"""When to look at what events have changed: after a burst, at once for a breakdown, rarely for flicker."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from replan.daemon.config.policy import Policy
from replan.daemon.core.plant_state import StateChange
from replan.daemon.core.stored import stored_by_name

URGENT_QUIET_S = 0.02
URGENT_LONGEST_WAIT_S = 0.08
FREE_FLIPS = 2
"""A stop and its end are never taken for flicker."""
FIRST_HOLD_S = 2.0
STEADY_S = 1.0


@stored_by_name
class Flips(NamedTuple):
    """One machine going down and coming back: the replans that this has caused, and the last flip."""

    replans: int = 0
    at: float = 0.0
    held_until: float = 0.0
    counted: bool = False


@dataclass(slots=True)
class SavedDebouncer:
    """The changes are looked at when the first of the four times comes."""

    changes: dict[str, StateChange] = field(default_factory=dict)
    quiet_at: float = math.inf
    latest_at: float = math.inf
    urgent_at: float = math.inf
    urgent_latest_at: float = math.inf
    flips: dict[str, Flips] = field(default_factory=dict)
    held: dict[str, float] = field(default_factory=dict)
    """By machine, when it is next to be looked at."""


class Debouncer:
    def __init__(self, policy: Policy, saved: SavedDebouncer) -> None:
        self._policy, self._saved = policy, saved

    @property
    def due(self) -> float:
        saved = self._saved
        return min(
            saved.quiet_at, saved.latest_at, saved.urgent_at, saved.urgent_latest_at, *saved.held.values()
        )

    def is_held(self, machine: str, now: float) -> bool:
        return machine in self._saved.flips and self._saved.flips[machine].held_until > now

    def note(self, change: StateChange, now: float, urgent: bool = False) -> None:
        if change.name == "machine" and self.is_held(change.subject, now):
            self._saved.held[change.subject] = self._saved.flips[change.subject].held_until
            return
        if not self._saved.changes:
            self._saved.latest_at = now + self._policy.longest_wait_s
        if not (self._saved.changes and change.routine):
            self._saved.quiet_at = now + self._policy.quiet_s
        if urgent:
            self._saved.urgent_at = now + URGENT_QUIET_S
            self._saved.urgent_latest_at = min(self._saved.urgent_latest_at, now + URGENT_LONGEST_WAIT_S)
        self._saved.changes[change.key] = StateChange(change.name, change.subject)

    def remind(self, machine: str, at: float) -> None:
        """Look at the machine again then, unless that is due already."""
        self._saved.held.setdefault(machine, at)

    def flip(self, machine: str, now: float, deliberate: bool) -> None:
        """A stop that states its end is `deliberate`: somebody means it, unless it comes in a rattle."""
        flips = self._saved.flips.get(machine, Flips())
        if now - flips.at > (STEADY_S if deliberate else self._policy.flicker_s):
            flips = Flips()
            self._saved.held.pop(machine, None)
        self._saved.flips[machine] = flips._replace(at=now, counted=False)

    def replanned_for(self, machine: str, now: float) -> None:
        flips = self._saved.flips.get(machine)
        if flips and not flips.counted and now - flips.at <= self._policy.flicker_s:
            beyond = min(flips.replans + 1 - FREE_FLIPS, 20)
            hold_s = min(FIRST_HOLD_S * 2**beyond, self._policy.flicker_s) if beyond >= 0 else 0.0
            self._saved.flips[machine] = Flips(flips.replans + 1, flips.at, now + hold_s, True)

    def rewind(self, now: float) -> None:
        """After the clock was set back, no wait may outlast the usual one."""
        changes = self.take(math.inf)
        self._saved.flips.clear()
        for change in changes:
            self.note(change, now)

    def take(self, now: float) -> list[StateChange]:
        for machine in [machine for machine, until in self._saved.held.items() if until <= now]:
            del self._saved.held[machine]
            change = StateChange("machine", machine)
            self._saved.changes[change.key] = change
        changes, self._saved.changes = list(self._saved.changes.values()), {}
        self._saved.quiet_at = self._saved.latest_at = math.inf
        self._saved.urgent_at = self._saved.urgent_latest_at = math.inf
        return changes
