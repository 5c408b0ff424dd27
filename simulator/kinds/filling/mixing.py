"""The mixing room of a plant that declares no mixers. It works from the order book, under every policy."""

from collections import defaultdict
from functools import partial
from itertools import count

from simpy.events import ProcessGenerator

from replan.simulator.kinds.filling.batches import Batches, Lot
from replan.simulator.kinds.filling.programme import MixerQueue, Programme
from replan.simulator.kinds.filling.scenario import FailedBatch, FillingScenario, LateBatch
from replan.simulator.kinds.filling.tanks import TankFarm
from replan.simulator.plant.clock import Signal, WorkingTime, whole_shifts
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.orders import OrderBook
from replan.solvers.kinds.filling.case import Mix
from replan.solvers.model.times import say_duration


class MixingRoom:
    def __init__(self, context: RunContext[FillingScenario], book: OrderBook, tanks: TankFarm) -> None:
        self._context, self._clock, self._setup = context, context.clock, context.scenario.mixing
        self._tanks = tanks
        self.batches = Batches(context, tanks, on_delay=self.forecast, on_failure=self.needs_changed)
        tanks.paste_discarded.connect(self.needs_changed)
        mixers = (MixerQueue(m.id, m.batch_kg, self._setup.batch_min.typical) for m in self._setup.mixers)
        self._programme = Programme(context, book, tanks, self.batches, mixers)
        self._mixers = self._programme.mixers
        self._signals = {mixer: Signal(self._clock) for mixer in self._mixers}
        self._next_is_late_min: dict[str, float] = defaultdict(float)
        self._next_fails: set[str] = set()
        self._working_time = WorkingTime(self._clock, partial(whole_shifts, context.scenario.plant))
        self._replan_signal = Signal(self._clock)

    def open(self) -> None:
        for mix in self._context.scenario.mixes:
            self.expect(mix)
        if self._mixers:
            self._programme.mix_opening_stock(lambda lot: self._tanks.pump(lot.formula, lot.kg, None))
            self._clock.process(self._plan())
            for mixer in self._mixers.values():
                self._clock.process(self._mix(mixer))

    def is_coming(self, batch: str) -> bool:
        return batch in self.batches.coming

    def restate(self) -> None:
        self.batches.restate()

    def needs_changed(self) -> None:
        self._replan_signal.notify()

    def expect(self, mix: Mix) -> None:
        """A batch that the scenario names, outside the mixers' programme."""
        self.batches.expect(mix)
        self.needs_changed()

    def disturb(self, event: LateBatch | FailedBatch) -> None:
        mixer = self._mixers[event.mixer]
        if isinstance(event, LateBatch):
            self._next_is_late_min[mixer.id] += event.minutes
        else:
            self._next_fails.add(mixer.id)
        if mixer.current and mixer.current.done_min > self._clock.now:
            self._apply_disturbance(mixer, mixer.current)
            self.batches.signals[mixer.current.id].notify()

    def _apply_disturbance(self, mixer: MixerQueue, lot: Lot) -> None:
        if late_min := self._next_is_late_min.pop(mixer.id, 0.0):
            self._context.tell(
                f"Batch {lot.id} of formula {lot.formula} will be {say_duration(late_min)} late"
            )
            lot.done_min = self._working_time.work_ends(lot.done_min, late_min)
            self.batches.announce(lot, self._working_time.work_ends(lot.announced_min, late_min), always=True)
        lot.fails |= mixer.id in self._next_fails
        self._next_fails.discard(mixer.id)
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
            self._programme.revise()
            self.forecast()
            for signal in self._signals.values():
                signal.notify()
            yield self._replan_signal.wait()

    def _mix(self, mixer: MixerQueue) -> ProcessGenerator:
        setup, clock = self._setup, self._clock
        for number in count():
            while not mixer.queue:
                yield self._signals[mixer.id].wait()
            lot = mixer.current = mixer.queue.popleft()
            batch_min, lot.fails, lot.hold_min = setup.draw_batch(self._context.seed, mixer.id, number)
            lot.done_min = self._working_time.work_ends(clock.now, batch_min)
            self.batches.announce(lot, self._working_time.work_ends(clock.now, setup.batch_min.typical))
            self._apply_disturbance(mixer, lot)
            yield from self.batches.make(lot)
            mixer.current = None
