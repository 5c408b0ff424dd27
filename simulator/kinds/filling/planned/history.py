"""The journal of a plant with mixers as a scenario. The policy on trial plans the batches anew."""

from datetime import datetime, timedelta

from replan.daemon.core.core import Core
from replan.daemon.core.events import Event
from replan.daemon.kinds.filling.events import MixerEvent, MixEvent
from replan.simulator.kinds.filling.history import FillingHistory
from replan.simulator.studies.history import Outages, Table
from replan.solvers.kinds.filling.case import FillingCase
from replan.solvers.model.times import minutes_between

_FAILS_BEFORE = timedelta(minutes=10)
"""A failure is scripted this long before its rejection, so that it strikes a batch that is a little early."""


class PlannedFillingHistory(FillingHistory):
    """It keeps the batches from outside, the mixers' breakdowns, and a failure for each rejected batch."""

    def __init__(self, core: Core, start: datetime) -> None:
        self._planned: set[str] = set()
        self._outside: set[str] = set()
        super().__init__(core, start)
        self._mixer_outages = Outages(self.events)
        for mixer in self._state.plant.mixers:
            self._mixer(mixer.id, start)

    def before_event(self, event: Event) -> None:
        super().before_event(event)
        is_new = isinstance(event, MixEvent) and event.id not in self._outside
        if is_new and event.subject in self._state.schedule.published:
            self._planned.add(event.subject)

    def after_event(self, event: Event, at: datetime) -> None:
        if not isinstance(event, MixerEvent):
            super().after_event(event, at)
        elif event.id in self._state.mixers.declared:
            self._mixer(event.id, at)

    def _mixer(self, name: str, at: datetime) -> None:
        mixers, event = self._state.mixers, {"type": "mixer_breakdown", "mixer": name}
        until = mixers.fact(name, "until")
        left_min = minutes_between(at, datetime.fromisoformat(until)) if until else 0.0
        estimate = {"estimate_min": left_min} if left_min > 0 else {}
        self._mixer_outages.set(name, mixers.state(name) == "down", at, event | estimate)

    def _batch(self, name: str, at: datetime) -> None:
        if (record := self._state.mixes.record(name)) is None or name in self._ended_batches:
            return
        facts, status = record.values, record.values.get("status", "planned")
        mixer = {"mixer": facts["mixer"]} if facts.get("mixer") in self._state.mixers.declared else {}
        is_over = status not in ("planned", "started")
        if is_over:
            self._ended_batches.add(name)
        if name in self._planned:
            if status == "rejected" and mixer:
                self.events.append(
                    {"at": max(self.start, at - _FAILS_BEFORE), "type": "failed_batch"} | mixer
                )
            return
        self._outside.add(name)
        announced = self._announcements.setdefault(name, [])
        kg = sum(tank["kg"] for tank in facts.get("tanks", ())) or facts.get("kg")
        ready = at if is_over else facts.get("ready") and datetime.fromisoformat(facts["ready"])
        event = {
            "at": at,
            "type": "batch",
            "id": name,
            "formula": facts.get("formula"),
            "kg": kg,
            "ready": ready,
        }
        if not is_over:
            if all(event.values()) and not (announced and announced[-1] | {"at": at} == event | mixer):
                announced.append(event | mixer)
                self.events.append(announced[-1])
            return
        for announcement in self._announcements.pop(name):
            announcement |= {
                "done": at + timedelta(minutes=status == "cancelled"),
                "fails": status == "rejected",
            }
            announcement["kg"] = kg
        if status == "cancelled" and announced:
            self.events.append(announced[-1] | {"at": at, "cancelled": True})
        elif status == "completed" and not announced and all(event.values()):
            self.events.append(event)

    def _is_from_a_batch(self, tank: str) -> bool:
        held = self._state.timeline.ledger().contents.get(tank)
        return held is not None and held.batch is not None

    def sections(self, end: datetime) -> Table:
        self._mixer_outages.close(end)
        assert isinstance(self.opening, FillingCase)
        sections, tanks = super().sections(end), self._state.tanks
        opening = {
            tank.id: tank.model_dump(
                include={"formula", "batch", "released_at", "emptied_at"}, exclude_none=True
            )
            for tank in self.opening.tanks
        }
        for tank in sections["tanks"]:
            facts = record.values if (record := tanks.record(tank["id"])) else {}
            tank |= {key: facts[key] for key in ("feeds", "wash_min") if facts.get(key) is not None}
            tank |= opening.get(tank["id"], {})
        known = {tank["id"] for tank in sections["tanks"]}
        named = dict.fromkeys(name for mixer in self._state.plant.mixers for name in mixer.tanks)
        sections["tanks"] += [{"id": name} for name in named if name not in known]
        mixers = [
            state.model_dump(exclude={"down_until"}, exclude_none=True) for state in self.opening.mixers
        ]
        return sections | {"mixers": mixers}
