"""The marker methods: each takes a case and returns a plan."""

import math
import time
from collections.abc import Sequence
from functools import partial

from replan.solvers.kind import Sequences
from replan.solvers.kinds.markers.case import MarkersCase
from replan.solvers.kinds.markers.dispatching import RuleTables
from replan.solvers.kinds.markers.intake import admit
from replan.solvers.kinds.markers.plan import MarkersPlan
from replan.solvers.kinds.markers.problem import Lay, Problem
from replan.solvers.kinds.markers.published import best_of_restarts
from replan.solvers.kinds.markers.report import plan_of
from replan.solvers.kinds.markers.search import improve
from replan.solvers.kinds.markers.start import repaired
from replan.solvers.model.errors import InputError
from replan.solvers.model.settings import Settings, ShouldStop, never
from replan.solvers.search.budget import require_or_tools, search_budget, until_spent, with_effort

DECODING_S_PER_MARKER = 3e-4  # Kept back from the budget, to time, write and check the plan.
LEAST_PART_S = 1.0  # In less, an exact model is hardly built.
WARM_START_MOVES = 1_000_000  # For each order.


class _Orders:
    """A case's problems, each with markers that meet its need."""

    def __init__(self, case: MarkersCase, settings: Settings, previous: MarkersPlan | None) -> None:
        self._case, self._settings, self._began = case.without_spent_pins(), settings, time.monotonic()
        self._jobs, self._refused = admit(self._case, settings, previous)
        self.problems: list[Problem] = [job.problem for job in self._jobs]
        self.starts = [repaired(job.problem, job.known) for job in self._jobs]
        self.decoding_s = DECODING_S_PER_MARKER * sum(map(len, self.starts))

    def share(self, should_stop: ShouldStop, parts: int, default_s: float) -> ShouldStop:
        """Turns true after one of so many parts of the seconds that are left."""
        seconds = default_s if self._settings.seconds is None else self._settings.seconds
        left_s = max(0.0, self._began + seconds - self.decoding_s - time.monotonic())
        part_s = max(left_s / parts, min(left_s / 2, LEAST_PART_S))
        return until_spent(self._settings.model_copy(update={"seconds": part_s}), should_stop)

    def plan(self, lays: Sequence[list[Lay]]) -> MarkersPlan:
        return plan_of(self._case, self._settings, list(zip(self._jobs, lays, strict=True)), self._refused)


def repair(case: MarkersCase, settings: Settings, previous: MarkersPlan | None) -> MarkersPlan:
    orders = _Orders(case, settings, previous)
    return orders.plan(orders.starts)


def first_fit(
    case: MarkersCase, settings: Settings, previous: MarkersPlan | None, should_stop: ShouldStop
) -> MarkersPlan:
    """The best of three first-fit packings, none of which looks at sewing times."""
    return repair(case, settings, previous)


def from_sequences(case: MarkersCase, settings: Settings, sequences: Sequences) -> MarkersPlan:
    """Cuts each order on the table that a dispatching rule gives it, in the rule's sequence.

    Its markers are those of `first_fit` for that table. They follow one another by sewing time, each just in
    time, with overtime only where sewing would otherwise wait. A marker that is on a table stays first, and
    an order that is pinned to a time goes in at that time.
    """
    case = case.without_spent_pins()
    rule = RuleTables(case, sequences)
    jobs, refused = admit(case, settings, None, rule.table_of)
    solved = [(job, repaired(job.problem, job.known)) for job in jobs]
    plan = plan_of(case, settings, solved, refused, rule.position_of)
    if faults := list(rule.faults_of(plan)):
        raise InputError(*faults)
    return plan


def published(
    case: MarkersCase, settings: Settings, previous: MarkersPlan | None, should_stop: ShouldStop
) -> MarkersPlan:
    """Runs all its restarts, unless `seconds` or `should_stop` cuts it short."""
    orders = _Orders(case, settings, previous)
    over = orders.share(should_stop, 1, math.inf)
    return orders.plan(best_of_restarts(orders.problems, orders.starts, settings.seed, over))


def search(
    case: MarkersCase, settings: Settings, previous: MarkersPlan | None, should_stop: ShouldStop
) -> MarkersPlan:
    settings, deadline = search_budget(case, settings)
    orders = _Orders(case, settings, previous)
    if deadline is not None:
        deadline -= orders.decoding_s
    lays, spent = improve(orders.problems, orders.starts, settings, deadline, should_stop)
    return with_effort(orders.plan(lays), spent)


def exact(
    case: MarkersCase, settings: Settings, previous: MarkersPlan | None, should_stop: ShouldStop
) -> MarkersPlan:
    """Starts from the search's markers. Each order gets an equal part of the budget that is left."""
    require_or_tools()
    from replan.solvers.kinds.markers.exact import prove
    from replan.solvers.search.cp_sat.solver import DEFAULT_SECONDS, with_verdict

    orders = _Orders(case, settings, previous)
    count, part = len(orders.problems), partial(orders.share, should_stop, default_s=DEFAULT_SECONDS)
    warm_up = Settings(iterations=WARM_START_MOVES * count, seed=settings.seed, threads=settings.threads)
    known, _ = improve(orders.problems, orders.starts, warm_up, None, part(2))
    each = settings.model_copy(
        update={"iterations": settings.iterations and settings.iterations // (count or 1)}
    )
    proofs = [prove(orders.problems[n], known[n], each, part(count - n)) for n in range(count)]
    plan = orders.plan([proof.lays for proof in proofs])
    gap_piece_s = sum(
        problem.rank(proof.lays).holding_piece_s - (proof.bound_piece_s or 0)
        for problem, proof in zip(orders.problems, proofs, strict=True)
    )
    bound = max(0.0, round(plan.kpis.objective - gap_piece_s / 3600, 4))
    unproved, large = sum(not p.optimal for p in proofs), sum(p.bound_piece_s is None for p in proofs)
    verdict = f"not proved optimal for {unproved} of {count} orders" if unproved else "proved optimal"
    verdict += f" ({large} too large for the exact model)" * bool(large)
    return with_verdict(plan, f"{verdict}: no plan holds less than {bound:,.10g} piece-hours", bound)


def load_kernels() -> None:
    """Runs the kernel once, on an order of two sizes."""
    problem = Problem((1, 1), (1, 1), (0, 1), 2, 1, 1, 1, 0)
    improve([problem], [repaired(problem, ())], Settings(iterations=1, threads=1), None, never)
