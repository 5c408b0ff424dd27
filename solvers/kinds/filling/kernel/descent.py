"""The two neighbourhoods of the published method, judged by makespan under all the rules."""

from replan.solvers.kinds.filling.kernel.anneal import Walk
from replan.solvers.kinds.filling.kernel.estimate import estimate
from replan.solvers.kinds.filling.kernel.floor import NONE, Floor, copy_machine
from replan.solvers.kinds.filling.kernel.moves import exchange
from replan.solvers.kinds.filling.kernel.pricing import latest, sequence_cost
from replan.solvers.kinds.filling.kernel.timing import play, steps_untouched
from replan.solvers.search.kernel.jit import kernel

LEAST_GAIN_MIN = 1e-6


@kernel
def best_exchange(
    floor: Floor, walk: Walk, machine: int, position: int, swap: bool, to_beat_min: float
) -> tuple[float, int, int]:
    """Swap one order with each on a later machine, or else move it to each place on any other machine.

    Returns the shortest makespan below `to_beat_min` with its machine and position; `NONE` if there is
    none. `walk` must have taken stock in an exact stage, on a floor that prices nothing but faults.
    """
    faults = 0.0
    for load in walk.loads:
        faults += load.cost
    best = (to_beat_min, NONE, 0)
    for other in range(machine + 1 if swap else 0, len(walk.ends)):
        for place in range(0 if other == machine else walk.current.length[other] + (not swap)):
            touched = exchange(
                floor, walk.current, walk.trial, (machine, position, 1), (other, place, int(swap))
            )
            if touched[0] == NONE:
                continue
            # Sharing tanks can only delay a machine, so the estimate rules out most candidates.
            end, other_end = estimate(floor, walk.trial, walk.supplies, machine)[0], 0.0
            if end < best[0]:
                other_end = estimate(floor, walk.trial, walk.supplies, other)[0]
            if max(end, other_end) < best[0] - LEAST_GAIN_MIN:
                known = steps_untouched(walk.log, walk.status[0].steps, machine, position)
                play(floor, walk.trial, walk.timing, walk.log, steps_untouched(walk.log, known, other, place))
                makespan, new_faults = latest(walk.timing.ends), 0.0
                for each in range(len(walk.ends)):
                    new_faults += walk.timing.costs[each] + sequence_cost(floor, walk.trial, each)
                if makespan < best[0] - LEAST_GAIN_MIN and new_faults <= faults:
                    best = (makespan, other, place)
            copy_machine(walk.current, walk.trial, machine, position)
            copy_machine(walk.current, walk.trial, other, place)
    return best
