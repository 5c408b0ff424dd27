"""A solution timed under all the rules, and cleared of the orders that would break one."""

from replan.solvers.kinds.filling.kernel.data import (
    FORBIDDEN_WASH,
    NONE,
    ProblemData,
    Solution,
    sequence_of,
    set_sequence,
)
from replan.solvers.kinds.filling.kernel.pricing import ruled_wash_min
from replan.solvers.kinds.filling.kernel.timing import NO_PASTE, SHORTEST_DRAW_MIN
from replan.solvers.kinds.filling.plan import UnfilledOrder
from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.kinds.filling.steps import TimedRun
from replan.solvers.model.case import LONGEST_PLAN_DAYS

TOO_LONG = f"would not end within {LONGEST_PLAN_DAYS} days"


def is_forbidden(data: ProblemData, machine: int, previous: int, order: int) -> bool:
    if not data.has_wash_rules or order == data.machines["running"][machine]:
        return False
    return ruled_wash_min(data, machine, previous, order) == FORBIDDEN_WASH


def put_rush_first(data: ProblemData, solution: Solution) -> None:
    """Rule 7: move each rush order whose paste is near ahead of the ordinary orders on its machine."""
    ordinary, leads_from = data.orders["ordinary"].tolist(), data.orders["leads_from"].tolist()
    for machine, line in enumerate(data.machines):
        orders = sequence_of(solution, machine)
        cut = next((p for p in range(line["fixed_count"], len(orders)) if ordinary[orders[p]]), len(orders))
        running_min = float(line["running_min"])
        rest = sorted(orders[cut:], key=lambda order: leads_from[order] > running_min)
        set_sequence(solution, machine, orders[:cut] + rest)


def _has_expired(problem: Problem, formula: str, minute: float) -> bool:
    """Whether any of the formula's paste is at or near its stand limit by then."""
    limits = (source.expires for source in problem.sources if source.formula == formula and source.expires)
    return any(problem.minute(limit) <= minute + 2 * SHORTEST_DRAW_MIN for limit in limits)


def offenders(problem: Problem, runs: list[TimedRun]) -> list[tuple[TimedRun, str, str]]:
    """Runs that break a rule, each with the cause and the reason."""
    data, found = problem.data, []
    for index, run in enumerate(runs):
        order, machine = problem.orders[run.order], problem.machines[run.machine].id
        previous = runs[index - 1].order if index and runs[index - 1].machine == run.machine else NONE
        if is_forbidden(data, run.machine, previous, run.order):
            before = (
                problem.states[run.machine].formula if previous == NONE else problem.orders[previous].formula
            )
            reason = (
                f"formula {order.formula} may not follow {before} on machine {machine}, and no other place "
                "was found"
            )
            found.append((run, "forbidden_changeover", reason))
        elif run.end > data.timetable.horizon_min + 1e-3:
            found.append((run, "too_long", TOO_LONG))
        elif run.draws[-1].source == NO_PASTE and not _has_expired(problem, order.formula, run.end):
            found.append((run, *problem.why_dry(order, machine)))
        elif run.draws[-1].source == NO_PASTE:
            reason = (
                f"short of {run.draws[-1].amount:,.0f} kg of formula {order.formula} that is within its "
                "stand limit when needed"
            )
            found.append((run, "stand_limit", reason))
    return found


def drop_offenders(problem: Problem, solution: Solution) -> tuple[list[TimedRun], list[UnfilledOrder]]:
    """Drop offenders from `solution` until the rest is valid. The first may be delaying the others."""
    put_rush_first(problem.data, solution)
    dropped: list[UnfilledOrder] = []
    while True:
        runs = problem.timed_runs(solution)
        if not (found := offenders(problem, runs)):
            return runs, dropped
        run, cause, reason = min(found, key=lambda offender: offender[0].changeover.start)
        dropped.append(UnfilledOrder(order=problem.orders[run.order].id, cause=cause, reason=reason))
        orders = sequence_of(solution, run.machine)
        if orders.index(run.order) < problem.data.machines["fixed_count"][run.machine]:
            problem.data.machines["fixed_count"][run.machine] -= 1
        set_sequence(solution, run.machine, [order for order in orders if order != run.order])
