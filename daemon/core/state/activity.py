"""What a machine is doing, as its reports tell it."""

from typing import Any, NamedTuple

from replan.daemon.core.state.facts import Turn
from replan.daemon.core.state.hours import seconds
from replan.daemon.core.stored import stored_by_name

AT_WORK = ("running", "changeover")


@stored_by_name
class Report(NamedTuple):
    """What was told of a machine, a tank or the like. `name` says which sort of thing `subject` is."""

    at: float
    name: str
    subject: str
    facts: dict[str, Any]
    turn: Turn | None = None


@stored_by_name
class Stoppage(NamedTuple):
    """An interruption of unknown cause and length. `told_as` is the state that the machine reported."""

    since: float
    told_as: str = "stopped"
    in_overtime: bool = False
    """Whether the machine was to work through overtime shifts."""


@stored_by_name
class Activity(NamedTuple):
    """One machine, as of `at`.

    `state` is `running`, `changeover`, `idle` or `down`, and has been since `since`. A `stop` interrupts that
    state without ending it. The machine took its `order` at `took_at`.
    """

    at: float
    state: str = "idle"
    since: float = 0.0
    order: str | None = None
    took_at: float = 0.0
    until: float | None = None
    changeover_left_min: float | None = None
    state_told_at: float = 0.0
    order_told_at: float = 0.0
    stop: Stoppage | None = None
    reason: str | None = None
    order_is_assumed: bool = False
    names_orders: bool = False
    """Whether it has ever named one."""
    run_min: float = 0.0
    """All its running time so far, in working minutes."""
    stop_min: float = 0.0
    """Likewise, the time that short stops took out of its runs."""
    changeover_spent_min: float = 0.0
    changeover_nominal_min: float | None = None
    """What the plant file allows for the changeover under way, if that can be learned from."""

    @property
    def is_running(self) -> bool:
        return self.state == "running" and self.stop is None

    @property
    def told_state(self) -> str:
        return self.stop.told_as if self.stop else self.state


def state_after(before: Activity, at: float, facts: dict[str, Any], down_is_a_stop: bool) -> dict[str, Any]:
    """The fields of `Activity` that say which state a report leaves the machine in."""
    told = facts.get("state", before.told_state)
    until = before.until if told == before.told_state else None
    if "until" in facts:
        until = facts["until"] and seconds(facts["until"])
    state, stop = told, None
    was_breakdown = before.state == "down"
    is_short_down = (before.told_state == "down" or down_is_a_stop) and not was_breakdown
    if told == "stopped" or (told == "down" and is_short_down and not (until or facts.get("by_hand"))):
        # A machine that is stopped after its repair has not been of use since it broke down.
        since = before.stop.since if before.stop else before.since if was_breakdown else at
        state, stop = (
            "idle" if was_breakdown else before.state,
            Stoppage(since, told, bool(before.order and facts["overtime"])),
        )
    reason = facts.get("reason", before.reason)
    if told != before.told_state and told not in ("stopped", "down"):
        reason = None
    return {
        "state": state,
        "since": before.since if state == before.state else at,
        "stop": stop,
        "until": until,
        "reason": reason,
        "state_told_at": (
            facts.get("told_at", at) if "state" in facts or "until" in facts else before.state_told_at
        ),
    }
