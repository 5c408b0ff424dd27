"""A float glass line's journal as a scenario: beyond orders and breakdowns, its pull, outages and ramps."""

from datetime import datetime

from replan.daemon.core.core import Core
from replan.daemon.core.events import Event, MachineEvent
from replan.daemon.kinds.glass.events import OutageEvent
from replan.daemon.kinds.glass.ramps import ramps_from
from replan.daemon.kinds.glass.state import GlassPlantState
from replan.simulator.studies.history import History, Table
from replan.solvers.model.times import minutes_between


class GlassHistory(History):
    def __init__(self, core: Core, start: datetime) -> None:
        super().__init__(core, start)
        self._pull_share = self._state.timeline.ledger().pull_share
        self._opening_rows = {order.id: self._row(order.id) for order in self.opening.orders}
        self._notices: dict[str, Table] = {}
        for name in self._state.outages.open:
            self._outage(name, start)

    @property
    def _state(self) -> GlassPlantState:
        assert isinstance(self.core.plant_state, GlassPlantState)
        return self.core.plant_state

    def _row(self, name: str) -> Table:
        row = [{"to_order": to} | figures for to, figures in ramps_from(self._state.orders, name).items()]
        return {"ramps": row} if row else {}

    def _order_fields(self, name: str) -> Table:
        return super()._order_fields(name) | self._row(name)

    def sections(self, end: datetime) -> Table:
        sections = super().sections(end)
        return sections | {
            "orders": [order | self._opening_rows[order["id"]] for order in sections["orders"]]
        }

    def after_event(self, event: Event, at: datetime) -> None:
        super().after_event(event, at)
        if isinstance(event, OutageEvent):
            self._outage(event.id, at)
        elif (
            isinstance(event, MachineEvent)
            and (share := self._state.timeline.ledger().pull_share) != self._pull_share
        ):
            self._pull_share = share
            self.events.append({"at": at, "type": "pull", "pull_share": share})

    def _outage(self, name: str, at: datetime) -> None:
        """Only an outage's last form is kept, as if it had been announced so from the first."""
        outages = self._state.outages
        if earlier := self._notices.pop(name, None):
            self.events.remove(earlier)
        if name in outages.open and (outage := outages.get(name)) and outage.end > outage.start:
            times = {"start": outage.start, "minutes": minutes_between(outage.start, outage.end)}
            self._notices[name] = {
                "at": earlier["at"] if earlier else at,
                "type": "outage",
                "id": name,
            } | times
            self.events.append(self._notices[name])
