"""The two neighbourhoods of the published method, judged by makespan under all the rules."""

from replan.solvers.kinds.filling.kernel.anneal import SearchState
from replan.solvers.kinds.filling.kernel.data import NONE, ProblemData, copy_machine
from replan.solvers.kinds.filling.kernel.estimate import estimate
from replan.solvers.kinds.filling.kernel.moves import exchange
from replan.solvers.kinds.filling.kernel.pricing import latest, sequence_cost
from replan.solvers.kinds.filling.kernel.timing import play, steps_untouched
from replan.solvers.search.kernel.jit import kernel

LEAST_GAIN_MIN = 1e-6


@kernel
def best_exchange(
    data: ProblemData, state: SearchState, machine: int, position: int, swap: bool, to_beat_min: float
) -> tuple[float, int, int]:
    """Swap one order with each on a later machine, or else move it to each place on any other machine.

    Returns the shortest makespan below `to_beat_min` with its machine and position; `NONE` if there is
    none. `state` must have been timed in an exact stage, on data that price nothing but faults.
    """
    faults = 0.0
    for load in state.loads:
        faults += load.cost
    best = (to_beat_min, NONE, 0)
    for other in range(machine + 1 if swap else 0, len(state.ends)):
        for place in range(0 if other == machine else state.current.length[other] + (not swap)):
            changed_from = exchange(
                data, state.current, state.trial, (machine, position, 1), (other, place, int(swap))
            )
            if changed_from[0] == NONE:
                continue
            # Sharing tanks can only delay a machine, so the estimate rules out most candidates.
            end, other_end = estimate(data, state.trial, state.supplies, machine)[0], 0.0
            if end < best[0]:
                other_end = estimate(data, state.trial, state.supplies, other)[0]
            if max(end, other_end) < best[0] - LEAST_GAIN_MIN:
                known = steps_untouched(state.log, state.status[0].steps, machine, position)
                play(
                    data,
                    state.trial,
                    state.timing,
                    state.log,
                    steps_untouched(state.log, known, other, place),
                )
                makespan, new_faults = latest(state.timing.ends), 0.0
                for each in range(len(state.ends)):
                    new_faults += state.timing.costs[each] + sequence_cost(data, state.trial, each)
                if makespan < best[0] - LEAST_GAIN_MIN and new_faults <= faults:
                    best = (makespan, other, place)
            copy_machine(state.current, state.trial, machine, position)
            copy_machine(state.current, state.trial, other, place)
    return best
