"""Recent reports in order of their times, so that one that comes late takes its proper place."""

from bisect import bisect_left, bisect_right
from operator import attrgetter, itemgetter
from typing import Generic, TypeVar

from replan.daemon.core.state.activity import Report
from replan.daemon.core.state.facts import comes_before
from replan.daemon.core.state.ledger import Ledger

LedgerT = TypeVar("LedgerT", bound=Ledger)

_TIME = attrgetter("at")
CHECKPOINTS_PER_WINDOW = 20
"""After a late report or a change to an order, reports are entered again from the last checkpoint before."""
FAULT = "fault"
"""The name of a report that stands for one that could not be entered."""


class Timeline(Generic[LedgerT]):
    """Reports older than the latest `window` are settled: folded into a ledger for good."""

    def __init__(self, settled: LedgerT, window: int, reports: list[Report]) -> None:
        self.settled, self._window, self.reports = settled, window, reports
        self._current: LedgerT | None = None
        self._folded = 0
        self._checkpoints: list[tuple[int, LedgerT]] = []  # Each has that many reports entered.
        self._first_held_at: dict[str | None, float] = {}  # By order: when a machine may first have had it.

    def add(self, report: Report) -> bool:
        """False if its source has already said something later about its subject, at the same time."""
        place = end = bisect_right(self.reports, report.at, key=_TIME)
        is_last_word, turn = True, report.turn
        for earlier in range(end - 1, -1, -1) if turn else ():
            other = self.reports[earlier]
            if other.at != report.at or comes_before(other.turn, turn):
                break
            if turn == other.turn and other[:3] == report[:3] and "count_delta" in report.facts:
                if other.facts.get("count_delta") == report.facts["count_delta"]:
                    return False  # The same event again, which must not be counted twice.
            elif comes_before(turn, other.turn):
                place, is_last_word = earlier, is_last_word and other[:3] != report[:3]
        self.reports.insert(place, report)
        self._fold_again_from(place)
        if len(self.reports) >= 2 * self._window:
            self._settle(self._window)
        return is_last_word

    def refold(self) -> None:
        """Something that the fold relies on has changed."""
        self._current, self._folded, self._checkpoints = None, 0, []

    def _fold_again_from(self, place: int) -> None:
        if place >= self._folded:
            return
        self._checkpoints = [checkpoint for checkpoint in self._checkpoints if checkpoint[0] <= place]
        if self._checkpoints:
            self._folded, self._current = self._checkpoints[-1][0], self._checkpoints[-1][1].copy()
        else:
            self.refold()

    def reconsider(self, order: str, since: float = 0.0) -> None:
        """The order's facts have changed from `since` on, which matters once a machine has had it."""
        if (held_at := self._first_held_at.get(order)) is not None:
            self._fold_again_from(bisect_left(self.reports, max(since, held_at), key=_TIME))

    def rename(self, old: str, new: str) -> None:
        """Machines have named an order as `old` before it came as `new`."""
        self.settled.rename(old, new)
        for place, report in enumerate(self.reports):
            if report.facts.get("order") == old:
                self.reports[place] = report._replace(facts=report.facts | {"order": new})
        self.refold()

    def ledger(self) -> LedgerT:
        """With every report entered."""
        while self._current is None or self._folded < len(self.reports):
            if self._current is None:
                self._current = self.settled.copy()
                held = [activity.order for activity in self.settled.machines.values()]
                for meter in self.settled.meters.values():
                    held += (meter.last_order, *meter.unread)
                self._first_held_at = dict.fromkeys(held, 0.0)
            current, start, step = self._current, self._folded, self._window // CHECKPOINTS_PER_WINDOW
            end = min(len(self.reports), (start // step + 1) * step)
            if self._enter(current, start, end):
                for report in self.reports[start:end]:
                    planned = (each[0] for each in report.facts.get("planned", ()))
                    for order in (report.facts.get("order"), *planned):
                        self._first_held_at[order] = min(report.at, self._first_held_at.get(order, report.at))
                self._folded = end
                if end % step == 0:
                    self._checkpoints.append((end, current.copy()))
        return self._current

    def _enter(self, ledger: LedgerT, start: int, end: int) -> bool:
        """False if a report failed. That one is set aside, and the ledger is of no more use."""
        for place in range(start, end):
            report = self.reports[place]
            if report.name == FAULT:
                ledger.doubt(report, "set_aside", report.facts["message"])
                continue
            try:
                ledger.enter(report)
            except Exception as error:  # It would fail again in every fold, and after every restart.
                message = f"a report on {report.name} {report.subject} is set aside: {error!r}"
                facts = {"message": message, "arrived": report.facts.get("arrived", report.at)}
                self.reports[place] = Report(report.at, FAULT, report.subject, facts)
                self.refold()
                return False
        return True

    def settle_before(self, at: float) -> None:
        self._settle(bisect_right(self.reports, at, key=_TIME))

    def _settle(self, count: int) -> None:
        start, known = max(
            [(0, self.settled), *(each for each in self._checkpoints if each[0] <= count)], key=itemgetter(0)
        )
        while not self._enter(settled := known.copy(), start, count):
            pass
        self.settled = settled
        del self.reports[:count]
        self.refold()
