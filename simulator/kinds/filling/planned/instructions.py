"""The latest plan's batches, draws and discards, and how far the operators have come with them."""

from collections import defaultdict
from dataclasses import dataclass

from replan.simulator.kinds.filling.scenario import FillingScenario
from replan.simulator.kinds.filling.tanks import TOLERANCE_KG, SimulatedTank, TankFarm
from replan.simulator.plant.clock import SECOND_MIN
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.orders import OrderBook
from replan.simulator.plant.outcome import Deviation
from replan.solvers.kinds.filling.plan import Batch, Discard, FillingPlan


@dataclass(eq=False)
class PlannedDraw:
    order: str
    machine: str
    tank: str
    batch: str | None
    start_min: float
    left_kg: float


class Instructions:
    def __init__(self, context: RunContext[FillingScenario], book: OrderBook, tanks: TankFarm) -> None:
        self._context, self._clock, self._book, self._tanks = context, context.clock, book, tanks
        self.batches: dict[str, Batch] = {}
        """Those of the plan that are still to be made or pumped, in the order of their starts."""
        self.discards: list[Discard] = []
        self._draws_by_order: dict[str, list[PlannedDraw]] = {}
        self._draws_by_tank: dict[str, list[PlannedDraw]] = {}
        self._planned_min = 0.0
        self._begun: set[str] = set()
        self._in_mixers: set[str] = set()
        self._deviations: set[tuple[str, str, str]] = set()

    def follow(self, plan: FillingPlan) -> None:
        self._planned_min = self._clock.minute(plan.now)
        # A batch whose tanks this plan does not name keeps those that it had.
        self.batches = {name: batch for name, batch in self.batches.items() if name in self._in_mixers}
        for batch in sorted(plan.batches, key=lambda batch: batch.start):
            is_new = batch.id not in self._begun and batch.firm not in ("started", "outside")
            if is_new or batch.id in self._in_mixers:
                self.batches[batch.id] = batch
        self.discards = list(plan.discards)
        self._draws_by_order, self._draws_by_tank = defaultdict(list), defaultdict(list)
        for run in plan.runs:
            for draw in run.draws:
                start_min = self._clock.minute(draw.start)
                planned = PlannedDraw(
                    run.order, run.machine, draw.source, draw.batch or None, start_min, draw.kg
                )
                self._draws_by_order[run.order].append(planned)
                self._draws_by_tank[draw.source].append(planned)

    # Batches.

    def next_batch(self, mixer: str) -> Batch | None:
        return next((b for b in self.batches.values() if b.mixer == mixer and b.id not in self._begun), None)

    def begin(self, batch: str) -> None:
        """From now on no plan can have this batch made again."""
        self._begun.add(batch)
        self._in_mixers.add(batch)

    def strike_off(self, batch: str) -> None:
        """The batch is pumped, rejected, cancelled or passed over."""
        self._in_mixers.discard(batch)
        self.batches.pop(batch, None)

    def pump_min(self, batch: Batch) -> float:
        return self._clock.minute(batch.pumping_starts)

    def promised_tanks(self, except_to: str) -> dict[str, float]:
        """Return the tanks that other batches are to go into, each with the minute of the first."""
        promised: dict[str, float] = {}
        for batch in self.batches.values():
            if batch.id != except_to:
                pump_min = self.pump_min(batch)
                for fill in batch.tanks:
                    promised[fill.id] = min(pump_min, promised.get(fill.id, pump_min))
        return promised

    def machines_fed_by(self, batch: str) -> set[str]:
        draws = (draw for draws in self._draws_by_order.values() for draw in draws)
        return {draw.machine for draw in draws if draw.batch == batch}

    # Draws.

    def holds(self, tank: SimulatedTank, batch: str | None) -> bool:
        """Whether the tank holds the batch or, with none named, the paste that it had at the plan's `now`."""
        same = tank.batch == batch if batch else tank.filled_min <= self._planned_min + SECOND_MIN
        return same and tank.kg > TOLERANCE_KG

    def draws_of(self, order: str) -> list[PlannedDraw]:
        """Return the order's draws that are still to be made."""
        return [draw for draw in self._draws_by_order.get(order, ()) if draw.left_kg > TOLERANCE_KG]

    def draws_from(self, tank: SimulatedTank) -> list[PlannedDraw]:
        """Return the draws that open orders are still to make from the paste in this tank."""
        return [
            draw
            for draw in self._draws_by_tank.get(tank.id, ())
            if draw.left_kg > TOLERANCE_KG and draw.order in self._book.open and self.holds(tank, draw.batch)
        ]

    def tanks_of(self, draw: PlannedDraw) -> list[SimulatedTank]:
        """Return the draw's tank if it has the paste, or else unplanned tanks that its batch went into."""
        tank = self._tanks.by_id.get(draw.tank)
        if tank and self.holds(tank, draw.batch):
            return [tank]
        return [
            other
            for other in self._tanks.by_id.values()
            if draw.batch and self.holds(other, draw.batch)
            if all(each.batch != draw.batch for each in self._draws_by_tank.get(other.id, ()))
        ]

    def deviate(self, mixer: str | None, batch: str, cause: str, message: str) -> None:
        """Count a departure from the plan, once for each batch, mixer and cause."""
        if (key := (mixer or "", batch, cause)) not in self._deviations:
            self._deviations.add(key)
            at = self._clock.instant().replace(microsecond=0)
            self._context.deviations.add(
                Deviation(at=at, cause=cause, machine=mixer or "", order="", batch=batch, message=message)
            )
