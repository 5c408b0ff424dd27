"""Spends a search's budget: stage after stage, each worker on a thread of its own, in short slices."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from replan.solvers.model.settings import Settings, ShouldStop

SLICE_S = 0.003
WAIT_S = 0.02
STALLED_AFTER_WAITS = 50
"""A worker has stalled after this many waits past the deadline or a stop.

Waits are counted, not timed, so that a pause of the whole process is not taken for a stall.
"""


class HasShare(Protocol):
    @property
    def share(self) -> float:
        """This stage's part of the budget, relative to the others'."""


StageT = TypeVar("StageT", bound=HasShare)
StageT_contra = TypeVar("StageT_contra", contravariant=True)


class Worker(Protocol[StageT_contra]):
    """One thread of a search. Its result must not depend on how the moves of a stage are sliced."""

    def begin(self, stage: StageT_contra) -> None: ...

    def advance(self, moves: int) -> None: ...


class Spent(NamedTuple):
    """The moves that each worker made in each stage. With these, a timed search can be repeated exactly."""

    effort: tuple[int, ...]
    failure: str  # Empty unless a worker failed or stalled.


class _StageThread(threading.Thread, Generic[StageT]):
    """One worker's part of one stage."""

    def __init__(self, worker: Worker[StageT], stage: StageT, quota: int | None, over: ShouldStop) -> None:
        super().__init__(daemon=True, name="search")
        self._worker, self._stage, self._quota, self._over = worker, stage, quota, over
        self.moves = 0
        self.failure = ""

    def run(self) -> None:
        try:
            self._worker.begin(self._stage)
            slice_moves = 64
            while self.moves != self._quota and not self._over():
                moves = slice_moves if self._quota is None else min(slice_moves, self._quota - self.moves)
                began = time.monotonic()
                self._worker.advance(moves)
                self.moves += moves
                slice_moves = max(1, int(moves * min(16.0, SLICE_S / max(time.monotonic() - began, 1e-6))))
        except Exception as error:
            self.failure = f"failed with {error!r}"


def _await(threads: Sequence[_StageThread[StageT]], over: ShouldStop) -> str:
    late_waits = 0
    for thread in threads:
        while thread.is_alive():
            if late_waits == STALLED_AFTER_WAITS:
                return "stalled"
            late_waits += late_waits > 0 or over()
            thread.join(WAIT_S)
    return next((thread.failure for thread in threads if thread.failure), "")


def run_stages(
    workers: Sequence[Worker[StageT]],
    stages: Sequence[StageT],
    settings: Settings,
    deadline: float | None,
    should_stop: ShouldStop,
    after_stage: Callable[[StageT], None],
    share: float = 1.0,
) -> Spent:
    """Run by `settings.effort` if given, else until `deadline` on the monotonic clock, else by iterations.

    The stages take that `share` of the time or iterations. Those that a pause has overtaken get no moves.
    `after_stage` runs while the workers rest. It is not called for a stage in which one failed.
    """
    effort: list[int] = []
    failure = ""
    if settings.effort:
        deadline = None  # It may be repeated on a slower machine.
    total_share = sum(stage.share for stage in stages)
    began, share_done, iterations_done = time.monotonic(), 0.0, 0
    for stage in stages:
        share_done += share * stage.share / total_share
        stage_ends = float("inf")
        quotas: Sequence[int | None]
        if settings.effort:
            quotas = settings.effort[len(effort) : len(effort) + len(workers)]
        elif deadline is not None:
            quotas = [None] * len(workers) if time.monotonic() < deadline else []
            stage_ends = began + share_done * (deadline - began)
        else:
            quota = round(share_done * (settings.iterations or 0)) - iterations_done
            quotas, iterations_done = [quota] * len(workers), iterations_done + quota
        if len(quotas) < len(workers) or should_stop():
            break

        def over(stage_ends: float = stage_ends) -> bool:
            return time.monotonic() >= stage_ends or should_stop()

        threads = [
            _StageThread(worker, stage, quota, over) for worker, quota in zip(workers, quotas, strict=True)
        ]
        if len(threads) == 1 and deadline is None:
            threads[0].run()  # With no deadline to keep, a thread would only cost time.
        else:
            for thread in threads:
                thread.start()
        if failure := _await(threads, lambda: should_stop() or time.monotonic() > (deadline or float("inf"))):
            break
        effort.extend(thread.moves for thread in threads)
        after_stage(stage)
    return Spent(tuple(effort), failure)
