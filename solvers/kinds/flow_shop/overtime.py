"""Chooses which steps of a given schedule work through overtime shifts."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.flow_shop.kernel.shop import (
    Queues,
    Schedule,
    nothing_before,
    queues_of,
    setup_between,
)
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.kinds.flow_shop.published import Sequencer
from replan.solvers.kinds.flow_shop.search import improve
from replan.solvers.kinds.flow_shop.start import Draft
from replan.solvers.model.settings import Settings, never
from replan.solvers.search.kernel.jit import Records

CHOOSING_S = 0.07  # About what it takes at most.
MOST_STEPS_TIMED = 250_000  # From each start.
STEPS_FOR_A_TRY = 500  # What a try costs beyond its steps.
LEAST_TRIES = 6
MOST_SCOUTING_MOVES = 5000
MOST_ORDERS_FOR_PUBLISHED = 20  # Its time grows with their cube.


class Choice(NamedTuple):
    price: float
    queues: Queues
    steps: Records  # With their overtime, and any start times that go with it.


def _cheapest(*choices: Choice) -> Choice:
    return min(choices, key=lambda choice: choice.price)


@contextmanager
def _trying(problem: Problem, steps: Records) -> Iterator[Records]:
    """The shop's steps are these for a while, and may be changed."""
    kept, problem.shop.steps[:] = problem.shop.steps.copy(), steps
    yield problem.shop.steps
    problem.shop.steps[:] = kept


def _tries(problem: Problem) -> int:
    return max(LEAST_TRIES, MOST_STEPS_TIMED // (problem.shop.steps.size + STEPS_FOR_A_TRY))


def _has_regular_time(problem: Problem) -> bool:
    return any(not overtime for times in problem.machine_times for _, _, overtime in times.spans)


def _decline(problem: Problem, schedule: Schedule) -> float:
    """Take overtime from steps while that pays: the latest first, and many at once until that fails."""
    allowed = problem.shop.steps["overtime"]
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
    shop, price = problem.shop, problem.price(schedule)
    steps, ends, tries = shop.steps[-1], schedule.arrival[-1], _tries(problem)
    for machine in range(*shop.first_machine[-2:]):
        times, next_begins = problem.machine_times[machine], np.inf
        queue = schedule.queue[machine, : schedule.length[machine]].tolist()
        for before, job in reversed(list(pairwise([nothing_before(shop, machine), *queue]))):
            step, run_min, aim = steps[job], shop.run_min[job, machine], shop.jobs["aim"][job]
            for end in dict.fromkeys((aim, min(aim, next_begins))):
                if tries and not step["held"] and times.overtime_min(ends[job], end) > 0:
                    tries, kept = tries - 1, step.copy()
                    step["overtime"], step["not_before"] = True, times.work_begins(end, run_min)
                    if (trial := problem.price(schedule)) >= price:
                        steps[job] = kept
                        trial = problem.price(schedule)
                    price = trial
            work_min = run_min + setup_between(shop, machine, before, job)
            next_begins = times.work_begins(ends[job], work_min, step["overtime"])
    shop.steps["overtime"] &= problem.overtime_min > 0


def choose_overtime(problem: Problem, queues: Queues) -> Schedule:
    """Start from the steps that have overtime now, from none and from all, and keep the cheapest outcome."""
    allowed, schedule = problem.shop.steps["overtime"], problem.timed(queues)[0]
    if not problem.shop.timetable.has_overtime:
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


def _scouted(problem: Problem, start: Queues) -> Queues:
    iterations = min(MOST_SCOUTING_MOVES, MOST_STEPS_TIMED // problem.shop.steps.size)
    short = Settings(iterations=iterations, seed=problem.settings.seed, threads=1)
    return improve(problem, start, short, None, never)[0]


def scout_overtime(problem: Problem, start: Queues) -> Queues:
    """The search cannot change which steps have overtime, so a short one first finds where it is wanted."""
    if not problem.shop.timetable.has_overtime:
        return start
    allowed = problem.shop.steps["overtime"]
    price, chosen = problem.price(choose_overtime(problem, start)), allowed.copy()
    allowed[:] = True
    scouted = _scouted(problem, start)
    if problem.price(choose_overtime(problem, scouted)) < price:
        return scouted
    allowed[:] = chosen
    return start


def _adopted(problem: Problem, model: Schedule) -> Choice:
    """A schedule of `problem.every_shift` at the same times, with its overtime paid for."""
    shop, queues = problem.shop, queues_of(model.queue, model.length)
    steps = shop.steps.copy()
    steps["overtime"] = True
    for machine in range(*shop.first_machine[-2:]) if shop.prices.by_due_dates else ():
        for job in queues[machine]:
            step, end = steps[-1, job], model.arrival[-1, job]
            if not step["held"]:
                start = problem.machine_times[machine].work_begins(end, shop.run_min[job, machine])
                step["held"], step["not_before"] = True, max(0.0, start)
    with _trying(problem, steps):
        return Choice(problem.timed(queues)[1], queues, steps)


def _trimmed(problem: Problem, choice: Choice) -> Choice:
    """Less the overtime that does not pay. Runs that then have none are timed afresh, if that pays."""
    unheld = problem.shop.steps.copy()
    with _trying(problem, choice.steps) as steps:
        schedule = problem.timed(choice.queues)[0]
        if not _has_regular_time(problem):
            return choice
        held = Choice(_decline(problem, schedule), choice.queues, steps.copy())
        unheld["overtime"] = steps["overtime"]
        steps[:] = np.where(steps["overtime"], steps, unheld)
        return _cheapest(Choice(problem.price(schedule), choice.queues, steps.copy()), held)


def _timed_best(problem: Problem, queues: Queues) -> Choice:
    """The compiled timing idles in regular time only, so idling through every shift is tried as well."""
    has_idling = problem.shop.prices.by_due_dates
    with _trying(problem, problem.shop.steps) as steps:
        schedule = choose_overtime(problem, queues)
        if has_idling and _has_regular_time(problem):
            _end_nearer(problem, schedule)
        choice = Choice(problem.price(schedule), queues, steps.copy())
    if not has_idling:
        return choice
    return _cheapest(choice, _trimmed(problem, _adopted(problem, problem.every_shift.timed(queues)[0])))


def every_shift_rival(problem: Problem, start: Queues, is_first_plan: bool) -> Choice | None:
    """The cheapest of a few sequences that suit a shop which works every shift, as the search's may not.

    The simple methods know nothing of a previous plan, so they only compete for a first one.
    """
    if not problem.shop.timetable.has_overtime:
        return None
    twin = problem.every_shift
    models = [twin.timed(_scouted(twin, start))[0]]
    if is_first_plan:
        draft = Draft(twin)
        if twin.shop.same_sequence:
            draft.fix_begun()
        models.append(draft.dispatched())
        if len(twin.orders) <= MOST_ORDERS_FOR_PUBLISHED:
            models.append(Sequencer(twin).schedule(never))
    best = _cheapest(*(_adopted(problem, model) for model in models))
    return _cheapest(_timed_best(problem, best.queues), _trimmed(problem, best))


def final_schedule(problem: Problem, queues: Queues, rival: Choice | None = None) -> Schedule:
    """It may fix some start times, so no search can follow."""
    if problem.shop.timetable.has_overtime:
        own = _timed_best(problem, queues)
        _, queues, problem.shop.steps[:] = _cheapest(own, rival or own)
    return problem.timed(queues)[0]
