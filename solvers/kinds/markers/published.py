"""The heuristic of Puasakul and Chaovalitwongse. It regroups stacks, and never changes a marker's plies.

The source is "The heuristic for mark planning process in a context of mass customization production".

Where the paper is silent: a repack that overflows or gets worse is dropped; a stack's real demand is its
plies less its size's surplus; step 2 takes the longest wait first, and the best move to the first target
that has one; a restart alters the start plan by random moves and swaps that keep it within its caps.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from random import Random

from replan.solvers.kinds.markers.problem import Lay, Problem, lay_of
from replan.solvers.model.settings import ShouldStop

RESTARTS = 40
ALTERATIONS_PER_MARKER = 10


class _Markers:
    """A plan under change. An emptied marker stays, and can be filled again."""

    def __init__(self, problem: Problem, lays: Sequence[Lay]) -> None:
        self.problem = problem
        self.stacks, self.plies = [list(lay.stacks) for lay in lays], [lay.plies for lay in lays]
        self.surplus = [-need for need in problem.need_after(lays)]
        self._most_surplus = max(problem.max_surplus, sum(self.surplus))

    def lays(self) -> list[Lay]:
        return [lay_of(*marker) for marker in zip(self.stacks, self.plies, strict=True) if marker[0]]

    def groups(self) -> list[list[int]]:
        by_plies = defaultdict(list)
        for marker, plies in enumerate(self.plies):
            by_plies[plies].append(marker)
        return list(by_plies.values())

    def wait_s(self, marker: int, size: int) -> int:
        return self.problem.sewing_s[size] - self.problem.sewing_s[min(self.stacks[marker])]

    def _exchanged(self, source: int, size: int, target: int, resident: int | None) -> list[list[int]]:
        giver, taker = list(self.stacks[source]), [*self.stacks[target], size]
        giver.remove(size)
        if resident is not None:
            taker.remove(resident)
            giver.append(resident)
        return [giver, taker]

    def gain(self, source: int, size: int, target: int, resident: int | None = None) -> int | None:
        """By how much holding falls if the stack moves, or swaps with a resident. None if it cannot."""
        problem, delta = self.problem, self.plies[target] - self.plies[source]
        if self.surplus[size] + delta < 0 or size == resident:
            return None
        if (
            sum(self.surplus) + delta > self._most_surplus
            if resident is None
            else self.surplus[resident] < delta
        ):
            return None
        patterns = self._exchanged(source, size, target, resident)
        if max(map(problem.area_of, patterns)) > problem.marker_cm2:
            return None
        return sum(
            problem.holding_of(self.stacks[marker], self.plies[marker])
            - problem.holding_of(pattern, self.plies[marker])
            for marker, pattern in zip((source, target), patterns, strict=True)
        )

    def move(self, source: int, size: int, target: int, resident: int | None = None) -> None:
        delta = self.plies[target] - self.plies[source]
        self.stacks[source], self.stacks[target] = self._exchanged(source, size, target, resident)
        self.surplus[size] += delta
        if resident is not None:
            self.surplus[resident] -= delta


def _repack(markers: _Markers, group: list[int]) -> None:
    """Step 1.1."""
    problem = markers.problem
    old = [markers.stacks[marker] for marker in group]
    new: list[list[int]] = [[]]
    for size in sorted(
        (size for stacks in old for size in stacks),
        key=lambda size: (problem.sewing_s[size], -problem.area_cm2[size], size),
    ):
        if problem.area_of([*new[-1], size]) > problem.marker_cm2:
            new.append([])
        new[-1].append(size)
    holdings = [sum(problem.holding_of(stacks, 1) for stacks in patterns) for patterns in (new, old)]
    if len(new) <= len(old) and holdings[0] <= holdings[1]:
        for place, marker in enumerate(group):
            markers.stacks[marker] = new[place] if place < len(new) else []


def _use_free_area(markers: _Markers, group: list[int]) -> bool:
    """One move of step 1.2, if there is one."""
    *givers, last = group
    latest = {marker: max(markers.stacks[marker]) for marker in givers if markers.stacks[marker]}
    sewing_s = markers.problem.sewing_s
    for marker in sorted(latest, key=lambda marker: -markers.wait_s(marker, latest[marker])):
        for size in sorted(set(markers.stacks[marker]), reverse=True):
            if sewing_s[size] == sewing_s[latest[marker]] and (markers.gain(marker, size, last) or 0) > 0:
                markers.move(marker, size, last)
                return True
    return False


def _waiting_surplus(markers: _Markers) -> Iterator[tuple[int, int, int]]:
    for marker, stacks in enumerate(markers.stacks):
        for size in set(stacks):
            if markers.surplus[size] >= 1 and (wait_s := markers.wait_s(marker, size)):
                yield -wait_s, marker, size


def _change_height(markers: _Markers, over: ShouldStop) -> bool:
    """One move of step 2, if there is one."""
    lowest_first = sorted(range(len(markers.plies)), key=markers.plies.__getitem__)
    for _, source, size in sorted(_waiting_surplus(markers)):
        if over():
            break
        for target in (target for target in lowest_first if target != source):
            residents = [None, *sorted(set(markers.stacks[target]))]
            gains = [markers.gain(source, size, target, resident) or 0 for resident in residents]
            if max(gains) > 0:
                markers.move(source, size, target, residents[gains.index(max(gains))])
                return True
    return False


def _alter(markers: _Markers, rng: Random) -> None:
    count = len(markers.stacks)
    for _ in range(ALTERATIONS_PER_MARKER * count if count > 1 else 0):
        source, target = rng.sample(range(count), 2)
        if markers.stacks[source]:
            size, resident = rng.choice(markers.stacks[source]), rng.choice([None, *markers.stacks[target]])
            if markers.gain(source, size, target, resident) is not None:
                markers.move(source, size, target, resident)


def run_once(problem: Problem, start: Sequence[Lay], rng: Random | None, over: ShouldStop) -> list[Lay]:
    """One run of the heuristic. With `rng`, it first alters the start at random."""
    markers = _Markers(problem, start)
    if rng:
        _alter(markers, rng)
    for group in markers.groups():
        _repack(markers, group)
        while not over() and _use_free_area(markers, group):
            pass
    while _change_height(markers, over):
        pass
    return markers.lays()


def best_of_restarts(
    problems: Sequence[Problem], starts: Sequence[list[Lay]], seed: int, over: ShouldStop
) -> list[list[Lay]]:
    """The first run is from the start plan itself. If time is short, every order has had as many runs."""
    best, rng = list(starts), [Random(seed) for _ in problems]
    for restart in range(RESTARTS):
        for order, problem in enumerate(problems):
            if over():
                return best
            found = run_once(problem, starts[order], rng[order] if restart else None, over)
            best[order] = min(best[order], found, key=problem.rank)
    return best
