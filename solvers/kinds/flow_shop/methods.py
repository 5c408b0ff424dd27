"""The flow-shop methods: each takes a case and returns a plan."""

import numpy as np

from replan.solvers.kinds.flow_shop.case import FlowCase
from replan.solvers.kinds.flow_shop.generator import FlowRecipe
from replan.solvers.kinds.flow_shop.kernel.shop import queues_of
from replan.solvers.kinds.flow_shop.overtime import (
    CHOOSING_S,
    every_shift_rival,
    final_schedule,
    scout_overtime,
)
from replan.solvers.kinds.flow_shop.plan import FlowPlan
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.kinds.flow_shop.published import Sequencer
from replan.solvers.kinds.flow_shop.report import plan_of
from replan.solvers.kinds.flow_shop.search import improve
from replan.solvers.kinds.flow_shop.start import starting_queues
from replan.solvers.kinds.flow_shop.walkers import WALKERS
from replan.solvers.model.settings import Settings, ShouldStop
from replan.solvers.search.budget import (
    WRITING_S_PER_ORDER,
    require_or_tools,
    search_budget,
    until_spent,
    with_effort,
)
from replan.solvers.search.kernel.rng import new_rng
from replan.solvers.search.needed_overtime import Flags, Minutes, needed_overtime


def edd(case: FlowCase, settings: Settings, previous: FlowPlan | None, should_stop: ShouldStop) -> FlowPlan:
    """By due date, each step on the machine where it ends first, and with no deliberate idle time."""
    problem = Problem(case, settings, through_overtime=True)
    problem.shop.steps["held"] = True
    return plan_of(problem, problem.timed(starting_queues(problem, None))[0])


def published(
    case: FlowCase, settings: Settings, previous: FlowPlan | None, should_stop: ShouldStop
) -> FlowPlan:
    """Runs to its end, unless `seconds` or `should_stop` cuts it short."""
    over, problem = until_spent(settings, should_stop), Problem(case, settings, through_overtime=True)
    return plan_of(problem, Sequencer(problem).schedule(over))


def baseline(
    case: FlowCase, settings: Settings, previous: FlowPlan | None, should_stop: ShouldStop
) -> FlowPlan:
    """The published sequence, with overtime only where an order would otherwise be late."""
    over, problem = until_spent(settings, should_stop), Problem(case, settings, through_overtime=True)
    schedule = Sequencer(problem).schedule(over)
    if not problem.shop.timetable.has_overtime:
        return plan_of(problem, schedule)
    queues, problem = queues_of(schedule.queue, schedule.length), Problem(case, settings)
    steps = problem.shop.steps
    held, steps["held"] = steps["held"].copy(), True  # What is needed shows when nothing idles on purpose.

    def ends_with(overtime: Flags) -> Minutes:
        steps["overtime"] = overtime.reshape(steps.shape)
        return np.ravel(problem.timed(queues)[0].arrival[1:])

    due_min = np.full(steps.shape, problem.shop.timetable.horizon_min - 1)
    due_min[-1] = np.minimum(due_min[-1], problem.shop.jobs["aim"])
    needed = needed_overtime(ends_with, due_min.ravel(), np.isfinite(steps["not_after"]).ravel(), over)
    steps["overtime"], steps["held"] = needed.reshape(steps.shape), held
    return plan_of(problem, problem.timed(queues)[0])


def repair(case: FlowCase, settings: Settings, previous: FlowPlan | None) -> FlowPlan:
    problem = Problem(case, settings, previous is not None)
    return plan_of(problem, final_schedule(problem, starting_queues(problem, previous)))


def search(
    case: FlowCase, settings: Settings, previous: FlowPlan | None, should_stop: ShouldStop
) -> FlowPlan:
    settings, deadline = search_budget(case, settings)
    if deadline is not None:  # An order has a run to write for each stage.
        deadline -= WRITING_S_PER_ORDER / 2 * len(case.orders) * (case.plant.stage_count - 1)
    problem = Problem(case, settings, previous is not None)
    queues = starting_queues(problem, previous)
    if not problem.orders:
        return plan_of(problem, problem.timed(queues)[0])
    if deadline is not None and problem.shop.timetable.has_overtime:
        deadline -= CHOOSING_S
    rival = every_shift_rival(problem, queues, is_first_plan=previous is None)
    queues, spent = improve(problem, scout_overtime(problem, queues), settings, deadline, should_stop)
    return with_effort(plan_of(problem, final_schedule(problem, queues, rival)), spent)


def exact(case: FlowCase, settings: Settings, previous: FlowPlan | None, should_stop: ShouldStop) -> FlowPlan:
    require_or_tools()
    from replan.solvers.kinds.flow_shop.exact import solve_exactly

    return solve_exactly(Problem(case, settings, previous is not None), previous, should_stop)


def load_kernels() -> None:
    """Runs every kernel once, on a small case."""
    problem = Problem(FlowRecipe(orders=3, stages=1, machines=1).case(0), Settings())
    queues = starting_queues(problem, None)
    for walker_type in WALKERS:
        walker = walker_type(problem.shop, queues, new_rng(0, 0))
        walker.heat(1.0)
        walker.advance(1)
