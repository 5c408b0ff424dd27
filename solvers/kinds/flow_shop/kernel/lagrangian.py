"""Augmented Lagrangian relaxation, for the makespan of stages of identical machines without setups.

The question is whether all jobs can end by a target makespan. Time is counted in whole *units*, and a few
units make a *bucket*. The constraint that a stage s runs at most m[s] jobs at once is relaxed: a bucket b may
be overloaded, but using it has a price. Each job can then be planned alone. The search repeats three steps.

1. Each job in turn takes its cheapest start times, by dynamic programming (`_solve_subproblem`). With
   `excess` the overload in machines that the job would cause, a time unit of a bucket costs

       max(0, multiplier[s, b] + excess - free_margin) + clip(excess, 0, 1)

   The terms in `excess` are the augmentation. They keep all jobs from choosing the same cheap bucket.

2. After such a *round*, a subgradient step raises the Lagrangian multipliers of overloaded buckets and lowers
   the others (`_subgradient_step`). With `load` in machines,

       multiplier = max(0, (1 - multiplier_decay * step_size) * multiplier + step_size * (load - m[s]))

3. Every few rounds, the relaxed times give each stage a job order. List scheduling and forward-backward
   improvement turn that into a feasible schedule, and the best one is kept (`_make_feasible`).

A job's times are stored as *waits*: all the time that it has not been running before a stage starts. So it
starts stage s at `waited[s] + worked[s]`, and its stages do not overlap as long as its waits never decrease.
For example, runs of 4 and 6 units with waits of 1 and 3 take the times 1 to 5 and 7 to 13.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replan.solvers.kinds.flow_shop.kernel.data import shift
from replan.solvers.kinds.flow_shop.kernel.forward_backward import ListSchedule, improve_forward_backward
from replan.solvers.kinds.flow_shop.kernel.tuning import TUNING
from replan.solvers.search.kernel.jit import Ints, Records, compiled, inlined, kernel, record
from replan.solvers.search.kernel.rng import Rng, below, uniform

LANES = 8  # Of a SIMD vector. Arrays by bucket have this many entries to spare.
PRICE_SCALE = np.float32(4096)  # Prices are scaled to whole numbers, so that ties are exact.

# Single precision throughout fits twice as many buckets in a vector.
_ZERO, _ONE = np.float32(0), np.float32(1)
_MOST_EXCESS, _FREE_MARGIN = np.float32(TUNING.most_excess), np.float32(TUNING.free_margin)

STATUS = record(
    unit_min=float,  # The length of a time unit.
    bucket_units=int,
    target=int,  # The makespan to reach, in units.
    step_size=float,
    step_decay=float,  # Each round multiplies the step size by this.
    free_jobs=int,  # How many jobs move in a round. They are the first in `job_order`.
    jobs_moved=int,  # So far in this round.
    rounds=int,  # No feasible schedule is made while this is negative.
)


class Relaxation(NamedTuple):
    """The relaxed solution, its multipliers, and the workspace of the subproblem. Times are in units."""

    status: Records  # One row.
    worked: Ints  # By job and stage, and one more: the length of its runs before that stage.
    waited: Ints  # By job and stage. Negative until the job is first placed.
    free_stages: Ints  # By job: the first stage at which it may move, and the one after the last.
    job_order: Ints
    load: NDArray[np.float32]  # By stage and bucket: the units of work in it.
    multipliers: NDArray[np.float32]  # By stage and bucket.
    prices: Ints  # By bucket: what one unit costs the job that is being moved.
    deltas: Ints  # By candidate wait: how much more the run costs at the next candidate.
    least_cost: NDArray[np.int64]  # By stages passed and candidate wait: the table of the dynamic program.
    feasible: ListSchedule
    rng: Rng


@inlined
def _divmod(units: int, bucket_units: int) -> tuple[int, int]:
    """A time's bucket, and how far into it the time lies. Unsigned division is the faster."""
    bucket = int(np.uint32(units) // np.uint32(bucket_units))
    return bucket, units - bucket * bucket_units


@inlined
def _padded(count: int) -> int:
    """Round up to whole vectors, so that a loop has no remainder to do one by one."""
    return (count + LANES - 1) & -LANES


@compiled
def add_load(relaxation: Relaxation, job: int, first: int, last: int, sign: int) -> None:
    """Add the job's runs at stages `first` to `last - 1` to the load. A `sign` of -1 takes them off."""
    width, worked, waited = relaxation.status[0].bucket_units, relaxation.worked[job], relaxation.waited[job]
    for stage in range(first, last):
        start, into_start = _divmod(waited[stage] + worked[stage], width)
        end, into_end = _divmod(waited[stage] + worked[stage + 1], width)
        load = relaxation.load[stage, start:]
        for bucket in range(end - start):
            load[bucket] += np.float32(sign * width)
        load[0] -= sign * into_start
        load[end - start] += sign * into_end


@inlined
def _candidate_waits(relaxation: Relaxation, job: int, first: int, last: int) -> tuple[int, int]:
    """Draw the waits to try, which lie one bucket apart. Returns the least, and how many there are."""
    status, waited, rng = relaxation.status[0], relaxation.waited[job], relaxation.rng
    width = status.bucket_units
    # The job's fixed stages bound its waits. Without them, time 0 and the target do.
    floor = least = waited[first - 1] if first else 0
    ceiling = most = waited[last] if last < len(waited) else status.target - relaxation.worked[job, last]
    if waited[first] >= 0 and uniform(rng) < TUNING.near_share:
        most = min(most, waited[last - 1] + TUNING.near_units)
        least = max(least, min(most, waited[first] - TUNING.near_units))
    # A random offset lets later moves reach the waits in between. Mostly, a bound itself is a candidate.
    offset = below(rng, min(width, most - least + 1))
    if uniform(rng) < TUNING.aligned_share:
        if most == ceiling and (least > floor or below(rng, 2)):
            offset = (most - least) % width
        elif least == floor:
            offset = 0
    return least + offset, (most - least - offset) // width + 1


@inlined
def _price_buckets(relaxation: Relaxation, stage: int, start: int, count: int) -> None:
    """Fill `prices` for `count` buckets from `start` on, by the formula of step 1."""
    load, multipliers = relaxation.load[stage, start:], relaxation.multipliers[stage, start:]
    other_machines = np.float32(relaxation.feasible.machines[stage] - 1)
    per_unit, prices = np.float32(1 / relaxation.status[0].bucket_units), relaxation.prices
    for bucket in range(_padded(count)):
        excess = load[bucket] * per_unit - other_machines
        price = max(_ZERO, multipliers[bucket] + excess - _FREE_MARGIN)
        prices[bucket] = np.int32(PRICE_SCALE * (price + min(_ONE, max(_ZERO, excess))))


@inlined
def _span_price(price: int, next_price: int, width: int, into: int) -> np.int32:
    """The price of `width` units that begin `into` one bucket and end in the next. The casts keep 32 bits."""
    return np.int32(np.int32(np.int32(width - into) * price) + np.int32(np.int32(into) * next_price))


@inlined
def _extend_table(
    relaxation: Relaxation, job: int, stage: int, least_wait: int, waits: int, bias: int
) -> None:
    """One stage of the dynamic program: least_cost[s + 1, w] = min over v <= w of least_cost[s, v] + cost(v).

    cost(v) is the price of the run at candidate wait v, less that at the first candidate. Each bucket of
    waiting adds `bias`, to break ties.
    """
    width, prices, deltas = relaxation.status[0].bucket_units, relaxation.prices, relaxation.deltas
    start, into_start = _divmod(least_wait + relaxation.worked[job, stage], width)
    end, into_end = _divmod(least_wait + relaxation.worked[job, stage + 1], width)
    _price_buckets(relaxation, stage, start, waits + end - start + 1)
    # A run that starts one bucket later covers a new span at its end, and leaves one at its start.
    at_end = prices[end - start :]
    for wait in range(_padded(waits)):
        covered = _span_price(at_end[wait], at_end[wait + 1], width, into_end)
        left = _span_price(prices[wait], prices[wait + 1], width, into_start)
        deltas[wait] = np.int32(covered - left) + np.int32(bias)
    before, after, cost, least = relaxation.least_cost[stage], relaxation.least_cost[stage + 1], 0, 2**62
    for wait in range(waits):
        least = after[wait] = min(least, before[wait] + cost)
        cost += deltas[wait]


@compiled
def _solve_subproblem(relaxation: Relaxation, job: int) -> None:
    """Step 1: give the job the cheapest of the candidate waits at each of its free stages."""
    first, last = relaxation.free_stages[job, 0], relaxation.free_stages[job, 1]
    if relaxation.waited[job, first] >= 0:
        add_load(relaxation, job, first, last, -1)
    least_wait, waits = _candidate_waits(relaxation, job, first, last)
    bias = 2 * below(relaxation.rng, 2) - 1  # Ties go to the earliest or to the latest, at random.
    for wait in range(waits):
        relaxation.least_cost[first, wait] = 0
    for stage in range(first, last):
        _extend_table(relaxation, job, stage, least_wait, waits, bias)
    # Trace back. A row never rises, so a stage's best wait is the one at which its row last fell.
    wait = waits - 1
    for stage in range(last - 1, first - 1, -1):
        row = relaxation.least_cost[stage + 1]
        while wait and row[np.uint32(wait - 1)] == row[np.uint32(wait)]:
            wait -= 1
        relaxation.waited[job, stage] = least_wait + wait * relaxation.status[0].bucket_units
    add_load(relaxation, job, first, last, 1)


@inlined
def _subgradient_step(relaxation: Relaxation) -> None:
    """Step 2: move each multiplier by its bucket's overload."""
    status = relaxation.status[0]
    step_size, kept = np.float32(status.step_size), np.float32(1 - TUNING.multiplier_decay * status.step_size)
    last, into_last = _divmod(status.target, status.bucket_units)
    per_unit = np.float32(1 / status.bucket_units)
    for stage, count in enumerate(relaxation.feasible.machines):
        multipliers, load, machines = relaxation.multipliers[stage], relaxation.load[stage], np.float32(count)
        # The part of the last bucket that lies past the target counts as full.
        multipliers[last] += step_size * machines * (1 - into_last * per_unit)
        for bucket in range(last + 1):
            excess = min(_MOST_EXCESS, load[bucket] * per_unit - machines)
            multipliers[bucket] = max(_ZERO, kept * multipliers[bucket] + step_size * excess)
    status.step_size *= status.step_decay


@inlined
def _make_feasible(relaxation: Relaxation) -> None:
    """Step 3: schedule the jobs forward in the order of their starts, or backward in that of their ends."""
    backward, clock = uniform(relaxation.rng) < 0.5, relaxation.feasible.clock
    for stage in range(len(relaxation.load)):
        for job in range(len(relaxation.job_order)):
            clock[stage, job] = relaxation.waited[job, stage] + relaxation.worked[job, stage + backward]
    improve_forward_backward(relaxation.feasible, backward)


@kernel
def relax(relaxation: Relaxation, moves: int) -> None:
    """Solve `moves` subproblems. A round takes each free job once, in random order, and may span calls."""
    status, job_order = relaxation.status[0], relaxation.job_order
    for _ in range(moves):
        drawn = status.jobs_moved + below(relaxation.rng, status.free_jobs - status.jobs_moved)
        shift(job_order, drawn, status.jobs_moved)
        _solve_subproblem(relaxation, job_order[status.jobs_moved])
        status.jobs_moved += 1
        if status.jobs_moved == status.free_jobs:
            status.jobs_moved, status.rounds = 0, status.rounds + 1
            _subgradient_step(relaxation)
            if status.rounds >= 0 and not status.rounds % TUNING.rounds_per_schedule:
                _make_feasible(relaxation)
