"""The flow-shop methods: each takes a case and returns a plan."""

from replan.solvers.kind import Sequences
from replan.solvers.kinds.flow_shop.case import FlowCase
from replan.solvers.kinds.flow_shop.dispatching import RuleQueues
from replan.solvers.kinds.flow_shop.generator import FlowRecipe
from replan.solvers.kinds.flow_shop.kernel.data import queues_of
from replan.solvers.kinds.flow_shop.kernel.tuning import TUNING
from replan.solvers.kinds.flow_shop.overtime import (
    every_shift_alternative,
    final_schedule,
    keep_needed_overtime,
    presearch_overtime,
)
from replan.solvers.kinds.flow_shop.plan import FlowPlan
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.kinds.flow_shop.published import Sequencer
from replan.solvers.kinds.flow_shop.report import plan_of
from replan.solvers.kinds.flow_shop.search import improve
from replan.solvers.kinds.flow_shop.start import starting_queues
from replan.solvers.kinds.flow_shop.workers import WORKERS
from replan.solvers.model.errors import InputError
from replan.solvers.model.settings import Settings, ShouldStop, never
from replan.solvers.search.budget import (
    WRITING_S_PER_ORDER,
    require_or_tools,
    search_budget,
    until_spent,
    with_effort,
)
from replan.solvers.search.kernel.rng import new_rng


def edd(case: FlowCase, settings: Settings, previous: FlowPlan | None, should_stop: ShouldStop) -> FlowPlan:
    """By due date, each step on the machine where it ends first, and with no deliberate idle time."""
    problem = Problem(case, settings, through_overtime=True)
    problem.data.steps["held"] = True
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
    if not problem.data.timetable.has_overtime:
        return plan_of(problem, schedule)
    queues, problem = queues_of(schedule.queue, schedule.length), Problem(case, settings)
    keep_needed_overtime(problem, queues, over)
    return plan_of(problem, problem.timed(queues)[0])


def from_sequences(case: FlowCase, settings: Settings, sequences: Sequences) -> FlowPlan:
    """Times a dispatching rule's sequences, which list an order once for each stage that it has yet to pass.

    When the objective is cost, the last stage runs just in time, and overtime is worked only where an order
    would otherwise be late.
    """
    problem = Problem(case, settings, through_overtime=True)
    rule = RuleQueues(problem, sequences)
    queues = rule.queues()
    if problem.data.timetable.has_overtime and settings.objective == "cost":
        problem = Problem(case, settings)
        keep_needed_overtime(problem, queues, never)
    plan = plan_of(problem, problem.timed(queues)[0])
    if faults := list(rule.faults_of(plan)):
        raise InputError(*faults)
    return plan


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
    if deadline is not None and problem.data.timetable.has_overtime:
        deadline -= TUNING.overtime_choice_s
    alternative = every_shift_alternative(problem, queues, is_first_plan=previous is None)
    queues, spent = improve(problem, presearch_overtime(problem, queues), settings, deadline, should_stop)
    return with_effort(plan_of(problem, final_schedule(problem, queues, alternative)), spent)


def exact(case: FlowCase, settings: Settings, previous: FlowPlan | None, should_stop: ShouldStop) -> FlowPlan:
    require_or_tools()
    from replan.solvers.kinds.flow_shop.exact import solve_exactly

    return solve_exactly(Problem(case, settings, previous is not None), previous, should_stop)


def load_kernels() -> None:
    """Runs every kernel once, on a small case."""
    problem = Problem(FlowRecipe(orders=3, stages=1, machines=1).case(0), Settings())
    queues = starting_queues(problem, None)
    for worker_type in WORKERS:
        worker = worker_type(problem.data, queues, new_rng(0, 0))
        worker.set_temperature(1.0)
        worker.advance(1)
