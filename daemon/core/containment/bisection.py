"""Finding by bisection which of many things make some work fail.

A search is a generator, so that its trials can be run in place or as jobs. It yields the things to include
in a trial, and is sent the trial's score: None if it failed, or else a number of which more is better.
"""

from collections.abc import Callable, Generator, Hashable, Sequence
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T", bound=Hashable)

MOST_TRIALS_PER_GROUP = 400


class Blame(NamedTuple, Generic[T]):
    """The work succeeds, with `score`, without the `culprits`.

    The trials ran out before the `unproven` among them could be tried singly.
    """

    culprits: list[T]
    unproven: list[T]
    score: int


Search = Generator[frozenset[T], int | None, Blame[T] | None]


def _within(group: Sequence[T], others: frozenset[T]) -> Search[T]:
    """Put the group back half by half. All of it together is known to fail."""
    if (score := (yield others)) is None:
        return None
    culprits, unproven = list[T](), list[T]()
    included, failing, untried, trials = others, group, list[Sequence[T]](), 0
    while failing or untried:
        if len(failing) > 1 and trials < MOST_TRIALS_PER_GROUP:
            untried += [failing[len(failing) // 2 :], failing[: len(failing) // 2]]
        else:
            culprits += failing
            unproven += failing if len(failing) > 1 else ()
        failing = ()
        if untried:
            part, trials = untried.pop(), trials + 1
            if (result := (yield included.union(part))) is None:
                failing = part
            else:
                included, score = included.union(part), result
    return Blame(culprits, unproven, score) if culprits else None


def search(groups: Sequence[Sequence[T]]) -> Search[T]:
    """Nothing is to blame if the work succeeds with everything, or fails with nothing.

    A fault may need two things, such as a tank and any order that draws from it. So each group is searched
    by itself, and the blame that leaves the best score wins, then the smallest, then the first.
    """
    things = [thing for group in groups for thing in group]
    if (yield frozenset(things)) is not None or (yield frozenset()) is None:
        return None
    found = []
    for group in filter(None, groups):
        if blame := (yield from _within(group, frozenset(things).difference(group))):
            found.append(blame)
    if found:
        return max(found, key=lambda blame: (blame.score, -len(blame.culprits)))
    return (yield from _within(things, frozenset()))


class Bisection(Generic[T]):
    """A search that is under way. `included` is for the next trial, and None once `blame` is known."""

    def __init__(self, groups: Sequence[Sequence[T]]) -> None:
        self._search = search(groups)
        self.included: frozenset[T] | None = next(self._search)
        self.blame: Blame[T] | None = None

    def answer(self, score: int | None) -> None:
        try:
            self.included = self._search.send(score)
        except StopIteration as end:
            self.included, self.blame = None, end.value


def blame_for(groups: Sequence[Sequence[T]], trial: Callable[[frozenset[T]], int]) -> Blame[T] | None:
    """Run a whole search in place. A trial fails by raising."""
    bisection = Bisection(groups)
    while bisection.included is not None:
        try:
            score = trial(bisection.included)
        except Exception:
            score = None
        bisection.answer(score)
    return bisection.blame
