"""The mixing room. It works from the order book, so it behaves alike under every policy."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass, field
from functools import partial
from itertools import count

from simpy.events import ProcessGenerator

from replan.simulator.kinds.filling.batches import Batches, Lot
from replan.simulator.kinds.filling.scenario import Batch, FailedBatch, FillingScenario, LateBatch
from replan.simulator.kinds.filling.tanks import DREGS_KG, TankFarm
from replan.simulator.plant.chance import stream
from replan.simulator.plant.clock import Bell, Timetable, whole_shifts
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.orders import OrderBook
from replan.solvers.kinds.filling.case import Mix
from replan.solvers.model.times import NEVER, say_duration


@dataclass(eq=False)
class Kettle:
    """A mixer and its programme."""

    id: str
    batch_kg: float
    bell: Bell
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
        self._kettles = {m.id: Kettle(m.id, m.batch_kg, Bell(self._clock)) for m in self._setup.mixers}
        self._timetable = Timetable(self._clock, partial(whole_shifts, context.scenario.plant))
        self._planner_bell = Bell(self._clock)
        self._good_share = 1 - max((c.reject_allowance for c in context.scenario.counters), default=0.0)
        """Paste is mixed for the rejects that are to be expected, too."""

    def open(self) -> None:
        for mix in self._context.scenario.mixes:
            self.expect(mix)
        if self._kettles:
            self._revise_programme()
            self._take_head_start()
            self._clock.process(self._plan())
            for kettle in self._kettles.values():
                self._clock.process(self._mix(kettle))

    def is_coming(self, batch: str) -> bool:
        return batch in self.batches.coming

    def needs_changed(self) -> None:
        self._planner_bell.ring()

    def _wake_blocked_batches(self) -> None:
        for bell in self.batches.bells.values():
            bell.ring()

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
        if bell := self.batches.bells.get(mix.id):
            bell.ring()
        self.needs_changed()

    def spoil(self, event: LateBatch | FailedBatch) -> None:
        kettle = self._kettles[event.mixer]
        if isinstance(event, LateBatch):
            kettle.next_is_late_min += event.minutes
        else:
            kettle.next_fails = True
        if kettle.current and kettle.current.done_min > self._clock.now:
            self._befall(kettle, kettle.current)
            self.batches.bells[kettle.current.id].ring()

    def _befall(self, kettle: Kettle, lot: Lot) -> None:
        if late_min := kettle.next_is_late_min:
            self._context.tell(
                f"Batch {lot.id} of formula {lot.formula} will be {say_duration(late_min)} late"
            )
            lot.done_min = self._timetable.work_ends(lot.done_min, late_min)
            self.batches.announce(lot, self._timetable.work_ends(lot.announced_min, late_min), always=True)
        lot.fails |= kettle.next_fails
        kettle.next_is_late_min, kettle.next_fails = 0.0, False
        self.forecast()

    def forecast(self) -> None:
        """Announce when each waiting batch should be ready."""
        for kettle in self._kettles.values():
            ready_min = max(self._clock.now, kettle.current.announced_min if kettle.current else 0.0)
            for lot in kettle.queue:
                ready_min = self._timetable.work_ends(ready_min, self._setup.batch_min.typical)
                self.batches.announce(lot, ready_min)

    def _plan(self) -> ProcessGenerator:
        while True:
            self._revise_programme()
            self.forecast()
            for kettle in self._kettles.values():
                kettle.bell.ring()
            yield self._planner_bell.sleep()

    def _revise_programme(self) -> None:
        """Cover the open orders, the most pressing first. A batch keeps its id, formula and mixer."""
        kettles = self._kettles
        waiting: dict[str, deque[Lot]] = defaultdict(deque)
        queued = [lot for kettle in kettles.values() for lot in kettle.queue]
        for lot in sorted(queued, key=lambda lot: lot.announced_min):
            waiting[lot.formula].append(lot)
        spare_kg = self._stock_kg(set(queued))
        tickets = sorted(
            self._book.open.values(), key=lambda t: (not t.done, not t.order.rush, t.order.due or NEVER)
        )
        short_kg: dict[str, float] = defaultdict(float)
        for ticket in tickets:
            short_kg[ticket.order.formula] += ticket.left / self._good_share
        for formula in short_kg:
            short_kg[formula] -= spare_kg[formula] + sum(lot.kg for lot in waiting[formula])
        load = {kettle.id: len(kettle.queue) for kettle in kettles.values()}
        for kettle in kettles.values():
            kettle.queue.clear()
        for ticket in tickets:
            formula = ticket.order.formula
            spare_kg[formula] -= ticket.left / self._good_share
            while spare_kg[formula] < -DREGS_KG / 10:
                if waiting[formula]:
                    lot = waiting[formula].popleft()
                else:
                    ahead = {k.id: len(k.queue) for k in kettles.values()} if ticket.order.rush else load
                    kettle = self._kettle_for(short_kg[formula], ahead)
                    kettle.planned += 1
                    load[kettle.id] += 1
                    lot = Lot(f"{kettle.id}-{kettle.planned:03}", formula, kettle.batch_kg, kettle.id)
                    short_kg[formula] -= lot.kg
                kettles[lot.mixer or ""].queue.append(lot)
                spare_kg[formula] += lot.kg
        for unneeded in waiting.values():
            for lot in unneeded:
                self.batches.end(lot, "cancelled")

    def _stock_kg(self, queued: set[Lot]) -> dict[str, float]:
        """By formula, the paste in tanks or under way. That on a hold with no end is not counted on."""
        stock: dict[str, float] = defaultdict(float)
        for vessel in self._tanks.vessels.values():
            if vessel.formula and vessel.held_until_min < math.inf:
                stock[vessel.formula] += vessel.kg
        for lot in self.batches.coming.values():
            if lot not in queued:
                stock[lot.formula] += lot.kg
        return stock

    def _kettle_for(self, short_kg: float, batches_ahead: dict[str, int]) -> Kettle:
        """The one that is free first, of those that would not make a whole small batch too much."""
        smallest_kg = min(kettle.batch_kg for kettle in self._kettles.values())

        def free_min(kettle: Kettle) -> float:
            busy_min = max(self._clock.now, kettle.current.announced_min if kettle.current else 0.0)
            return busy_min + batches_ahead[kettle.id] * self._setup.batch_min.typical

        suited = (k for k in self._kettles.values() if k.batch_kg < max(short_kg, DREGS_KG) + smallest_kg)
        return min(suited, key=lambda kettle: (free_min(kettle), -kettle.batch_kg))

    def _take_head_start(self) -> None:
        for _ in range(int(self._setup.head_start_min / self._setup.batch_min.typical)):
            busy = [kettle.queue for kettle in self._kettles.values() if kettle.queue]
            pumped = [queue for queue in busy if self._tanks.pump(queue[0].formula, queue[0].kg, None)]
            for queue in pumped:
                queue.popleft()
            if not pumped:
                return

    def _mix(self, kettle: Kettle) -> ProcessGenerator:
        setup, clock = self._setup, self._clock
        for number in count():
            while not kettle.queue:
                yield kettle.bell.sleep()
            lot = kettle.current = kettle.queue.popleft()
            dice = stream(self._context.seed, "batch", kettle.id, number)
            lot.done_min = self._timetable.work_ends(clock.now, max(1.0, setup.batch_min.draw(dice)))
            lot.fails = dice.random() < setup.fail_chance
            lot.hold_min = setup.hold_min.draw(dice) if dice.random() < setup.hold_chance else 0.0
            self.batches.announce(lot, self._timetable.work_ends(clock.now, setup.batch_min.typical))
            self._befall(kettle, lot)
            yield from self.batches.make(lot)
            kettle.current = None
