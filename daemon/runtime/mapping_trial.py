"""What the daemon would make of one message, with no broker and no state."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field
from pydantic_core import to_json

from replan.daemon.config.plant_file import Config
from replan.daemon.core.core import Core
from replan.daemon.core.events import Event, OrderEvent
from replan.daemon.core.intake.conflicts import Conflicts
from replan.daemon.core.intake.decoding import Decoded
from replan.daemon.core.intake.mapper import METRICS_TOPIC
from replan.daemon.core.messages import Incoming, as_text
from replan.daemon.core.outputs import Output
from replan.daemon.core.state.facts import Stamp
from replan.daemon.mqtt.sparkplug.device import Device, routes_for
from replan.daemon.mqtt.sparkplug.node import Heading, heading_of
from replan.daemon.mqtt.sparkplug.payload import decode
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import PlanPart


class Finding(PlanPart):
    outcome: Literal["event", "rejected", "passed_over"]
    mappings: tuple[str, ...] = ()
    event: str | None = None
    fields: dict[str, Any] | None = Field(default=None, description="As they could be sent on `in/<event>`.")
    reason: str = Field(default="", description="Why there is no event, or a remark on it.")


class Trial(Output):
    findings: tuple[Finding, ...]

    @property
    def succeeded(self) -> bool:
        outcomes = {finding.outcome for finding in self.findings}
        return "event" in outcomes and "rejected" not in outcomes


class _Trier:
    def __init__(self, config: Config, now: datetime) -> None:
        self._config, self._now, self._core = config, now, Core(config, now)
        self._decoder = self._core.intake.decoder
        self._conflicts = Conflicts()

    def findings(self, topic: str, payload: bytes, birth: bytes | None) -> list[Finding]:
        try:
            if topic.startswith(self._config.topics.inward("")):
                decoded = self._decoder.decode(Incoming(topic, payload, self._now))
                found = [finding for one in decoded for finding in self._applied(one)]
                return found or [Finding(outcome="passed_over", reason="the payload holds no event")]
            if heading := heading_of(topic):
                return self._of_sparkplug(heading, payload, birth)
        except InputError as error:
            return [Finding(outcome="rejected", reason=as_text(str(error)))]
        return self._of_mappings(topic, payload)

    def _of_mappings(self, topic: str, payload: bytes) -> list[Finding]:
        findings = []
        for result in self._decoder.mapper.map(topic, payload):
            if result.passed_over:
                found = [Finding(outcome="passed_over", reason=as_text(result.passed_over))]
            else:
                with self._config.plant.local.reading():
                    found = self._applied(self._decoder.of_mapped(result, "", self._now))
            findings += [finding.model_copy(update={"mappings": result.mappings}) for finding in found]
        return findings or self._unmatched()

    def _unmatched(self) -> list[Finding]:
        if not self._config.mappings:
            reason = f"the plant file has no mappings, and this is not {self._config.topics.inward('#')}"
            return [Finding(outcome="passed_over", reason=reason)]
        findings = []
        for name, mapping in self._config.mappings.items():
            wanted = mapping.topic or f"a Sparkplug birth or data of {mapping.sparkplug}"
            findings.append(
                Finding(outcome="passed_over", mappings=(name,), reason=f"the topic is not {wanted}")
            )
        return findings

    def _of_sparkplug(self, heading: Heading, payload: bytes, birth: bytes | None) -> list[Finding]:
        topic, message = METRICS_TOPIC + heading.address, decode(payload)
        if not (routes := routes_for(self._decoder.mapper, heading.address)):
            return self._of_mappings(topic, b"[]")
        if heading.kind.endswith("DEATH"):
            return [Finding(outcome="passed_over", reason="a death is no event; it raises stale_machine")]
        device = Device(routes, decode(birth) if birth else message)
        items = device.read(message) if heading.kind.endswith("DATA") else device.at_birth
        reasons = [f"{name} has bad quality, so it is not believed" for name in sorted(device.bad)]
        if device.met_a_stranger:
            reasons.append("it has a metric that only its birth can name; give that with --birth")
        elif not (items or reasons):
            wanted = " or ".join(str(self._config.mappings[route.name].metric) for route, _ in routes)
            reasons.append(f"it has no current value for a metric like {wanted} of one of our machines")
        findings = self._of_mappings(topic, to_json(items)) if items else []
        return findings + [Finding(outcome="passed_over", reason=as_text(reason)) for reason in reasons]

    def _applied(self, decoded: Decoded) -> list[Finding]:
        """The event, why it was rejected, or both if only a part of it counts."""
        name, event, problem, unreadable_time = decoded[:4]
        conflict = self._conflicts.of(event) if isinstance(event, OrderEvent) else None

        def rejected(*reasons: str) -> Finding:
            reason = as_text("; ".join(filter(None, reasons)))
            return Finding(outcome="rejected", event=name or None, reason=reason)

        if not isinstance(event, Event):
            return [rejected(problem)]
        if conflict and conflict.refused:
            return [rejected(problem, conflict.text)]
        try:
            now = self._now.timestamp()
            self._core.trigger_finder.apply(name, event, Stamp(now, "arrival"), None, now)
        except InputError as error:
            return [rejected(problem, str(error))]
        if event.at:
            event = event.model_copy(update={"at": self._config.plant.local.of(event.at)})
        fields = event.model_dump(mode="json", exclude_unset=True)
        remark = f"the time {unreadable_time} cannot be read, so it counts at its arrival" * bool(
            unreadable_time
        )
        ordered = {key: fields[key] for key in sorted(fields, key=lambda key: key != "id")}
        used = Finding(
            outcome="event", event=name, fields=ordered, reason=conflict.text if conflict else remark
        )
        return [used, rejected(problem, decoded.remark)] if problem else [used]


def try_message(
    config: Config, topic: str, payload: bytes, now: datetime, birth: bytes | None = None
) -> Trial:
    """`birth` is the payload that names the aliases of a Sparkplug data message."""
    return Trial(findings=tuple(_Trier(config, now).findings(topic, payload, birth)))
