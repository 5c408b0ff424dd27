"""Prometheus metrics."""

from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from replan.daemon.runtime.status import Summary

_GAUGES = {
    "healthy": "1 while the journal takes writes",
    "ready": "1 while healthy, subscribed, and able to solve and to publish",
    "connected": "1 while subscribed at the broker",
    "revision": "Of the standing plan",
    "open_orders": "Orders that are neither done nor cancelled",
    "late_orders": "In the standing plan",
    "unscheduled_orders": "In the standing plan",
    "backlog": "Messages that are journalled, and wait to be applied",
    "journal_bytes": "In use in the journal's file",
}


class Metrics(Collector):
    def __init__(self, summary: Callable[[], Summary]) -> None:
        self._summary, self._registry = summary, CollectorRegistry()
        self.solve_seconds = Histogram(
            "replan_solve_seconds", "Time taken by a job", ["stage"], registry=self._registry
        )
        ProcessCollector(registry=self._registry)
        self._registry.register(self)

    def collect(self) -> Iterator[Metric]:
        summary = self._summary()
        for name, meaning in _GAUGES.items():
            yield GaugeMetricFamily(f"replan_{name}", meaning, float(getattr(summary, name) or 0))
        planned_at = summary.planned_at.timestamp() if summary.planned_at else 0
        yield GaugeMetricFamily("replan_plan_timestamp_seconds", "The standing plan's `now`", planned_at)
        events = CounterMetricFamily("replan_events", "Since the journal began", labels=["outcome"])
        for outcome, count in summary.events.items():
            events.add_metric([outcome], count)
        yield events
        alerts = GaugeMetricFamily("replan_alerts", "Active alerts", labels=["code"])
        codes = [alert.code for alert in summary.alerts]
        for code in sorted(set(codes)):
            alerts.add_metric([code], codes.count(code))
        yield alerts

    def text(self) -> bytes:
        return generate_latest(self._registry)
