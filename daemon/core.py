"""The daemon's core: messages and the time in, messages out. It opens no socket and reads no clock."""

import json
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from pydantic import BaseModel, Field

from daemon.config import Config, topic_level
from daemon.events import Command, Event, decode
from daemon.kind import Moment, News, state_model
from daemon.messages import Incoming, Outgoing
from daemon.reports import machine_report, shift_report, shift_review
from solvers import engine
from solvers.case import Case
from solvers.errors import InputError
from solvers.kind import kind_named
from solvers.plan import Plan
from solvers.settings import Settings, ShouldStop, never

QUIET = timedelta(seconds=0.5)  # A burst has ended when nothing has come for this long,
QUIET_WHEN_BROKEN = timedelta(seconds=0.1)
LONGEST_WAIT = timedelta(seconds=5)  # or when it has lasted this long.
RETRY = timedelta(seconds=30)
CLOCK_AHEAD, CLOCK_BEHIND = timedelta(minutes=5), timedelta(days=365)  # Past these, `at` is not believed.
EVENT_IDS_KEPT = 20_000
REASONS_SHOWN = 3
PAYLOAD_SHOWN_BYTES = 200


class Request(BaseModel):
    """A replan that is owed."""

    since: datetime
    due: datetime
    reasons: list[str] = Field(default_factory=list)
    more_reasons: int = 0
    plan_is_broken: bool = False
    improves_repair: bool = False

    @property
    def reason(self) -> str:
        return "; ".join(self.reasons) + f"; and {self.more_reasons} more" * bool(self.more_reasons)


class Memory(BaseModel):
    """What the core remembers besides the plant's state and its plans."""

    next_shift: datetime
    unreported_shift: datetime | None = None
    waiting: Request | None = None
    solving: Request | None = None
    event_ids: dict[str, None] = Field(default_factory=dict)


@dataclass(frozen=True)
class Job:
    """Solving, which a driver may do on any thread."""

    case: Case
    settings: Settings
    previous: Plan | None
    repair_only: bool

    def run(self, should_stop: ShouldStop = never) -> Plan:
        if self.repair_only:
            return engine.repair(self.case, self.settings, self.previous)
        return engine.solve(self.case, self.settings, self.previous, should_stop)


class Core:
    """With `repeatable`, the search's budget is iterations on one thread, as in simulation."""

    def __init__(self, config: Config, now: datetime, *, repeatable: bool = False) -> None:
        self.config, self.repeatable = config, repeatable
        self.state = state_model(config.kind)()
        self.plan: Plan | None = None
        self._shift_plan: Plan | None = None
        self._memory = Memory(next_shift=self._shift_after(now))

    def snapshot(self) -> str:
        parts = {
            "state": self.state,
            "memory": self._memory,
            "plan": self.plan,
            "shift_plan": self._shift_plan,
        }
        fields = [f'"{name}":{part.model_dump_json() if part else "null"}' for name, part in parts.items()]
        return f'{{{",".join(fields)},"config":{json.dumps(self.config.model_dump_json())}}}'

    def restore(self, snapshot: str, now: datetime) -> None:
        parts, plan_model = json.loads(snapshot), kind_named(self.config.kind).plan_model
        self.state = type(self.state).model_validate(parts["state"])
        self._memory = Memory.model_validate(parts["memory"])
        self.plan, self._shift_plan = (
            parts[name] and plan_model.model_validate(parts[name]) for name in ("plan", "shift_plan")
        )
        self.abandon(now, retry_after=timedelta())
        if parts["config"] != self.config.model_dump_json():
            self._memory.next_shift = min(self._memory.next_shift, self._shift_after(now))
            self._request(News("the plant file changed"), now)

    def receive(self, message: Incoming) -> list[Outgoing]:
        """Returns a report for each part of the message that cannot be used."""
        if not message.payload:
            return []  # A retained value being cleared.
        subject = message.topic.removeprefix(f"{self.config.topic_root}/in/")
        models: dict[str, type[Event]] = {**self.state.events, "command": Command}
        try:
            if subject not in models:
                raise InputError(f"unknown topic; those under in/ are {', '.join(models)}")
            with self.config.plant.local.reading():
                events = decode(models[subject], message.payload)
        except InputError as error:
            return [self._rejection(message, error)]
        replies = []
        for event in events:
            try:
                if self._is_first_copy(subject, event):
                    self._apply(event, message.arrived)
            except InputError as error:
                replies.append(self._rejection(message, error))
        return replies

    def next_tick(self) -> datetime:
        waiting = None if self._memory.solving else self._memory.waiting
        return min(self._memory.next_shift, waiting.due) if waiting else self._memory.next_shift

    def tick(self, now: datetime) -> None:
        """Shift changes that were missed count as one."""
        if now >= self._memory.next_shift:
            shift = next(self.config.plant.shifts_from(now))
            self._memory.next_shift, self._memory.unreported_shift = self._shift_after(now), now
            self._request(News(f"shift change: {shift.name}"), now).due = now
            self.state.forget(now)

    def take_job(self, now: datetime) -> Job | None:
        """The solving that is due, if none is under way."""
        request = self._memory.waiting
        if request is None or request.due > now or self._memory.solving:
            return None
        self._memory.solving, self._memory.waiting = request, None
        settings = self.config.policy.settings(self._revision, self.repeatable)
        return Job(
            self.case(now), settings, self.plan, request.plan_is_broken and settings.method == "search"
        )

    @property
    def overtaken(self) -> bool:
        """Whether the plan has broken since the job under way was taken, so that it should stop."""
        return bool(self._memory.waiting and self._memory.waiting.plan_is_broken)

    def abandon(self, now: datetime, retry_after: timedelta = RETRY) -> None:
        """The job under way gave no plan; its request is owed again."""
        request, self._memory.solving = self._memory.solving, None
        if request and self._memory.waiting is None:
            self._memory.waiting = request.model_copy(update={"due": now + retry_after})

    def finish(self, job: Job, plan: Plan, now: datetime) -> list[Outgoing]:
        request, self._memory.solving = self._memory.solving, None
        assert request is not None
        if self.overtaken and not job.repair_only:
            return []
        if job.repair_only and self._memory.waiting is None:
            reasons = [f"improved after: {request.reason}"]
            self._memory.waiting = Request(since=now, due=now, reasons=reasons, improves_repair=True)
        replies = []
        if not (request.improves_repair and self.plan and _same_work(plan, self.plan)):
            self.plan = plan.model_copy(update={"revision": self._revision + 1, "reason": request.reason})
            replies = self.retained()
        return replies + self._report_shift(job)

    def settle(self, now: datetime) -> list[Outgoing]:
        """Tick, and do all solving that is due in place."""
        self.tick(now)
        replies = []
        while job := self.take_job(now):
            replies += self.finish(job, job.run(), now)
        return replies

    def case(self, now: datetime) -> Case:
        return self.state.case(self._moment(now))

    def retained(self) -> list[Outgoing]:
        if self.plan is None:
            return []
        return [
            Outgoing(f"{self.config.topic_root}/out/plan", self.plan.model_dump_json().encode(), retain=True)
        ] + [
            self._outgoing(
                f"machine/{topic_level(machine.id)}", machine_report(self.plan, machine.id), retain=True
            )
            for machine in self.config.plant.machines
        ]

    @property
    def _revision(self) -> int:
        return (self.plan.revision or 0) if self.plan else 0

    def _shift_after(self, now: datetime) -> datetime:
        return next(shift.start for shift in self.config.plant.shifts_from(now) if shift.start > now)

    def _moment(self, at: datetime) -> Moment:
        return Moment(
            self.config.plant.local.of(at), self.config.plant, self.plan, self.config.policy.drift_min
        )

    def _outgoing(self, subject: str, payload: dict[str, Any], retain: bool = False) -> Outgoing:
        return Outgoing(f"{self.config.topic_root}/out/{subject}", json.dumps(payload).encode(), retain)

    def _rejection(self, message: Incoming, error: InputError) -> Outgoing:
        start = message.payload[:PAYLOAD_SHOWN_BYTES].decode(errors="replace")
        return self._outgoing(
            "rejected", {"topic": message.topic, "reason": str(error)[:1000], "payload": start}
        )

    def _is_first_copy(self, subject: str, event: Event) -> bool:
        if event.event_id is None:
            return True
        seen, key = self._memory.event_ids, f"{subject} {event.event_id}"
        if key in seen:
            return False
        seen[key] = None
        if len(seen) > EVENT_IDS_KEPT:
            del seen[next(iter(seen))]
        return True

    def _apply(self, event: Event, arrived: datetime) -> None:
        believed = event.at is not None and arrived - CLOCK_BEHIND <= event.at <= arrived + CLOCK_AHEAD
        moment = self._moment(event.at if event.at and believed else arrived)
        if isinstance(event, Command):
            self._request(self._obey(event, moment), arrived)
        elif (news := self.state.apply(event, moment)) and (
            self.config.policy.on_events or not self._has_work
        ):
            self._request(news, arrived)
        elif (waiting := self._memory.waiting) and not waiting.plan_is_broken and waiting.due > arrived:
            waiting.due = max(waiting.due, min(arrived + QUIET, waiting.since + LONGEST_WAIT))

    @property
    def _has_work(self) -> bool:
        return bool(self.plan and self.plan.runs)

    def _obey(self, command: Command, moment: Moment) -> News:
        if command.command == "replan":
            return News("replan requested")
        if command.order is None:
            raise InputError(f"order: missing, and {command.command} needs it")
        if command.command == "unpin":
            self.state.pin(command.order, None, None, moment)
        elif command.machine or command.start:
            self.state.pin(command.order, command.machine, command.start, moment)
        else:
            raise InputError("pin needs a machine, a start, or both")
        return News(f"order {command.order} {command.command}ned")

    def _request(self, news: News, now: datetime) -> Request:
        if self._memory.waiting is None or self._memory.waiting.improves_repair:
            self._memory.waiting = Request(since=now, due=now)
        request = self._memory.waiting
        if news.reason not in request.reasons:
            request.reasons.insert(0 if news.breaks_plan else len(request.reasons), news.reason)
            request.more_reasons += len(request.reasons[REASONS_SHOWN:])
            del request.reasons[REASONS_SHOWN:]
        request.plan_is_broken |= news.breaks_plan and self.plan is not None
        quiet = QUIET_WHEN_BROKEN if request.plan_is_broken else QUIET
        request.due = min(now + quiet, request.since + LONGEST_WAIT)
        return request

    def _report_shift(self, job: Job) -> list[Outgoing]:
        """Once a plan made after the shift change has been published."""
        changed = self._memory.unreported_shift
        if changed is None or self.plan is None or job.case.now < changed:
            self._shift_plan = self._shift_plan or self.plan
            return []
        report = shift_report(next(self.config.plant.shifts_from(changed)), self.plan)
        report["last_shift"] = shift_review(self._shift_plan, changed, self.state.progress)
        self._memory.unreported_shift, self._shift_plan = None, self.plan
        return [self._outgoing("shift", report)]


def _same_work(plan: Plan, other: Plan) -> bool:
    def work(of: Plan) -> list[tuple[str, str, str, bool]]:
        return [(run.order, run.machine, run.feed, run.overtime) for run in of.runs]

    return work(plan) == work(other)
