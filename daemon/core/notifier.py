"""Finding which alerts hold, and turning those that are news, and rejections, into messages."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from pydantic_core import to_json

from replan.daemon.core.cases import CaseBuilder
from replan.daemon.core.containment.faults import CODE as SET_ASIDE
from replan.daemon.core.containment.faults import Faults
from replan.daemon.core.exclusions import Exclusions
from replan.daemon.core.messages import Outgoing
from replan.daemon.core.outputs import Alert
from replan.daemon.core.plant_state import PlantState
from replan.daemon.core.publishing import conditions
from replan.daemon.core.publishing.alerts import Alerts
from replan.daemon.core.publishing.conditions import Condition
from replan.daemon.core.publishing.publisher import Publisher
from replan.daemon.core.publishing.rejections import Rejections
from replan.daemon.core.state.active_plan import ActivePlan


@dataclass
class Notifier:
    """Each method returns the messages to publish."""

    plant_state: PlantState[Any]
    cases: CaseBuilder
    alerts: Alerts
    rejections: Rejections
    publisher: Publisher
    faults: Faults
    exclusions: Exclusions

    def encoded(self, alerts: Iterable[Alert]) -> list[Outgoing]:
        return self.publisher.not_retained("alert", alerts)

    def mention(self, code: str, subject: str, text: str, now: float) -> list[Outgoing]:
        return self.encoded(self.alerts.mention(code, subject, text, now))

    def reject(self, topic: str, reason: str, payload: bytes, now: float) -> list[Outgoing]:
        return self.publisher.not_retained("rejected", self.rejections.note(topic, reason, payload, now))

    def hold(self, group: str, find: Callable[[], Iterable[Condition]], now: float) -> list[Outgoing]:
        """Make the conditions that `find` gives the group's alerts."""
        return self.encoded(self._news(group, find, now))

    def _news(self, group: str, find: Callable[[], Iterable[Condition]], now: float) -> list[Alert]:
        """If the conditions cannot be found, the group's alerts stay as they were."""
        with self.faults.contained(f"{group} alerts", f"the check for alerts of the {group}"):
            return self.alerts.hold(group, self.cases.look(lambda: list(find()), now), now)
        return []

    def of_signals(self, now: float) -> list[Outgoing]:
        return self.hold("signals", lambda: conditions.of_signals(self.plant_state, now), now)

    def of_plan(self, active: ActivePlan, now: float) -> list[Outgoing]:
        return self.hold("plan", lambda: conditions.of_plan(self.plant_state, active), now)

    def of_floor(self, active: ActivePlan | None, now: float) -> list[Outgoing]:
        def find() -> Iterator[Condition]:
            for code, subject, text in conditions.of_floor(self.plant_state, active, now):
                heard = self.plant_state.heard.get(subject)
                # An order that is set aside is hidden, but is not unknown.
                if not (code == "unknown_order" and heard and ("order", heard.order) in self.exclusions.keys):
                    yield code, subject, text

        return self.hold("floor", find, now)

    def of_orders(self, now: float) -> list[Outgoing]:
        """An incomplete order is also rejected, though its facts are kept for when the rest comes."""
        alerts = self._news("orders", lambda: conditions.of_orders(self.plant_state), now)
        outgoing, topic = self.encoded(alerts), self.plant_state.config.topics.inward("order")
        for alert in (alert for alert in alerts if alert.active and alert.code == "incomplete_order"):
            if record := self.plant_state.orders.record(alert.subject):
                outgoing += self.reject(
                    topic, alert.message, to_json({"id": alert.subject} | record.values), now
                )
        return outgoing

    @property
    def has_faults_to_tell(self) -> bool:
        return bool(self.faults.untold) or self.exclusions.saved.is_news

    def of_faults(self, now: float) -> list[Outgoing]:
        """The news of what has been set aside, or taken back."""
        outgoing = [
            out for fault in self.faults.untold.items() for out in self.mention(SET_ASIDE, *fault, now)
        ]
        self.faults.untold.clear()
        self.exclusions.saved.is_news = False
        return outgoing + self.encoded(self.alerts.hold(SET_ASIDE, self.exclusions.conditions(), now))
