"""What each tank holds through a plan with mixers: the stays of its paste, from filling to the last draw."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from replan.solvers.kinds.filling.case import FillingCase, Tank
from replan.solvers.kinds.filling.plan import Batch, Discard, Draw, FillingPlan, FillingRun, TankFill

EMPTY_KG = 0.5


@dataclass
class Content:
    """One batch's paste in one tank. With no `batch` and `fill`, it was there when the plan was made.

    `name` is the batch's id, and is empty for paste of which the floor has named no batch.
    """

    tank: str
    name: str
    formula: str
    kg: float
    released: datetime | None
    batch: Batch | None = None
    fill: TankFill | None = None
    draws: list[tuple[FillingRun, Draw]] = field(default_factory=list)
    discards: list[Discard] = field(default_factory=list)

    @property
    def orders(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(run.order for run, _ in self.draws))

    @property
    def left_kg(self) -> float:
        """What is still there when the plan ends."""
        left_kg = self.kg - sum(draw.kg for _, draw in self.draws) - sum(d.kg for d in self.discards)
        return left_kg if left_kg >= EMPTY_KG else 0.0


def _present(tank: Tank, case: FillingCase) -> Content:
    released = tank.released_at
    if released is None and tank.filled_at and tank.formula:
        released = tank.filled_at + timedelta(minutes=case.plant.qc_hold_min_of(tank.formula))
    return Content(tank.id, tank.batch or "", tank.formula or "", tank.kg, released)


class Contents:
    """The contents of all tanks. `case` must be the one that the plan was made from."""

    def __init__(self, plan: FillingPlan, case: FillingCase) -> None:
        found: dict[tuple[str, str | None], Content] = {
            (tank.id, None): _present(tank, case) for tank in case.tanks if tank.kg > 0
        }
        for batch in sorted(plan.batches, key=lambda batch: batch.pumped):
            for fill in batch.tanks:
                found[fill.id, batch.id] = Content(
                    fill.id, batch.id, batch.formula, fill.kg, batch.released, batch, fill
                )
        draws = ((run, draw) for run in plan.runs for draw in run.draws)
        for run, draw in sorted(draws, key=lambda pair: pair[1].start):
            if content := found.get((draw.source, draw.batch or None)):
                content.draws.append((run, draw))
        for discard in plan.discards:
            if content := found.get((discard.tank, discard.batch)):
                content.discards.append(discard)
        self._found = found
        self.in_tank: dict[str, list[Content]] = defaultdict(list)
        """In the order of time."""
        self._before: dict[tuple[str, str], Content] = {}
        for content in found.values():
            earlier = self.in_tank[content.tank]
            if earlier:
                self._before[content.tank, content.name] = earlier[-1]
            earlier.append(content)

    def of_batch(self, batch: Batch) -> list[Content]:
        return [self._found[fill.id, batch.id] for fill in batch.tanks]

    def of_draw(self, draw: Draw) -> Content | None:
        return self._found.get((draw.source, draw.batch or None))

    def orders_of(self, batch: Batch) -> tuple[str, ...]:
        draws = sorted((pair for c in self.of_batch(batch) for pair in c.draws), key=lambda p: p[1].start)
        return tuple(dict.fromkeys(run.order for run, _ in draws))

    def tanks_waited_for(self, batch: Batch) -> list[str]:
        """Those that are not yet empty and washed when it is mixed. It may also wait for working hours."""

        def is_late(content: Content) -> bool:
            if (before := self.before(content)) is None:
                return False
            ends = [draw.end for _, draw in before.draws] or [discard.at for discard in before.discards]
            wash_min = content.fill.wash.minutes if content.fill and content.fill.wash else 0
            return max(ends, default=batch.end) + timedelta(minutes=wash_min - 1) > batch.end

        return [c.tank for c in self.of_batch(batch) if batch.blocked_min >= 1 and is_late(c)]

    def before(self, content: Content) -> Content | None:
        """What its tank holds before it."""
        return self._before.get((content.tank, content.name)) if content.batch else None
