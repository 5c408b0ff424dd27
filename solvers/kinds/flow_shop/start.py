"""The quick plan that a search starts from: the previous plan, mended, with the new orders put in."""

import numpy as np

from replan.solvers.kinds.flow_shop.bound import least_run_min
from replan.solvers.kinds.flow_shop.kernel.shop import NONE, Queues, Schedule, queues_of, schedule_of
from replan.solvers.kinds.flow_shop.kernel.timing import dispatch
from replan.solvers.kinds.flow_shop.plan import FlowPlan, FlowRun
from replan.solvers.kinds.flow_shop.problem import Problem

INSERTION_STEPS = 1e6  # Steps timed while inserting; past this, places are tried more sparsely.
STEPS_FOR_A_TRY = 1000  # What a try costs beyond its steps.


class Draft:
    """A turn for each step and, for some, a machine. Dispatching makes a schedule of it."""

    def __init__(self, problem: Problem) -> None:
        self._problem, shop = problem, problem.shop
        self._schedule = schedule_of(shop, [[] for _ in shop.machines])
        self.wishes = np.full(shop.steps.shape, NONE, np.int32)
        self.fixed = np.full(shop.steps.shape, np.inf)  # Fixed steps go first, by this number.
        has_due = np.array([order.due is not None for order in problem.orders], np.bool_)
        aims = np.where(has_due, shop.jobs["aim"], shop.timetable.horizon_min)
        pinned = shop.steps["not_after"].min(axis=0)
        self.turns = np.tile(np.where(pinned < np.inf, pinned, aims), (len(shop.steps), 1))
        for machine, job in problem.running.items():
            self.fixed[shop.machines["stage"][machine], job] = -1

    def fix_begun(self) -> None:
        """With one sequence for all machines, the jobs that are under way keep their lead."""
        shop = self._problem.shop
        first_stage, is_running = shop.jobs["first_stage"], self.fixed.min(axis=0) < 0
        for rank, job in enumerate(np.lexsort((self.turns[-1], ~is_running, -first_stage))):
            if first_stage[job] or is_running[job]:
                self.fixed[first_stage[job] :, job] = rank - len(first_stage)
        shop.machines["fixed"] = (self.fixed < np.inf).sum(axis=1)

    def dispatched(self) -> Schedule:
        """Each step as soon as it can. The next call overwrites the result."""
        turns = (
            np.broadcast_to(self.turns[-1], self.turns.shape)
            if self._problem.shop.same_sequence
            else self.turns
        )
        lists = np.ascontiguousarray(np.lexsort((turns, self.fixed)), np.int32)
        dispatch(self._problem.shop, self._schedule, lists, self.wishes)
        return self._schedule

    def queues(self) -> Queues:
        schedule = self.dispatched()
        return queues_of(schedule.queue, schedule.length)


def _carry_over(problem: Problem, draft: Draft, previous: FlowPlan) -> dict[tuple[int, int], FlowRun]:
    """Give each step the turn and machine that it had, if it can still go there. Returns those runs."""
    shop, kept = problem.shop, {}
    struck = set[int]()  # Machines whose outage the previous plan did not know of.
    for position, run in enumerate(sorted(previous.runs, key=lambda run: run.start)):
        job, machine = problem.job_index.get(run.order), problem.machine_index.get(run.machine)
        if job is None or machine is None:
            continue
        line = shop.machines[machine]
        stage, step = int(line["stage"]), shop.steps[line["stage"], job]
        if step["not_after"] < np.inf and abs(max(0.0, problem.minute(run.start)) - step["not_after"]) >= 1:
            continue
        draft.turns[stage, job] = problem.minute(run.start)
        step["overtime"] = run.overtime_min > 0 and shop.timetable.has_overtime
        if shop.run_min[job, machine] == np.inf:
            continue
        if line["free"] > 0 and problem.minute(run.begins) < line["free"] - problem.settings.frozen_min - 1:
            struck.add(machine)
        if problem.running.get(machine) != job:
            step["old_machine"], step["old_position"] = machine, position
        if machine not in struck:
            draft.wishes[stage, job] = machine
        kept[stage, job] = run
    return kept


def _freeze(problem: Problem, draft: Draft, kept: dict[tuple[int, int], FlowRun]) -> None:
    """Fix the runs that were about to begin, unless they can no longer be done near their time."""
    shop, window_min = problem.shop, problem.settings.frozen_min
    schedule = draft.dispatched()
    for machine, queue in enumerate(queues_of(schedule.queue, schedule.length)):
        line, times = shop.machines[machine], problem.machine_times[machine]
        stage = int(line["stage"])
        pins = [(job, shop.steps["not_after"][stage, job]) for job in queue]
        pins = [(job, start) for job, start in pins if start < np.inf]
        for position, job in enumerate(queue):
            if problem.running.get(machine) == job:
                continue
            old, end = kept.get((stage, job)), schedule.arrival[stage + 1, job]
            if old is None or draft.wishes[stage, job] != machine or problem.minute(old.begins) > window_min:
                break
            planned = max(0.0, problem.minute(old.start))
            step = shop.steps[stage, job]
            planned_end = times.work_ends(planned, shop.run_min[job, machine], step["overtime"])
            has_material = stage == shop.jobs["first_stage"][job] or draft.fixed[stage - 1, job] < np.inf
            blocks_a_pin = any(other != job and start < max(end, planned_end) for other, start in pins)
            if (
                not has_material
                or blocks_a_pin
                or times.working_min(planned_end, end, step["overtime"]) > window_min
            ):
                break
            problem.frozen.add((stage, job))
            step["held"], step["not_before"] = True, max(step["not_before"], planned * bool(old.held_min))
            if position >= line["fixed"]:
                _fix(problem, draft, machine, job)


def _fix(problem: Problem, draft: Draft, machine: int, job: int) -> None:
    machines = problem.shop.machines
    for each in range(machine, len(machines)) if problem.shop.same_sequence else (machine,):
        draft.fixed[machines["stage"][each], job] = machines["fixed"][each]
        machines["fixed"][each] += 1


def _insert(problem: Problem, draft: Draft, missing: list[int], known: list[int]) -> None:
    """Try each missing job just ahead of each known one, and last of all."""
    tries = int(INSERTION_STEPS / (draft.turns.size + STEPS_FOR_A_TRY) / len(missing))
    if tries < 2 or not known:
        return
    ahead_of = sorted(known, key=lambda job: draft.turns[-1, job])[:: -(-len(known) // tries)]
    for job in missing:
        places = [draft.turns[:, job].copy(), *(draft.turns[:, other] - 1e-3 for other in ahead_of)]
        places.append(draft.turns.max(axis=1) + 1)
        prices = []
        for draft.turns[:, job] in places:
            prices.append(problem.price(draft.dispatched()))
        draft.turns[:, job] = places[int(np.argmin(prices))]


def starting_queues(problem: Problem, previous: FlowPlan | None) -> Queues:
    """By due date, or as in `previous`. Also tells `problem` what that plan was, and what is frozen."""
    draft, shop = Draft(problem), problem.shop
    kept = _carry_over(problem, draft, previous) if previous else {}
    if shop.same_sequence:
        draft.fix_begun()
    if not kept:
        return draft.queues()
    first_stages = shop.jobs["first_stage"].tolist()
    is_known = [
        all((s, job) in kept for s in range(first, len(shop.steps))) for job, first in enumerate(first_stages)
    ]
    missing = sorted(
        (job for job, known in enumerate(is_known) if not known), key=lambda job: draft.turns[-1, job]
    )
    work_left_min = least_run_min(shop)[::-1].cumsum(axis=0)[::-1]
    for stage, job in np.ndindex(shop.steps.shape[0], len(missing)):
        if (stage, missing[job]) not in kept:  # It waits behind what is about to begin.
            latest = draft.turns[stage, missing[job]] - work_left_min[stage, missing[job]]
            draft.turns[stage, missing[job]] = max(latest, 2 * problem.settings.frozen_min + 1)
    if problem.settings.frozen_min:
        _freeze(problem, draft, kept)
    if missing:
        _insert(problem, draft, missing, [job for job, known in enumerate(is_known) if known])
    return draft.queues()
