"""Which mixer can bring which formula to which filler, through the tanks that it reaches."""

import numpy as np

from replan.solvers.kinds.filling.case import FillingCase, FormulaRecipe, Mix, Tank
from replan.solvers.kinds.filling.intake import LEAST_KG
from replan.solvers.search.kernel.jit import Records

LEAST_BATCH_KG = 0.01
LEAST_FRESH_MIN = 1.0


def _capacity_kg(tank: Tank) -> float:
    """Nothing goes into a tank that is on hold, or that holds something unknown."""
    capacity_kg, is_unknown = tank.capacity_kg or 0.0, tank.kg >= LEAST_KG and not tank.formula
    return 0.0 if tank.hold or is_unknown or capacity_kg < LEAST_BATCH_KG else capacity_kg


class Routes:
    """Mixers are numbered as the plant lists them. `outside` is one more, for batches that name none."""

    def __init__(self, case: FillingCase) -> None:
        self._plant = plant = case.plant
        self._recipes = {recipe.formula: recipe for recipe in plant.recipes}
        self.mixer_index = {mixer.id: index for index, mixer in enumerate(plant.mixers)}
        self.tank_index = {tank.id: index for index, tank in enumerate(case.tanks)}
        self.outside = len(plant.mixers)
        self.capacity_kg = np.array([_capacity_kg(tank) for tank in case.tanks], np.float64)

        lists = [*(mixer.tanks for mixer in plant.mixers), ()]
        distinct = list(dict.fromkeys(lists))
        self.reach_of = [distinct.index(names) for names in lists]
        self.reaches = np.array([self._among(names) & (self.capacity_kg > 0) for names in distinct], np.bool_)
        self.room_kg: list[float] = (self.reaches @ self.capacity_kg)[self.reach_of].tolist()
        """By mixer: what its tanks could hold if all were empty."""

        pipings = {feeds: n for n, feeds in enumerate(dict.fromkeys(tank.feeds for tank in case.tanks))}
        self.piping_of = [pipings[tank.feeds] for tank in case.tanks]
        self.piping_feeds = np.array(
            [[not feeds or machine.id in feeds for feeds in pipings] for machine in plant.machines], np.bool_
        )
        """By machine and piping."""
        self.feeds = np.ascontiguousarray(self.piping_feeds[:, self.piping_of])

        self.homeless = self._homeless(case.mixes)
        """The batches that no tanks can ever take, and those that wait behind one on its mixer."""
        self.blocked = {self.mixer_of(mix) for mix in self.homeless} - {self.outside}
        self.least_kg = [max(mixer.least_kg, LEAST_BATCH_KG) for mixer in plant.mixers]
        works = [kg <= self.room_kg[k] and k not in self.blocked for k, kg in enumerate(self.least_kg)]
        self.serves = np.ascontiguousarray((self.feeds @ self.reaches.T)[:, self.reach_of] & [*works, False])
        """By machine and mixer."""
        self._batch_min: dict[str | None, Records] = {}

    def _among(self, names: tuple[str, ...]) -> Records:
        chosen = np.full(len(self.tank_index), not names)
        chosen[[self.tank_index[name] for name in names if name in self.tank_index]] = True
        return chosen

    def mixer_of(self, mix: Mix) -> int:
        return self.mixer_index.get(mix.mixer or "", self.outside)

    def _homeless(self, mixes: tuple[Mix, ...]) -> list[Mix]:
        homeless, blocked = [], set()
        for mix in sorted(mixes, key=lambda mix: mix.ready):
            if (mixer := self.mixer_of(mix)) in blocked or mix.kg > self.room_kg[mixer]:
                homeless.append(mix)
                blocked |= {mixer} - {self.outside}
        return homeless

    def recipe(self, formula: str) -> FormulaRecipe:
        return self._recipes.get(formula) or FormulaRecipe(formula=formula)

    def qc_hold_min(self, formula: str) -> float:
        own = self._recipes[formula].qc_hold_min if formula in self._recipes else None
        return self._plant.qc_hold_min if own is None else own

    def stand_min(self, formula: str) -> float:
        return 60 * (self._plant.longest_stand_hours(formula) or np.inf)

    def spoils_on_hold(self, formula: str) -> bool:
        return self.qc_hold_min(formula) + LEAST_FRESH_MIN > self.stand_min(formula)

    def batch_min(self, formula: str) -> Records:
        """By mixer. Infinite where it cannot make the formula, or nobody could use the batch."""
        if formula not in self._batch_min:
            recipe, is_usable = self._recipes.get(formula), not self.spoils_on_hold(formula)
            able, own_min = (recipe.mixers, recipe.batch_min) if recipe else (None, None)
            minutes = [
                own_min or mixer.batch_min if is_usable and (able is None or mixer.id in able) else np.inf
                for mixer in self._plant.mixers
            ]
            self._batch_min[formula] = np.where(self.serves.any(axis=0), [*minutes, np.inf], np.inf)
        return self._batch_min[formula]

    def served(self, formula: str) -> Records:
        """By machine: whether a new batch of the formula can reach it."""
        served: Records = self.serves @ np.isfinite(self.batch_min(formula))
        return served
