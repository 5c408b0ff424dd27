"""From what events have changed to the causes of a replan."""

from collections.abc import Sequence
from typing import Any

from replan.daemon.core.events import Command, Event, MachineEvent
from replan.daemon.core.plant_state import Floor, Touch
from replan.daemon.core.replanning.debouncer import Pacer
from replan.daemon.core.replanning.deviations import OUTAGES, RETURNS, Review
from replan.daemon.core.state.active_plan import Cause, Standing
from replan.daemon.core.state.facts import Stamp

REPLAN = Touch("command", "")


class Triggers:
    def __init__(self, floor: Floor[Any]) -> None:
        self._floor, self._policy = floor, floor.config.policy
        self.pacer = Pacer(self._policy)
        self._deferred: dict[Touch, None] = {}

    def apply(self, name: str, event: Event, stamp: Stamp, standing: Standing | None, now: float) -> None:
        """Raises `InputError`, having changed nothing, if the event cannot be used."""
        if isinstance(event, Command) and event.command == "replan":
            if stamp.by != "retained":
                self.pacer.touch(REPLAN, now)
            return
        event = self._floor.respelt(name, event)
        was = self._floor.heard.get(event.subject)
        touches, urgent = self._floor.apply(name, event, stamp, standing, now), False
        if touches and isinstance(event, MachineEvent):
            is_down = self._floor.heard[event.id].state == "down"
            if is_down != (was is not None and was.state == "down"):
                self.pacer.flip(event.id, now, deliberate=is_down and event.until is not None)
                urgent = is_down
            if event.state in ("stopped", "down") and not touches[0].routine:
                self.pacer.remind(event.id, max(now, stamp.at + self._floor.config.floor.stop_grace_min * 60))
        for touch in touches:
            self.pacer.touch(touch, now, urgent)

    def defer(self, touches: Sequence[Touch]) -> None:
        """Until the job that is under way has a result to hold them against."""
        self._deferred |= dict.fromkeys(touches)

    def take_deferred(self) -> list[Touch]:
        deferred, self._deferred = list(self._deferred), {}
        return deferred

    def take_all(self, now: float) -> list[Touch]:
        return list(dict.fromkeys([*self.take_deferred(), *self.pacer.take(now)]))

    def causes(self, touches: Sequence[Touch], standing: Standing | None, now: float) -> list[Cause]:
        causes = [Cause("the planner asked for it")] if REPLAN in touches else []
        for touch in touches:
            if touch.name == "pin" and (order := self._floor.orders.get(touch.subject)):
                pinned = bool(order.pin_machine or order.pin_start)
                word = "pinned" if pinned else "unpinned"
                causes.append(Cause(f"order {order.id} is {word}", pinned, f"orders are {word}"))
        if touches and standing is None:
            ledger = self._floor.timeline.ledger()
            wanted = (order for order in self._floor.orders.open if self._floor.is_wanted(order, ledger))
            causes += [Cause(f"new order {order}", False, "new orders") for order in wanted]
        elif touches and standing and (self._policy.on_events or not standing.plan.runs):
            review = Review(self._floor, standing, now)
            for touch in touches:
                found = list(review.of(touch))
                if touch.name == "machine" and any(cause.plural in (OUTAGES, RETURNS) for cause in found):
                    self.pacer.replanned_for(touch.subject, now)
                causes += found
        return causes

    def of_time_passing(self, standing: Standing, now: float) -> list[Cause]:
        if not self._policy.on_events:
            return []
        machines = [machine for machine in self._floor.machines if not self.pacer.is_held(machine, now)]
        return list(Review(self._floor, standing, now).of_time_passing(machines))

    def rewind(self, now: float) -> None:
        touches, self.pacer = self.pacer.take(float("inf")), Pacer(self._policy)
        for touch in touches:
            self.pacer.touch(touch, now)

    def dump(self) -> list[Any]:
        return [self.pacer.dump(), list(self._deferred)]

    def load(self, state: list[Any]) -> None:
        self.pacer.load(state[0])
        self._deferred = dict.fromkeys(Touch(*row) for row in state[1])
