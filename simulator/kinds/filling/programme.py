"""The batches that a mixing room would make with no plan: whole ones, for the most pressing orders first."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import count

from replan.simulator.kinds.filling.batches import Batches, Lot
from replan.simulator.kinds.filling.scenario import FillingScenario
from replan.simulator.kinds.filling.tanks import TOLERANCE_KG, TankFarm
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.orders import OrderBook
from replan.solvers.model.times import NEVER


@dataclass(eq=False)
class MixerQueue:
    """A mixer and the batches that it is to make."""

    id: str
    batch_kg: float
    batch_min: float
    queue: deque[Lot] = field(default_factory=deque)
    current: Lot | None = None
    planned: int = 0


class Programme:
    def __init__(
        self,
        context: RunContext[FillingScenario],
        book: OrderBook,
        tanks: TankFarm,
        batches: Batches,
        mixers: Iterable[MixerQueue],
    ) -> None:
        self._clock, self._book, self._tanks, self._batches = context.clock, book, tanks, batches
        self._head_start_min = context.scenario.mixing.head_start_min
        self.mixers = {mixer.id: mixer for mixer in mixers}
        self._good_share = 1 - max((c.reject_allowance for c in context.scenario.counters), default=0.0)
        """Paste is mixed for the rejects that are to be expected, too."""

    def revise(self) -> None:
        """Cover the open orders, the most pressing first. A batch keeps its id, formula and mixer."""
        mixers = self.mixers
        waiting: dict[str, deque[Lot]] = defaultdict(deque)
        queued = [lot for mixer in mixers.values() for lot in mixer.queue]
        for lot in sorted(queued, key=lambda lot: lot.announced_min):
            waiting[lot.formula].append(lot)
        spare_kg = self._stock_kg(set(queued))
        work_orders = sorted(
            self._book.open.values(), key=lambda t: (not t.done, not t.order.rush, t.order.due or NEVER)
        )
        short_kg: dict[str, float] = defaultdict(float)
        for work_order in work_orders:
            short_kg[work_order.order.formula] += work_order.left / self._good_share
        for formula in short_kg:
            short_kg[formula] -= spare_kg[formula] + sum(lot.kg for lot in waiting[formula])
        load = {mixer.id: len(mixer.queue) for mixer in mixers.values()}
        for mixer in mixers.values():
            mixer.queue.clear()
        for work_order in work_orders:
            formula = work_order.order.formula
            spare_kg[formula] -= work_order.left / self._good_share
            while spare_kg[formula] < -TOLERANCE_KG / 10:
                if waiting[formula]:
                    lot = waiting[formula].popleft()
                else:
                    ahead = {k.id: len(k.queue) for k in mixers.values()} if work_order.order.rush else load
                    if (chosen := self._mixer_for(formula, short_kg[formula], ahead)) is None:
                        break
                    mixer = chosen
                    mixer.planned += 1
                    load[mixer.id] += 1
                    lot = Lot(f"{mixer.id}-{mixer.planned:03}", formula, mixer.batch_kg, mixer.id)
                    short_kg[formula] -= lot.kg
                mixers[lot.mixer or ""].queue.append(lot)
                spare_kg[formula] += lot.kg
        for unneeded in waiting.values():
            for lot in unneeded:
                self._batches.end(lot, "cancelled")

    def _stock_kg(self, queued: set[Lot]) -> dict[str, float]:
        """Return the paste in tanks or being mixed, by formula. Paste on an endless hold is left out."""
        stock: dict[str, float] = defaultdict(float)
        for tank in self._tanks.by_id.values():
            if tank.formula and tank.held_until_min < math.inf:
                stock[tank.formula] += tank.kg
        for lot in self._batches.coming.values():
            if lot not in queued:
                stock[lot.formula] += lot.kg
        return stock

    def _mixer_for(self, formula: str, short_kg: float, batches_ahead: dict[str, int]) -> MixerQueue | None:
        """Return the mixer that is free first, among those whose batch is not far too large.

        The surplus must be less than the smallest mixer's batch.
        """
        able = [mixer for mixer in self.mixers.values() if self._tanks.recipes.can_make(mixer.id, formula)]
        smallest_kg = min((mixer.batch_kg for mixer in able), default=0.0)

        def free_min(mixer: MixerQueue) -> float:
            busy_min = max(self._clock.now, mixer.current.announced_min if mixer.current else 0.0)
            return busy_min + batches_ahead[mixer.id] * mixer.batch_min

        suited = (k for k in able if k.batch_kg < max(short_kg, TOLERANCE_KG) + smallest_kg)
        return min(suited, key=lambda mixer: (free_min(mixer), -mixer.batch_kg), default=None)

    def mix_opening_stock(self, pump: Callable[[Lot], object]) -> None:
        """Make what the head start has time for. `pump` returns something false if a batch finds no room."""
        self.revise()
        for number in count(1):
            busy = [
                mixer.queue
                for mixer in self.mixers.values()
                if mixer.queue and number <= self._head_start_min / mixer.batch_min
            ]
            pumped = [queue for queue in busy if pump(queue[0])]
            for queue in pumped:
                queue.popleft()
            if not pumped:
                return
