"""The mixing room of a plant that declares its mixers. It makes what the published plan says."""

from collections.abc import Iterator
from functools import partial

from simpy.events import ProcessGenerator

from replan.daemon.kinds.filling.events import MixerEvent
from replan.simulator.kinds.filling.batches import Batches, Lot
from replan.simulator.kinds.filling.planned.instructions import Instructions
from replan.simulator.kinds.filling.planned.mixer import SimulatedMixer
from replan.simulator.kinds.filling.planned.pumping import Pumping
from replan.simulator.kinds.filling.programme import MixerQueue, Programme
from replan.simulator.kinds.filling.scenario import (
    FailedBatch,
    FillingScenario,
    LateBatch,
    MixerBreakdown,
    MixerTrouble,
    ShortBatch,
    WrongTank,
)
from replan.simulator.kinds.filling.tanks import SimulatedTank, TankFarm, tightest_fit
from replan.simulator.plant.clock import Signal
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.distributions import stream
from replan.simulator.plant.orders import OrderBook
from replan.simulator.plant.scenario import Breakdowns
from replan.simulator.plant.watcher import MixerSpell
from replan.solvers.kinds.filling.case import Mix
from replan.solvers.kinds.filling.plan import FillingPlan
from replan.solvers.model.times import say_duration


def _spells_of(plan: FillingPlan) -> Iterator[MixerSpell]:
    for batch in plan.batches:
        if mixer := batch.mixer:
            if batch.wash:
                yield MixerSpell(mixer, "wash", "", "", batch.wash.start, batch.wash.end)
            pump_start = batch.pumping_starts
            yield MixerSpell(mixer, "mix", batch.id, batch.formula, batch.start, batch.end)
            if batch.blocked_min:
                yield MixerSpell(mixer, "blocked", batch.id, batch.formula, batch.end, pump_start)
            if batch.pump_start:
                yield MixerSpell(mixer, "pump", batch.id, batch.formula, pump_start, batch.pumped)


class PlannedBatches(Batches):
    """Batches whose tanks the plan chooses. One that names a mixer is made by that mixer's operator."""

    def __init__(
        self, context: RunContext[FillingScenario], tanks: TankFarm, plan: Instructions, pumping: Pumping
    ) -> None:
        super().__init__(context, tanks)
        self._plan, self._pumping = plan, pumping

    def _begin(self, lot: Lot) -> None:
        self._plan.begin(lot.id)
        if lot.mixer is None:
            super()._begin(lot)

    def end(self, lot: Lot, status: str, tanks: list[SimulatedTank] | None = None) -> None:
        self._plan.strike_off(lot.id)
        super().end(lot, status, tanks)

    def _pump(self, lot: Lot, signal: Signal) -> ProcessGenerator:
        mixed_min = self._clock.now
        while self.coming.get(lot.id) is lot:
            choice = self._pumping.choose(lot, mixed_min)
            if isinstance(choice, dict):
                self.complete(lot, self._tanks.pump_into(choice, lot.formula, lot.id))
            else:
                yield signal.wait(choice)


class PlannedMixingRoom:
    def __init__(self, context: RunContext[FillingScenario], book: OrderBook, tanks: TankFarm) -> None:
        self._context, self._clock, self._scenario = context, context.clock, context.scenario
        self._book, self._tanks = book, tanks
        self.plan = Instructions(context, book, tanks)
        self._pumping = Pumping(context, book, tanks, self.plan)
        self._batches = PlannedBatches(context, tanks, self.plan, self._pumping)
        self.mixers = {
            mixer.id: SimulatedMixer(context, mixer, tanks, self._batches, self.plan, self._pumping)
            for mixer in self._scenario.plant.mixers
        }
        self._discard_signal = Signal(self._clock)
        context.wake_machines.connect(self._wake)
        tanks.tank_freed.connect(self._wake)

    def open(self) -> None:
        for mix in self._scenario.mixes:
            self.expect(mix)
        if self._scenario.mixing.head_start_min:
            queues = (MixerQueue(m.id, m.batch_kg, m.batch_min) for m in self._scenario.plant.mixers)
            programme = Programme(self._context, self._book, self._tanks, self._batches, queues)
            programme.mix_opening_stock(self._pump_opening_stock)
        for state in self._scenario.mixers:
            self.mixers[state.id].open_as(state)
        self._clock.process(self._pumping.discard_as_planned(self._discard_signal))
        for mixer in self.mixers.values():
            self._clock.process(mixer.operate())
            for index, source in enumerate(self._scenario.mixing.breakdowns):
                if source.covers(mixer.id):
                    self._clock.process(self._break_at_random(mixer.id, index, source))

    def _pump_opening_stock(self, lot: Lot) -> bool:
        """Paste from before the start has had its QC hold."""
        ready = (t for t in self._pumping.suitable_tanks(lot) if self._tanks.can_take(t, lot.formula))
        if fills := tightest_fit(lot.kg, ready):
            self._tanks.pump_into(fills, lot.formula, None, released_min=0.0)
            self.mixers[lot.mixer or ""].formula = lot.formula
        return bool(fills)

    def close(self) -> None:
        self._context.update_machines()
        self._tanks.count_what_is_left()
        for mixer in self.mixers.values():
            mixer.record_progress()
        if hours_min := sum(mixer.hours_so_far_min() for mixer in self.mixers.values()):
            self._context.tally["mixer_use_percent"] = 100 * self._context.tally["mixer_work_min"] / hours_min

    def follow(self, plan: FillingPlan) -> None:
        self._context.update_machines()  # What has been drawn so far belongs to the plan before.
        self.plan.follow(plan)
        self._context.watcher.mixers_planned(self._clock.instant(), _spells_of(plan))
        self._wake()

    def _wake(self) -> None:
        self._discard_signal.notify()
        self._batches.wake()
        for mixer in self.mixers.values():
            mixer.signal.notify()

    def is_coming(self, batch: str) -> bool:
        return batch in self.plan.batches

    def needs_changed(self) -> None:
        """Nothing is done about it here: only a plan adds batches."""

    def restate(self) -> None:
        self._batches.restate()
        for mixer in self.mixers.values():
            mixer.report()

    def expect(self, mix: Mix) -> None:
        """Take a batch that the scenario names. It is firm, and occupies its mixer if it has one."""
        self._batches.expect(mix)
        lot = self._batches.coming.get(mix.id)
        if lot and (mixer := self.mixers.get(lot.mixer or "")):
            if lot.started_min is None:
                nominal = next(each for each in self._scenario.plant.mixers if each.id == mixer.id)
                start_min = lot.announced_min - self._tanks.recipes.batch_min(nominal, lot.formula)
                mixer.outside[lot] = self._clock.minute(mix.start) if mix.start else start_min
            mixer.retime(lot)

    def disturb(self, event: MixerTrouble) -> None:
        mixer = self.mixers[event.mixer]
        match event:
            case LateBatch():
                mixer.trouble.late_min += event.minutes
            case FailedBatch():
                mixer.trouble.fails = True
            case ShortBatch():
                mixer.trouble.yield_share *= event.factor
            case WrongTank():
                self._pumping.misdirect(mixer.id, event.tank)
            case MixerBreakdown():
                self._break(mixer.id, event.minutes, event.estimate_min or event.minutes)
        mixer.signal.notify()

    def enter(self, event: MixerEvent) -> None:
        """Apply an outage that a planner begins or ends on the board."""
        if (mixer := self.mixers.get(event.id)) is None:
            return
        now = self._clock.now
        if event.state == "down":
            self._context.tell(f"The planner marks mixer {event.id} down")
            usual_min = now + self._scenario.config.floor.repair_min
            back_min = self._clock.minute(event.until) if event.until else usual_min
        elif event.state and mixer.down_until_min > now:
            self._context.tell(f"The planner marks mixer {event.id} up again")
            back_min = now
        else:
            return
        mixer.down_until_min = mixer.announced_back_min = back_min
        mixer.signal.notify()

    def _break(self, mixer: str, repair_min: float, estimate_min: float) -> None:
        self._context.tell(f"Mixer {mixer} breaks down, for about {say_duration(estimate_min)}")
        self.mixers[mixer].break_down(repair_min, estimate_min)

    def _break_at_random(self, mixer: str, index: int, source: Breakdowns) -> ProcessGenerator:
        rng = stream(self._context.seed, "mixer breakdowns", index, mixer)
        return source.occur(self._clock, rng, partial(self._break, mixer))
