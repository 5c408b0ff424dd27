"""A dispatching rule's sequences as a solution."""

from collections.abc import Iterator

import numpy as np

from replan.solvers.dispatching import one_machine_each
from replan.solvers.kind import Sequences
from replan.solvers.kinds.filling.kernel.data import NONE, Solution, sequence_of, set_sequence
from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.kinds.filling.start import insert_missing, running_only
from replan.solvers.kinds.filling.timed import is_forbidden
from replan.solvers.model.errors import InputError


def solution_from(problem: Problem, sequences: Sequences) -> Solution:
    """Running orders stay first, pinned ones go where they are pinned, and those with no paste stay out."""
    solution, machine_of = running_only(problem), one_machine_each(sequences)
    free = {
        order.id: index
        for index, order in enumerate(problem.orders)
        if order.id not in problem.running_on and not order.pin_start
        if order.pin_machine in (None, machine_of.get(order.id))
    }
    problems = [f"order {name} can be made, and is on no machine" for name in free if name not in machine_of]
    for name, machine in problem.machine_index.items():
        orders = [free[order] for order in sequences.get(name, ()) if order in free]
        set_sequence(solution, machine, sequence_of(solution, machine) + orders)
        problems += _faults_on(problem, machine, sequence_of(solution, machine))
    if problems:
        raise InputError(*problems)
    solution = insert_missing(problem, solution)
    solution.decisions["overtime"] = True
    return solution


def _faults_on(problem: Problem, machine: int, sequence: list[int]) -> Iterator[str]:
    name = problem.machines[machine].id
    for previous, index in zip([NONE, *sequence], sequence, strict=False):
        order = problem.orders[index]
        if problem.data.run_min[index, machine] == np.inf:
            yield f"order {order.id} is on machine {name}, which does not take {order.size_g:g} g"
        elif is_forbidden(problem.data, machine, previous, index):
            before = problem.states[machine].formula if previous == NONE else problem.orders[previous].formula
            yield f"order {order.id} is on machine {name}, where {order.formula} may not follow {before}"
