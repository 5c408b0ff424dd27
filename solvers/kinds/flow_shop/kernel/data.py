"""A flow-shop case as arrays, and a schedule for it. Times are minutes from now.

Orders are called jobs here, and one job at one stage is a step. Machines are numbered stage by stage.
"""

from typing import NamedTuple

import numpy as np

from replan.solvers.search.kernel.jit import Floats, Ints, Records, inlined, record
from replan.solvers.search.kernel.timetable import Timetable

NONE = -1

JOB = record(first_stage=np.int32, release=np.float64, aim=np.float64, early=np.float64, late=np.float64)
"""`aim` is when it should end. `early` and `late` are the prices of an hour."""

MACHINE = record(stage=np.int32, table=np.int32, model=np.int32, fixed=np.int32, free=np.float64)
"""Machines of one `model` take the same times. The first `fixed` jobs of its queue stay where they are."""

STEP = record(
    not_before=np.float64,
    not_after=np.float64,
    old_machine=np.int32,
    old_position=np.int32,
    held=np.bool_,
    overtime=np.bool_,
)
"""The bounds are on its start. A `held` step is never put off to save earliness.

With `overtime` it works through overtime shifts, and is held if it meets one. Otherwise it pauses in them.
"""

AIM = record(worked=np.float64, late=np.float64)
"""A job's aim, and the price of missing it, in one machine's regular time since it came free."""


class Prices(NamedTuple):
    by_due_dates: bool  # Otherwise by makespan.
    moved_step: float
    missed_start_min: float
    overtime_min: float
    tie_break_per_min: float  # For machines' busy time and ends.


class ProblemData(NamedTuple):
    jobs: Records
    machines: Records
    steps: Records  # By stage and job.
    aims: Records  # By job and machine of the last stage.
    first_machine: Ints  # By stage, and one more.
    run_min: Floats  # By job and machine. Infinite where it cannot run.
    setup_min: Floats  # By a machine's table, the row before and the row after.
    setup_factor: Floats  # By job and machine. It multiplies `setup_min`.
    has_setup_factors: bool
    product: Ints  # By job, and then by machine for what that is set for.
    row: Ints  # Likewise.
    setup_ahead: bool
    same_sequence: bool
    timetable: Timetable
    prices: Prices


class Schedule(NamedTuple):
    """`queue` and `length` are the decisions; timing fills in the rest."""

    queue: Ints  # By machine and position.
    length: Ints
    machine_of: Ints  # By stage and job.
    arrival: Floats  # By stage and job. One more row holds when the jobs end.
    cost: Floats  # By machine.
    last_end: Floats


Queues = list[list[int]]
"""The jobs of each machine, in order."""


def schedule_of(data: ProblemData, queues: Queues) -> Schedule:
    """A schedule with these queues, not yet timed."""
    (stages, jobs), machines = data.steps.shape, len(data.machines)
    schedule = Schedule(
        queue=np.zeros((machines, jobs + 1), np.int32),
        length=np.array([len(queue) for queue in queues], np.int32),
        machine_of=np.full((stages, jobs), NONE, np.int32),
        arrival=np.tile(data.jobs["release"], (stages + 1, 1)),
        cost=np.zeros(machines),
        last_end=np.zeros(machines),
    )
    for machine, (stage, queue) in enumerate(zip(data.machines["stage"], queues, strict=True)):
        schedule.queue[machine, : len(queue)] = queue
        schedule.machine_of[stage, queue] = machine
    return schedule


def queues_of(queue: Ints, length: Ints) -> Queues:
    return [row[:count].tolist() for row, count in zip(queue, length, strict=True)]


@inlined
def nothing_before(data: ProblemData, machine: int) -> int:
    """The index that stands for the job before a machine's first: what the machine is set for."""
    return len(data.jobs) + machine


@inlined
def between(data: ProblemData, setups: Floats, machine: int, before: int, job: int, none: float) -> float:
    """The entry of `setups`, which is laid out as `data.setup_min`, or `none` within one product."""
    entry: float = setups[data.machines[machine]["table"], data.row[before], data.row[job]]
    return none if data.product[before] == data.product[job] else entry


@inlined
def setup_between(data: ProblemData, machine: int, before: int, job: int) -> float:
    nominal_min = between(data, data.setup_min, machine, before, job, 0.0)
    return nominal_min * data.setup_factor[job, machine] if data.has_setup_factors else nominal_min


@inlined
def copy_row(source: Ints, target: Ints, count: int) -> None:
    for index in range(count):
        target[index] = source[index]


@inlined
def shift(row: Ints, origin: int, target: int) -> None:
    """Move one entry, and let those between close up."""
    moved = row[origin]
    for index in range(origin, target):
        row[index] = row[index + 1]
    for index in range(origin, target, -1):
        row[index] = row[index - 1]
    row[target] = moved
