"""The way from the plant to the daemon, on which messages may be delayed, repeated or dropped."""

import heapq
import json
import math
from collections import Counter
from datetime import datetime
from itertools import count
from typing import Any

from replan.daemon.core.messages import Outgoing
from replan.simulator.plant.clock import Clock
from replan.simulator.plant.distributions import stream
from replan.simulator.plant.scenario import Messages


class Link:
    def __init__(self, clock: Clock, topic_root: str, faults: Messages, seed: int) -> None:
        self._clock, self._topic_root, self._faults, self._seed = clock, topic_root, faults, seed
        self._sent: Counter[str] = Counter()
        self._on_the_way: list[tuple[float, int, Outgoing]] = []
        self._serial = count()

    def send(self, subject: str, fields: dict[str, Any], source: str = "") -> None:
        """Publish an event on `in/<subject>`. Each source numbers its own, so that a gap shows."""
        source = source or subject
        self._sent[source] += 1
        seq = self._sent[source]
        event = {"event_id": f"{source}:{seq}", "source": source, "seq": seq, "at": self._clock.instant()}
        payload = json.dumps(event | fields, default=datetime.isoformat, separators=(",", ":")).encode()
        message = Outgoing(f"{self._topic_root}/in/{subject}", payload)
        for delay_min in self._delays_min(source, seq):
            heapq.heappush(self._on_the_way, (self._clock.now + delay_min, next(self._serial), message))

    def _delays_min(self, source: str, seq: int) -> list[float]:
        """Return the delay of each copy of a message that arrives. A dropped message has none."""
        faults = self._faults
        if not (faults.drop_chance or faults.delay_chance or faults.repeat_chance):
            return [0.0]
        rng = stream(self._seed, "message", source, seq)
        if rng.random() < faults.drop_chance:
            return []
        first = faults.delay_min.draw(rng) if rng.random() < faults.delay_chance else 0.0
        return [first, first + faults.delay_min.draw(rng)] if rng.random() < faults.repeat_chance else [first]

    @property
    def next_arrival_min(self) -> float:
        return self._on_the_way[0][0] if self._on_the_way else math.inf

    def arrived_by(self, minute: float) -> list[Outgoing]:
        arrived = []
        while self.next_arrival_min <= minute:
            arrived.append(heapq.heappop(self._on_the_way)[-1])
        return arrived
