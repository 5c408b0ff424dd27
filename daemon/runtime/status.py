"""What the running daemon shows of itself."""

from datetime import datetime
from typing import Self

from pydantic import Field

from replan.daemon.core.core import Core
from replan.daemon.core.outputs import Alert, Output
from replan.daemon.mqtt.sparkplug.listener import SparkplugStatus
from replan.daemon.mqtt.topic_filter import MappedTraffic


class Health(Output):
    plant: str
    policy: str
    healthy: bool = Field(description="The journal takes writes. If not, nothing is acknowledged.")
    ready: bool = Field(description="Healthy, subscribed, and able to solve and to publish.")
    problems: tuple[str, ...]
    broker: str
    connected: bool


class Summary(Health):
    revision: int | None
    planned_at: datetime | None
    reason: str | None
    solving: bool
    open_orders: int
    late_orders: int
    unscheduled_orders: int
    events: dict[str, int] = Field(description="Applied, repeated and rejected, since the journal began.")
    backlog: int = Field(description="Messages of a flood that are journalled, and wait to be applied.")
    journal_bytes: int
    alerts: tuple[Alert, ...]
    notes: dict[str, str] = Field(default={}, description="About the kind's own equipment, by a label.")
    mapped: MappedTraffic | None = None
    sparkplug: SparkplugStatus | None = None

    @classmethod
    def of(cls, core: Core, health: Health, journal_bytes: int, backlog: int) -> Self:
        plan = core.plan
        return cls(
            **dict(health),
            revision=plan.revision if plan else None,
            planned_at=plan.now if plan else None,
            reason=plan.reason if plan else None,
            solving=core.planner.job is not None or core.planner.has_work,
            open_orders=len(core.plant_state.orders.open),
            late_orders=plan.kpis.late_orders if plan else 0,
            unscheduled_orders=len(plan.unscheduled) if plan else 0,
            events={outcome: core.intake.counts[outcome] for outcome in ("applied", "repeated", "rejected")},
            backlog=backlog,
            journal_bytes=journal_bytes,
            alerts=tuple(core.alerts.active),
            notes=core.plant_state.status_notes(core.timers.now),
        )
