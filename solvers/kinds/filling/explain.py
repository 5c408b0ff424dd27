"""One sentence for each run: why it is late, or else why it is where it is."""

from datetime import timedelta

from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.kinds.filling.timed import Step, TimedRun
from replan.solvers.model.times import say_duration
from replan.solvers.search.notices import say_under_way


def _say(problem: Problem, minute: float) -> str:
    now = problem.case.now
    return problem.case.plant.local.say(now + timedelta(seconds=round(minute * 60)), now)


def _wait_for(problem: Problem, draw: Step) -> str:
    source = problem.sources[draw.source]
    if source.ready > problem.case.now and draw.start - problem.minute(source.ready) < 1:
        return f"waits for batch {source.id} until {_say(problem, draw.start)}"
    return f"waits until {_say(problem, draw.start)} for {source.id}, which is not free sooner"


def _cause_of_lateness(
    problem: Problem, run: TimedRun, waits: list[tuple[float, Step]], late_min: float, ahead: int
) -> str:
    order, machine = problem.orders[run.order], problem.machines[run.machine].id
    due, times = problem.minute(order.due), problem.machine_times[run.machine]
    run_min, last = float(problem.data.run_min[run.order, run.machine]), run.draws[-1]
    down_until = problem.minute(problem.states[run.machine].down_until)
    batch = problem.sources[last.source]
    if due <= 0:
        return f"it was already due at {_say(problem, due)}"
    if times.work_ends(0, run_min) > due:
        return (
            f"it needs {say_duration(run_min)} on machine {machine}, more than is left before "
            f"{_say(problem, due)}"
        )
    if order.pin_start and times.work_ends(problem.minute(order.pin_start), run_min) > due:
        return f"it is pinned to start at {_say(problem, problem.minute(order.pin_start))}"
    if down_until > 0 and (down_until >= late_min or not ahead):
        return f"machine {machine} is down until {_say(problem, down_until)}"
    if times.work_ends(problem.minute(batch.ready), run_min * last.amount / order.kg) > due:
        return f"waits for batch {batch.id} until {_say(problem, problem.minute(batch.ready))}"
    if waits and (sum(minutes for minutes, _ in waits) >= late_min or not ahead):
        return _wait_for(problem, max(waits)[1])
    if ahead:
        orders = "1 order" if ahead == 1 else f"{ahead} orders"
        return f"machine {machine} is busy with {orders} until {_say(problem, run.changeover.start)}"
    return (
        f"machine {machine} can start it at {_say(problem, run.start)}, and it needs {say_duration(run_min)}"
    )


def explain(
    problem: Problem,
    run: TimedRun,
    waits: list[tuple[float, Step]],
    late_min: float,
    frozen: bool,
    ahead: int,
) -> str:
    """`waits` holds the working minutes lost before a draw; `ahead` counts the machine's earlier runs."""
    order = problem.orders[run.order]
    if late_min:
        return f"{say_duration(late_min)} late: {_cause_of_lateness(problem, run, waits, late_min, ahead)}"
    reasons = (
        (order.id in problem.running_on, say_under_way(problem.case, problem.states[run.machine])),
        (order.pin_machine or order.pin_start, "pinned by the planner"),
        (frozen, "about to begin, so it stays as planned"),
        (order.rush, "a rush order"),
        (problem.data.orders["machine_count"][run.order] == 1, f"no other machine takes {order.size_g:g} g"),
        (not run.changeover.amount, "needs no changeover here"),
    )
    place = next(
        (text for holds, text in reasons if holds),
        f"on time here, after a changeover of {say_duration(run.changeover.amount)}",
    )
    return f"{place}; {_wait_for(problem, max(waits)[1])}" if waits and max(waits)[0] >= 1 else place
