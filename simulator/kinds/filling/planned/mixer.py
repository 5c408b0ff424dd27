"""A mixer and its operator, who makes the plan's batches as far as the plant allows."""

import math
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from simpy.events import ProcessGenerator

from replan.simulator.kinds.filling.batches import Batches, Lot
from replan.simulator.kinds.filling.planned.instructions import Instructions
from replan.simulator.kinds.filling.planned.pumping import Pumping, room_kg
from replan.simulator.kinds.filling.scenario import FillingScenario
from replan.simulator.kinds.filling.tanks import TOLERANCE_KG, Fills, TankFarm
from replan.simulator.plant.clock import EPSILON_MIN, SECOND_MIN, Signal, WorkingTime, whole_shifts
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.outcome import require
from replan.simulator.plant.watcher import MixerActivity, MixerSpell
from replan.solvers.kinds.filling.case import FillingPlant, Mixer, MixerState
from replan.solvers.kinds.filling.plan import Batch
from replan.solvers.model.calendar import Calendar, Span, without
from replan.solvers.model.times import minutes_between, say_duration

_WORK = ("wash", "mix", "pump")


def mixer_hours(plant: FillingPlant, mixer: Mixer, start: datetime, end: datetime) -> list[Span]:
    """Return the mixer's own shifts, or else the plant's with their breaks worked, less the stops."""
    if mixer.shifts:
        own = Calendar(shifts=mixer.shifts, holidays=plant.calendar.holidays, stops=plant.calendar.stops)
        return plant.model_copy(update={"calendar": own}).working_spans(start, end, mixer.id)
    spans = whole_shifts(plant, start, end)
    for stop in plant.calendar.stops:
        if stop.machine == mixer.id:
            spans = list(without(spans, stop.start, stop.end))
    return spans


class Step(NamedTuple):
    activity: MixerActivity
    until_min: float = math.inf


class Job(NamedTuple):
    """The batch that a mixer is to make next, from the plan or from outside it."""

    lot: Lot
    wash_from_min: float
    start_min: float
    planned: Batch | None


@dataclass
class Charge:
    """The batch in a mixer."""

    lot: Lot
    left_min: float
    """The work that really remains: of mixing, and later of pumping."""
    expected_min: float
    """The mixing that the operator believes to remain."""
    mixed_min: float | None = None
    fills: Fills | None = None
    """Its tanks, once pumping has begun."""


@dataclass
class Trouble:
    """What the script has in store for a mixer's present batch, or else for its next."""

    late_min: float = 0.0
    fails: bool = False
    yield_share: float = 1.0


class SimulatedMixer:
    def __init__(
        self,
        context: RunContext[FillingScenario],
        mixer: Mixer,
        tanks: TankFarm,
        batches: Batches,
        plan: Instructions,
        pumping: Pumping,
    ) -> None:
        self.id, self._mixer, self._context, self._clock = mixer.id, mixer, context, context.clock
        self._tanks, self._recipes = tanks, tanks.recipes
        self._batches, self._plan, self._pumping = batches, plan, pumping
        self._spans = partial(mixer_hours, context.scenario.plant, mixer)
        self._hours = WorkingTime(self._clock, self._spans)
        self.signal, self.trouble = Signal(self._clock), Trouble()
        self.formula: str | None = None
        """What it holds or last made. None if it is clean."""
        self.outside: dict[Lot, float] = {}
        """The batches that the scenario has it make, each with the minute of its start."""
        self.down_until_min = self.announced_back_min = 0.0
        self._charge: Charge | None = None
        self._washing_for: str | None = None
        self._washed_min = self._recorded_until_min = 0.0
        self._batches_begun = 0
        self._step = Step("idle")
        self._reported: dict[str, Any] = {}

    # Called by the mixing room.

    def open_as(self, state: MixerState) -> None:
        self.formula = state.formula
        if state.washing_since:
            self._washed_min = max(0.0, -self._clock.minute(state.washing_since))
        if state.down_until and (down_min := self._clock.minute(state.down_until)) > 0:
            self.break_down(down_min, down_min)

    def break_down(self, repair_min: float, estimate_min: float) -> None:
        self.down_until_min = max(self.down_until_min, self._clock.now + repair_min)
        self.announced_back_min = self._clock.now + estimate_min
        self.signal.notify()

    def retime(self, lot: Lot) -> None:
        """Take the times that the scenario now gives to a batch from outside, if it is in this mixer."""
        self.record_progress()
        if (charge := self._charge) and charge.lot is lot and charge.mixed_min is None:
            charge.left_min = self._hours.minutes_until(lot.done_min)
            charge.expected_min = self._hours.minutes_until(lot.announced_min)
        self.signal.notify()

    def hours_so_far_min(self) -> float:
        spans = self._spans(self._clock.start, self._clock.instant())
        return sum(minutes_between(span.start, span.end) for span in spans)

    def operate(self) -> ProcessGenerator:
        while True:
            self.record_progress()
            was_down, self._step = self._step.activity == "down", self._next_step()
            self._announce_ready(was_down)
            self.report(only_if_changed=True)
            yield self.signal.wait(self._step.until_min)

    def report(self, only_if_changed: bool = False) -> None:
        washing = self._washing_for or (self._washed_min and self.formula)
        state = "mixing" if self._charge else "washing" if washing else "idle"
        batch = self._charge and self._charge.lot.id
        facts: dict[str, Any] = {"id": self.id, "state": state, "batch": batch, "formula": self.formula}
        if self._step.activity == "down":
            facts |= {"state": "down", "until": self._clock.instant(self.announced_back_min)}
        if not (only_if_changed and facts == self._reported):
            self._reported = facts
            self._context.link.send("mixer", facts, source=f"mixer {self.id}")

    def record_progress(self) -> None:
        start_min, self._recorded_until_min = self._recorded_until_min, self._clock.now
        minutes, activity, tally = self._clock.now - start_min, self._step.activity, self._context.tally
        if minutes <= 0 or activity == "idle":
            return
        start, end, charge = self._clock.instant(start_min), self._clock.instant(), self._charge
        batch, formula = (charge.lot.id, charge.lot.formula) if charge else ("", "")
        self._context.watcher.mixer_spent(MixerSpell(self.id, activity, batch, formula, start, end))
        if activity not in _WORK:
            tally["mixer_downtime_min" if activity == "down" else "mixer_blocked_min"] += minutes
            return
        tally["mixer_work_min"] += minutes
        if charge:
            charge.left_min -= minutes
            charge.expected_min -= minutes
        else:
            self._washed_min += minutes
            tally["wash_min"] += minutes

    # The operator.

    def _next_step(self) -> Step:
        now = self._clock.now
        if self._charge:
            self._finish_step(self._charge)
        if self.down_until_min > now + EPSILON_MIN:
            if self.announced_back_min <= now + EPSILON_MIN:
                self.announced_back_min = self.down_until_min
            return Step("down", min(self.announced_back_min, self.down_until_min))
        if (charge := self._charge) is None:
            return self._prepare()
        if charge.mixed_min is None:
            return self._work("mix", min(charge.left_min, charge.expected_min))
        if charge.fills is None:
            return self._start_pumping(charge, charge.mixed_min)
        return self._work("pump", charge.left_min)

    def _work(self, activity: MixerActivity, minutes: float) -> Step:
        period = self._hours.current()
        if period.start_min > self._clock.now + EPSILON_MIN:
            return Step("idle", period.start_min)
        return Step(activity, min(period.end_min, self._clock.now + minutes))

    def _earliest_min(self, work_min: float) -> float:
        """Return when mixing or pumping that takes so long can begin, by the mixer's hours."""
        return self._hours.unbroken_start(0.0 if self._mixer.may_pause else work_min)

    def _finish_step(self, charge: Charge) -> None:
        """End the mixing or pumping that the last step completed."""
        lot = charge.lot
        if self._batches.coming.get(lot.id) is not lot:  # The scenario has cancelled it.
            for tank in charge.fills or ():
                tank.being_filled = False
                self._tanks.tank_freed()
            self._charge = None
        elif charge.mixed_min is None:
            self._meet_trouble(charge)
            if charge.left_min <= SECOND_MIN:
                charge.mixed_min = self._clock.now
                if lot.fails:
                    self._batches.reject(lot)
                    self._charge = None
            elif charge.expected_min <= EPSILON_MIN:  # An overrun is known only once it has begun.
                charge.expected_min = charge.left_min
        elif charge.fills is not None and charge.left_min <= SECOND_MIN:
            self._context.tally["batches_made"] += 1
            self._batches.complete(lot, self._tanks.pump_into(charge.fills, lot.formula, lot.id))
            self._charge = None

    def _meet_trouble(self, charge: Charge) -> None:
        lot, trouble = charge.lot, self.trouble
        if trouble.late_min:
            late = say_duration(trouble.late_min)
            self._context.tell(f"Batch {lot.id} of formula {lot.formula} will be {late} late")
            charge.left_min += trouble.late_min
            charge.expected_min += trouble.late_min
        lot.fails |= trouble.fails
        trouble.late_min, trouble.fails = 0.0, False

    def _announce_ready(self, was_down: bool) -> None:
        """Say when the batch will be mixed, if that has changed. In a breakdown, `until` says it."""
        if (charge := self._charge) is None or charge.mixed_min is not None:
            return
        lot, now = charge.lot, self._clock.now
        if self._step.activity == "down":
            lot.announced_min = self._hours.work_ends(self.announced_back_min, charge.expected_min)
        else:
            is_news = was_down or lot.announced_min <= now + EPSILON_MIN
            self._batches.announce(lot, self._hours.work_ends(now, charge.expected_min), always=is_news)

    def _start_pumping(self, charge: Charge, mixed_min: float) -> Step:
        lot, now = charge.lot, self._clock.now
        if self.trouble.yield_share < 1:
            short_kg = round(lot.kg * (1 - self.trouble.yield_share), 3)
            self._context.tell(f"Batch {lot.id} comes out {short_kg:,.0f} kg short")
            lot.kg, self.trouble.yield_share = lot.kg - short_kg, 1.0
        pump_min = lot.kg / (self._mixer.pump_kg_per_min or math.inf)
        if (pump_min or now > mixed_min) and (start_min := self._earliest_min(pump_min)) > now + EPSILON_MIN:
            return Step("idle", start_min)
        choice = self._pumping.choose(lot, mixed_min)
        if not isinstance(choice, dict):
            return self._work("blocked", choice - now)
        require(
            choice.keys() <= set(self._pumping.reach(self.id)), f"mixer {self.id} pumped beyond its reach"
        )
        charge.fills, charge.left_min = choice, pump_min
        for tank in choice:
            tank.being_filled = True
        return self._next_step()

    def _prepare(self) -> Step:
        """Wash for the next batch and start it, each no sooner than planned."""
        job, now = self._next_job(), self._clock.now
        is_due = job is not None and job.wash_from_min <= now + EPSILON_MIN
        if job and job.planned is None and job.start_min <= 0:  # It was in the mixer before the run began.
            return self._start(job)
        if job and (is_due or self._washing_for):
            self._washing_for = job.lot.formula
        if self._washing_for:
            wash_min = self._recipes.mixer_wash_min(self._mixer, self.formula, self._washing_for)
            if wash_min - self._washed_min > SECOND_MIN:
                if job and job.planned and not job.planned.wash and is_due and not self._washed_min:
                    self._deviate(job.lot.id, "unplanned_wash", f"The mixer had last made {self.formula}.")
                return self._work("wash", wash_min - self._washed_min)
            self._end_wash(self._washing_for)
        if job is None:
            return Step("idle")
        if job.start_min > now + EPSILON_MIN:
            return Step("idle", job.start_min if is_due else job.wash_from_min)
        start_min = self._earliest_min(self._recipes.batch_min(self._mixer, job.lot.formula))
        if job.planned and start_min > now + EPSILON_MIN:
            self._deviate(job.lot.id, "mixer_hours", "It could not be mixed within the mixer's hours then.")
            return Step("idle", start_min)
        return self._start(job)

    def _end_wash(self, formula: str) -> None:
        """A full wash leaves the mixer clean. A shorter one only makes it fit for the formula."""
        if self._washed_min and self.formula:
            self._context.tally["mixer_washes"] += 1
            clean = self._washed_min >= self._recipes.full_wash_min(self._mixer, self.formula) - SECOND_MIN
            self.formula = None if clean else formula
        self._washing_for, self._washed_min = None, 0.0

    def _next_job(self) -> Job | None:
        jobs = []
        for lot, start_min in self.outside.items():
            if self._batches.coming.get(lot.id) is lot:
                wash_min = self._recipes.mixer_wash_min(self._mixer, self.formula, lot.formula)
                jobs.append(Job(lot, start_min - wash_min, start_min, None))
        while batch := self._plan.next_batch(self.id):
            kg = min(max(batch.kg, self._mixer.least_kg), self._mixer.batch_kg)
            if not self._recipes.can_make(self.id, batch.formula):
                self._deviate(batch.id, "recipe", f"Passed over: the mixer cannot make {batch.formula}.")
            elif kg > room_kg(self._pumping.reach(self.id)):
                self._deviate(batch.id, "no_tank", "Passed over: the tanks within reach cannot hold it.")
            else:
                lot, minute = Lot(batch.id, batch.formula, kg, self.id), self._clock.minute
                jobs.append(Job(lot, minute(batch.begins), minute(batch.start), batch))
                break
            self._plan.strike_off(batch.id)
            self._context.wake_machines()
        return min(jobs, key=lambda job: job.start_min, default=None)

    def _start(self, job: Job) -> Step:
        lot, now, context = job.lot, self._clock.now, self._context
        if job.planned:
            if abs(lot.kg - job.planned.kg) > TOLERANCE_KG:
                self._deviate(lot.id, "batch_size", f"{lot.kg:g} kg was made, not {job.planned.kg:g} kg.")
            setup, expected_min = context.scenario.mixing, self._recipes.batch_min(self._mixer, lot.formula)
            drawn_min, lot.fails, lot.hold_min = setup.draw_batch(context.seed, self.id, self._batches_begun)
            left_min = drawn_min * (expected_min / setup.batch_min.typical)
            self._batches_begun += 1
            self._plan.begin(lot.id)
            context.tally["batch_delay_min"] += max(0.0, now - job.start_min)
            lot.started_min = now
        else:
            delay_min = now - max(0.0, self.outside.pop(lot))
            left_min = self._hours.minutes_until(lot.done_min + delay_min)
            expected_min = self._hours.minutes_until(lot.announced_min + delay_min)
            lot.started_min = job.start_min + delay_min
        self._charge = Charge(lot, left_min, expected_min)
        self.formula, self._washing_for, self._washed_min = lot.formula, None, 0.0
        self._batches.announce(lot, self._hours.work_ends(now, expected_min), always=True)
        return self._next_step()

    def _deviate(self, batch: str, cause: str, message: str) -> None:
        self._plan.deviate(self.id, batch, cause, message)
