"""The simulated plant's end of an MQTT broker."""

import json
import threading
import time
import uuid
from collections.abc import Iterator
from queue import Empty, SimpleQueue
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from replan.daemon.config.plant_file import Address
from replan.daemon.core.messages import Outgoing
from replan.daemon.mqtt.bulk_client import BulkClient
from replan.solvers.model.errors import InputError

_GOODBYE_S = 5


class Connection:
    def __init__(self, address: Address, topic_root: str) -> None:
        self.address, self.topic_root = address, topic_root
        self._inbox: SimpleQueue[Outgoing | InputError] = SimpleQueue()
        client = self._client = BulkClient(
            CallbackAPIVersion.VERSION2, f"replan-plant-{uuid.uuid4().hex[:8]}"
        )
        client.on_connect = self._on_connect
        client.on_message = lambda _, __, m: self._inbox.put(Outgoing(m.topic, bytes(m.payload), m.retain))
        client.on_disconnect = lambda *_: self._inbox.put(self.error("the connection was lost"))
        client.max_inflight_messages_set(100)
        try:
            client.connect(*address)
        except (OSError, UnicodeError) as error:
            raise self.error(f"no broker answers there: {error}") from None
        self._network = threading.Thread(target=client.serve, daemon=True)
        self._network.start()

    def _on_connect(
        self, client: mqtt.Client, _data: Any, _flags: Any, reason: Any, _properties: Any
    ) -> None:
        if reason.is_failure:
            self._inbox.put(self.error(f"the broker refused the connection: {reason}"))
        else:
            client.subscribe(f"{self.topic_root}/out/#", qos=1)

    def error(self, cause: str) -> InputError:
        return InputError(f"--broker {self.address}: {cause}")

    def send(self, subject: str, **fields: object) -> None:
        self.publish(Outgoing(f"{self.topic_root}/in/{subject}", json.dumps(fields).encode()))

    def publish(self, message: Outgoing) -> None:
        self._client.publish(message.topic, message.payload, qos=1)

    def is_about(self, message: Outgoing, subject: str) -> bool:
        return message.topic == f"{self.topic_root}/out/{subject}" and bool(message.payload)

    def listen(self, seconds: float) -> Iterator[Outgoing]:
        """All that comes within that time."""
        deadline = time.monotonic() + seconds
        while True:
            try:
                message = self._inbox.get(timeout=max(0.0, deadline - time.monotonic()))
            except Empty:
                return
            if isinstance(message, InputError):
                raise message
            yield message

    def news(self, seconds: float) -> Iterator[Outgoing]:
        """As `listen`, without retained values, which may be an earlier daemon's."""
        for message in self.listen(seconds):
            if self.is_about(message, "status") and json.loads(message.payload).get("state") != "online":
                raise self.error("the daemon went offline")
            if not message.retain:
                yield message

    def close(self) -> None:
        self._client.disconnect()
        self._network.join(_GOODBYE_S)
