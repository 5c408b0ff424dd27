"""Chooses which steps of a given schedule work through overtime shifts."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.flow_shop.kernel.data import (
    Queues,
    Schedule,
    nothing_before,
    queues_of,
    setup_between,
)
from replan.solvers.kinds.flow_shop.kernel.tuning import TUNING
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.kinds.flow_shop.published import Sequencer
from replan.solvers.kinds.flow_shop.search import improve
from replan.solvers.kinds.flow_shop.start import Dispatcher
from replan.solvers.model.settings import Settings, ShouldStop, never
from replan.solvers.search.kernel.jit import Records
from replan.solvers.search.needed_overtime import Flags, Minutes, needed_overtime


class Solution(NamedTuple):
    price: float
    queues: Queues
    steps: Records  # With their overtime, and any start times that go with it.


def _cheapest(*choices: Solution) -> Solution:
    return min(choices, key=lambda solution: solution.price)


@contextmanager
def _trying(problem: Problem, steps: Records) -> Iterator[Records]:
    """Use these steps within the block, which may change them, and then restore the problem's own."""
    kept, problem.data.steps[:] = problem.data.steps.copy(), steps
    yield problem.data.steps
    problem.data.steps[:] = kept


def _tries(problem: Problem) -> int:
    return max(
        TUNING.least_overtime_tries,
        TUNING.most_steps_timed // (problem.data.steps.size + TUNING.overtime_try_steps),
    )


def _has_regular_time(problem: Problem) -> bool:
    return any(not overtime for times in problem.machine_times for _, _, overtime in times.spans)


def _decline(problem: Problem, schedule: Schedule) -> float:
    """Take overtime from steps while that pays: the latest first, and many at once until that fails."""
    allowed = problem.data.steps["overtime"]
    price = problem.price(schedule)
    ends, working = schedule.arrival[1:].copy(), problem.overtime_min > 0
    needed, at_once = np.zeros_like(working), allowed.size
    for _ in range(_tries(problem)):
        stages, jobs = np.nonzero(working & ~needed)
        if not len(jobs):
            break
        latest = np.argsort(-ends[stages, jobs], kind="stable")[:at_once]
        steps = stages[latest], jobs[latest]
        allowed[steps] = False
        if (trial := problem.price(schedule)) < price:
            price, ends, working = trial, schedule.arrival[1:].copy(), problem.overtime_min > 0
        else:
            allowed[steps], needed[steps] = True, len(latest) == 1
            at_once = max(1, len(latest) // 2)
    allowed &= working
    return price


def _end_nearer(problem: Problem, schedule: Schedule) -> None:
    """Put early runs off into overtime shifts where that pays, the latest first."""
    data, price = problem.data, problem.price(schedule)
    steps, ends, tries = data.steps[-1], schedule.arrival[-1], _tries(problem)
    for machine in range(*data.first_machine[-2:]):
        times, next_begins = problem.machine_times[machine], np.inf
        queue = schedule.queue[machine, : schedule.length[machine]].tolist()
        for before, job in reversed(list(pairwise([nothing_before(data, machine), *queue]))):
            step, run_min, aim = steps[job], data.run_min[job, machine], data.jobs["aim"][job]
            for end in dict.fromkeys((aim, min(aim, next_begins))):
                if tries and not step["held"] and times.overtime_min(ends[job], end) > 0:
                    tries, kept = tries - 1, step.copy()
                    step["overtime"], step["not_before"] = True, times.work_begins(end, run_min)
                    if (trial := problem.price(schedule)) >= price:
                        steps[job] = kept
                        trial = problem.price(schedule)
                    price = trial
            work_min = run_min + setup_between(data, machine, before, job)
            next_begins = times.work_begins(ends[job], work_min, step["overtime"])
    data.steps["overtime"] &= problem.overtime_min > 0


def choose_overtime(problem: Problem, queues: Queues) -> Schedule:
    """Start from the steps that have overtime now, from none and from all, and keep the cheapest outcome."""
    allowed, schedule = problem.data.steps["overtime"], problem.timed(queues)[0]
    if not problem.data.timetable.has_overtime:
        return schedule
    if not _has_regular_time(problem):
        allowed[:] = True  # Without it, some work would never be done.
    else:
        outcomes = []
        for start in (allowed.copy(), False, True):
            allowed[:] = start
            outcomes.append((_decline(problem, schedule), allowed.copy()))
        allowed[:] = min(outcomes, key=lambda outcome: outcome[0])[1]
    problem.price(schedule)
    return schedule


def _presearched(problem: Problem, start: Queues) -> Queues:
    iterations = min(TUNING.most_presearch_moves, TUNING.most_steps_timed // problem.data.steps.size)
    short = Settings(iterations=iterations, seed=problem.settings.seed, threads=1)
    return improve(problem, start, short, None, never)[0]


def presearch_overtime(problem: Problem, start: Queues) -> Queues:
    """The search cannot change which steps have overtime, so a short one first finds where it is wanted."""
    if not problem.data.timetable.has_overtime:
        return start
    allowed = problem.data.steps["overtime"]
    price, chosen = problem.price(choose_overtime(problem, start)), allowed.copy()
    allowed[:] = True
    presearched = _presearched(problem, start)
    if problem.price(choose_overtime(problem, presearched)) < price:
        return presearched
    allowed[:] = chosen
    return start


def _adopted(problem: Problem, model: Schedule) -> Solution:
    """Take over a schedule of `problem.every_shift` with the same times, and pay for its overtime."""
    data, queues = problem.data, queues_of(model.queue, model.length)
    steps = data.steps.copy()
    steps["overtime"] = True
    for machine in range(*data.first_machine[-2:]) if data.prices.by_due_dates else ():
        for job in queues[machine]:
            step, end = steps[-1, job], model.arrival[-1, job]
            if not step["held"]:
                start = problem.machine_times[machine].work_begins(end, data.run_min[job, machine])
                step["held"], step["not_before"] = True, max(0.0, start)
    with _trying(problem, steps):
        return Solution(problem.timed(queues)[1], queues, steps)


def _trimmed(problem: Problem, solution: Solution) -> Solution:
    """Remove the overtime that does not pay. Runs that then have none are timed afresh, if cheaper."""
    unheld = problem.data.steps.copy()
    with _trying(problem, solution.steps) as steps:
        schedule = problem.timed(solution.queues)[0]
        if not _has_regular_time(problem):
            return solution
        held = Solution(_decline(problem, schedule), solution.queues, steps.copy())
        unheld["overtime"] = steps["overtime"]
        steps[:] = np.where(steps["overtime"], steps, unheld)
        return _cheapest(Solution(problem.price(schedule), solution.queues, steps.copy()), held)


def _timed_best(problem: Problem, queues: Queues) -> Solution:
    """The compiled timing idles in regular time only, so idling through every shift is tried as well."""
    has_idling = problem.data.prices.by_due_dates
    with _trying(problem, problem.data.steps) as steps:
        schedule = choose_overtime(problem, queues)
        if has_idling and _has_regular_time(problem):
            _end_nearer(problem, schedule)
        solution = Solution(problem.price(schedule), queues, steps.copy())
    if not has_idling:
        return solution
    return _cheapest(solution, _trimmed(problem, _adopted(problem, problem.every_shift.timed(queues)[0])))


def every_shift_alternative(problem: Problem, start: Queues, is_first_plan: bool) -> Solution | None:
    """The cheapest of a few sequences that suit a shop which works every shift, as the search's may not.

    The simple methods know nothing of a previous plan, so they only compete for a first one.
    """
    if not problem.data.timetable.has_overtime:
        return None
    twin = problem.every_shift
    models = [twin.timed(_presearched(twin, start))[0]]
    if is_first_plan:
        dispatcher = Dispatcher(twin)
        if twin.data.same_sequence:
            dispatcher.fix_begun()
        models.append(dispatcher.dispatched())
        if len(twin.orders) <= TUNING.most_orders_for_published:
            models.append(Sequencer(twin).schedule(never))
    best = _cheapest(*(_adopted(problem, model) for model in models))
    return _cheapest(_timed_best(problem, best.queues), _trimmed(problem, best))


def final_schedule(problem: Problem, queues: Queues, alternative: Solution | None = None) -> Schedule:
    """The cheaper of the queues, with their best overtime, and `alternative`.

    It may fix some start times, so no search can follow.
    """
    if problem.data.timetable.has_overtime:
        own = _timed_best(problem, queues)
        _, queues, problem.data.steps[:] = _cheapest(own, alternative or own)
    return problem.timed(queues)[0]


def keep_needed_overtime(problem: Problem, queues: Queues, should_stop: ShouldStop) -> None:
    """Give overtime only to the steps without which an order would be late, or a pinned start later."""
    steps = problem.data.steps
    held, steps["held"] = steps["held"].copy(), True  # What is needed shows when nothing idles on purpose.

    def ends_with(overtime: Flags) -> Minutes:
        steps["overtime"] = overtime.reshape(steps.shape)
        return np.ravel(problem.timed(queues)[0].arrival[1:])

    due_min = np.full(steps.shape, problem.data.timetable.horizon_min - 1)
    due_min[-1] = np.minimum(due_min[-1], problem.data.jobs["aim"])
    needed = needed_overtime(ends_with, due_min.ravel(), np.isfinite(steps["not_after"]).ravel(), should_stop)
    steps["overtime"], steps["held"] = needed.reshape(steps.shape), held
