"""All nodes' sessions. It opens no socket and reads no clock: messages and the time in, news out."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

from pydantic_core import to_json

from replan.daemon.config.mappings.patterns import Pattern
from replan.daemon.config.plant_file import Config
from replan.daemon.core.intake.mapper import METRICS_TOPIC, Mapper
from replan.daemon.core.link_state import Link, LinkNews
from replan.daemon.core.messages import as_text
from replan.daemon.mqtt.sparkplug.device import Device, routes_for
from replan.daemon.mqtt.sparkplug.node import Heading, Node, heading_of, node_of
from replan.daemon.mqtt.sparkplug.payload import Payload, decode
from replan.solvers.model.errors import InputError

MOST_NODES = 2000
MOST_DEVICES = 5000
REBIRTHS_PER_S = 10


class Doubt(NamedTuple):
    """Why a metric's value may be out of date. It is reported from `at` on."""

    why: str
    at: float


class SparkplugNews(NamedTuple):
    """For the journal: topics with their metrics as JSON, and the links if they have changed."""

    messages: list[tuple[str, bytes]]
    links: LinkNews | None


class Host:
    def __init__(self, config: Config, mapper: Mapper, links: Sequence[Link], now: float) -> None:
        """`links` are those of the last run, whose nodes may have nothing to say for hours."""
        self._settings, self._mapper = config.sparkplug, mapper
        self._told: Sequence[Link] | None = tuple(links)
        sources = (Pattern(m.sparkplug).topic_filter for m in config.mappings.values() if m.sparkplug)
        self._named_nodes = {node for node in map(node_of, sources) if "+" not in node}
        self.nodes: dict[str, Node] = {}
        self._devices: dict[str, Device] = {}
        self._links = {(link.machine, link.mapping): link for link in links}
        self._doubts = {(link.address, link.metric): Doubt(link.stale, now) for link in links if link.stale}
        self._messages: list[tuple[str, bytes]] = []
        self._gaps: dict[str, None] = {}
        self._asked_at = now - 1
        self.counts: Counter[str] = Counter()
        self.last_unreadable = ""
        self._doubt(None, "it has had no birth since replan started", now + self._settings.stale_s)

    def connected(self) -> None:
        for name in sorted(self._named_nodes | {node_of(link.address) for link in self._links.values()}):
            self.nodes.setdefault(name, Node(self._settings)).wants_rebirth = True

    def disconnected(self, now: float) -> None:
        for node in self.nodes.values():
            self._release(node, now)
            node.online = node.wants_rebirth = False
        self._devices.clear()
        self._doubt(None, "it has had no birth since replan lost the broker", now + self._settings.stale_s)

    def hear(self, topic: str, data: bytes, retained: bool, now: float) -> None:
        heading = heading_of(topic)
        if heading is None or not data:
            return
        if heading.node not in self.nodes:
            if len(self.nodes) >= MOST_NODES:
                self.last_unreadable = f"the limit of {MOST_NODES:,} nodes is reached; narrow the mappings"
                return
            self.nodes[heading.node] = Node(self._settings)
        node = self.nodes[heading.node]
        self.counts["messages"] += 1
        try:
            if retained:  # Against the rules, and of a session that may be long over.
                node.wants_rebirth |= not node.online and heading.kind != "NDEATH"
            else:
                self._take(node, heading, decode(data), now)
        except InputError as error:
            self._unreadable(heading, error, now)

    def _take(self, node: Node, heading: Heading, payload: Payload, now: float) -> None:
        if heading.kind == "NBIRTH":
            bd_seq = _bd_seq(payload)
            self._end_session(heading.node, "it had no birth after its node's", now, self._settings.stale_s)
            node.born(bd_seq, payload.seq)
            self._apply(heading, payload, now)
        elif heading.kind == "NDEATH":
            # The will of an earlier connection can come after the birth of the next.
            if node.online and _bd_seq(payload) == node.bd_seq:
                self._end_session(heading.node, "its node has gone offline", now)
                node.online = node.wants_rebirth = False
        elif not node.online:
            node.wants_rebirth = True
        else:
            for message in node.in_order((heading, payload), now):
                self._apply(*message, now)
            self._mind_gap(heading.node, now)

    def _end_session(self, name: str, why: str, now: float, grace_s: float = 0) -> None:
        self._release(self.nodes[name], now)
        self._devices = {address: d for address, d in self._devices.items() if node_of(address) != name}
        self._doubt(name, why, now + grace_s)

    def _release(self, node: Node, now: float) -> None:
        for message in node.skip_gap():
            self._apply(*message, now)

    def _mind_gap(self, name: str, now: float) -> None:
        if self.nodes[name].gap_at <= now:
            self._release(self.nodes[name], now)
            self.counts["gaps"] += 1
            if any(device.ours for address, device in self._devices.items() if node_of(address) == name):
                self._gaps[name] = None
                self._lost_track(name, "messages of its node were lost", now)

    def _lost_track(self, name: str, why: str, now: float) -> None:
        self.nodes[name].wants_rebirth = True
        self._doubt(name, f"{why}, and no birth has followed", now + self._settings.stale_s)

    def _unreadable(self, heading: Heading, error: InputError, now: float) -> None:
        self.counts["unreadable"] += 1
        self.last_unreadable = as_text(f"{heading.kind} of {heading.address}: {error}")
        if routes_for(self._mapper, heading.address) or heading.kind == "NBIRTH":
            self._lost_track(heading.node, "a message of its node could not be read", now)

    def _apply(self, heading: Heading, payload: Payload, now: float) -> None:
        address, device = heading.address, self._devices.get(heading.address)
        if device is None and not routes_for(self._mapper, address):
            return
        try:
            if heading.kind.endswith("BIRTH"):
                self._born(address, Device(routes_for(self._mapper, address), payload))
            elif heading.kind == "DDEATH":
                self._devices.pop(address, None)
                self._doubt(address, "it has gone offline", now)
            elif device is None:
                self.nodes[heading.node].wants_rebirth = True
            elif device.ours:
                self._tell(address, device.read(payload))
                if device.met_a_stranger:
                    device.met_a_stranger = False
                    self._lost_track(heading.node, "its node sent a metric that no birth has named", now)
        except InputError as error:
            self._unreadable(heading, error, now)

    def _born(self, address: str, device: Device) -> None:
        if address not in self._devices and len(self._devices) >= MOST_DEVICES:
            raise InputError(f"the limit of {MOST_DEVICES:,} devices is reached; narrow the mappings")
        self._devices[address] = device
        self._doubts = {key: doubt for key, doubt in self._doubts.items() if key[0] != address}
        self._links = {key: link for key, link in self._links.items() if link.address != address}
        for (machine, mapping), metric in device.feeds.items():
            self._links[machine, mapping] = Link(machine, mapping, address, metric)
        self._tell(address, device.at_birth)

    def _tell(self, address: str, items: list[dict[str, Any]]) -> None:
        for item in items:
            self._doubts.pop((address, item["name"]), None)
        if items:
            self._messages.append((METRICS_TOPIC + address, to_json(items)))

    def _doubt(self, address: str | None, why: str, at: float) -> None:
        """Of a device, of a node with its devices, or of all. The doubt that is reported first stands."""
        for link in self._links.values():
            known = self._doubts.get((link.address, link.metric))
            if address in (None, link.address, node_of(link.address)) and (known is None or at < known.at):
                self._doubts[link.address, link.metric] = Doubt(why, at)

    def _staleness(self, link: Link, now: float) -> str:
        doubt, device = self._doubts.get((link.address, link.metric)), self._devices.get(link.address)
        if doubt and doubt.at <= now:
            return doubt.why
        return f"{link.metric} has bad quality" if device and link.metric in device.bad else ""

    def news(self, now: float) -> SparkplugNews:
        """What has come since it was last asked, and what the time has brought."""
        for name in self.nodes:
            self._mind_gap(name, now)
        links = tuple(
            link._replace(stale=self._staleness(link, now)) for _, link in sorted(self._links.items())
        )
        changed = LinkNews(links=links, gaps=tuple(self._gaps)) if links != self._told or self._gaps else None
        news = SparkplugNews(self._messages, changed)
        self._messages, self._told, self._gaps = [], links, {}
        return news

    def retell(self) -> None:
        """The last news did not reach the journal."""
        self._told = None

    def rebirths(self, now: float) -> list[str]:
        """The nodes to ask now."""
        if now < self._asked_at + 1:
            return []
        names = list(islice((name for name, node in self.nodes.items() if node.ask(now)), REBIRTHS_PER_S))
        if names:
            self._asked_at = now
            self.counts["rebirth_requests"] += len(names)
        return names


def _bd_seq(payload: Payload) -> object:
    return next((metric.raw for metric in payload.metrics() if metric.name == "bdSeq"), None)
