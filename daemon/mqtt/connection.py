"""One connection to the broker.

Each has a paho client of its own, which is never reused. So an acknowledgement cannot reach a later
connection, where it would confirm another message, and an old plan is never resent after a newer one.
"""

import re
import ssl
import threading
from collections.abc import Callable, Sequence
from hashlib import sha256
from typing import Any, Literal, NamedTuple

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from replan.daemon.config.credentials import Credentials
from replan.daemon.config.plant_file import Address, Config
from replan.daemon.core.intake.decoding import LARGEST_PAYLOAD_BYTES
from replan.daemon.core.messages import Outgoing
from replan.daemon.mqtt.bulk_client import BulkClient
from replan.daemon.storage.journal import Received

SESSION_NEVER_EXPIRES = 0xFFFFFFFF
RECEIVE_WINDOW = 1000
LARGEST_PACKET_BYTES = 2**28 - 1
PUBLISH_HEADER_BYTES = 10
SURELY_TAKEN_BYTES = 4096
_LOGIN_REFUSALS = ("Bad user name or password", "Not authorized")

Trouble = Literal[
    "broker_unreachable",
    "connection_lost",
    "connection_refused",
    "login_refused",
    "certificate_refused",
    "subscription_refused",
    "publish_refused",
]


class Delivery(NamedTuple):
    message: Received
    mid: int
    qos: int
    connection: "Connection"


class Subscribed(NamedTuple):
    connection: "Connection"
    session_present: bool


class Confirmed(NamedTuple):
    """The broker has a message that was published."""

    connection: "Connection"
    mid: int


News = Delivery | Subscribed | Confirmed


def client_id(config: Config) -> str:
    """Fixed, since the broker keeps our session under it, and in letters that every broker takes."""
    root = config.topic_root.removeprefix("replan/v1/")
    plain = re.sub(r"[^A-Za-z0-9_-]", "", config.plant.id)
    return config.mqtt.client_id or f"replan-{plain}" + f"-{sha256(root.encode()).hexdigest()[:8]}" * (
        plain != root
    )


class Connection:
    def __init__(
        self,
        config: Config,
        credentials: Credentials,
        filters: Sequence[str],
        will: Outgoing,
        tell: Callable[[News], None],
        complain: Callable[[Trouble, str], None],
    ) -> None:
        self._mqtt, self._filters, self._tell, self._complain = config.mqtt, filters, tell, complain
        self._is_v5 = config.mqtt.protocol == "5"
        self.ended = threading.Event()
        self.subscribed = self.was_subscribed = self._accepted = False
        self.session_is_new = False
        """Set beforehand if an earlier connection found it so, and ended before it could tell."""
        self._socket_error, self._largest_packet_bytes = "", LARGEST_PACKET_BYTES
        self._refusals: dict[str, str] = {}
        self._closed = threading.Event()
        client = self._client = BulkClient(
            CallbackAPIVersion.VERSION2,
            client_id(config),
            clean_session=None if self._is_v5 else False,
            protocol=mqtt.MQTTv5 if self._is_v5 else mqtt.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.will_set(will.topic, will.payload, qos=1, retain=True)
        credentials.give_to(client)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message, client.on_publish = self._on_message, self._on_publish
        client.on_disconnect, client.on_log = self._on_disconnect, self._on_log

    @property
    def refusal(self) -> str:
        """Of a topic whose last message the broker did not take."""
        return next(iter(self._refusals.copy().values()), "")

    def run(self) -> None:
        """Connect, and return when the connection is over, for whatever reason."""
        try:
            self._connect()
            self._client.serve()
            self._end("connection_lost", "the connection was closed")
        except ssl.SSLCertVerificationError as error:
            self._end(
                "certificate_refused", f"the broker's certificate is not trusted: {error.verify_message}"
            )
        except ssl.SSLError as error:
            self._end("certificate_refused", f"the TLS handshake failed: {error.reason or error}")
        except (OSError, UnicodeError) as error:
            self._end("broker_unreachable", str(error))
        except Exception as error:  # paho passes on what a callback raises. A new connection starts clean.
            self._end("connection_lost", f"a fault in replan: {error!r}")
        finally:
            self._closed.set()

    def _connect(self) -> None:
        host, port = Address.parse(self._mqtt.broker)
        if self._is_v5:
            session = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            session.SessionExpiryInterval, session.ReceiveMaximum = SESSION_NEVER_EXPIRES, RECEIVE_WINDOW
            self._client.connect(host, port, self._mqtt.keepalive_s, clean_start=False, properties=session)
        else:
            self._client.connect(host, port, self._mqtt.keepalive_s)

    def _end(self, trouble: Trouble, cause: str) -> None:
        """Only the first cause is told: the others follow from it."""
        self.subscribed = False
        if not self.ended.is_set():
            self.ended.set()
            self._complain(trouble, cause)

    def _on_log(self, _client: Any, _data: Any, level: int, text: str) -> None:
        if level == mqtt.MQTT_LOG_ERR:  # paho tells nowhere else that a TLS 1.3 server refused us.
            self._socket_error = text

    def _on_connect(
        self, client: mqtt.Client, _data: Any, flags: Any, reason: ReasonCode, limits: Any
    ) -> None:
        if reason.is_failure:
            refusal: Trouble = "login_refused" if str(reason) in _LOGIN_REFUSALS else "connection_refused"
            self._end(refusal, f"the broker said: {reason}")
            return
        self._accepted, client.on_log = True, None
        self.session_is_new |= not flags.session_present
        self._largest_packet_bytes = getattr(limits, "MaximumPacketSize", LARGEST_PACKET_BYTES)
        self._client.keep_in_flight(getattr(limits, "ReceiveMaximum", RECEIVE_WINDOW))
        self.subscribe()

    def subscribe(self) -> None:
        """Never at QoS 2, which paho confirms while the message is only in memory."""
        self._client.subscribe([(topic_filter, 1) for topic_filter in self._filters])

    def unsubscribe(self, filters: list[str]) -> None:
        if filters:
            self._client.unsubscribe(filters)

    def _on_subscribe(
        self, client: mqtt.Client, _data: Any, _mid: int, grants: list[ReasonCode], _: Any
    ) -> None:
        for topic_filter, grant in zip(self._filters, grants, strict=False):
            if grant.value != 1:
                self._end("subscription_refused", f"for {topic_filter} at QoS 1 the broker said: {grant}")
                client.disconnect()
                return
        if not self.subscribed:
            self.subscribed = self.was_subscribed = True
            self._tell(Subscribed(self, not self.session_is_new))

    def _on_message(self, _client: Any, _data: Any, message: mqtt.MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError as error:
            topic = error.object.decode(errors="backslashreplace")
        payload = bytes(message.payload[: LARGEST_PAYLOAD_BYTES + 1])  # Enough to show that it is too large.
        self._tell(Delivery(Received(topic, payload, bool(message.retain)), message.mid, message.qos, self))

    def _on_publish(self, _client: Any, _data: Any, mid: int, reason: ReasonCode, _: Any) -> None:
        if reason.is_failure:
            self._refused(self._client.topic_of(mid), f"the broker said: {reason}")
        elif self._refusals:
            self._refusals.pop(self._client.topic_of(mid), None)
        self._tell(Confirmed(self, mid))

    def _refused(self, topic: str, why: str) -> None:
        cause = self._refusals[topic] = f"for {topic} {why}"
        self._complain("publish_refused", cause)

    def _on_disconnect(self, _client: Any, _data: Any, _flags: Any, reason: ReasonCode, _: Any) -> None:
        if self._accepted:
            self._end("connection_lost", f"{reason}{self._hint_at_size()}")
        elif re.search("certificate|unknown ca", self._socket_error, re.IGNORECASE):
            self._end("certificate_refused", f"the broker refused our certificate: {self._socket_error}")
        else:
            hint = "check mqtt.tls, the client certificate and mqtt.protocol"
            self._end("connection_refused", f"the broker hung up before it answered; {hint}")

    def _hint_at_size(self) -> str:
        """Under MQTT 3.1.1 a broker does not tell its limit. It hangs up on a message that is over it."""
        message = self._client.oldest_unconfirmed()
        if self._is_v5 or message is None or (size := len(message.payload)) <= SURELY_TAKEN_BYTES:
            return ""
        return f"; {message.topic} was being sent, whose {size:,} bytes may be over the broker's limit"

    def acknowledge(self, delivery: Delivery) -> None:
        if not self.ended.is_set():
            self._client.ack(delivery.mid, delivery.qos)

    def publish(self, message: Outgoing) -> mqtt.MQTTMessageInfo | None:
        """None for one that is over the broker's limit, and would cost the connection."""
        size, limit = len(message.payload), self._largest_packet_bytes
        if size + len(message.topic.encode()) + PUBLISH_HEADER_BYTES > limit:
            self._refused(message.topic, f"the broker takes packets of {limit:,} bytes, and it has {size:,}")
            return None
        return self._client.publish(message.topic, message.payload, qos=1, retain=message.retain)

    def close(self, last_word: Outgoing, within_s: float) -> None:
        """If the last word is not confirmed, the connection is left to drop, and the will says it instead."""
        was_open = self.subscribed
        self.ended.set()
        if was_open and (sending := self.publish(last_word)):
            try:
                sending.wait_for_publish(within_s)
                if sending.is_published():
                    self._client.disconnect()
                    self._closed.wait(within_s)
            except (RuntimeError, ValueError):
                pass
