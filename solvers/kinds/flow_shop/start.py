"""The starting schedule: list scheduling by due date, or the previous plan repaired by best insertion."""

import numpy as np

from replan.solvers.kinds.flow_shop.bound import least_run_min
from replan.solvers.kinds.flow_shop.kernel.data import NONE, Queues, Schedule, queues_of, schedule_of
from replan.solvers.kinds.flow_shop.kernel.timing import dispatch
from replan.solvers.kinds.flow_shop.kernel.tuning import TUNING
from replan.solvers.kinds.flow_shop.plan import FlowPlan, FlowRun
from replan.solvers.kinds.flow_shop.problem import Problem


class Dispatcher:
    """A priority for each step and, for some, a machine. List scheduling makes a schedule of them."""

    def __init__(self, problem: Problem) -> None:
        self._problem, data = problem, problem.data
        self._schedule = schedule_of(data, [[] for _ in data.machines])
        self.assignments = np.full(data.steps.shape, NONE, np.int32)
        self.fixed = np.full(data.steps.shape, np.inf)  # Fixed steps go first, by this number.
        has_due = np.array([order.due is not None for order in problem.orders], np.bool_)
        aims = np.where(has_due, data.jobs["aim"], data.timetable.horizon_min)
        pinned = data.steps["not_after"].min(axis=0)
        self.priorities = np.tile(np.where(pinned < np.inf, pinned, aims), (len(data.steps), 1))
        for machine, job in problem.running.items():
            self.fixed[data.machines["stage"][machine], job] = -1

    def fix_begun(self) -> None:
        """With one sequence for all machines, the jobs that are under way keep their lead."""
        data = self._problem.data
        first_stage, is_running = data.jobs["first_stage"], self.fixed.min(axis=0) < 0
        for rank, job in enumerate(np.lexsort((self.priorities[-1], ~is_running, -first_stage))):
            if first_stage[job] or is_running[job]:
                self.fixed[first_stage[job] :, job] = rank - len(first_stage)
        data.machines["fixed"] = (self.fixed < np.inf).sum(axis=1)

    def dispatched(self) -> Schedule:
        """A schedule with each step as soon as it can run. The next call overwrites the result."""
        priorities = (
            np.broadcast_to(self.priorities[-1], self.priorities.shape)
            if self._problem.data.same_sequence
            else self.priorities
        )
        lists = np.ascontiguousarray(np.lexsort((priorities, self.fixed)), np.int32)
        dispatch(self._problem.data, self._schedule, lists, self.assignments)
        return self._schedule

    def queues(self) -> Queues:
        schedule = self.dispatched()
        return queues_of(schedule.queue, schedule.length)


def _carry_over(
    problem: Problem, dispatcher: Dispatcher, previous: FlowPlan
) -> dict[tuple[int, int], FlowRun]:
    """Give each step the priority and machine that it had, if it can still go there. Returns those runs."""
    data, kept = problem.data, {}
    newly_down = set[int]()  # Machines whose outage the previous plan did not know of.
    for position, run in enumerate(sorted(previous.runs, key=lambda run: run.start)):
        job, machine = problem.job_index.get(run.order), problem.machine_index.get(run.machine)
        if job is None or machine is None:
            continue
        machine_row = data.machines[machine]
        stage, step = int(machine_row["stage"]), data.steps[machine_row["stage"], job]
        if step["not_after"] < np.inf and abs(max(0.0, problem.minute(run.start)) - step["not_after"]) >= 1:
            continue
        dispatcher.priorities[stage, job] = problem.minute(run.start)
        step["overtime"] = run.overtime_min > 0 and data.timetable.has_overtime
        if data.run_min[job, machine] == np.inf:
            continue
        if (
            machine_row["free"] > 0
            and problem.minute(run.begins) < machine_row["free"] - problem.settings.frozen_min - 1
        ):
            newly_down.add(machine)
        if problem.running.get(machine) != job:
            step["old_machine"], step["old_position"] = machine, position
        if machine not in newly_down:
            dispatcher.assignments[stage, job] = machine
        kept[stage, job] = run
    return kept


def _freeze(problem: Problem, dispatcher: Dispatcher, kept: dict[tuple[int, int], FlowRun]) -> None:
    """Fix the runs that were about to begin, unless they can no longer be done near their time."""
    data, window_min = problem.data, problem.settings.frozen_min
    schedule = dispatcher.dispatched()
    for machine, queue in enumerate(queues_of(schedule.queue, schedule.length)):
        machine_row, times = data.machines[machine], problem.machine_times[machine]
        stage = int(machine_row["stage"])
        pins = [(job, data.steps["not_after"][stage, job]) for job in queue]
        pins = [(job, start) for job, start in pins if start < np.inf]
        for position, job in enumerate(queue):
            if problem.running.get(machine) == job:
                continue
            old, end = kept.get((stage, job)), schedule.arrival[stage + 1, job]
            if (
                old is None
                or dispatcher.assignments[stage, job] != machine
                or problem.minute(old.begins) > window_min
            ):
                break
            planned = max(0.0, problem.minute(old.start))
            step = data.steps[stage, job]
            planned_end = times.work_ends(planned, data.run_min[job, machine], step["overtime"])
            has_material = stage == data.jobs["first_stage"][job] or dispatcher.fixed[stage - 1, job] < np.inf
            blocks_a_pin = any(other != job and start < max(end, planned_end) for other, start in pins)
            if (
                not has_material
                or blocks_a_pin
                or times.working_min(planned_end, end, step["overtime"]) > window_min
            ):
                break
            problem.frozen.add((stage, job))
            step["held"], step["not_before"] = True, max(step["not_before"], planned * bool(old.held_min))
            if position >= machine_row["fixed"]:
                _fix(problem, dispatcher, machine, job)


def _fix(problem: Problem, dispatcher: Dispatcher, machine: int, job: int) -> None:
    machines = problem.data.machines
    for each in range(machine, len(machines)) if problem.data.same_sequence else (machine,):
        dispatcher.fixed[machines["stage"][each], job] = machines["fixed"][each]
        machines["fixed"][each] += 1


def _insert(problem: Problem, dispatcher: Dispatcher, missing: list[int], known: list[int]) -> None:
    """Try each missing job just ahead of each known one, and last of all."""
    tries = int(
        TUNING.insertion_steps / (dispatcher.priorities.size + TUNING.insertion_try_steps) / len(missing)
    )
    if tries < 2 or not known:
        return
    ahead_of = sorted(known, key=lambda job: dispatcher.priorities[-1, job])[:: -(-len(known) // tries)]
    for job in missing:
        places = [
            dispatcher.priorities[:, job].copy(),
            *(dispatcher.priorities[:, other] - 1e-3 for other in ahead_of),
        ]
        places.append(dispatcher.priorities.max(axis=1) + 1)
        prices = []
        for dispatcher.priorities[:, job] in places:
            prices.append(problem.price(dispatcher.dispatched()))
        dispatcher.priorities[:, job] = places[int(np.argmin(prices))]


def starting_queues(problem: Problem, previous: FlowPlan | None) -> Queues:
    """By due date, or as in `previous`. Also tells `problem` what that plan was, and what is frozen."""
    dispatcher, data = Dispatcher(problem), problem.data
    kept = _carry_over(problem, dispatcher, previous) if previous else {}
    if data.same_sequence:
        dispatcher.fix_begun()
    if not kept:
        return dispatcher.queues()
    first_stages = data.jobs["first_stage"].tolist()
    is_known = [
        all((s, job) in kept for s in range(first, len(data.steps))) for job, first in enumerate(first_stages)
    ]
    missing = sorted(
        (job for job, known in enumerate(is_known) if not known),
        key=lambda job: dispatcher.priorities[-1, job],
    )
    work_left_min = least_run_min(data)[::-1].cumsum(axis=0)[::-1]
    for stage, job in np.ndindex(data.steps.shape[0], len(missing)):
        if (stage, missing[job]) not in kept:  # It waits behind what is about to begin.
            latest = dispatcher.priorities[stage, missing[job]] - work_left_min[stage, missing[job]]
            dispatcher.priorities[stage, missing[job]] = max(latest, 2 * problem.settings.frozen_min + 1)
    if problem.settings.frozen_min:
        _freeze(problem, dispatcher, kept)
    if missing:
        _insert(problem, dispatcher, missing, [job for job, known in enumerate(is_known) if known])
    return dispatcher.queues()
