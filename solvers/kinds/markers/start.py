"""Markers without a search: three first-fit decreasing packings, and the repair of existing markers."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import ceil

from replan.solvers.kinds.markers.problem import Lay, Problem, lay_of

HEIGHTS = 4


def first_fit(problem: Problem, stacks: Iterable[int]) -> list[list[int]]:
    """Each stack goes on the first marker that has room."""
    markers: list[list[int]] = []
    free_cm2: list[int] = []
    first_open: dict[int, int] = {}  # By area. Room only shrinks, so no earlier marker needs another look.
    for size in stacks:
        area = problem.area_cm2[size]
        place = first_open.get(area, 0)
        while place < len(markers) and free_cm2[place] < area:
            place += 1
        if place == len(markers):
            markers.append([])
            free_cm2.append(problem.marker_cm2)
        markers[place].append(size)
        free_cm2[place] -= area
        first_open[area] = place
    return markers


def _packed(problem: Problem, stacks: Iterable[int], plies: int) -> list[Lay]:
    largest_first = sorted(stacks, key=lambda size: -problem.area_cm2[size])
    return [lay_of(marker, plies) for marker in first_fit(problem, largest_first)]


def _stacks(problem: Problem) -> list[tuple[int, int]]:
    """The size and the pieces of each: full stacks, and one for what remains of a size."""
    return [
        (size, min(left, problem.max_plies))
        for size, need in enumerate(problem.need)
        for left in range(need, 0, -problem.max_plies)
    ]


def full_height(problem: Problem) -> list[Lay]:
    """Every marker has the most plies: few markers, and much surplus."""
    return _packed(problem, (size for size, _ in _stacks(problem)), problem.max_plies)


def mixed_heights(problem: Problem) -> list[Lay]:
    """What remains of a size goes on the lowest of four heights that covers it."""
    by_plies = defaultdict(list)
    for size, pieces in _stacks(problem):
        step = ceil(pieces * HEIGHTS / problem.max_plies)
        by_plies[max(problem.min_plies, ceil(step * problem.max_plies / HEIGHTS))].append(size)
    return [lay for plies, stacks in by_plies.items() for lay in _packed(problem, stacks, plies)]


def stepped(problem: Problem) -> list[Lay]:
    """Stacks of like height share a marker, which is no higher than they need: little surplus."""
    tallest_first = sorted(_stacks(problem), key=lambda stack: (-stack[1], -problem.area_cm2[stack[0]]))
    markers = first_fit(problem, (size for size, _ in tallest_first))
    return _trimmed(problem, [lay_of(stacks, problem.max_plies) for stacks in markers])


def _trimmed(problem: Problem, lays: Sequence[Lay], allowed: int = 0) -> list[Lay]:
    """From the last marker on, sheds stacks and plies that nobody needs, until the surplus is `allowed`."""
    need, kept = problem.need_after(lays), []
    for lay in reversed(lays):
        if -sum(pieces for pieces in need if pieces < 0) <= allowed:
            kept.append(lay)
            continue
        stacks = []
        for size in reversed(lay.stacks):
            if need[size] + lay.plies <= 0:
                need[size] += lay.plies
            else:
                stacks.append(size)
        if stacks:
            spare = min(-need[size] // stacks.count(size) for size in set(stacks))
            spare = max(0, min(spare, lay.plies - problem.min_plies))
            for size in stacks:
                need[size] += spare
            kept.append(lay_of(stacks, lay.plies - spare))
    return kept[::-1]


def built(problem: Problem) -> list[Lay]:
    return min((build(problem) for build in (full_height, mixed_heights, stepped)), key=problem.rank)


def _topped_up(problem: Problem, lays: Sequence[Lay]) -> list[Lay]:
    """Makes up for what is short with more plies, and then with stacks in free area."""
    need, topped = problem.need_after(lays), []
    for stacks, plies in lays:
        wanted = max(ceil(need[size] / stacks.count(size)) for size in set(stacks))
        more = max(0, min(wanted, problem.max_plies - plies))
        for size in stacks:
            need[size] -= more
        topped.append(Lay(stacks, plies + more))
    for size in range(len(need)):
        for place, (stacks, plies) in enumerate(topped if need[size] > 0 else ()):
            room = (problem.marker_cm2 - problem.area_of(stacks)) // problem.area_cm2[size]
            count = max(0, min(room, ceil(need[size] / plies)))
            topped[place] = lay_of([*stacks, *[size] * count], plies)
            need[size] -= count * plies
    return topped


def without_idle(problem: Problem, lays: Sequence[Lay]) -> list[Lay]:
    """Drop each marker that makes only surplus, even if it is released and the caps allow it."""
    need, kept = problem.need_after(lays), []
    for lay in lays:
        if all(need[size] + lay.plies * lay.stacks.count(size) <= 0 for size in lay.stacks):
            for size in lay.stacks:
                need[size] += lay.plies
        else:
            kept.append(lay)
    return kept


def repaired(problem: Problem, known: Sequence[Lay]) -> list[Lay]:
    """The known markers, changed to meet the need, or new ones if those keep the caps better."""
    usable = without_idle(problem, [lay for lay in known if problem.fits(lay)])
    if usable and not any(problem.rank(usable)[:3]):
        return usable
    candidates = [
        _trimmed(problem, [*lays, *built(problem.after(lays))], max(0, problem.max_surplus))
        for lays in ((usable, _topped_up(problem, usable)) if usable else ())
    ]
    # Usable markers are given up to meet the caps. Only a search gives them up for less holding.
    best = min(candidates, key=problem.rank, default=None)
    fresh = built(problem)
    return best if best is not None and problem.rank(best)[:3] <= problem.rank(fresh)[:3] else fresh
