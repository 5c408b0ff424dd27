"""The connection to the MQTT broker: a persistent session at QoS 1, acknowledged by hand."""

import hashlib
import json
import socket
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import paho.mqtt.client as mqtt
import structlog
from paho.mqtt.enums import CallbackAPIVersion

from daemon.config import Address
from daemon.messages import Outgoing

KEEPALIVE_S = 15
log = structlog.get_logger()


class Delivery(NamedTuple):
    message: mqtt.MQTTMessage
    connection: int


class Subscribed(NamedTuple):
    session_kept: bool


def hurry_broker(client: mqtt.Client, *_: object) -> None:
    """For `on_publish`. A broker with Nagle's algorithm on sends no more until TCP has acknowledged its
    PUBACK, which Linux would put off for 40 ms."""
    connection = client.socket()
    if hasattr(socket, "TCP_QUICKACK") and isinstance(connection, socket.socket):
        with suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)


class Broker:
    """paho's thread only hands things to `deliver`; all else happens on the caller's."""

    def __init__(
        self, address: Address, topic_root: str, deliver: Callable[[Delivery | Subscribed], None]
    ) -> None:
        self._address, self._root, self._deliver = address, topic_root, deliver
        self._connection, self._connection_lock = 0, threading.Lock()
        self._session_kept = self.subscribed = False
        self.about: dict[str, str] = {}  # Further fields of out/status.
        client_id = f"replan-{hashlib.sha256(topic_root.encode()).hexdigest()[:16]}"
        client = self._client = mqtt.Client(
            CallbackAPIVersion.VERSION2, client_id, clean_session=False, manual_ack=True
        )
        offline = self.status("offline")
        client.will_set(offline.topic, offline.payload, qos=1, retain=True)
        client.reconnect_delay_set(1, 5)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_disconnect, client.on_socket_open = self._on_disconnect, self._on_socket_open
        client.on_publish = hurry_broker
        client.on_connect_fail = lambda *_: log.warning("broker_unreachable", broker=str(address))
        client.on_message = lambda _, __, message: deliver(Delivery(message, self._connection))

    def status(self, state: str) -> Outgoing:
        payload = json.dumps({"state": state} | self.about).encode()
        return Outgoing(f"{self._root}/out/status", payload, retain=True)

    def start(self) -> None:
        self._client.connect_async(*self._address, keepalive=KEEPALIVE_S)
        self._client.loop_start()

    def stop(self) -> None:
        offline = self.status("offline")
        with suppress(RuntimeError, ValueError):  # Not connected: the will has said it already.
            self._client.publish(offline.topic, offline.payload, qos=1, retain=True).wait_for_publish(2)
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, messages: Sequence[Outgoing]) -> None:
        """While offline, retained messages are dropped: the latest are published on subscribing again."""
        for message in messages:
            if self.subscribed or not message.retain:
                self._client.publish(message.topic, message.payload, qos=1, retain=message.retain)

    def acknowledge(self, deliveries: Sequence[Delivery]) -> None:
        with self._connection_lock:
            for message, connection in deliveries:
                if connection == self._connection:  # On a later one, its id may mean another message.
                    self._client.ack(message.mid, message.qos)

    def _on_socket_open(self, _client: Any, _data: Any, connection: Any) -> None:
        with suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _on_connect(self, client: mqtt.Client, _data: Any, flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            log.error("broker_refused_login", broker=str(self._address), reason=str(reason))
        else:
            self._session_kept = flags.session_present
            client.subscribe(f"{self._root}/in/#", qos=1)

    def _on_subscribe(self, _client: Any, _data: Any, _mid: int, reasons: Any, _properties: Any) -> None:
        if all(reason.value == 1 for reason in reasons):
            self.subscribed = True
            self._deliver(Subscribed(self._session_kept))
        else:
            log.error("broker_refused_subscription", topic=f"{self._root}/in/#", granted=str(reasons[0]))

    def _on_disconnect(self, _client: Any, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        with self._connection_lock:
            self._connection += 1
        if self.subscribed and reason.is_failure:
            log.warning("broker_lost", broker=str(self._address), reason=str(reason))
        self.subscribed = False
