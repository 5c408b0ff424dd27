"""The method of Promjun (2018): a due-date start, then SWAP and MOVEX on the makespan."""

import numpy as np

from replan.solvers.kinds.filling.kernel.anneal import Walk, anneal, new_walk
from replan.solvers.kinds.filling.kernel.descent import best_exchange
from replan.solvers.kinds.filling.kernel.floor import NONE, Choice, Floor, Prices, sequence_of, set_sequence
from replan.solvers.kinds.filling.kernel.moves import kinship_of
from replan.solvers.kinds.filling.kernel.timing import NO_PASTE
from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.kinds.filling.start import insert_missing, running_only
from replan.solvers.kinds.filling.timed import is_forbidden, put_rush_first, timed_runs
from replan.solvers.model.settings import ShouldStop
from replan.solvers.search.kernel.rng import new_stream
from replan.solvers.search.needed_overtime import Flags, Minutes, needed_overtime


def due_date_start(problem: Problem) -> Choice:
    """Each order goes where its changeover is mildest, and between equals to the least loaded machine."""
    floor, choice = problem.floor, running_only(problem)
    sequences = [sequence_of(choice, machine) for machine in range(len(floor.machines))]
    load_min = (floor.machines["free"] + floor.machines["running_min"]).tolist()
    set_for = [(state.formula, state.size_g) for state in problem.states]
    for machine, sequence in enumerate(sequences):
        for running in sequence:
            set_for[machine] = problem.orders[running].formula, problem.orders[running].size_g

    def severity(index: int, machine: int) -> int:
        order, (formula, size_g) = problem.orders[index], set_for[machine]
        return (formula not in (None, order.formula)) + 2 * (size_g not in (None, order.size_g))

    def turn(index: int) -> tuple[bool, float]:
        job = floor.orders[index]
        return bool(job["leads_from"] > floor.machines["running_min"].max()), float(job["due"])

    waiting = [i for i, o in enumerate(problem.orders) if o.id not in problem.running_on and not o.pin_start]
    for index in sorted(waiting, key=turn):
        allowed = [
            machine
            for machine in floor.machines_of[index, : floor.orders["machine_count"][index]].tolist()
            if not is_forbidden(floor, machine, (sequences[machine] or [NONE])[-1], index)
        ]
        # A planner would not queue work on a broken machine while another can take it.
        working = [machine for machine in allowed if floor.machines["free"][machine] == 0] or allowed
        if working:
            machine = min(working, key=lambda m: (severity(index, m), load_min[m], m))
            change = problem.machines[machine].changeover_min
            nominal_min = (0, change.formula, change.size, change.both)[severity(index, machine)]
            load_min[machine] += nominal_min * floor.change_factor[floor.orders["size"][index], machine]
            load_min[machine] += floor.run_min[index, machine]
            set_for[machine] = problem.orders[index].formula, problem.orders[index].size_g
            sequences[machine].append(index)
    for machine, sequence in enumerate(sequences):
        set_sequence(choice, machine, sequence)
    choice = insert_missing(problem, choice)
    choice.decisions["overtime"] = True
    put_rush_first(floor, choice)
    return choice


def _apply_best(floor: Floor, walk: Walk, swap: bool, should_stop: ShouldStop) -> bool:
    """Make the swap, or the move off the machine that ends last, that shortens the makespan most."""
    choice, shortest_min, best = walk.current, float(walk.ends.max()), None
    for machine in range(len(walk.ends)) if swap else [int(walk.ends.argmax())]:
        for position in range(choice.length[machine]):
            if should_stop():
                return False
            makespan_min, other, place = best_exchange(floor, walk, machine, position, swap, shortest_min)
            if other != NONE:
                shortest_min, best = makespan_min, (machine, position, other, place)
    if best is None:
        return False
    machine, position, other, place = best
    source, target = sequence_of(choice, machine), sequence_of(choice, other)
    if swap:
        source[position], target[place] = target[place], source[position]
    else:
        target.insert(place, source.pop(position))
    set_sequence(choice, other, [])
    set_sequence(choice, machine, source)
    set_sequence(choice, other, target)
    return True


def swap_movex(problem: Problem, should_stop: ShouldStop) -> Choice:
    choice = due_date_start(problem)
    faults_only = Prices(*[0.0] * len(Prices._fields))._replace(fault=1e6, missed_start_min=1.0)
    floor, kinship = problem.floor._replace(prices=faults_only), kinship_of(problem.floor)
    while True:
        walk = new_walk(floor, choice, new_stream(0, 0))
        walk.status["exact"] = True
        anneal(floor, kinship, walk, 0)
        choice = walk.current
        if not any(_apply_best(floor, walk, swap, should_stop) for swap in (True, False)):
            return choice


def keep_needed_overtime(problem: Problem, choice: Choice, should_stop: ShouldStop) -> None:
    """Not part of the thesis, which works every night. Paste that would spoil also justifies overtime."""
    floor = problem.floor
    put_rush_first(floor, choice)

    def ends_with(overtime: Flags) -> Minutes:
        choice.decisions["overtime"], ends = overtime, np.zeros(len(overtime))
        for run in timed_runs(floor, choice):
            ends[run.order] = np.inf if run.draws[-1].source == NO_PASTE else run.end
        return ends

    due_min = np.minimum(floor.orders["due"], floor.timetable.horizon_min - 1)
    pinned = floor.orders["not_after"] < np.inf
    choice.decisions["overtime"] = needed_overtime(ends_with, due_min, pinned, should_stop)
