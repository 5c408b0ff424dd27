"""The plant file's recipes and washes. They are read here afresh, so that a solver's mistake shows."""

import math
from collections.abc import Iterator

from replan.solvers.kinds.filling.case import ANY_FORMULA, FillingPlant, FormulaRecipe, Mixer, WashRule

_UNLISTED = FormulaRecipe(formula=ANY_FORMULA)


class Recipes:
    def __init__(self, plant: FillingPlant) -> None:
        self._plant = plant
        self._by_formula = {recipe.formula: recipe for recipe in plant.recipes}

    def _of(self, formula: str) -> FormulaRecipe:
        return self._by_formula.get(formula, _UNLISTED)

    def can_make(self, mixer: str, formula: str) -> bool:
        able = self._of(formula).mixers
        return able is None or mixer in able

    def batch_min(self, mixer: Mixer, formula: str) -> float:
        return self._of(formula).batch_min or mixer.batch_min

    def qc_hold_min(self, formula: str) -> float:
        own_min = self._of(formula).qc_hold_min
        return self._plant.qc_hold_min if own_min is None else own_min

    def stand_min(self, formula: str) -> float:
        """Return the longest that the formula may be in a tank, which is infinite if it has no limit."""
        limits = (
            limit.hours for limit in self._plant.stand_limits if limit.formula in (ANY_FORMULA, formula)
        )
        return 60 * (self._of(formula).stand_hours or next(limits, math.inf))

    def _rules(self, before: str, after: str | None) -> Iterator[WashRule]:
        """Yield the rules for a pair of formulas. With no `after`, yield all that could apply."""
        for rule in self._plant.wash_rules:
            leaves = rule.from_family in (ANY_FORMULA, self._of(before).family or before)
            if leaves and (after is None or rule.to_family in (ANY_FORMULA, self._of(after).family or after)):
                yield rule

    def mixer_wash_min(self, mixer: Mixer, before: str | None, after: str) -> float:
        if before is None or before == after:
            return 0.0
        ruled = (rule.mixer_min for rule in self._rules(before, after) if rule.mixer_min is not None)
        return next(ruled, mixer.wash_min)

    def full_wash_min(self, mixer: Mixer, before: str) -> float:
        """Return the wash after which the mixer can make anything."""
        return max([mixer.wash_min, *(rule.mixer_min or 0.0 for rule in self._rules(before, None))])

    def tank_wash_min(self, own_min: float | None, before: str | None, after: str) -> float:
        if before is None or before == after:
            return 0.0
        ruled = (rule.tank_min for rule in self._rules(before, after) if rule.tank_min is not None)
        return next(ruled, self._plant.tank_wash_min if own_min is None else own_min)
