"""Each order's price of lateness, fixed on arrival. Equation 17 would move them all with every new order."""

from collections.abc import Callable
from dataclasses import dataclass, field

SAME_RELEASE_S = 60
"""Orders that come this soon after the first of them share one order book."""


@dataclass
class Shares:
    """An order's sheets over those of the order book that it joined."""

    fixed: dict[str, float] = field(default_factory=dict)
    arriving: dict[str, float] = field(default_factory=dict)
    """The sheets of the orders that have come since `since`, into a book of `book_sheets`."""
    since: float = 0.0
    book_sheets: float = 0.0

    def __getitem__(self, order: str) -> float:
        return self.fixed[order] if order in self.fixed else self.arriving[order] / self.book_sheets

    def admit(self, order: str, sheets: float, now: float, other_sheets: Callable[[], float]) -> None:
        """Nothing changes for an order that is known."""
        if order in self.fixed or order in self.arriving:
            return
        if not 0 <= now - self.since <= SAME_RELEASE_S:
            self.fixed |= {name: self[name] for name in self.arriving}
            self.arriving, self.since, self.book_sheets = {}, now, other_sheets()
        self.arriving[order] = sheets
        self.book_sheets += sheets

    def forget(self, order: str) -> None:
        self.fixed.pop(order, None)
        self.arriving.pop(order, None)
