"""The batches that the search must take as they are, and those that the floor only expects."""

from collections import defaultdict
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np

from replan.solvers.kinds.filling.case import FillingCase, Mix, PlannedBatch
from replan.solvers.kinds.filling.intake import LEAST_KG
from replan.solvers.kinds.filling.mixing.routes import Routes
from replan.solvers.kinds.filling.plan import Batch, FillingPlan
from replan.solvers.model.times import minutes_between


class FirmBatch(NamedTuple):
    """Times are minutes from now."""

    id: str
    why: Literal["started", "outside", "frozen", "pinned"]
    mixer: int
    formula: str
    kg: float
    start: float
    end: float
    work_min: float
    tanks: tuple[str, ...]

    @property
    def is_given(self) -> bool:
        """Whether it is one of the case's mixes."""
        return self.why in ("started", "outside")


def _planned_batches(case: FillingCase, previous: FillingPlan | None) -> list[PlannedBatch]:
    """Those of the plan that the floor knows, by their start."""
    planned = case.planned_batches
    if planned is None:
        pumped, mixes = {tank.batch for tank in case.tanks}, {mix.id for mix in case.mixes}
        mixers = {mixer.id for mixer in case.plant.mixers}
        planned = tuple(
            PlannedBatch(
                id=batch.id,
                mixer=batch.mixer,
                formula=batch.formula,
                kg=batch.kg,
                start=batch.start,
                tanks=tuple(tank.id for tank in batch.tanks),
                pinned=batch.firm == "pinned",
            )
            for batch in (previous.batches if previous else ())
            if batch.mixer in mixers and batch.kg > 0 and batch.id not in pumped
            if batch.id in mixes or (batch.firm not in ("started", "outside") and batch.end > case.now)
        )
    return sorted(planned, key=lambda batch: batch.start)


class Programme:
    """`firm` is by mixer, then by start. `expected` are the planned batches that may change."""

    def __init__(
        self, case: FillingCase, routes: Routes, previous: FillingPlan | None, frozen_min: float
    ) -> None:
        planned = _planned_batches(case, previous)
        self._case, self._routes = case, routes
        self._queues: dict[int, list[FirmBatch]] = defaultdict(list)
        self.down_until_min = [0.0] * (routes.outside + 1)
        for state in case.mixers:
            self.down_until_min[routes.mixer_index[state.id]] = max(0.0, self._minute(state.down_until))
        tanks_of = {
            old.id: tuple(tank.id for tank in old.tanks) for old in (previous.batches if previous else ())
        }
        tanks_of |= {batch.id: batch.tanks for batch in planned}
        homeless = {mix.id for mix in routes.homeless}
        for mix in sorted(case.mixes, key=lambda mix: mix.ready):
            if mix.kg >= LEAST_KG and mix.id not in homeless:
                self._add_mix(mix, tanks_of.get(mix.id, ()))
        self.expected: list[PlannedBatch] = []
        self.impossible_pins: list[PlannedBatch] = []
        mixes = {mix.id for mix in case.mixes}
        for batch in (batch for batch in planned if batch.id not in mixes):
            if not self._add_planned(batch, frozen_min):
                self.expected.append(batch)
                self.impossible_pins += [batch] * batch.pinned
        self.firm = [batch for mixer in sorted(self._queues) for batch in self._queues[mixer]]

    def _minute(self, instant: datetime | None) -> float:
        return minutes_between(self._case.now, instant) if instant else 0.0

    def _add_mix(self, mix: Mix, tanks: tuple[str, ...]) -> None:
        mixer, end = self._routes.mixer_of(mix), self._minute(mix.ready)
        queue, is_outside = self._queues[mixer], mixer == self._routes.outside
        usual_min = 0.0 if is_outside else self._case.plant.mixers[mixer].batch_min
        work_min = self._routes.recipe(mix.formula).batch_min or usual_min
        start = min(self._minute(mix.start), end) if mix.start else end - work_min
        if start <= 0 and (is_outside or not queue):
            queue.append(
                FirmBatch(mix.id, "started", mixer, mix.formula, mix.kg, start, end, work_min, tanks)
            )
        else:
            work_min = end - start if mix.start and end - start < work_min else work_min
            queue.append(
                FirmBatch(mix.id, "outside", mixer, mix.formula, mix.kg, start, end, work_min, tanks)
            )

    def _add_planned(self, batch: PlannedBatch, frozen_min: float) -> bool:
        """Make it firm if it is pinned, or about to start and still can."""
        routes, index = self._routes, self._routes.mixer_index[batch.mixer]
        mixer, queue = self._case.plant.mixers[index], self._queues[index]
        start, work_min = max(0.0, self._minute(batch.start)), float(routes.batch_min(batch.formula)[index])
        kg = min(max(batch.kg, routes.least_kg[index]), mixer.batch_kg)
        if work_min == np.inf or kg > routes.room_kg[index]:
            return False
        if not batch.pinned:
            ahead = (other.end for other in queue if other.start < start + work_min)
            free = max([self.down_until_min[index], *ahead])
            if not frozen_min or start > frozen_min + mixer.wash_min or free > start + frozen_min:
                return False
        why: Literal["pinned", "frozen"] = "pinned" if batch.pinned else "frozen"
        # It goes behind the batches from outside that it would delay.
        ahead_count = sum(
            other.start < start + work_min * other.is_given or other.start <= start for other in queue
        )
        firm = FirmBatch(
            batch.id, why, index, batch.formula, kg, start, start + work_min, work_min, batch.tanks
        )
        queue.insert(ahead_count, firm)
        return True


def batches_to_follow(case: FillingCase, previous: FillingPlan | None, programme: Programme) -> list[Batch]:
    """Those of the previous plan that are still to come and are not firm, by the time of their pumping."""
    taken = {batch.id for batch in programme.firm} | {mix.id for mix in case.mixes}
    expected = {batch.id for batch in programme.expected}
    coming = (
        batch
        for batch in (previous.batches if previous else ())
        if batch.id not in taken and batch.orders and (batch.id in expected or batch.start > case.now)
    )
    return sorted(coming, key=lambda batch: batch.pumped)
