"""The checker's own reading of recipes and washes, and of what each tank holds in turn."""

import math
from collections.abc import Callable, Collection, Iterator
from datetime import datetime

from replan.solvers.kinds.filling.case import ANY_FORMULA, FillingCase, Mixer
from replan.solvers.kinds.filling.checker.paste import Paste, Stock
from replan.solvers.kinds.filling.plan import Draw, FillingPlan


def lot_name(tank: str, batch: str | None) -> str:
    """One filling of a tank. With no batch, it is what the tank holds now."""
    return f"{tank} (batch {batch})" if batch else tank


class MixedPaste(Paste):
    """`usable` has the paste of the case. `stocks` has what can be drawn: each filling of each tank."""

    def __init__(
        self,
        case: FillingCase,
        plan: FillingPlan,
        minute: Callable[[datetime | None], float],
        refused: Collection[str],
    ) -> None:
        self._plant, self._pumped = case.plant, {batch.id for batch in plan.batches}
        super().__init__(case, minute, refused)
        for mix in case.mixes:
            self.stocks.pop(mix.id, None)
        for batch in plan.batches:
            for part in batch.tanks:
                name = lot_name(part.id, batch.id)
                self.stocks[name] = self._pumped_at(name, batch.formula, part.kg, minute(batch.pumped))

    def _pumped_at(self, name: str, formula: str, kg: float, pumped: float) -> Stock:
        expires = -math.inf if self.spoils_on_hold(formula) else pumped + self.stand_min(formula)
        return Stock(name, formula, kg, pumped + self.qc_hold_min(formula), expires)

    def _stocks_in(self, case: FillingCase) -> Iterator[Stock]:
        for tank in case.tanks:
            filled = self._minute(tank.filled_at)
            released = filled + self.qc_hold_min(tank.formula) if tank.filled_at else 0.0
            released = max(0.0, self._minute(tank.released_at) if tank.released_at else released)
            expires = filled + self.stand_min(tank.formula)
            is_usable = not tank.hold and expires > released
            yield Stock(tank.id, tank.formula, tank.kg, released, expires if is_usable else -math.inf)
        for mix in case.mixes:
            if mix.id in self._pumped:
                yield self._pumped_at(mix.id, mix.formula, mix.kg, max(0.0, self._minute(mix.ready)))

    def name_of(self, draw: Draw) -> str:
        return lot_name(draw.source, draw.batch)

    def qc_hold_min(self, formula: str | None) -> float:
        own = self.recipes[formula].qc_hold_min if formula in self.recipes else None
        return self._plant.qc_hold_min if own is None else own

    def spoils_on_hold(self, formula: str) -> bool:
        """Whether less than a minute lies between its release and its stand limit."""
        return self.stand_min(formula) - self.qc_hold_min(formula) < 1

    def can_mix(self, mixer: Mixer, formula: str) -> bool:
        able = self.recipes[formula].mixers if formula in self.recipes else None
        return able is None or mixer.id in able

    def batch_min(self, mixer: Mixer, formula: str) -> float:
        return (formula in self.recipes and self.recipes[formula].batch_min) or mixer.batch_min

    def wash_min(self, key: str, usual_min: float, before: str | None, after: str) -> float:
        """`key` is the field of a wash rule that gives the vessel's minutes."""
        if before in (None, after):
            return 0.0
        washed_out, following = ((f in self.recipes and self.recipes[f].family) or f for f in (before, after))
        for rule in self._plant.wash_rules:
            matches = rule.from_family in (ANY_FORMULA, washed_out) and rule.to_family in (
                ANY_FORMULA,
                following,
            )
            if matches and getattr(rule, key) is not None:
                return float(getattr(rule, key))
        return usual_min
