"""Simulated annealing on a smoothed longest path, for the makespan of a shop that never pauses.

The makespan is the longest path through the runs. This search lowers its log-sum-exp approximation,

    log(sum over all paths of exp(sharpness * length)) / sharpness

which also counts the paths that are nearly critical. In that sum, durations become factors, and "the later
of" becomes an addition. Every path crosses every stage once. So with the other stages' heads and tails at
hand, a move within one stage is priced exactly in a few multiplications.
"""

from typing import NamedTuple

from replan.solvers.kinds.flow_shop.kernel.data import ProblemData, between, copy_row, nothing_before
from replan.solvers.kinds.flow_shop.kernel.tuning import TUNING
from replan.solvers.search.kernel.jit import Floats, Ints, Records, compiled, inlined, kernel, record
from replan.solvers.search.kernel.rng import Rng, below, uniform

SLOT = record(head=float, before=float, tail=float, after=float)
"""The paths at the gap before one position of a queue. `head` reaches the gap and `before` has left the
machine by then. `tail` goes on from the end of the run behind the gap, and `after` joins later still."""


class Paths(NamedTuple):
    queue: Ints
    length: Ints
    slots: Records  # By machine and position.
    total: Floats  # By machine: all the paths through it.
    heads: Floats  # By stage and job: the paths up to its arrival.
    tails: Floats  # By stage and job: the paths from its arrival on.
    run: Floats  # The shop's times, as factors.
    setup: Floats
    free: Floats
    tolerances: Floats  # Factors by which a move may raise the sum; one is drawn for each.
    middles: Ints  # Two rows, for the jobs that a move puts between a queue's start and a queue's end.
    sweep_at: Ints  # The place in the sweep up and down the stages.
    rng: Rng


@inlined
def _factors(data: ProblemData, paths: Paths, machine: int, before: int, job: int) -> tuple[float, float]:
    """The factors up to the job's end: from the end of the job before, and from its own arrival."""
    run = paths.run[job, machine]
    setup = between(data, paths.setup, machine, before, job, 1.0)
    if data.has_setup_factors:  # Times are exponents here, so a multiple of one is a power.
        setup = setup ** data.setup_factor[job, machine]
    whole = run * setup
    return whole, run if data.setup_ahead else whole


@inlined
def _job_before(data: ProblemData, paths: Paths, machine: int, position: int) -> int:
    return paths.queue[machine, position - 1] if position else nothing_before(data, machine)


@compiled
def _update_paths(data: ProblemData, paths: Paths, machine: int, first: int) -> None:
    """Renew a machine's heads from position `first` on, and all its tails."""
    stage, slots, length = data.machines[machine].stage, paths.slots[machine], paths.length[machine]
    slots[0].head, slots[0].before = paths.free[machine], 0.0
    head, gone = slots[first].head, slots[first].before
    for position in range(first, length):
        job = paths.queue[machine, position]
        onward, joining = _factors(data, paths, machine, _job_before(data, paths, machine, position), job)
        head = paths.heads[stage + 1, job] = head * onward + paths.heads[stage, job] * joining
        gone += head * paths.tails[stage + 1, job]
        slots[position + 1].head, slots[position + 1].before = head, gone
    paths.total[machine] = gone
    tail = later = 0.0
    for position in range(length - 1, -1, -1):
        job = paths.queue[machine, position]
        onward, joining = _factors(data, paths, machine, _job_before(data, paths, machine, position), job)
        tail += paths.tails[stage + 1, job]
        slots[position].tail, slots[position].after = tail, later
        paths.tails[stage, job] = tail * joining
        later += paths.heads[stage, job] * joining * tail
        tail *= onward


@inlined
def _joined(
    data: ProblemData, paths: Paths, machine: int, kept: int, row: int, count: int, source: int, rest: int
) -> float:
    """The paths through `kept` jobs of a machine, a middle, and the queue of `source` from `rest` on."""
    stage, before = data.machines[machine].stage, _job_before(data, paths, machine, kept)
    head, total = paths.slots[machine, kept].head, paths.slots[machine, kept].before
    for index in range(count):
        job = paths.middles[row, index]
        onward, joining = _factors(data, paths, machine, before, job)
        head = head * onward + paths.heads[stage, job] * joining
        total += head * paths.tails[stage + 1, job]
        before = job
    if rest < paths.length[source]:
        job, slot = paths.queue[source, rest], paths.slots[source, rest]
        onward, joining = _factors(data, paths, machine, before, job)
        total += (head * onward + paths.heads[stage, job] * joining) * slot.tail + slot.after
    return float(total)


@inlined
def _gather(paths: Paths, row: int, at: int, machine: int, first: int, count: int) -> None:
    for index in range(count):
        paths.middles[row, at + index] = paths.queue[machine, first + index]


@inlined
def _append_tail(paths: Paths, row: int, count: int, source: int, rest: int) -> int:
    """Add a queue's end to a middle, and return their length."""
    _gather(paths, row, count, source, rest, paths.length[source] - rest)
    return int(count + paths.length[source] - rest)


@inlined
def _install(data: ProblemData, paths: Paths, machine: int, kept: int, row: int, count: int) -> None:
    copy_row(paths.middles[row], paths.queue[machine, kept:], count)
    paths.length[machine] = kept + count
    _update_paths(data, paths, machine, kept)


@inlined
def _try_within(data: ProblemData, paths: Paths, machine: int, first: int, tolerance: float) -> bool:
    """Let two neighbouring stretches of one queue change places."""
    count = min(2 + below(paths.rng, TUNING.longest_shift - 1), paths.length[machine] - first)
    if count < 2:
        return False
    cut = 1 + below(paths.rng, count - 1)
    _gather(paths, 0, 0, machine, first + cut, count - cut)
    _gather(paths, 0, count - cut, machine, first, cut)
    if (
        not _joined(data, paths, machine, first, 0, count, machine, first + count)
        < paths.total[machine] + tolerance
    ):
        return False
    _install(data, paths, machine, first, 0, _append_tail(paths, 0, count, machine, first + count))
    return True


@inlined
def _try_between(data: ProblemData, paths: Paths, one: int, here: int, two: int, tolerance: float) -> bool:
    """Let two machines exchange a few jobs of about the same time, or if they are alike, all after."""
    rng, clock = paths.rng, paths.slots[one, here].head
    there = min(here, paths.length[two])
    while there and paths.slots[two, there].head > clock:
        there -= 1
    while there < paths.length[two] and paths.slots[two, there + 1].head <= clock:
        there += 1
    there = max(data.machines[two].fixed, min(paths.length[two], there + below(rng, 2) + below(rng, 3) - 1))
    if data.machines[one].model == data.machines[two].model and uniform(rng) < 0.5:
        given, taken = 0, 2 * int(there + 1 < paths.length[two]) * below(rng, 2)
        for index in range(taken):  # The first two jobs of one end may change places as well.
            paths.middles[0, index] = paths.queue[two, there + 1 - index]
        end_one, rest_one, end_two, rest_two = two, there + taken, one, here
    else:
        given = min(below(rng, 3), paths.length[one] - here)
        taken = min(below(rng, 3), paths.length[two] - there)
        if not given + taken:
            return False
        _gather(paths, 0, 0, two, there, taken)
        _gather(paths, 1, 0, one, here, given)
        end_one, rest_one, end_two, rest_two = one, here + given, two, there + taken
    limit = paths.total[one] + paths.total[two] + tolerance
    total = _joined(data, paths, one, here, 0, taken, end_one, rest_one)
    if not (total < limit and total + _joined(data, paths, two, there, 1, given, end_two, rest_two) < limit):
        return False
    taken, given = (
        _append_tail(paths, 0, taken, end_one, rest_one),
        _append_tail(paths, 1, given, end_two, rest_two),
    )
    _install(data, paths, one, here, 0, taken)
    _install(data, paths, two, there, 1, given)
    return True


@kernel
def sweep(data: ProblemData, paths: Paths, moves_per_job: float, visits: int) -> None:
    """Visit stage after stage, down the shop and up again. With no moves, this only renews the paths."""
    stages, rng = len(data.steps), paths.rng
    for _ in range(visits):
        sweep_at = paths.sweep_at[0]
        stage = sweep_at if sweep_at < stages else 2 * stages - 2 - sweep_at
        paths.sweep_at[0] = (sweep_at + 1) % max(1, 2 * stages - 2)
        first, count = data.first_machine[stage], data.first_machine[stage + 1] - data.first_machine[stage]
        total = 0.0
        for machine in range(first, first + count):
            _update_paths(data, paths, machine, 0)
            total += paths.total[machine]
        for _ in range(int(moves_per_job * len(data.jobs))):
            one, two = first + below(rng, count), first + below(rng, count)
            fixed = data.machines[one].fixed
            here = fixed + below(rng, paths.length[one] - fixed + 1)
            tolerance = total * paths.tolerances[below(rng, len(paths.tolerances))]
            if (
                _try_within(data, paths, one, here, tolerance)
                if one == two
                else _try_between(data, paths, one, here, two, tolerance)
            ):
                total = 0.0
                for machine in range(first, first + count):
                    total += paths.total[machine]
