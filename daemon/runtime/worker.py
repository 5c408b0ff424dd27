"""Solving, on threads of its own so that it never blocks intake."""

import threading
import time
from collections.abc import Callable
from typing import NamedTuple

import structlog

from replan.daemon.core.containment.faults import say_error
from replan.daemon.core.replanning.planner import Job
from replan.solvers.engine import prepare
from replan.solvers.model.case import Plant
from replan.solvers.model.plan import Plan

STALLED_AFTER_S = 60
"""Beyond its budget."""
STOP_WITHIN_S = 5
REPAIR_FIRST_S = 2
"""The longest that a search which is no longer wanted waits for a repair."""

log = structlog.get_logger()


class Solved(NamedTuple):
    job: Job
    plan: Plan | None
    failure: str = ""
    seconds: float = 0.0


class Prepared(NamedTuple):
    error: Exception | None = None


class Worker:
    """A job is told to stop when the next one begins."""

    def __init__(self, tell: Callable[[Solved | Prepared], None]) -> None:
        self._tell = tell
        self._wanted: Job | None = None
        self._deadline = 0.0
        self._repair_is_out, self._repair_first_until = threading.Event(), 0.0
        self._threads: list[threading.Thread] = []

    def _spawn(self, task: Callable[[], None]) -> None:
        self._threads = [
            *(t for t in self._threads if t.is_alive()),
            threading.Thread(target=task, daemon=True),
        ]
        self._threads[-1].start()

    def prepare(self, kind: str, plant: Plant | None = None) -> None:
        def load() -> None:
            try:
                prepare(kind, lambda text: log.info("compiling", note=text), plant)
                self._tell(Prepared())
            except Exception as error:
                self._tell(Prepared(error))

        self._spawn(load)

    def begin(self, job: Job) -> None:
        def solve() -> None:
            try:
                plan = job.run(lambda: self._should_stop(job))
                self._tell(Solved(job, plan, seconds=time.monotonic() - began))
            except Exception as error:
                log.exception("solving_failed", stage=job.stage)
                self._tell(Solved(job, None, say_error(error)))

        began = time.monotonic()
        if job.stage == "search":
            self._repair_is_out.set()
        else:
            self._repair_is_out.clear()
            self._repair_first_until = began + REPAIR_FIRST_S
        self._wanted, self._deadline = job, began + (job.settings.seconds or 0) + STALLED_AFTER_S
        self._spawn(solve)

    def _should_stop(self, job: Job) -> bool:
        """A search that stops still writes and checks its plan, which would slow down the repair."""
        if self._wanted is job:
            return False
        self._repair_is_out.wait(max(0.0, self._repair_first_until - time.monotonic()))
        return True

    def give_up_if_stalled(self, job: Job) -> None:
        if self._wanted is job and time.monotonic() > self._deadline:
            self._wanted = None
            self._tell(Solved(job, None, "it did not end"))

    def stop(self) -> None:
        self._wanted = None
        self._repair_is_out.set()
        if self._deadline:  # Before the first job there is only compiling, which cannot be stopped.
            for thread in self._threads:
                thread.join(STOP_WITHIN_S)
