"""The mixing room. It works from the order book, so it behaves alike under every policy."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass, field
from functools import partial
from itertools import count

from simpy.events import ProcessGenerator

from replan.simulator.kinds.filling.batches import Batches, Lot
from replan.simulator.kinds.filling.scenario import Batch, FailedBatch, FillingScenario, LateBatch
from replan.simulator.kinds.filling.tanks import TOLERANCE_KG, TankFarm
from replan.simulator.plant.clock import Signal, WorkingTime, whole_shifts
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.distributions import stream
from replan.simulator.plant.orders import OrderBook
from replan.solvers.kinds.filling.case import Mix
from replan.solvers.model.times import NEVER, say_duration


@dataclass(eq=False)
class SimulatedMixer:
    """A mixer and its queue of batches."""

    id: str
    batch_kg: float
    signal: Signal
    queue: deque[Lot] = field(default_factory=deque)
    current: Lot | None = None
    planned: int = 0
    next_is_late_min: float = 0.0
    next_fails: bool = False


class MixingRoom:
    def __init__(self, context: RunContext[FillingScenario], book: OrderBook, tanks: TankFarm) -> None:
        self._context, self._clock, self._setup = context, context.clock, context.scenario.mixing
        self._book, self._tanks = book, tanks
        self.batches = Batches(context, tanks, on_delay=self.forecast, on_failure=self.needs_changed)
        tanks.paste_discarded.connect(self.needs_changed)
        tanks.tank_freed.connect(self._wake_blocked_batches)
        self._mixers = {
            m.id: SimulatedMixer(m.id, m.batch_kg, Signal(self._clock)) for m in self._setup.mixers
        }
        self._working_time = WorkingTime(self._clock, partial(whole_shifts, context.scenario.plant))
        self._replan_signal = Signal(self._clock)
        self._good_share = 1 - max((c.reject_allowance for c in context.scenario.counters), default=0.0)
        """Paste is mixed for the rejects that are to be expected, too."""

    def open(self) -> None:
        for mix in self._context.scenario.mixes:
            self.expect(mix)
        if self._mixers:
            self._revise_programme()
            self._mix_opening_stock()
            self._clock.process(self._plan())
            for mixer in self._mixers.values():
                self._clock.process(self._mix(mixer))

    def is_coming(self, batch: str) -> bool:
        return batch in self.batches.coming

    def needs_changed(self) -> None:
        self._replan_signal.notify()

    def _wake_blocked_batches(self) -> None:
        for signal in self.batches.signals.values():
            signal.notify()

    def expect(self, mix: Mix) -> None:
        """A batch that the scenario names, outside the mixers' programme."""
        lot, scripted = self.batches.coming.get(mix.id), mix if isinstance(mix, Batch) else None
        if scripted and scripted.cancelled:
            if lot:
                self.batches.end(lot, "cancelled")
        else:
            if lot is None:
                lot = Lot(mix.id, mix.formula, mix.kg, mix.mixer)
                self._clock.process(self.batches.make(lot))
            lot.formula, lot.kg, lot.fails = mix.formula, mix.kg, bool(scripted and scripted.fails)
            lot.done_min = self._clock.minute((scripted and scripted.done) or mix.ready)
            self.batches.announce(lot, self._clock.minute(mix.ready), always=True)
        if signal := self.batches.signals.get(mix.id):
            signal.notify()
        self.needs_changed()

    def disturb(self, event: LateBatch | FailedBatch) -> None:
        mixer = self._mixers[event.mixer]
        if isinstance(event, LateBatch):
            mixer.next_is_late_min += event.minutes
        else:
            mixer.next_fails = True
        if mixer.current and mixer.current.done_min > self._clock.now:
            self._apply_disturbance(mixer, mixer.current)
            self.batches.signals[mixer.current.id].notify()

    def _apply_disturbance(self, mixer: SimulatedMixer, lot: Lot) -> None:
        if late_min := mixer.next_is_late_min:
            self._context.tell(
                f"Batch {lot.id} of formula {lot.formula} will be {say_duration(late_min)} late"
            )
            lot.done_min = self._working_time.work_ends(lot.done_min, late_min)
            self.batches.announce(lot, self._working_time.work_ends(lot.announced_min, late_min), always=True)
        lot.fails |= mixer.next_fails
        mixer.next_is_late_min, mixer.next_fails = 0.0, False
        self.forecast()

    def forecast(self) -> None:
        """Announce when each waiting batch should be ready."""
        for mixer in self._mixers.values():
            ready_min = max(self._clock.now, mixer.current.announced_min if mixer.current else 0.0)
            for lot in mixer.queue:
                ready_min = self._working_time.work_ends(ready_min, self._setup.batch_min.typical)
                self.batches.announce(lot, ready_min)

    def _plan(self) -> ProcessGenerator:
        while True:
            self._revise_programme()
            self.forecast()
            for mixer in self._mixers.values():
                mixer.signal.notify()
            yield self._replan_signal.wait()

    def _revise_programme(self) -> None:
        """Cover the open orders, the most pressing first. A batch keeps its id, formula and mixer."""
        mixers = self._mixers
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
                    mixer = self._mixer_for(short_kg[formula], ahead)
                    mixer.planned += 1
                    load[mixer.id] += 1
                    lot = Lot(f"{mixer.id}-{mixer.planned:03}", formula, mixer.batch_kg, mixer.id)
                    short_kg[formula] -= lot.kg
                mixers[lot.mixer or ""].queue.append(lot)
                spare_kg[formula] += lot.kg
        for unneeded in waiting.values():
            for lot in unneeded:
                self.batches.end(lot, "cancelled")

    def _stock_kg(self, queued: set[Lot]) -> dict[str, float]:
        """Return the paste in tanks or being mixed, by formula. Paste on an endless hold is left out."""
        stock: dict[str, float] = defaultdict(float)
        for tank in self._tanks.by_id.values():
            if tank.formula and tank.held_until_min < math.inf:
                stock[tank.formula] += tank.kg
        for lot in self.batches.coming.values():
            if lot not in queued:
                stock[lot.formula] += lot.kg
        return stock

    def _mixer_for(self, short_kg: float, batches_ahead: dict[str, int]) -> SimulatedMixer:
        """Return the mixer that is free first, among those whose batch is not far too large.

        The surplus must be less than the smallest mixer's batch.
        """
        smallest_kg = min(mixer.batch_kg for mixer in self._mixers.values())

        def free_min(mixer: SimulatedMixer) -> float:
            busy_min = max(self._clock.now, mixer.current.announced_min if mixer.current else 0.0)
            return busy_min + batches_ahead[mixer.id] * self._setup.batch_min.typical

        suited = (k for k in self._mixers.values() if k.batch_kg < max(short_kg, TOLERANCE_KG) + smallest_kg)
        return min(suited, key=lambda mixer: (free_min(mixer), -mixer.batch_kg))

    def _mix_opening_stock(self) -> None:
        for _ in range(int(self._setup.head_start_min / self._setup.batch_min.typical)):
            busy = [mixer.queue for mixer in self._mixers.values() if mixer.queue]
            pumped = [queue for queue in busy if self._tanks.pump(queue[0].formula, queue[0].kg, None)]
            for queue in pumped:
                queue.popleft()
            if not pumped:
                return

    def _mix(self, mixer: SimulatedMixer) -> ProcessGenerator:
        setup, clock = self._setup, self._clock
        for number in count():
            while not mixer.queue:
                yield mixer.signal.wait()
            lot = mixer.current = mixer.queue.popleft()
            rng = stream(self._context.seed, "batch", mixer.id, number)
            lot.done_min = self._working_time.work_ends(clock.now, max(1.0, setup.batch_min.draw(rng)))
            lot.fails = rng.random() < setup.fail_chance
            lot.hold_min = setup.hold_min.draw(rng) if rng.random() < setup.hold_chance else 0.0
            self.batches.announce(lot, self._working_time.work_ends(clock.now, setup.batch_min.typical))
            self._apply_disturbance(mixer, lot)
            yield from self.batches.make(lot)
            mixer.current = None
