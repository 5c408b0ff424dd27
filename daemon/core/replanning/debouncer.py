"""When to look at what events have changed: after a burst, at once for a breakdown, rarely for flicker."""

import math
from typing import Any, NamedTuple

from replan.daemon.config.policy import Policy
from replan.daemon.core.plant_state import StateChange

URGENT_QUIET_S = 0.02
URGENT_LONGEST_WAIT_S = 0.08
FREE_FLIPS = 2
"""A stop and its end are never taken for flicker."""
FIRST_HOLD_S = 2.0
STEADY_S = 1.0


class Flips(NamedTuple):
    """One machine going down and coming back: the replans that this has caused, and the last flip."""

    replans: int = 0
    at: float = 0.0
    held_until: float = 0.0
    counted: bool = False


class Debouncer:
    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._changes: dict[StateChange, None] = {}
        self._flips: dict[str, Flips] = {}
        self._held: dict[str, float] = {}
        self._quiet_at = self._latest_at = self._urgent_at = self._urgent_latest_at = math.inf

    @property
    def due(self) -> float:
        return min(
            self._quiet_at, self._latest_at, self._urgent_at, self._urgent_latest_at, *self._held.values()
        )

    def is_held(self, machine: str, now: float) -> bool:
        return machine in self._flips and self._flips[machine].held_until > now

    def note(self, change: StateChange, now: float, urgent: bool = False) -> None:
        if change.name == "machine" and self.is_held(change.subject, now):
            self._held[change.subject] = self._flips[change.subject].held_until
            return
        if not self._changes:
            self._latest_at = now + self._policy.longest_wait_s
        if not (self._changes and change.routine):
            self._quiet_at = now + self._policy.quiet_s
        if urgent:
            self._urgent_at = now + URGENT_QUIET_S
            self._urgent_latest_at = min(self._urgent_latest_at, now + URGENT_LONGEST_WAIT_S)
        self._changes[StateChange(change.name, change.subject)] = None

    def remind(self, machine: str, at: float) -> None:
        """Look at the machine again then, unless that is due already."""
        self._held.setdefault(machine, at)

    def flip(self, machine: str, now: float, deliberate: bool) -> None:
        """A stop that states its end is `deliberate`: somebody means it, unless it comes in a rattle."""
        flips = self._flips.get(machine, Flips())
        if now - flips.at > (STEADY_S if deliberate else self._policy.flicker_s):
            flips = Flips()
            self._held.pop(machine, None)
        self._flips[machine] = flips._replace(at=now, counted=False)

    def replanned_for(self, machine: str, now: float) -> None:
        flips = self._flips.get(machine)
        if flips and not flips.counted and now - flips.at <= self._policy.flicker_s:
            beyond = min(flips.replans + 1 - FREE_FLIPS, 20)
            hold_s = min(FIRST_HOLD_S * 2**beyond, self._policy.flicker_s) if beyond >= 0 else 0.0
            self._flips[machine] = Flips(flips.replans + 1, flips.at, now + hold_s, True)

    def take(self, now: float) -> list[StateChange]:
        for machine in [machine for machine, until in self._held.items() if until <= now]:
            del self._held[machine]
            self._changes[StateChange("machine", machine)] = None
        changes, self._changes = list(self._changes), {}
        self._quiet_at = self._latest_at = self._urgent_at = self._urgent_latest_at = math.inf
        return changes

    def dump(self) -> list[Any]:
        times = self._quiet_at, self._latest_at, self._urgent_at, self._urgent_latest_at
        flips = {machine: list(row) for machine, row in self._flips.items()}
        changes = [list(change) for change in self._changes]
        return [changes, flips, self._held, [None if at == math.inf else at for at in times]]

    def load(self, state: list[Any]) -> None:
        changes, flips, self._held, times = state
        self._changes = dict.fromkeys(StateChange(*row) for row in changes)
        self._flips = {machine: Flips(*row) for machine, row in flips.items()}
        self._quiet_at, self._latest_at, self._urgent_at, self._urgent_latest_at = (
            math.inf if at is None else at for at in times
        )
