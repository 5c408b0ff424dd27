"""`replan run --clock simulated`: the daemon takes the time from an accelerated plant, in lock-step.

For each moment the plant publishes `in/clock` with `now`, then that moment's events, then `in/clock` with
`step`. The daemon does the solving that is due and answers on `out/clock`; only then does time move on.
Events that came over HTTP are passed on to the plant on `out/entered/<name>`, so that it can act on them.
"""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from replan.daemon.config.plant_file import Config
from replan.daemon.core.messages import Incoming, Outgoing
from replan.daemon.core.outputs import Status
from replan.daemon.core.replanning.planner import Job
from replan.daemon.runtime.service import LONGEST_SLEEP_S, Service, log
from replan.daemon.storage.journal import Journal, Received
from replan.daemon.storage.recorder import Start
from replan.solvers.documents import parse_json, validated
from replan.solvers.model.errors import InputError
from replan.solvers.model.fields import Model
from replan.solvers.model.times import Instant

Pace = Literal["fast", "real_time", "over"]
"""A planner can slow the plant to real time. Once its run is over, the clock goes on so without it."""


class Beat(Model):
    now: Instant | None = None
    starts: bool = False
    over: bool = False
    step: int | None = None


class SimulatedTimeService(Service):
    def __init__(self, config: Config, journal: Journal) -> None:
        self._now = super().now()
        self._step: int | None = None
        self._answers: list[Outgoing] = []
        self.pace: Pace = "fast"
        self._beats = config.topics.inward("clock")
        super().__init__(config, journal)
        self.online = Status(state="online", clock="simulated", policy=config.policy.name)

    def now(self) -> datetime:
        return self._now

    def _sleep_s(self) -> float:
        planner = self.core.planner
        return 0.0 if self._step is not None and self._prepared and not planner.job else LONGEST_SLEEP_S

    def _deliver(self, received: Received) -> None:
        if received.topic != self._beats:
            super()._deliver(received)
            return
        try:
            beat = validated(Beat, parse_json(received.payload, "in/clock"), "in/clock")
        except InputError as error:
            log.warning("message_rejected", reason=str(error))
            return
        if beat.starts and self.core.plan is not None:
            self._answer(refused="it holds the state of an earlier run")
        elif beat.starts and beat.now:
            self._now = beat.now
            self._recorder.start(Start(config=self.config, repeatable=True, afresh=True), beat.now)
        elif beat.now:
            self._now = max(self._now, beat.now)
        self._step, self.pace = beat.step, "over" if beat.over else self.pace

    def take(self, messages: Sequence[Incoming]) -> list[str]:
        problems, topics = super().take(messages), self.config.topics
        for message in () if problems else messages:
            name = message.topic.removeprefix(topics.inward(""))
            self._answers.append(Outgoing(topics.outward(f"entered/{name}"), message.payload))
        return problems

    def _replan(self) -> Job | None:
        if self._step is None:
            return None
        job = super()._replan()
        if not (self.core.planner.job or self.core.planner.has_work):
            self._answer(step=self._step, next_tick=self.core.next_tick().isoformat(), pace=self.pace)
            self._step = None
        return job

    def _answer(self, **fields: object) -> None:
        self._answers.append(Outgoing(self.config.topics.outward("clock"), json.dumps(fields).encode()))

    def _commit(self) -> bool:
        changed = super()._commit()
        self._outbox.send((None, answer) for answer in self._answers)
        self._answers = []
        return changed
