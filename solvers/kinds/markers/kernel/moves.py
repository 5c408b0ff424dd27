"""Random changes to the patterns of one or two markers, and the plies that then suit them."""

from replan.solvers.kinds.markers.kernel.walk import Markers, Walk
from replan.solvers.search.kernel.jit import inlined
from replan.solvers.search.kernel.rng import below, uniform


@inlined
def copy_marker(source: Markers, place: int, target: Markers, to_place: int) -> None:
    row, to_row = source.rows[place], target.rows[to_place]
    to_row.count, to_row.plies, to_row.wait_s = row.count, row.plies, row.wait_s
    for stack in range(row.count):
        target.stacks[to_place, stack] = source.stacks[place, stack]


@inlined
def _take(walk: Walk, place: int) -> int:
    """Takes a random stack off a trial marker that has one, and returns its size."""
    row, stacks = walk.trial.rows[place], walk.trial.stacks
    stack = below(walk.rng, row.count)
    size: int = stacks[place, stack]
    row.count -= 1
    stacks[place, stack] = stacks[place, row.count]
    return size


@inlined
def _put(walk: Walk, place: int, size: int) -> None:
    row = walk.trial.rows[place]
    walk.trial.stacks[place, row.count] = size
    row.count += 1


@inlined
def change_one(walk: Walk) -> None:
    """Adds, drops or replaces a stack of the first trial marker, or leaves its pattern as it is."""
    sizes, count, draw = len(walk.need), walk.trial.rows[0].count, uniform(walk.rng)
    size = below(walk.rng, sizes)
    if count and uniform(walk.rng) < 0.5:  # Sizes are numbered by sewing time, so this one is near.
        size = walk.trial.stacks[0, below(walk.rng, count)] + below(walk.rng, 5) - 2
        size = min(max(size, 0), sizes - 1)
    if count and draw < 0.55:
        _take(walk, 0)
    if not count or 0.15 < draw < 0.8:
        _put(walk, 0, size)


@inlined
def change_two(walk: Walk) -> None:
    """Passes up to two stacks each way between the trial markers, or leaves their patterns as they are."""
    rows, draw = walk.trial.rows, uniform(walk.rng)
    given = min(rows[0].count, 0 if draw < 0.1 else 1 if draw < 0.85 else 2)
    taken = min(rows[1].count, 0 if draw < 0.35 else 1 if draw < 0.9 else 2)
    first = _take(walk, 1) if taken > 0 else 0
    second = _take(walk, 1) if taken > 1 else 0
    for _ in range(given):
        _put(walk, 1, _take(walk, 0))
    for stack in range(taken):
        _put(walk, 0, second if stack else first)


@inlined
def measure(walk: Walk, markers: Markers, place: int) -> bool:
    """Works out the marker's wait, and says whether its pattern fits."""
    row, area_cm2, total_s, first = markers.rows[place], 0, 0.0, len(walk.need) - 1
    for stack in range(row.count):
        size = markers.stacks[place, stack]
        area_cm2 += walk.area_cm2[size]
        total_s += walk.sewing_s[size]
        first = min(first, size)
    row.wait_s = total_s - row.count * walk.sewing_s[first]
    return bool(area_cm2 <= walk.status[0].marker_cm2)


@inlined
def book(walk: Walk, markers: Markers, place: int, plies: int) -> None:
    """Takes so many plies of the marker off the trial need."""
    for stack in range(markers.rows[place].count):
        walk.trial_need[markers.stacks[place, stack]] -= plies


@inlined
def set_plies(walk: Walk, place: int, plies: int) -> None:
    row, status = walk.trial.rows[place], walk.status[0]
    plies = min(max(plies, status.min_plies), status.max_plies)
    book(walk, walk.trial, place, plies - row.plies)
    row.plies = plies


@inlined
def plies_to_cover(walk: Walk, place: int, first: int, last: int) -> int:
    """The fewest plies of a trial marker with which the sizes of these stacks of it are not short."""
    row, stacks, more = walk.trial.rows[place], walk.trial.stacks, -walk.status[0].max_plies
    for stack in range(first, last):
        size, copies = stacks[place, stack], 0
        for other in range(row.count):
            copies += stacks[place, other] == size
        need = walk.trial_need[size]
        more = max(more, need if copies == 1 else -(-need // copies))
    return int(row.plies + more)


@inlined
def plies_by_chance(walk: Walk) -> int:
    """For the first trial marker: nearly its own, those that one of its sizes calls for, any, or the most."""
    row, most, draw = walk.trial.rows[0], walk.status[0].max_plies, uniform(walk.rng)
    if draw < 0.35:
        return int(row.plies + below(walk.rng, 7) - 3)
    if draw < 0.7 and row.count > 0:
        stack = below(walk.rng, row.count)
        return plies_to_cover(walk, 0, stack, stack + 1)
    return 1 + below(walk.rng, most) if draw < 0.85 else int(most)
