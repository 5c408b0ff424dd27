"""The live driver: one thread owns the core and the journal, while others talk to the broker and solve."""

import json
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

import structlog

from daemon.broker import Broker, Delivery, Subscribed
from daemon.config import Address, Config
from daemon.core import Core, Job
from daemon.journal import Journal
from daemon.messages import Incoming, Outgoing
from solvers.engine import prepare
from solvers.plan import Plan

POLL_S = 0.02
LARGEST_BATCH = 1000
MESSAGES_PER_SNAPSHOT = 5000
CHECKPOINT_EVERY = timedelta(days=1)

T = TypeVar("T")
Clock = Callable[[], datetime]
log = structlog.get_logger()


def wall_clock() -> datetime:
    return datetime.now(UTC)


class Solved(NamedTuple):
    job: Job
    plan: Plan | None


class Errand(NamedTuple):
    task: Callable[[datetime], Any]
    result: Future[Any]


class Service:
    def __init__(self, config: Config, address: Address, journal: Journal, clock: Clock = wall_clock) -> None:
        self._journal, self._clock = journal, clock
        self._inbox: SimpleQueue[Delivery | Subscribed | Solved | Errand] = SimpleQueue()
        self.broker = Broker(address, config.topic_root, self._inbox.put)
        self.core = Core(config, clock())
        self.stopping = False
        self._solver: threading.Thread | None = None
        self._unsaved_messages = 0
        snapshot = journal.snapshot()
        self._had_session = snapshot is not None
        if snapshot is not None:
            self.core.restore(snapshot, clock())
        for message in journal.messages_since_snapshot():
            self._receive(message)
        self._checkpoint()

    def run(self) -> None:
        self.broker.start()
        try:
            while not self.stopping:
                self._turn()
            self._save()
        finally:
            self.stopping = True
            self.broker.stop()
            if self._solver:
                self._solver.join(5)

    def on_core_thread(self, task: Callable[[datetime], T]) -> T:
        """For other threads: run `task` with the time, between two messages, and wait for its result."""
        result: Future[T] = Future()
        self._inbox.put(Errand(task, result))
        while not (result.done() or self.stopping):
            wait([result], timeout=1)
        return result.result(timeout=0)

    def take(self, messages: Sequence[Incoming]) -> list[Outgoing]:
        """On the core's thread: journal and apply messages that no broker brought. Returns the rejections."""
        self._journal.append(messages)
        return self._apply(messages)

    def _turn(self) -> None:
        items = []
        with suppress(Empty):
            items.append(self._inbox.get(timeout=POLL_S))
            while len(items) < LARGEST_BATCH:
                items.append(self._inbox.get_nowait())
        self._take([item for item in items if isinstance(item, Delivery)])
        for item in items:
            if isinstance(item, Subscribed):
                self._go_online(item)
            elif isinstance(item, Solved):
                self._finish(item)
            elif isinstance(item, Errand):
                try:
                    item.result.set_result(item.task(self._clock()))
                except Exception as error:
                    item.result.set_exception(error)
        self._replan()

    def _replan(self) -> None:
        now = self._clock()
        if now >= self.core.next_tick():
            self._journal.record("tick", now)
        self.core.tick(now)
        if job := self.core.take_job(now):
            self._solver = threading.Thread(target=self._solve, args=(job,), daemon=True, name="solver")
            self._solver.start()

    def _take(self, deliveries: list[Delivery]) -> None:
        """Commit, then acknowledge, then apply."""
        if not deliveries:
            return
        now = self._clock()
        messages = [Incoming(m.topic, bytes(m.payload), now, m.retain) for m, _ in deliveries]
        self._journal.append(messages)
        self.broker.acknowledge(deliveries)
        self._apply(messages)

    def _apply(self, messages: Sequence[Incoming]) -> list[Outgoing]:
        rejected = []
        for message in messages:
            rejections = self._receive(message)
            for rejection in rejections:
                log.warning(
                    "message_rejected", topic=message.topic, reason=json.loads(rejection.payload)["reason"]
                )
            self.broker.publish(rejections)
            rejected += rejections
        self._unsaved_messages += len(messages)
        if self._unsaved_messages >= MESSAGES_PER_SNAPSHOT:
            self._save()
        return rejected

    def _receive(self, message: Incoming) -> list[Outgoing]:
        try:
            return self.core.receive(message)
        except Exception:  # It is in the journal, so it would otherwise stop every restart too.
            log.exception("message_failed", topic=message.topic)
            return []

    def _checkpoint(self) -> None:
        """A state that a replay can start from. No job may be under way."""
        self._checkpointed = self._clock()
        core = self.core
        self._journal.record(
            "checkpoint", self._checkpointed, core=core.snapshot(), repeatable=core.repeatable
        )

    def _save(self) -> None:
        self._journal.save(self.core.snapshot(), self.core.plan, self._clock())
        self._unsaved_messages = 0

    def _go_online(self, subscribed: Subscribed) -> None:
        if self._had_session and not subscribed.session_kept:
            log.warning(
                "possible_gap", reason="the broker lost our session; events sent meanwhile may be gone"
            )
        self._had_session = True
        self._save()
        self.broker.publish([*self.core.retained(), self.broker.status("online")])
        log.info("online", topics=f"{self.core.config.topic_root}/in/#")

    def _solve(self, job: Job) -> None:
        plan = None
        try:
            plan = job.run(lambda: self.stopping or self.core.overtaken)
        except Exception:
            log.exception("solving_failed")
        self._inbox.put(Solved(job, plan))

    def _finish(self, solved: Solved) -> None:
        self._solver = None
        now, before = self._clock(), self.core.plan
        if solved.plan is None:
            self._journal.record("abandon", now)
            self.core.abandon(now)
            return
        replies = self.core.finish(solved.job, solved.plan, now)
        published = self.core.plan.revision if self.core.plan and self.core.plan is not before else None
        self._journal.record("finish", now, effort=solved.plan.effort, revision=published)
        if now - self._checkpointed >= CHECKPOINT_EVERY:
            self._checkpoint()
        self._save()  # Before publishing, so that no revision is ever used twice.
        self.broker.publish(replies)
        if (plan := self.core.plan) is not before and plan is not None:
            log.info(
                "plan_published",
                revision=plan.revision,
                reason=plan.reason,
                runs=len(plan.runs),
                late=plan.kpis.late_orders,
            )


def serve(
    config: Config,
    broker: Address,
    state_dir: Path,
    http: Address | None = None,
    new_service: Callable[[Config, Address, Journal], Service] = Service,
) -> None:
    """Run until SIGTERM or Ctrl-C. Call it on the main thread."""
    with closing(Journal(state_dir)) as journal:
        service = new_service(config, broker, journal)
        if http:
            from daemon.tables.routes import tables_router
            from daemon.web import serve_http

            serve_http(
                http,
                lambda: service.broker.subscribed,
                lambda: service.core.plan,
                tables_router(service, http),
            )
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: setattr(service, "stopping", True))
        prepare(config.kind, log.info)
        service.run()
        log.info("stopped")
