"""The checker's own reading of the paste: what can be drawn, when, and which orders have a claim on it."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from datetime import datetime
from typing import NamedTuple

from replan.solvers.kinds.filling.case import ANY_FORMULA, FillingCase, FillingOrder
from replan.solvers.kinds.filling.plan import Draw

LEAST_KG = 0.001  # A tank with less is empty.

Claim = tuple[bool, bool, float]


class Stock(NamedTuple):
    """A tank or a batch. Times are minutes from now."""

    id: str
    formula: str | None
    kg: float
    ready: float
    expires: float  # Minus infinity for a tank on hold.


class Paste:
    def __init__(
        self, case: FillingCase, minute: Callable[[datetime | None], float], refused: Collection[str]
    ) -> None:
        """`refused` are the orders that claim no paste, as they were left out for their size or for paste."""
        self._minute, self._running = minute, {state.order for state in case.machines}
        self._limits, self.recipes = case.plant.stand_limits, {r.formula: r for r in case.plant.recipes}
        self.stocks = {stock.id: stock for stock in self._stocks_in(case)}
        self.usable: dict[str | None, list[Stock]] = defaultdict(list)
        """By formula, then by when they are ready."""
        for stock in sorted(self.stocks.values(), key=lambda stock: stock.ready):
            if stock.expires > 1e-8 and stock.kg >= LEAST_KG:
                self.usable[stock.formula].append(stock)
        self._refused = refused
        self._claims: dict[str, dict[Claim, float]] = defaultdict(lambda: defaultdict(float))
        for order in case.orders:
            if order.id not in refused:
                self._claims[order.formula][self._claim(order)] += order.kg

    def stand_min(self, formula: str | None) -> float:
        if formula in self.recipes and (hours := self.recipes[formula].stand_hours):
            return 60 * hours
        limits = (limit for limit in self._limits if limit.formula in (ANY_FORMULA, formula))
        return next((60 * limit.hours for limit in limits), math.inf)

    def _stocks_in(self, case: FillingCase) -> Iterator[Stock]:
        for tank in case.tanks:
            expires = -math.inf if tank.hold else self._minute(tank.filled_at) + self.stand_min(tank.formula)
            yield Stock(tank.id, tank.formula, tank.kg, 0.0, expires)
        for mix in case.mixes:
            made = self._minute(mix.ready)
            yield Stock(mix.id, mix.formula, mix.kg, max(0.0, made), made + self.stand_min(mix.formula))

    def name_of(self, draw: Draw) -> str:
        """The stock that a draw takes from."""
        return draw.source

    def _claim(self, order: FillingOrder) -> Claim:
        """The least is served first: running orders, then rush orders, then by due date."""
        return (
            order.id not in self._running,
            not order.rush,
            self._minute(order.due) if order.due else math.inf,
        )

    def held_kg(self, formula: str) -> float:
        return sum(stock.kg for stock in self.usable[formula])

    def claimed_kg(self, formula: str) -> float:
        return sum(self._claims[formula].values())

    def needed_kg(self, order: FillingOrder) -> tuple[float, float]:
        """Its own paste and that of better claims; and the same with that of equal claims too."""
        claims, own = self._claims[order.formula], self._claim(order)
        least_kg = order.kg + sum(kg for claim, kg in claims.items() if claim < own)
        return least_kg, least_kg + claims.get(own, 0.0) - (0.0 if order.id in self._refused else order.kg)

    def covered_at(self, order: FillingOrder) -> float:
        """When there is enough for it and for every claim that is as good. Infinite if never."""
        needed_kg = self.needed_kg(order)[1] * (1 + 1e-14)
        for stock in self.usable[order.formula]:
            needed_kg -= stock.kg
            if needed_kg <= 5e-7:
                return stock.ready
        return math.inf
