"""Random changes to the patterns of one or two markers, and the plies that then suit them."""

from replan.solvers.kinds.markers.kernel.state import Markers, SearchState
from replan.solvers.kinds.markers.kernel.tuning import TUNING
from replan.solvers.search.kernel.jit import inlined
from replan.solvers.search.kernel.rng import below, uniform


@inlined
def copy_marker(source: Markers, place: int, target: Markers, to_place: int) -> None:
    row, to_row = source.rows[place], target.rows[to_place]
    to_row.count, to_row.plies, to_row.wait_s = row.count, row.plies, row.wait_s
    for stack in range(row.count):
        target.stacks[to_place, stack] = source.stacks[place, stack]


@inlined
def _take(state: SearchState, place: int) -> int:
    """Takes a random stack off a trial marker that has one, and returns its size."""
    row, stacks = state.trial.rows[place], state.trial.stacks
    stack = below(state.rng, row.count)
    size: int = stacks[place, stack]
    row.count -= 1
    stacks[place, stack] = stacks[place, row.count]
    return size


@inlined
def _put(state: SearchState, place: int, size: int) -> None:
    row = state.trial.rows[place]
    state.trial.stacks[place, row.count] = size
    row.count += 1


@inlined
def change_one(state: SearchState) -> None:
    """Adds, drops or replaces a stack of the first trial marker, or leaves its pattern as it is."""
    sizes, count, draw = len(state.need), state.trial.rows[0].count, uniform(state.rng)
    size = below(state.rng, sizes)
    if count and uniform(state.rng) < TUNING.near_size_share:
        # Sizes are numbered by sewing time, so this one is near.
        size = state.trial.stacks[0, below(state.rng, count)] + below(state.rng, 5) - 2
        size = min(max(size, 0), sizes - 1)
    if count and draw < TUNING.stack_shares[1]:
        _take(state, 0)
    if not count or TUNING.stack_shares[0] < draw < TUNING.stack_shares[2]:
        _put(state, 0, size)


@inlined
def change_two(state: SearchState) -> None:
    """Passes up to two stacks each way between the trial markers, or leaves their patterns as they are."""
    rows, draw = state.trial.rows, uniform(state.rng)
    given = min(
        rows[0].count, 0 if draw < TUNING.given_shares[0] else 1 if draw < TUNING.given_shares[1] else 2
    )
    taken = min(
        rows[1].count, 0 if draw < TUNING.taken_shares[0] else 1 if draw < TUNING.taken_shares[1] else 2
    )
    first = _take(state, 1) if taken > 0 else 0
    second = _take(state, 1) if taken > 1 else 0
    for _ in range(given):
        _put(state, 1, _take(state, 0))
    for stack in range(taken):
        _put(state, 0, second if stack else first)


@inlined
def measure(state: SearchState, markers: Markers, place: int) -> bool:
    """Works out the marker's wait, and says whether its pattern fits."""
    row, area_cm2, total_s, first = markers.rows[place], 0, 0.0, len(state.need) - 1
    for stack in range(row.count):
        size = markers.stacks[place, stack]
        area_cm2 += state.area_cm2[size]
        total_s += state.sewing_s[size]
        first = min(first, size)
    row.wait_s = total_s - row.count * state.sewing_s[first]
    return bool(area_cm2 <= state.status[0].marker_cm2)


@inlined
def subtract_from_need(state: SearchState, markers: Markers, place: int, plies: int) -> None:
    """Takes so many plies of the marker off the trial need."""
    for stack in range(markers.rows[place].count):
        state.trial_need[markers.stacks[place, stack]] -= plies


@inlined
def set_plies(state: SearchState, place: int, plies: int) -> None:
    row, status = state.trial.rows[place], state.status[0]
    plies = min(max(plies, status.min_plies), status.max_plies)
    subtract_from_need(state, state.trial, place, plies - row.plies)
    row.plies = plies


@inlined
def plies_to_cover(state: SearchState, place: int, first: int, last: int) -> int:
    """The fewest plies of a trial marker that cover the sizes of stacks `first` to `last - 1`."""
    row, stacks, more = state.trial.rows[place], state.trial.stacks, -state.status[0].max_plies
    for stack in range(first, last):
        size, copies = stacks[place, stack], 0
        for other in range(row.count):
            copies += stacks[place, other] == size
        need = state.trial_need[size]
        more = max(more, need if copies == 1 else -(-need // copies))
    return int(row.plies + more)


@inlined
def random_plies(state: SearchState) -> int:
    """Draw plies for the first trial marker: nearly its own, what one size needs, any, or the most."""
    row, most, draw = state.trial.rows[0], state.status[0].max_plies, uniform(state.rng)
    if draw < TUNING.random_plies_shares[0]:
        return int(row.plies + below(state.rng, 7) - 3)
    if draw < TUNING.random_plies_shares[1] and row.count > 0:
        stack = below(state.rng, row.count)
        return plies_to_cover(state, 0, stack, stack + 1)
    return 1 + below(state.rng, most) if draw < TUNING.random_plies_shares[2] else int(most)
