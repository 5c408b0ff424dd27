"""The Sparkplug connection: clean, as the specification demands, and so apart from the durable one."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import paho.mqtt.client as mqtt
import structlog
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode
from pydantic import Field

from replan.daemon.config.credentials import credentials_for
from replan.daemon.config.mappings.filters import sparkplug_filters
from replan.daemon.config.plant_file import Address, Config
from replan.daemon.core.intake.mapper import Mapper
from replan.daemon.core.link_state import Link
from replan.daemon.mqtt.broker import REPEAT_COMPLAINT_S, keep_connecting
from replan.daemon.mqtt.connection import client_id
from replan.daemon.mqtt.sparkplug.host import Host, SparkplugNews
from replan.daemon.mqtt.sparkplug.node import command_topic
from replan.daemon.mqtt.sparkplug.payload import rebirth_request
from replan.solvers.model.plan import PlanPart

IDLE_S = 0.1
GATHER_S = 0.02
"""Messages this close together go to the journal in one commit."""

log = structlog.get_logger()


class SparkplugStatus(PlanPart):
    """The counts are since the daemon started."""

    connected: bool
    nodes_online: int
    nodes_offline: int = Field(description="Dead, or not yet born.")
    machines: dict[str, str] = Field(description="Those that a birth has named: `live` or `stale`.")
    messages: int = 0
    gaps: int = 0
    rebirth_requests: int = 0
    unreadable: int = 0
    last_unreadable: str


class Listener:
    """One thread does all of it. `deliver` waits for the journal, and returns whether that took the news."""

    def __init__(
        self, config: Config, mapper: Mapper, links: Sequence[Link], deliver: Callable[[SparkplugNews], bool]
    ) -> None:
        self._config, self._deliver = config, deliver
        self._filters, self._credentials = sparkplug_filters(config.mappings), credentials_for(config.mqtt)
        self._host = Host(config, mapper, links, time.monotonic())
        self._stopping = threading.Event()
        self._logged_at = -float("inf")
        self._ended = self._has_heard = False
        self.problem = "Sparkplug: not connected yet" if self._filters else ""

    def start(self) -> None:
        if self._filters:
            threading.Thread(
                target=keep_connecting, args=(self._connect, self._stopping), name="sparkplug", daemon=True
            ).start()

    def stop(self) -> None:
        self._stopping.set()

    def status(self, links: Sequence[Link]) -> SparkplugStatus | None:
        if not self._filters:
            return None
        nodes, stale = list(self._host.nodes.values()), {link.machine for link in links if link.stale}
        online = sum(node.online for node in nodes)
        return SparkplugStatus(
            connected=not self.problem,
            nodes_online=online,
            nodes_offline=len(nodes) - online,
            machines={link.machine: "stale" if link.machine in stale else "live" for link in links},
            last_unreadable=self._host.last_unreadable,
            **dict(self._host.counts),
        )

    def _connect(self) -> None:
        client, self._ended = self._new_client(), False
        try:
            client.connect(*Address.parse(self._config.mqtt.broker), self._config.mqtt.keepalive_s)
            self._listen(client)
            client.disconnect()
        except (OSError, UnicodeError) as error:
            self._end(f"broker unreachable: {error}")
        except Exception as error:  # The thread must outlive a fault; a rebirth restores the values.
            self._end(f"a fault in replan: {error!r}")
        finally:
            if connected := client.socket():
                connected.close()
        self._host.disconnected(time.monotonic())
        self._pass_on()

    def _new_client(self) -> mqtt.Client:
        is_v5 = self._config.mqtt.protocol == "5"
        client = mqtt.Client(
            CallbackAPIVersion.VERSION2,
            f"{client_id(self._config)}-spb",
            protocol=mqtt.MQTTv5 if is_v5 else mqtt.MQTTv311,
            reconnect_on_failure=False,
        )
        self._credentials.give_to(client)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message = self._on_message
        return client

    def _listen(self, client: mqtt.Client) -> None:
        passed_at = 0.0
        while not (self._ended or self._stopping.is_set()):
            code = client.loop(GATHER_S if self._has_heard else IDLE_S)
            if code != MQTTErrorCode.MQTT_ERR_SUCCESS:
                self._end(f"connection lost: {mqtt.error_string(code)}")
            elif (now := time.monotonic()) >= passed_at + GATHER_S:
                self._pass_on()
                passed_at, self._has_heard = time.monotonic(), False
                for node in self._host.rebirths(now):
                    client.publish(command_topic(node), rebirth_request(round(1000 * time.time())))

    def _pass_on(self) -> None:
        news = self._host.news(time.monotonic())
        if (news.messages or news.links) and not self._deliver(news):
            self._host.retell()
            self._end("the journal takes no writes")  # Values are lost, so the sessions start again.

    def _end(self, cause: str) -> None:
        """Only the first cause is told: the others follow from it."""
        if not (self._ended or self._stopping.is_set()):
            self._ended, self.problem = True, f"Sparkplug: {cause}"
            if time.monotonic() - self._logged_at > REPEAT_COMPLAINT_S:
                self._logged_at = time.monotonic()
                log.error("sparkplug_offline", broker=self._config.mqtt.broker, cause=cause)

    def _on_connect(self, client: mqtt.Client, _data: Any, _flags: Any, reason: ReasonCode, _: Any) -> None:
        if reason.is_failure:
            self._end(f"connection refused: the broker said: {reason}")
        else:
            client.subscribe([(topic_filter, 1) for topic_filter in self._filters])

    def _on_subscribe(self, _client: Any, _data: Any, _mid: int, grants: list[ReasonCode], _: Any) -> None:
        for topic_filter, grant in zip(self._filters, grants, strict=False):
            if grant.is_failure:
                self._end(f"subscription refused: for {topic_filter} the broker said: {grant}")
                return
        self.problem = ""
        self._host.connected()

    def _on_message(self, _client: Any, _data: Any, message: mqtt.MQTTMessage) -> None:
        self._has_heard = True
        self._host.hear(message.topic, bytes(message.payload), bool(message.retain), time.monotonic())
