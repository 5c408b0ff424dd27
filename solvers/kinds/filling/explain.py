"""One sentence for each run: why it is late, or else why it is where it is."""

from datetime import timedelta
from typing import Any

from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.kinds.filling.steps import Step, TimedRun
from replan.solvers.model.times import say_duration
from replan.solvers.search.notices import say_under_way

Waits = list[tuple[float, Step]]
"""The working minutes that a run loses before a draw, with that draw."""


def say_minute(problem: Problem, minute: float) -> str:
    now = problem.case.now
    return problem.case.plant.local.say(now + timedelta(seconds=round(minute * 60)), now)


class Supplies:
    """What a plan says of where its paste comes from."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def draw_fields(self, draw: Step) -> dict[str, Any]:
        return {"source": self._problem.sources[draw.source].id}

    def run_fields(self, run: TimedRun, waits: Waits) -> dict[str, Any]:
        return {}

    def ready_min(self, draw: Step) -> float:
        return self._problem.minute(self._problem.sources[draw.source].ready)

    def say_not_ready(self, draw: Step, waits: Waits) -> str:
        """For a run that cannot be on time, since the paste of this draw comes too late."""
        batch = self._problem.sources[draw.source]
        return f"waits for batch {batch.id} until {say_minute(self._problem, self.ready_min(draw))}"

    def say_wait(self, wait_min: float, draw: Step) -> str:
        problem = self._problem
        source, until = problem.sources[draw.source], say_minute(problem, draw.start)
        if source.ready > problem.case.now and draw.start - self.ready_min(draw) < 1:
            return f"waits for batch {source.id} until {until}"
        return f"waits until {until} for {source.id}, which is not free sooner"

    def say_earlier_waits(self, run: TimedRun, late_min: float) -> str:
        """What to add, if the runs ahead of a late one have waited long."""
        return ""


def _cause_of_lateness(
    problem: Problem, supplies: Supplies, run: TimedRun, waits: Waits, late_min: float, ahead: int
) -> str:
    order, machine = problem.orders[run.order], problem.machines[run.machine].id
    due, times = problem.minute(order.due), problem.machine_times[run.machine]
    run_min, last = float(problem.data.run_min[run.order, run.machine]), run.draws[-1]
    down_until = problem.minute(problem.states[run.machine].down_until)
    if due <= 0:
        return f"it was already due at {say_minute(problem, due)}"
    if times.work_ends(0, run_min) > due:
        return (
            f"it needs {say_duration(run_min)} on machine {machine}, more than is left before "
            f"{say_minute(problem, due)}"
        )
    if order.pin_start and times.work_ends(problem.minute(order.pin_start), run_min) > due:
        return f"it is pinned to start at {say_minute(problem, problem.minute(order.pin_start))}"
    if down_until > 0 and (down_until >= late_min or not ahead):
        return f"machine {machine} is down until {say_minute(problem, down_until)}"
    paste_is_late = times.work_ends(supplies.ready_min(last), run_min * last.amount / order.kg) > due
    if paste_is_late and (cause := supplies.say_not_ready(last, waits)):
        return cause
    if waits and (sum(minutes for minutes, _ in waits) >= late_min or not ahead):
        return supplies.say_wait(*max(waits))
    if ahead:
        orders = "1 order" if ahead == 1 else f"{ahead} orders"
        until = say_minute(problem, run.changeover.start) + supplies.say_earlier_waits(run, late_min)
        return f"machine {machine} is busy with {orders} until {until}"
    start = say_minute(problem, run.start)
    return f"machine {machine} can start it at {start}, and it needs {say_duration(run_min)}"


def explain(
    problem: Problem,
    supplies: Supplies,
    run: TimedRun,
    waits: Waits,
    late_min: float,
    frozen: bool,
    ahead: int,
) -> str:
    """`ahead` counts the machine's earlier runs."""
    order = problem.orders[run.order]
    if late_min:
        cause = _cause_of_lateness(problem, supplies, run, waits, late_min, ahead)
        return f"{say_duration(late_min)} late: {cause}"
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
    return f"{place}; {supplies.say_wait(*max(waits))}" if waits and max(waits)[0] >= 1 else place
