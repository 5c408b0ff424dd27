"""A filling plant's journal as a scenario: its orders, batches, holds, deliveries and breakdowns."""

from datetime import datetime, timedelta

from replan.daemon.core.core import Core
from replan.daemon.core.events import Event
from replan.daemon.kinds.filling.events import MixEvent, TankEvent
from replan.daemon.kinds.filling.state import FillingPlantState
from replan.simulator.studies.history import History, Outages, Table
from replan.solvers.kinds.filling.case import FillingCase

_LEVEL_NOISE_KG = 5.0
_SAME_PUMPING = timedelta(hours=1)
"""A tank's new level may be reported this long before the completion of the batch that filled it."""


class FillingHistory(History):
    def __init__(self, core: Core, start: datetime) -> None:
        super().__init__(core, start)
        case = self.opening
        assert isinstance(case, FillingCase)
        self._opening_tanks = case.tanks
        self._announcements: dict[str, list[Table]] = {}
        self._ended_batches = set(self._state.mixes.closed)
        self._room_kg = {tank.id: max(tank.capacity_kg or 0, tank.kg) for tank in case.tanks}
        self._before: dict[str, tuple[str | None, float]] = {}
        self._deliveries: dict[str, Table] = {}
        self._holds = Outages(self.events)
        for mix in case.mixes:
            self._batch(mix.id, start)
        for tank in case.tanks:
            self._hold(tank.id, start)

    @property
    def _state(self) -> FillingPlantState:
        assert isinstance(self.core.plant_state, FillingPlantState)
        return self.core.plant_state

    def _contents(self, name: str) -> tuple[str | None, float]:
        tank = self._state.paste.tank_now(name, self._state.timeline.ledger())
        return (tank.formula, tank.kg) if tank else (None, 0.0)

    def before_event(self, event: Event) -> None:
        if isinstance(event, TankEvent) and event.kg:
            self._before[event.id] = self._contents(event.id)

    def after_event(self, event: Event, at: datetime) -> None:
        plant_state = self._state
        if isinstance(event, MixEvent) and plant_state.mixes.record(event.id):
            self._batch(event.id, at)
        elif isinstance(event, TankEvent) and plant_state.tanks.record(event.id):
            self._tank(event, at)
        else:
            super().after_event(event, at)

    def _batch(self, name: str, at: datetime) -> None:
        if (record := self._state.mixes.record(name)) is None:  # It goes by another name in the case.
            return
        facts = record.values
        status, tanks = facts.get("status", "planned"), facts.get("tanks", ())
        kg = sum(tank["kg"] for tank in tanks) if status == "completed" else facts.get("kg")
        if status == "planned":
            self._ended_batches.discard(name)
        if name in self._ended_batches or not facts.get("formula"):
            return
        announced = self._announcements.setdefault(name, [])
        ready = facts.get("ready") and datetime.fromisoformat(facts["ready"]) if status == "planned" else at
        event = {
            "at": at,
            "type": "batch",
            "id": name,
            "formula": facts.get("formula"),
            "kg": kg,
            "ready": ready,
        }
        if status == "planned":
            if kg and ready and not (announced and announced[-1] | {"at": at} == event):
                announced.append(event)
                self.events.append(event)
            return
        self._ended_batches.add(name)
        for announcement in self._announcements.pop(name):
            announcement |= {"done": at + timedelta(seconds=1), "fails": status == "rejected"}
        if status == "completed" and kg:
            self.events.append(event)
            for tank in tanks:
                self._room_kg[tank["id"]] = max(self._room_kg.get(tank["id"], 0), tank["kg"])
                early = self._deliveries.pop(tank["id"], None)
                if early and at - early["at"] <= _SAME_PUMPING:
                    self.events.remove(early)
        elif (
            announced and status != "rejected"
        ):  # Paste for which no tanks are named comes as their deliveries.
            self.events.append(announced[-1] | {"at": at, "cancelled": True})

    def _tank(self, event: TankEvent, at: datetime) -> None:
        name, facts = event.id, self._state.tanks.open[event.id].values
        formula, kg = self._contents(name)
        self._room_kg[name] = max(
            self._room_kg.get(name, 0), facts.get("capacity_kg") or 0, facts.get("kg", 0)
        )
        formula_before, before_kg = self._before.pop(name, (None, 0.0))
        if formula and event.kg and not self._is_from_a_batch(name):
            kept_kg = before_kg if formula_before in (None, formula) else 0.0
            if kg > 2 * kept_kg + _LEVEL_NOISE_KG:  # A smaller rise only corrects what the daemon inferred.
                self._deliveries[name] = {
                    "at": at,
                    "type": "delivery",
                    "formula": formula,
                    "kg": kg - kept_kg,
                }
                self.events.append(self._deliveries[name])
        self._hold(name, at)

    def _is_from_a_batch(self, tank: str) -> bool:
        """Whether the daemon knows which batch the tank holds, as it can in a plant with mixers."""
        return False

    def _hold(self, name: str, at: datetime) -> None:
        self._holds.set(
            name, self._state.tanks.open[name].values.get("hold", False), at, {"type": "hold", "tank": name}
        )

    def sections(self, end: datetime) -> Table:
        self._holds.close(end)
        for announced in self._announcements.values():  # Those that had not come by the end.
            for announcement in announced:
                announcement["done"] = max(announced[-1]["ready"], end + timedelta(minutes=1))
        stocked = {
            tank.id: tank.model_dump(include={"formula", "kg", "filled_at"}, exclude_none=True)
            for tank in self._opening_tanks
            if tank.formula and tank.kg
        }
        return super().sections(end) | {
            "tanks": [
                {"id": name} | ({"capacity_kg": kg} if kg else {}) | stocked.get(name, {})
                for name, kg in self._room_kg.items()
            ],
        }
