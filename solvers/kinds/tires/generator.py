"""Synthetic days, drawn within the ranges that Sritapak (2021) reports of a real shop of 32 machines."""

import math
import random
from collections.abc import Sequence
from datetime import datetime

from replan.solvers.kinds.tires.case import (
    Lot,
    ModelMatrix,
    TireMachine,
    TireModel,
    TiresCase,
    TiresPlant,
    TiresState,
)
from replan.solvers.model.recipe import Recipe

NOW = datetime.fromisoformat("2030-01-07T06:00:00+07:00")
MODELS = {19: 20, 20: 30, 22: 130, 24: 20}
LOTS = {19: (4, 7), 20: (5, 14), 22: (47, 56), 24: (5, 6)}
FULL_DAY_LOTS, ALL_LOTS, PRODUCTION_MIN = (4, 6), (71, 86), (26_200, 28_400)
FULL_DAY_RIM = 22
MACHINE_RIMS = [22] * 5 + [19] * 2 + [20] * 3 + [22] * 10 + [24] * 3 + [22] * 9
FULL_DAY_MACHINES = 5
RIM_CHANGEOVER_MIN = {(19, 20): (300, 360), (20, 22): (300, 360), (19, 22): (530, 560), (22, 24): (860, 900)}
LONGEST_MODEL_CHANGE_MIN = 45
REPEATED, STARTS_READY = 0.9, 0.6  # The shares of lots with a model of the day before, and of such machines.


def _changeover_min(rng: random.Random, one: float, other: float) -> float:
    if one == other:
        least, most = (8, 30) if rng.random() < 0.1 else (30, LONGEST_MODEL_CHANGE_MIN)
    else:
        least, most = RIM_CHANGEOVER_MIN.get((int(min(one, other)), int(max(one, other))), (1300, 1400))
    return round(rng.uniform(least, most), 1)


def random_plant(rng: random.Random) -> TiresPlant:
    """200 models with symmetric changeovers. Only machines 21 to 23 build 24 inch."""
    models = [
        TireModel(
            id=f"R{rim}-{number + 1:03}", rim_in=rim, unit_min=round(rng.triangular(3.34, 4.68, 3.83), 2)
        )
        for rim, count in MODELS.items()
        for number in range(count)
    ]
    minutes = [[0.0] * len(models) for _ in models]
    for row, model in enumerate(models):
        for column, other in enumerate(models[:row]):
            minutes[row][column] = minutes[column][row] = _changeover_min(rng, model.rim_in, other.rim_in)
    return TiresPlant(
        id="synthetic-tires",
        timezone="Asia/Bangkok",
        machines=tuple(
            TireMachine(id=str(number + 1), rims_in=() if rim == 24 else (19, 20, 22))
            for number, rim in enumerate(MACHINE_RIMS)
        ),
        models=tuple(models),
        changeover_matrix=ModelMatrix(models=tuple(m.id for m in models), minutes=tuple(map(tuple, minutes))),
    )


def _ordinary_tires(rng: random.Random, rim: float) -> int:
    """A median of 84, nine in ten from 36 to 165, and at most 212. Lots of 24 inch are smaller."""
    if rim == 24:
        return rng.randint(30, 114)
    spread = rng.gauss(0, 1)
    return min(212, max(12, round(84 * math.exp(spread * (0.41 if spread > 0 else 0.515)))))


def _fits(plant: TiresPlant, drawn: list[tuple[TireModel, int]]) -> bool:
    """Whether first-fit packs each rim's lots on that rim's machines, each with the longest changeover."""
    room = {rim: [plant.max_load_min] * MACHINE_RIMS.count(rim) for rim in MODELS}
    for model, tires in sorted(
        drawn, key=lambda lot: (lot[1] <= plant.full_day_tires, -lot[1] * lot[0].unit_min)
    ):
        left, load_min = room[int(model.rim_in)], tires * model.unit_min + LONGEST_MODEL_CHANGE_MIN
        machine = next((machine for machine, minutes in enumerate(left) if minutes >= load_min), None)
        if machine is None:
            return False
        left[machine] -= left[machine] if tires > plant.full_day_tires else load_min
    return True


def random_lots(
    rng: random.Random, plant: TiresPlant, yesterday: Sequence[Lot] = (), prefix: str = ""
) -> list[Lot]:
    """A day's lots for a `random_plant`, the full-day ones first. They fit if each machine keeps its rim."""
    known = {lot.model for lot in yesterday}

    def models(rim: int, count: int) -> list[TireModel]:
        of_rim = [model for model in plant.models if model.rim_in == rim]
        old, new = (
            [m for m in rng.sample(of_rim, len(of_rim)) if (m.id in known) == was] for was in (True, False)
        )
        return [(old if old and (rng.random() < REPEATED or not new) else new).pop() for _ in range(count)]

    while True:
        drawn = [
            (model, rng.randint(224, 299)) for model in models(FULL_DAY_RIM, rng.randint(*FULL_DAY_LOTS))
        ]
        for rim, counts in LOTS.items():
            drawn += [(model, _ordinary_tires(rng, rim)) for model in models(rim, rng.randint(*counts))]
        production_min = sum(model.unit_min * tires for model, tires in drawn)
        usual = (
            ALL_LOTS[0] <= len(drawn) <= ALL_LOTS[1]
            and PRODUCTION_MIN[0] <= production_min <= PRODUCTION_MIN[1]
        )
        if usual and _fits(plant, drawn):
            return [
                Lot(id=f"{prefix}{n + 1}", model=model.id, tires=tires)
                for n, (model, tires) in enumerate(drawn)
            ]


def random_states(rng: random.Random, plant: TiresPlant, lots: Sequence[Lot]) -> list[TiresState]:
    """Each machine starts with a model of its own rim, usually one that is ordered today."""
    rim_of, states = {model.id: model.rim_in for model in plant.models}, []
    ordered = rng.sample(list(lots), len(lots))
    for number, (machine, rim) in enumerate(zip(plant.machines, MACHINE_RIMS, strict=True)):
        alone = number < FULL_DAY_MACHINES
        lot = next(
            (lot for lot in ordered if rim_of[lot.model] == rim and lot.runs_alone(plant) == alone), None
        )
        if lot and rng.random() < STARTS_READY:
            ordered.remove(lot)
            model = lot.model
        else:
            model = rng.choice([name for name, rim_in in rim_of.items() if rim_in == rim])
        states.append(TiresState(id=machine.id, model=model))
    return states


class TiresRecipe(Recipe):
    def case(self, seed: int) -> TiresCase:
        rng = random.Random(seed)
        plant = random_plant(rng)
        lots = random_lots(rng, plant)
        return TiresCase(
            now=NOW, plant=plant, machines=tuple(random_states(rng, plant, lots)), orders=tuple(lots)
        )
