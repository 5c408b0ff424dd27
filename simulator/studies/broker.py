"""A real `replan run`, reached through an MQTT broker."""

import json
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import NoReturn

from replan.daemon.config.plant_file import Address
from replan.daemon.core.messages import Outgoing
from replan.simulator.plant.scenario import Scenario
from replan.simulator.studies.connection import Connection
from replan.simulator.studies.run import Scheduler

ONLINE_WITHIN_S = 60
"""Long enough for a daemon that was started a moment ago to compile its search."""
ANSWER_WITHIN_S = 300
WALL_CLOCK_SPEED = 1440.0
_RESTATE_EVERY_MIN = 60
_FRAME_S = 0.2
_QUOTED_INSTANT = re.compile(rb'"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d))"')
_NEEDS_EMPTY_STATE = "a simulated plant needs a daemon of its own, started with an empty --state-dir"


class Pace:
    """Holds simulated time to `speed` times the wall clock's."""

    def __init__(self, start: datetime, speed: float) -> None:
        self.start, self.speed, self._began = start, speed, datetime.now(UTC)
        self.frame = timedelta(seconds=max(_FRAME_S, speed * _FRAME_S))

    def wait_for(self, now: datetime) -> None:
        time.sleep(
            max(0.0, (self._began + (now - self.start) / self.speed - datetime.now(UTC)).total_seconds())
        )

    def simulated(self, wall: datetime) -> datetime:
        return self.start + (wall - self._began) * self.speed


class LockStep:
    """A daemon started with `--clock simulated`. The figures are those of a run in simulated time."""

    def __init__(
        self, connection: Connection, start: datetime, policy_name: str, speed: float | None
    ) -> None:
        self._connection, self.policy_name = connection, policy_name
        self._speed, self._pace = speed, Pace(start, speed) if speed else None
        self._step, self._next_tick = 0, start
        connection.send("clock", now=start.isoformat(), starts=True)

    def next_tick(self) -> datetime:
        return self._next_tick

    def exchange(self, now: datetime, messages: list[Outgoing]) -> list[Outgoing]:
        connection, replies = self._connection, []
        if self._pace:
            self._pace.wait_for(now)
        self._step += 1
        connection.send("clock", now=now.isoformat())
        for message in messages:
            connection.publish(message)
        connection.send("clock", step=self._step)
        for reply in connection.news(ANSWER_WITHIN_S):
            if not connection.is_about(reply, "clock"):
                replies.append(reply)
            elif "refused" in (answer := json.loads(reply.payload)):
                raise connection.error(f"the daemon refused: {answer['refused']}; {_NEEDS_EMPTY_STATE}")
            elif answer["step"] == self._step:
                self._next_tick = datetime.fromisoformat(answer["next_tick"])
                speed = self._speed if answer["pace"] == "fast" else 1.0
                if speed != (self._pace.speed if self._pace else None):
                    self._pace = Pace(now, speed) if speed else None
                if self._pace:  # So that the daemon's board moves smoothly.
                    self._next_tick = min(self._next_tick, now + self._pace.frame)
                return replies
        raise connection.error(f"the daemon did not answer within {ANSWER_WITHIN_S} s")

    def keep_time(self, now: datetime) -> NoReturn:
        """After the run: the daemon goes on answering a planner, for which its clock has to move."""
        self._connection.send("clock", over=True)
        while True:
            self.exchange(now, [])
            now = max(now, self._next_tick)


def _shifted(message: Outgoing, offset: timedelta) -> Outgoing:
    def shift(found: re.Match[bytes]) -> bytes:
        return f'"{(datetime.fromisoformat(found[1].decode()) + offset).isoformat()}"'.encode()

    return Outgoing(message.topic, _QUOTED_INSTANT.sub(shift, message.payload))


class OnWallClock:
    """A plainly started daemon. Each time in a message is moved so that the plant's now is the wall clock's.

    The daemon's shifts are then not the plant's, and the plant runs on while it solves.
    """

    policy_name = "the daemon's"

    def __init__(self, connection: Connection, scenario: Scenario, speed: float) -> None:
        self._connection, self._speed, self._now = connection, speed, scenario.start
        self._pace: Pace | None = None
        self._shifts = (
            s.start for s in scenario.config.plant.shifts_from(self._now) if s.start > scenario.start
        )
        self._next_shift = next(self._shifts)
        plan = json.loads(self._ask_for_plan().payload)
        if held := len(plan["runs"]) + len(plan["unscheduled"]):
            raise connection.error(f"the daemon already has {held} open orders; {_NEEDS_EMPTY_STATE}")

    def _ask_for_plan(self) -> Outgoing:
        self._connection.send("command", command="replan")
        for reply in self._connection.news(ANSWER_WITHIN_S):
            if self._connection.is_about(reply, "plan"):
                return reply
        raise self._connection.error(f"the daemon published no plan within {ANSWER_WITHIN_S} s")

    def next_tick(self) -> datetime:
        return min(self._next_shift, self._now + self._pace.frame) if self._pace else self._now

    def exchange(self, now: datetime, messages: list[Outgoing]) -> list[Outgoing]:
        self._now = now
        if self._pace:
            self._pace.wait_for(now)
        for message in messages:
            self._connection.publish(_shifted(message, datetime.now(UTC) - now))
        if now >= self._next_shift:
            self._connection.send("command", command="replan")
            self._next_shift = next(self._shifts)
        replies = list(self._connection.news(0)) if self._pace else [self._ask_for_plan()]
        self._pace = self._pace or Pace(now, self._speed)  # The plant's day begins with its first plan.
        return [self._in_plant_time(reply, self._pace) for reply in replies]

    def _in_plant_time(self, reply: Outgoing, pace: Pace) -> Outgoing:
        if not self._connection.is_about(reply, "plan"):
            return reply
        made = datetime.fromisoformat(json.loads(reply.payload)["now"])
        return _shifted(reply, min(max(pace.simulated(made), pace.start), self._now) - made)


def _status_once_online(connection: Connection, tell: Callable[[str], None]) -> dict[str, str]:
    for seconds in (3, ONLINE_WITHIN_S):
        for message in connection.listen(seconds):
            if connection.is_about(message, "status") and b'"online"' in message.payload:
                status: dict[str, str] = json.loads(message.payload)
                return status
        if seconds < ONLINE_WITHIN_S:
            tell(f"Waiting for a daemon to come online under {connection.topic_root}/")
    raise connection.error(
        f"no daemon is online under {connection.topic_root}/. Start one with the scenario's plant file:"
        f" replan run --config plant.toml --broker {connection.address} --clock simulated"
    )


@contextmanager
def daemon_at(
    address: Address, scenario: Scenario, speed: float | None, tell: Callable[[str], None]
) -> Iterator[tuple[Scenario, Scheduler]]:
    """The scheduler to run against, and the scenario as it has to be played there."""
    connection = Connection(address, scenario.config.topic_root)
    try:
        status = _status_once_online(connection, tell)
        if status.get("clock") == "simulated":
            yield scenario, LockStep(connection, scenario.start, status["policy"], speed)
            return
        speed = speed or WALL_CLOCK_SPEED
        scheduler = OnWallClock(connection, scenario, speed)
        tell(
            f"The daemon keeps the wall clock while the plant runs {speed:,.0f} times as fast,"
            " so its plans lag and its shifts are not the plant's. That tests the wiring, not the policy."
            " For exact figures, and sooner, start the daemon with --clock simulated."
        )
        # Due and ready times drift against the daemon's clock, so they have to be told again.
        every_min = min(scenario.messages.restate_every_min or _RESTATE_EVERY_MIN, _RESTATE_EVERY_MIN)
        messages = scenario.messages.model_copy(update={"restate_every_min": every_min})
        yield scenario.model_copy(update={"messages": messages}), scheduler
    finally:
        connection.close()
