"""A machine's piece counter, and the readings that its controller sends."""

from dataclasses import dataclass
from typing import Any

from replan.simulator.plant.distributions import stream
from replan.simulator.plant.signals import MOST_REJECT_SHARE, CounterStyle

_WILD_VALUES = range(2**31)
_EPSILON_PIECES = 1e-6


@dataclass
class _Total:
    pieces: float = 0.0
    """The count since the machine was built, including the fraction of the current piece."""
    cleared_at: int = 0

    @property
    def shown(self) -> int:
        return int(self.pieces + _EPSILON_PIECES) - self.cleared_at

    def clear(self) -> None:
        self.cleared_at += self.shown


class PieceCounter:
    def __init__(self, setup: CounterStyle, seed: int, machine: str) -> None:
        self.setup, self._seed, self._machine = setup, seed, machine
        self._rng = stream(seed, "counter", machine)
        self._all, self._rejects = _Total(setup.opening), _Total()
        self._order: str | None = None
        self.reject_share = 0.0
        """The share of rejects among the pieces of the current order."""

    @property
    def counts_pieces(self) -> bool:
        return self.setup.style != "amount"

    def begin(self, order: str) -> None:
        """The machine runs this order from now on."""
        if order != self._order:
            if self.setup.style == "per_order":
                self.reset()
            share = self.setup.reject_share.draw(stream(self._seed, "rejects", order, self._machine))
            self._order, self.reject_share = order, min(share, MOST_REJECT_SHARE)

    def add(self, pieces: float) -> None:
        """Count pieces, good or not."""
        self._all.pieces += pieces
        self._rejects.pieces += pieces * self.reject_share

    def reset(self) -> None:
        self._all.clear()
        self._rejects.clear()

    def read(self, amount: dict[str, Any]) -> dict[str, Any]:
        """The fields of `in/machine`. `amount` is the kind's own way to tell an order's progress."""
        false_value = self._false_value()
        if not self.counts_pieces:
            return amount if false_value is None else dict.fromkeys(amount, false_value)
        increments = self.setup.style == "increments"
        count, rejects = ("count_delta", "reject_delta") if increments else ("count", "reject_count")
        if false_value is not None:  # The pieces are not lost: the next true reading has them.
            return {count: false_value}
        fields = {count: self._wrapped(self._all.shown)}
        if self.setup.reject_share.typical:
            fields[rejects] = self._wrapped(self._rejects.shown)
        if increments:
            self.reset()
        return fields

    def _false_value(self) -> int | None:
        setup, draw = self.setup, self._rng.random()
        if draw < setup.zero_chance:
            return 0
        if draw < setup.zero_chance + setup.wild_chance:
            return self._rng.choice(setup.value_range or _WILD_VALUES)
        return None

    def _wrapped(self, total: int) -> int:
        values = self.setup.value_range
        return values[(total - values.start) % len(values)] if values else total
