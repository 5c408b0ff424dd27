"""The method of Promjun (2018): a due-date start, then SWAP and MOVEX on the makespan."""

import numpy as np

from replan.solvers.kinds.filling.kernel.anneal import SearchState, anneal, new_search_state
from replan.solvers.kinds.filling.kernel.data import (
    NONE,
    Prices,
    ProblemData,
    Solution,
    sequence_of,
    set_sequence,
)
from replan.solvers.kinds.filling.kernel.descent import best_exchange
from replan.solvers.kinds.filling.kernel.moves import candidate_lists
from replan.solvers.kinds.filling.kernel.timing import NO_PASTE
from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.kinds.filling.start import insert_missing, running_only
from replan.solvers.kinds.filling.timed import is_forbidden, put_rush_first
from replan.solvers.model.settings import ShouldStop
from replan.solvers.search.kernel.rng import new_rng
from replan.solvers.search.needed_overtime import Flags, Minutes, needed_overtime


def due_date_start(problem: Problem) -> Solution:
    """Each order goes where its changeover is mildest, and between equals to the least loaded machine."""
    data, solution = problem.data, running_only(problem)
    sequences = [sequence_of(solution, machine) for machine in range(len(data.machines))]
    load_min = (data.machines["free"] + data.machines["running_min"]).tolist()
    set_for = [(state.formula, state.size_g) for state in problem.states]
    for machine, sequence in enumerate(sequences):
        for running in sequence:
            set_for[machine] = problem.orders[running].formula, problem.orders[running].size_g

    def severity(index: int, machine: int) -> int:
        order, (formula, size_g) = problem.orders[index], set_for[machine]
        return (formula not in (None, order.formula)) + 2 * (size_g not in (None, order.size_g))

    def turn(index: int) -> tuple[bool, float]:
        job = data.orders[index]
        return bool(job["leads_from"] > data.machines["running_min"].max()), float(job["due"])

    waiting = [i for i, o in enumerate(problem.orders) if o.id not in problem.running_on and not o.pin_start]
    for index in sorted(waiting, key=turn):
        allowed = [
            machine
            for machine in data.machines_of[index, : data.orders["machine_count"][index]].tolist()
            if not is_forbidden(data, machine, (sequences[machine] or [NONE])[-1], index)
        ]
        # A planner would not queue work on a broken machine while another can take it.
        working = [machine for machine in allowed if data.machines["free"][machine] == 0] or allowed
        if working:
            machine = min(working, key=lambda m: (severity(index, m), load_min[m], m))
            change = problem.machines[machine].changeover_min
            nominal_min = (0, change.formula, change.size, change.both)[severity(index, machine)]
            load_min[machine] += nominal_min * data.change_factor[data.orders["size"][index], machine]
            load_min[machine] += data.run_min[index, machine]
            set_for[machine] = problem.orders[index].formula, problem.orders[index].size_g
            sequences[machine].append(index)
    for machine, sequence in enumerate(sequences):
        set_sequence(solution, machine, sequence)
    solution = insert_missing(problem, solution)
    solution.decisions["overtime"] = True
    put_rush_first(data, solution)
    return solution


def _apply_best(data: ProblemData, state: SearchState, swap: bool, should_stop: ShouldStop) -> bool:
    """Make the swap, or the move off the machine that ends last, that shortens the makespan most."""
    solution, shortest_min, best = state.current, float(state.ends.max()), None
    for machine in range(len(state.ends)) if swap else [int(state.ends.argmax())]:
        for position in range(solution.length[machine]):
            if should_stop():
                return False
            makespan_min, other, place = best_exchange(data, state, machine, position, swap, shortest_min)
            if other != NONE:
                shortest_min, best = makespan_min, (machine, position, other, place)
    if best is None:
        return False
    machine, position, other, place = best
    source, target = sequence_of(solution, machine), sequence_of(solution, other)
    if swap:
        source[position], target[place] = target[place], source[position]
    else:
        target.insert(place, source.pop(position))
    set_sequence(solution, other, [])
    set_sequence(solution, machine, source)
    set_sequence(solution, other, target)
    return True


def swap_movex(problem: Problem, should_stop: ShouldStop) -> Solution:
    solution = due_date_start(problem)
    faults_only = Prices(*[0.0] * len(Prices._fields))._replace(fault=1e6, missed_start_min=1.0)
    data, candidates = problem.data._replace(prices=faults_only), candidate_lists(problem.data)
    while True:
        state = new_search_state(data, solution, new_rng(0, 0))
        state.status["exact"] = True
        anneal(data, candidates, state, 0)
        solution = state.current
        if not any(_apply_best(data, state, swap, should_stop) for swap in (True, False)):
            return solution


def keep_needed_overtime(problem: Problem, solution: Solution, should_stop: ShouldStop) -> None:
    """Not part of the thesis, which works every night. Paste that would spoil also justifies overtime."""
    data = problem.data
    put_rush_first(data, solution)

    def ends_with(overtime: Flags) -> Minutes:
        solution.decisions["overtime"], ends = overtime, np.zeros(len(overtime))
        for run in problem.timed_runs(solution):
            ends[run.order] = np.inf if run.draws[-1].source == NO_PASTE else run.end
        return ends

    due_min = np.minimum(data.orders["due"], data.timetable.horizon_min - 1)
    pinned = data.orders["not_after"] < np.inf
    solution.decisions["overtime"] = needed_overtime(ends_with, due_min, pinned, should_stop)
