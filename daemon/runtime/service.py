"""The live driver: one thread owns the core and the journal, while others talk to the broker and solve."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

import structlog
from pydantic_core import to_json

from replan.daemon.config.plant_file import Config
from replan.daemon.core.core import Core
from replan.daemon.core.messages import Incoming
from replan.daemon.core.outputs import Status
from replan.daemon.core.replanning.planner import Job
from replan.daemon.mqtt.broker import Broker
from replan.daemon.mqtt.connection import Confirmed, Delivery, News, Subscribed
from replan.daemon.mqtt.outbox import Outbox, needs_keeping
from replan.daemon.mqtt.sparkplug.host import SparkplugNews
from replan.daemon.mqtt.sparkplug.listener import Listener
from replan.daemon.mqtt.topic_filter import TopicFilter
from replan.daemon.runtime.logs import log_published
from replan.daemon.runtime.metrics import Metrics
from replan.daemon.runtime.status import Health, Summary
from replan.daemon.runtime.worker import Prepared, Solved, Worker
from replan.daemon.storage.backlog import Backlog, weight_bytes
from replan.daemon.storage.journal import UNCHANGED, Journal, Received
from replan.daemon.storage.recorder import Start, recover
from replan.daemon.storage.store import GaveUpError, Store
from replan.solvers.model.case import Case

LONGEST_SLEEP_S = 1.0
LARGEST_BATCH = 1000
MOST_WAITING_BYTES = 20_000_000
"""Past this the daemon stops reading from the broker, until it has caught up."""

T = TypeVar("T")
log = structlog.get_logger()


class UnavailableError(Exception):
    """The daemon is stopping, or cannot write its journal."""


class Errand(NamedTuple):
    task: Callable[[datetime], Any]
    result: Future[Any]


class Service:
    """Each turn applies what has come in, commits it with what came of it, acknowledges, and publishes."""

    online = Status(state="online")

    def __init__(self, config: Config, journal: Journal) -> None:
        self.config, self.stopping = config, False
        self._inbox: SimpleQueue[News | Solved | Prepared | Errand | None] = SimpleQueue()
        self._bytes_in = self._bytes_out = 0
        self.broker = Broker(config, self._hear)
        self._worker, self._outbox = Worker(self._inbox.put), Outbox()
        self.store = Store(journal, config.journal, lambda: self.stopping)
        self._backlog, self._backlog_change = Backlog(journal), UNCHANGED
        self._recorder, self._outgoing = recover(journal, Start(config=config), self.now())
        self._prepared = self._announced = False
        self._gap_at = self.core.timers.gap_at
        self._core_lock = threading.RLock()
        self.version = 0
        """Rises whenever the state or the health has changed."""
        mapper = self.core.intake.decoder.mapper
        self._topic_filter = TopicFilter(mapper, config.topics.inward(""))
        self._sparkplug = Listener(config, mapper, self.core.link_state.links, self._hear_sparkplug)
        self._last_health = self.health()
        self.metrics = Metrics(self.summary)

    @property
    def core(self) -> Core:
        return self._recorder.core

    def now(self) -> datetime:
        return datetime.now(UTC)

    # For any thread.

    def stop(self) -> None:
        self.stopping = True
        self._inbox.put(None)

    def health(self) -> Health:
        disk, connected = self.store.problem, self.broker.subscribed
        problems = disk, self.broker.problem, "" if self._prepared else "the search is being loaded"
        return Health(
            plant=self.config.plant.id,
            policy=self.config.policy.name,
            healthy=not disk,
            ready=connected and self._announced and not (any(problems) or self._sparkplug.problem),
            problems=tuple(filter(None, (*problems, self._sparkplug.problem))),
            broker=self.config.mqtt.broker,
            connected=connected,
        )

    def summary(self) -> Summary:
        with self._core_lock:
            site = {
                "mapped": self._topic_filter.traffic(),
                "sparkplug": self._sparkplug.status(self.core.link_state.links),
            }
            return Summary.of(
                self.core, self.health(), self.store.used_bytes, self._backlog.count
            ).model_copy(update=site)

    def case(self) -> Case:
        with self._core_lock:
            return self.core.case(self.now())

    def read(self, look: Callable[[Core], T]) -> T:
        """`look` holds up intake while it runs, so it only copies."""
        with self._core_lock:
            return self.core.look(look, self.now())

    def submit(self, name: str, event: Any) -> list[str]:
        """Journal an event, or a list of them, as if it came on `in/<name>`. Returns why any was not used."""
        topic, payload = self.config.topics.inward(name), to_json(event)
        return self.on_core_thread(lambda now: self.take([Incoming(topic, payload, now)]))

    def on_core_thread(self, task: Callable[[datetime], T]) -> T:
        """Run `task` with the time, between two messages. It returns once what the task did is journalled."""
        result: Future[T] = Future()
        self._inbox.put(Errand(task, result))
        while not wait([result], timeout=0.2).done:
            if self.stopping or (self.store.problem and result.cancel()):
                raise UnavailableError(self.store.problem or "the daemon is stopping")
        return result.result()

    def _hear(self, news: News) -> None:
        if isinstance(news, Delivery):
            while self._bytes_in - self._bytes_out > MOST_WAITING_BYTES and not self.stopping:
                time.sleep(0.01)
            self._bytes_in += weight_bytes(news.message)
        self._inbox.put(news)

    def _hear_sparkplug(self, news: SparkplugNews) -> bool:
        def take(now: datetime) -> None:
            for message in news.messages:
                if self._topic_filter.admits(*message):
                    self._accept(Incoming(*message, now))
            if news.links:
                self._outgoing += self._recorder.linked(news.links, now)

        try:
            self.on_core_thread(take)
        except UnavailableError:
            return False
        return True

    # On the core's thread.

    def run(self) -> None:
        try:
            self._commit()
            self.broker.start()  # Before the search is loaded, so that events are taken in meanwhile.
            self._sparkplug.start()
            self._worker.prepare(self.config.kind, self.config.plant)
            while not self.stopping:
                self._turn(self._next_batch())
            self._worker.stop()
            self._recorder.stop(self.now())
            self._commit()
        except GaveUpError:
            log.warning("stopped_unwritten", note="what was not journalled was not acknowledged either")
        finally:
            self.stopping = True
            self._sparkplug.stop()
            self.broker.stop()

    def _sleep_s(self) -> float:
        if self._prepared and self.core.planner.has_work:
            return 0.0
        return min(LONGEST_SLEEP_S, max(0.0, self.core.due - self.now().timestamp()))

    def _next_batch(self) -> list[Any]:
        batch = []
        with suppress(Empty):
            batch.append(self._inbox.get(timeout=min(self._sleep_s(), self._backlog.wait_s)))
            while len(batch) < LARGEST_BATCH:
                batch.append(self._inbox.get_nowait())
        return batch

    def _turn(self, batch: list[Any]) -> None:
        deliveries, answers, subscribed = [item for item in batch if isinstance(item, Delivery)], [], None
        wanted = self._topic_filter.sift([delivery.message for delivery in deliveries])
        due, self._backlog_change = self._backlog.exchange(wanted)
        with self._core_lock:
            before = self.core.plan
            for message in due:
                self._deliver(message)
            for item in batch:
                if isinstance(item, Confirmed):
                    self._outbox.confirm(item)
                elif isinstance(item, Solved):
                    self._finish(item)
                elif isinstance(item, Subscribed):
                    subscribed = item
                    self._outgoing += self._recorder.connected(item.session_present, self.now())
                elif isinstance(item, Prepared):
                    if item.error:
                        raise item.error
                    self._prepared = True
                elif isinstance(item, Errand) and item.result.set_running_or_notify_cancel():
                    try:
                        answers.append((item.result, item.task(self.now())))
                    except Exception as error:
                        item.result.set_exception(error)
            job = self._replan()
        changed = self._commit()
        for delivery in deliveries:
            delivery.connection.acknowledge(delivery)
            self._bytes_out += weight_bytes(delivery.message)
        if job:
            self._worker.begin(job)
        for result, answer in answers:
            result.set_result(answer)
        if (plan := self.core.plan) and plan is not before:
            late = plan.kpis.late_orders
            log.info(
                "plan_published", revision=plan.revision, reason=plan.reason, runs=len(plan.runs), late=late
            )
        self._tend_connection(subscribed)
        if changed or self._last_health != self.health():
            self.version, self._last_health = self.version + 1, self.health()
        self.store.prune(self.now().timestamp())

    def _deliver(self, received: Received) -> None:
        self._accept(Incoming(received.topic, received.payload, self.now(), received.retained))

    def take(self, messages: Sequence[Incoming]) -> list[str]:
        """In a task of `on_core_thread`: take messages that no broker brought. Returns their problems.

        Their sender is told of a refusal, so an event that has a problem changes nothing.
        """
        return [problem for message in messages for problem in self._accept(message, whole=True)]

    def _accept(self, message: Incoming, whole: bool = False) -> list[str]:
        outgoing, problems = self._recorder.accept(message, whole=whole)
        self._outgoing += outgoing
        return problems

    def _finish(self, solved: Solved) -> None:
        if solved.plan is None:
            self._outgoing += self._recorder.fail(solved.job, solved.failure, self.now())
        else:
            self.metrics.solve_seconds.labels(solved.job.stage).observe(solved.seconds)
            self._outgoing += self._recorder.finish(solved.job, solved.plan, self.now())

    def _replan(self) -> Job | None:
        self._outgoing += self._recorder.tick(self.now())
        if running := self.core.planner.job:
            self._worker.give_up_if_stalled(running)
        elif self._recorder.needs_snapshot and not self.core.planner.is_busy:
            return None  # The next turn takes the job.
        return self._recorder.take_job(self.now()) if self._prepared else None

    def _commit(self) -> bool:
        """Nothing is published before it is journalled, so no revision is ever used twice."""
        recorder, outgoing, sent = self._recorder, self._outgoing, self._outbox.confirmed
        entries, kept = recorder.entries, list(filter(needs_keeping, outgoing))
        backlog, self._backlog_change = self._backlog_change, UNCHANGED
        if not (entries or outgoing or sent or backlog.added or backlog.applied):
            return False
        with self._core_lock:
            snapshot = recorder.snapshot()
            recorder.log_faults()
        write = partial(self.store.journal.commit, entries, kept, sent, snapshot, backlog)
        numbers = iter(self.store.durably(write))
        recorder.entries, self._outgoing, self._outbox.confirmed = [], [], []
        self._outbox.send(
            next(numbers) if needs_keeping(message) else (None, message) for message in outgoing
        )
        log_published(outgoing, self.config.topics)
        return bool(entries)

    def _tend_connection(self, subscribed: Subscribed | None) -> None:
        if subscribed:
            self.broker.connected()
            subscribed.connection.unsubscribe(self.core.link_state.former_filters)
            self._outbox.open(subscribed.connection)
            self._outbox.send(
                [*((None, message) for message in self.core.retained()), *self.store.journal.unsent()]
            )
            self._announced = False
        connection = self._outbox.connection
        if connection and connection.subscribed:
            if self._prepared and not self._announced:
                self._outbox.send([(None, self.broker.status(self.online))])
                self._announced = True
                log.info("online", broker=self.config.mqtt.broker, topics=self.config.topics.inward("#"))
            if self._gap_at != self.core.timers.gap_at:
                connection.subscribe()
        self._gap_at = self.core.timers.gap_at
