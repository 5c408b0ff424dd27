"""Staying connected to the broker, and saying why when that fails."""

import threading
import time
from collections.abc import Callable

import structlog

from replan.daemon.config.credentials import credentials_for
from replan.daemon.config.plant_file import Config
from replan.daemon.core.intake.decoding import subscriptions
from replan.daemon.core.messages import Outgoing
from replan.daemon.core.outputs import Status
from replan.daemon.mqtt.connection import Connection, News, Trouble, client_id

FIRST_RETRY_S, LONGEST_RETRY_S = 0.1, 5.0
BRIEF_CONNECTION_S = 10
BRIEF_CONNECTIONS_OF_A_TWIN = 4
REPEAT_COMPLAINT_S = 300
GOODBYE_S = 2

log = structlog.get_logger()


def keep_connecting(connect: Callable[[], None], stopping: threading.Event) -> None:
    """`connect` returns when its connection is over. The pause between them grows while they are brief."""
    retry_s = FIRST_RETRY_S
    while not stopping.is_set():
        began = time.monotonic()
        connect()
        lasted = time.monotonic() - began > BRIEF_CONNECTION_S
        retry_s = FIRST_RETRY_S if lasted else min(2 * retry_s, LONGEST_RETRY_S)
        stopping.wait(retry_s)


class Broker:
    def __init__(self, config: Config, tell: Callable[[News], None]) -> None:
        self._config, self._tell = config, tell
        self._credentials = credentials_for(config.mqtt)
        self._stopping = threading.Event()
        self._complained_at: dict[Trouble, float] = {}
        self.connection: Connection | None = None
        self._trouble = "not connected yet"
        self._brief_in_a_row = 0

    @property
    def subscribed(self) -> bool:
        return self.connection is not None and self.connection.subscribed

    @property
    def problem(self) -> str:
        """Why it is not subscribed, or else what it cannot publish, or nothing."""
        connection = self.connection
        if connection and connection.subscribed:
            return (refusal := connection.refusal) and f"publish refused: {refusal}"
        return self._trouble

    def status(self, status: Status) -> Outgoing:
        payload = status.model_dump_json(exclude_none=True).encode()
        return Outgoing(self._config.topics.outward("status"), payload, retain=True)

    def start(self) -> None:
        threading.Thread(
            target=keep_connecting, args=(self._connect, self._stopping), name="broker", daemon=True
        ).start()

    def stop(self) -> None:
        self._stopping.set()
        if self.connection:
            self.connection.close(self.status(Status(state="offline")), GOODBYE_S)

    def connected(self) -> None:
        self._complained_at.clear()

    def _connect(self) -> None:
        config, will, began = self._config, self.status(Status(state="offline")), time.monotonic()
        last = self.connection
        self.connection = Connection(
            config, self._credentials, subscriptions(config), will, self._tell, self._complain
        )
        self.connection.session_is_new = bool(last and last.session_is_new and not last.was_subscribed)
        self.connection.run()
        if self.connection.was_subscribed:
            self._watch_for_a_twin(time.monotonic() - began)

    def _watch_for_a_twin(self, lasted_s: float) -> None:
        self._brief_in_a_row = 0 if lasted_s > BRIEF_CONNECTION_S else self._brief_in_a_row + 1
        if self._brief_in_a_row == BRIEF_CONNECTIONS_OF_A_TWIN:
            self._brief_in_a_row, hint = 0, "another client may use this id"
            log.warning("rapid_reconnects", hint=hint, client_id=client_id(self._config))

    def _complain(self, trouble: Trouble, cause: str) -> None:
        self._trouble, now = f"{trouble.replace('_', ' ')}: {cause}", time.monotonic()
        if trouble not in self._complained_at or now - self._complained_at[trouble] > REPEAT_COMPLAINT_S:
            self._complained_at[trouble] = now
            log.error(trouble, broker=self._config.mqtt.broker, cause=cause)
