"""Publishing. Retained values are sent again from the core; the rest stay journalled until confirmed."""

from collections.abc import Iterable

from replan.daemon.core.messages import Outgoing
from replan.daemon.mqtt.connection import Confirmed, Connection


def needs_keeping(message: Outgoing) -> bool:
    return not (message.retain and message.payload)


class Outbox:
    def __init__(self) -> None:
        self.connection: Connection | None = None
        self._numbers: dict[int, int] = {}
        self.confirmed: list[int] = []
        """Outbox numbers that the journal can drop."""

    def open(self, connection: Connection) -> None:
        self.connection, self._numbers = connection, {}

    def send(self, messages: Iterable[tuple[int | None, Outgoing]]) -> None:
        if self.connection and self.connection.subscribed:
            for number, message in messages:
                sending = self.connection.publish(message)
                if number is not None and sending:
                    self._numbers[sending.mid] = number

    def confirm(self, news: Confirmed) -> None:
        if news.connection is self.connection and news.mid in self._numbers:
            self.confirmed.append(self._numbers.pop(news.mid))
