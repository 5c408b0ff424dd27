"""From what events have changed to the triggers of a replan."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from replan.daemon.core.events import Command, Event, MachineEvent
from replan.daemon.core.plant_state import PlantState, StateChange
from replan.daemon.core.replanning.debouncer import Debouncer, SavedDebouncer
from replan.daemon.core.replanning.deviations import OUTAGES, RETURNS, DeviationCheck
from replan.daemon.core.state.active_plan import ActivePlan, Trigger
from replan.daemon.core.state.facts import Stamp

REPLAN = StateChange("command", "")


@dataclass(slots=True)
class SavedTriggers:
    debouncer: SavedDebouncer = field(default_factory=SavedDebouncer)
    deferred: dict[str, StateChange] = field(default_factory=dict)


class TriggerFinder:
    def __init__(self, plant_state: PlantState[Any], saved: SavedTriggers) -> None:
        self._plant_state, self._policy, self._saved = plant_state, plant_state.config.policy, saved
        self.debouncer = Debouncer(self._policy, saved.debouncer)

    def apply(self, name: str, event: Event, stamp: Stamp, active: ActivePlan | None, now: float) -> None:
        """Raises `InputError`, having changed nothing, if the event cannot be used."""
        if isinstance(event, Command) and event.command == "replan":
            if stamp.by != "retained":
                self.debouncer.note(REPLAN, now)
            return
        event = self._plant_state.respelt(name, event)
        was_down = self._plant_state.is_down(name, event.subject)
        changes = self._plant_state.apply(name, event, stamp, active, now)
        urgent = self._plant_state.is_urgent(event, changes)
        if (is_down := self._plant_state.is_down(name, event.subject)) != was_down:
            urgent, has_end = bool(is_down), getattr(event, "until", None) is not None
            self.debouncer.flip(event.subject, now, deliberate=urgent and has_end)
        has_stopped = isinstance(event, MachineEvent) and event.state in ("stopped", "down")
        if has_stopped and changes and not changes[0].routine:
            grace_s = self._plant_state.config.floor.stop_grace_min * 60
            self.debouncer.remind(event.subject, max(now, stamp.at + grace_s))
        for change in changes:
            self.debouncer.note(change, now, urgent)

    def defer(self, changes: Sequence[StateChange]) -> None:
        """Until the job that is under way has a result to hold them against."""
        self._saved.deferred |= {change.key: change for change in changes}

    def take_deferred(self) -> list[StateChange]:
        deferred, self._saved.deferred = list(self._saved.deferred.values()), {}
        return deferred

    def take_all(self, now: float) -> list[StateChange]:
        return list(dict.fromkeys([*self.take_deferred(), *self.debouncer.take(now)]))

    def triggers(
        self, changes: Sequence[StateChange], active: ActivePlan | None, now: float
    ) -> list[Trigger]:
        triggers = [Trigger("the planner asked for it")] if REPLAN in changes else []
        for change in changes:
            triggers += self._plant_state.pin_triggers(change)
        if changes and active is None:
            ledger = self._plant_state.timeline.ledger()
            wanted = (
                order for order in self._plant_state.orders.open if self._plant_state.is_wanted(order, ledger)
            )
            triggers += [Trigger(f"new order {order}", False, "new orders") for order in wanted]
        elif changes and active and (self._policy.on_events or not active.plan.runs):
            review = DeviationCheck(self._plant_state, active, now)
            for change in changes:
                found = list(review.of(change))
                if change.name == "machine" and any(
                    trigger.plural in (OUTAGES, RETURNS) for trigger in found
                ):
                    self.debouncer.replanned_for(change.subject, now)
                triggers += found
        return triggers

    def of_time_passing(self, active: ActivePlan, now: float) -> list[Trigger]:
        if not self._policy.on_events:
            return []
        machines = [
            machine for machine in self._plant_state.machines if not self.debouncer.is_held(machine, now)
        ]
        return list(DeviationCheck(self._plant_state, active, now).of_time_passing(machines))
