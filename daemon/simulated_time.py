"""`replan run --clock simulated`: the daemon takes the time from an accelerated plant, in lock-step.

For each moment the plant publishes `in/clock` with `now`, then that moment's events, then `in/clock` with
`step`. The daemon does the solving that is due and answers on `out/clock`; only then does time move on.
"""

import json
from datetime import datetime
from itertools import groupby

from daemon.broker import Delivery
from daemon.config import Address, Config
from daemon.core import Core
from daemon.journal import Journal
from daemon.messages import Outgoing
from daemon.service import Service, log, wall_clock
from solvers.documents import parse_json, validated
from solvers.errors import InputError
from solvers.fields import Model
from solvers.times import Instant


class Beat(Model):
    now: Instant | None = None
    starts: bool = False
    step: int | None = None


class SimulatedTimeService(Service):
    def __init__(self, config: Config, address: Address, journal: Journal) -> None:
        self._now: datetime = wall_clock()
        self._step: int | None = None
        super().__init__(config, address, journal, lambda: self._now)
        self.broker.about = {"clock": "simulated", "policy": config.policy.name}

    def _take(self, deliveries: list[Delivery]) -> None:
        topic = f"{self.core.config.topic_root}/in/clock"
        for are_beats, group in groupby(deliveries, lambda delivery: delivery.message.topic == topic):
            batch = list(group)
            if are_beats:
                self.broker.acknowledge(batch)
                for delivery in batch:
                    self._hear(bytes(delivery.message.payload))
            else:
                super()._take(batch)

    def _hear(self, payload: bytes) -> None:
        try:
            beat = validated(Beat, parse_json(payload, "in/clock"), "in/clock")
        except InputError as error:
            log.warning("message_rejected", reason=str(error))
            return
        if beat.starts and self.core.plan is not None:
            self._answer(refused="it holds the state of an earlier run")
        elif beat.starts and beat.now:
            self._now = beat.now
            self.core = Core(self.core.config, beat.now, repeatable=True)
            self._checkpoint()
            self._save()
        elif beat.now:
            self._now = max(self._now, beat.now)
        self._step = beat.step

    def _replan(self) -> None:
        if self._step is not None:
            super()._replan()
            if self._solver is None:
                self._answer(step=self._step, next_tick=self.core.next_tick().isoformat())
                self._step = None

    def _answer(self, **fields: object) -> None:
        self.broker.publish(
            [Outgoing(f"{self.core.config.topic_root}/out/clock", json.dumps(fields).encode())]
        )
