"""What a flow shop's journal says of the outside world: reworks, but not the passing of stages."""

from collections import Counter
from datetime import datetime

from replan.daemon.core.core import Core
from replan.daemon.core.events import Event
from replan.daemon.kinds.flow_shop.events import FlowOrderEvent
from replan.simulator.studies.history import History, Table


class FlowHistory(History):
    def __init__(self, core: Core, start: datetime) -> None:
        self._as_first_seen: dict[str, Table] = {}
        self._reworks = Counter[str]()
        super().__init__(core, start)

    def _order_fields(self, name: str) -> Table:
        fields = super()._order_fields(name)
        return fields | self._as_first_seen.setdefault(name, {key: fields[key] for key in ("stage", "made")})

    def before_event(self, event: Event) -> None:
        if isinstance(event, FlowOrderEvent) and (record := self.core.plant_state.orders.record(event.id)):
            self._reworks[event.id] = record.values.get("reworks", 0)

    def after_event(self, event: Event, at: datetime) -> None:
        if isinstance(event, FlowOrderEvent) and event.id in self.orders_known:
            record = self.core.plant_state.orders.record(event.id)
            if record and record.values.get("reworks", 0) > self._reworks[event.id]:
                self.events.append({"at": at, "type": "rework", "order": event.id, "stage": event.stage or 0})
        super().after_event(event, at)
