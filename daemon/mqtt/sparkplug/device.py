"""What a birth has told of a device, or of a node's own metrics; and reading its data by that."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from replan.daemon.config.mappings.values import ABSENT
from replan.daemon.core.intake.mapped_fields import PassedOverError, Scope
from replan.daemon.core.intake.mapper import METRICS_TOPIC, Mapper, Route
from replan.daemon.mqtt.sparkplug.payload import Metric, Payload
from replan.solvers.model.errors import InputError

Routes = list[tuple[Route, dict[str, str]]]


def routes_for(mapper: Mapper, address: str) -> Routes:
    """Those for which the address alone does not show that it is none of ours."""
    routes = []
    for route, captures in mapper.routes_of(METRICS_TOPIC + address):
        with suppress(PassedOverError, InputError):
            route.subject(Scope(ABSENT, ABSENT, captures))
            routes.append((route, captures))
    return routes


class Device:
    def __init__(self, routes: Routes, birth: Payload) -> None:
        self._born_ms = birth.timestamp_ms or 0
        self._names: dict[int | None, str] = {}
        self._datatypes: dict[str, int | None] = {}
        self.feeds: dict[tuple[str, str], str] = {}
        """By machine and mapping, the metric that tells of it."""
        self.ours: set[str] = set()
        self.bad: set[str] = set()
        metrics = list(self._named(birth.metrics()))
        for name, metric in metrics:
            self._datatypes[name] = metric.datatype
            if metric.alias is not None:
                self._names[metric.alias] = name
            self._claim(name, routes)
        self.met_a_stranger = False
        """Data has had a name or an alias that the birth had not."""
        # A birth says what holds now, however long ago each value came about.
        self.at_birth = self._items(metrics, lambda _: birth.timestamp_ms)

    def _claim(self, name: str, routes: Routes) -> None:
        for route, captures in routes:
            with suppress(PassedOverError, InputError):
                if scope := route.selected(Scope({"name": name}, ABSENT, captures)):
                    subject = route.subject(scope)
                    self.ours.add(name)
                    if route.machines and subject:
                        self.feeds[subject, route.name] = name

    def _named(self, metrics: Iterable[Metric], parent: str = "") -> Iterator[tuple[str, Metric]]:
        """The members of a Template come as `Instance/Member`."""
        for metric in metrics:
            name = parent + metric.name if metric.name else self._names.get(metric.alias)
            if name is None:
                self.met_a_stranger = True
                continue
            yield name, metric
            members = (
                member._replace(
                    is_good=member.is_good and metric.is_good,
                    is_historical=member.is_historical or metric.is_historical,
                    timestamp_ms=member.timestamp_ms or metric.timestamp_ms,
                )
                for member in metric.members
            )
            yield from self._named(members, f"{name}/")

    def read(self, data: Payload) -> list[dict[str, Any]]:
        """The values that are ours and are believed, each with its `name`, `value` and `timestamp`."""

        def time_of(metric: Metric) -> int | None:
            # A controller's clock may lag the node's, and no birth may mask what came after it.
            told_ms = metric.timestamp_ms or data.timestamp_ms
            return told_ms and max(told_ms, self._born_ms)

        return self._items(self._named(data.metrics()), time_of)

    def _items(
        self, metrics: Iterable[tuple[str, Metric]], time_of: Callable[[Metric], int | None]
    ) -> list[dict[str, Any]]:
        items = []
        for name, metric in metrics:
            self.met_a_stranger |= name not in self._datatypes
            if name not in self.ours or metric.is_historical:
                continue
            (self.bad.discard if metric.is_good else self.bad.add)(name)
            value = metric.value(self._datatypes[name])
            if isinstance(value, float) and not math.isfinite(value):
                value = str(value)  # JSON has no such number. As text, it is rejected by name.
            if metric.is_good and value is not None:
                items.append({"name": name, "value": value, "timestamp": time_of(metric)})
        return items
