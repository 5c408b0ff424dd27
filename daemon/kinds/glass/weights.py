"""Each order's price of lateness, fixed on arrival. Equation 17 would move them all with every new order."""

from collections.abc import Callable
from typing import Any

SAME_RELEASE_S = 60
"""Orders that come this soon after the first of them share one order book."""


class Shares:
    """An order's sheets over those of the order book that it joined."""

    def __init__(self) -> None:
        self._fixed: dict[str, float] = {}
        self._arriving: dict[str, float] = {}
        self._since, self._book_sheets = 0.0, 0.0

    def __getitem__(self, order: str) -> float:
        return self._fixed[order] if order in self._fixed else self._arriving[order] / self._book_sheets

    def admit(self, order: str, sheets: float, now: float, other_sheets: Callable[[], float]) -> None:
        """Nothing changes for an order that is known."""
        if order in self._fixed or order in self._arriving:
            return
        if not 0 <= now - self._since <= SAME_RELEASE_S:
            self._fixed |= {name: self[name] for name in self._arriving}
            self._arriving, self._since, self._book_sheets = {}, now, other_sheets()
        self._arriving[order] = sheets
        self._book_sheets += sheets

    def forget(self, order: str) -> None:
        self._fixed.pop(order, None)
        self._arriving.pop(order, None)

    def dump(self) -> list[Any]:
        return [self._fixed, self._arriving, self._since, self._book_sheets]

    def load(self, state: list[Any]) -> None:
        self._fixed, self._arriving, self._since, self._book_sheets = state
