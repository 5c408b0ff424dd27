"""The rules that the batches, tanks and discards of a plan must keep."""

from collections import Counter, defaultdict
from functools import cached_property

from replan.solvers.checking import SLACK_MIN, Broken, labelled
from replan.solvers.checking.base import LONGEST_PLAN_MIN, SPARE_MIN
from replan.solvers.checking.hours import Days, Hours, PlantHours
from replan.solvers.kinds.filling.case import FillingCase, Mix, Mixer, MixerState, Tank
from replan.solvers.kinds.filling.checker.figures import FillingChecker
from replan.solvers.kinds.filling.checker.mixing.paste import MixedPaste, lot_name
from replan.solvers.kinds.filling.checker.paste import LEAST_KG
from replan.solvers.kinds.filling.checker.rules import SLACK_KG
from replan.solvers.kinds.filling.plan import Batch, Discard, FillingPlan
from replan.solvers.model.calendar import WEEK

SMALLEST_TANK_KG = 0.01


class RoomChecker(FillingChecker):
    paste: MixedPaste

    def __init__(self, case: FillingCase, plan: FillingPlan) -> None:
        super().__init__(case, plan)
        self.case, self.mixers = case, {mixer.id: mixer for mixer in case.plant.mixers}
        self.tanks, self.mixes = {tank.id: tank for tank in case.tanks}, {mix.id: mix for mix in case.mixes}
        self.batches = sorted(plan.batches, key=lambda batch: (batch.pumped, batch.start))
        self.discards_from: dict[str, list[Discard]] = defaultdict(list)
        for discard in plan.discards:
            self.discards_from[lot_name(discard.tank, discard.batch)].append(discard)
        self.washes_min: list[float] = []
        self._hours_by_shifts: dict[object, PlantHours] = {}

    def read_paste(self, case: FillingCase, refused: set[str]) -> MixedPaste:
        return MixedPaste(case, self.plan, self.minute, refused)

    def mixer_hours(self, mixer: Mixer, last_min: float) -> Hours:
        """Its own shifts on any day but a holiday, or else the plant's with no breaks."""
        if (key := (mixer.shifts, last_min)) not in self._hours_by_shifts:
            plant = self.plant.calendar
            through_breaks = {
                "shifts": tuple(shift.model_copy(update={"breaks": ()}) for shift in plant.shifts)
            }
            own = {"shifts": mixer.shifts, "days": WEEK, "overtime_days": ()}
            days = Days(self.case, plant.model_copy(update=own if mixer.shifts else through_breaks))
            self._hours_by_shifts[key] = PlantHours(days.worked_until(last_min), self.stops())
        return self._hours_by_shifts[key].of(mixer.id)

    def reached_by(self, mixer: Mixer | None) -> list[Tank]:
        """The tanks that it could fill once they are empty."""
        return [
            tank
            for tank in self.case.tanks
            if (tank.capacity_kg or 0) >= SMALLEST_TANK_KG
            and not tank.hold
            and (tank.formula or tank.kg < LEAST_KG)
            if not (mixer and mixer.tanks) or tank.id in mixer.tanks
        ]

    def room_kg(self, mixer: Mixer | None) -> float:
        return sum(tank.capacity_kg or 0 for tank in self.reached_by(mixer))

    def _is_warned(self, code: str, subject: str) -> bool:
        return any(warning.code == code and warning.subject == subject for warning in self.plan.warnings)

    def names(self) -> Broken:
        yield from super().names()
        for name, times in Counter(batch.id for batch in self.batches).items():
            if times > 1:
                yield "batches", f"batch {name} is listed {times} times"
        for batch in self.batches:
            if batch.mixer not in self.mixers and batch.id not in self.mixes:
                yield "batches", f"batch {batch.id} is on mixer {batch.mixer}, which is not in the plant"
            for name, times in Counter(part.id for part in batch.tanks).items():
                if name not in self.tanks or times > 1:
                    yield "tanks", f"batch {batch.id} names {name}, which is no tank or is named twice"
        for name in sorted(self.discards_from.keys() - self.paste.stocks.keys()):
            yield "discards", f"{name} is no tank of the case, or never holds that batch"

    def rules(self) -> Broken:
        yield from super().rules()
        on_mixer, in_tank = defaultdict[str | None, list[Batch]](list), defaultdict[str, list[Batch]](list)
        for batch in self.batches:
            on_mixer[batch.mixer].append(batch)
            for part in batch.tanks:
                in_tank[part.id].append(batch)
            yield from labelled(f"batch {batch.id}", self._pumping(batch))
        states = {state.id: state for state in self.case.mixers}
        for name, mixer in self.mixers.items():
            yield from self._mixer(mixer, states.get(name) or MixerState(id=name), on_mixer[name])
        yield from self._firm_batches()
        for name, tank in self.tanks.items():
            yield from self._tank(tank, in_tank[name])
        yield from self._piping()

    @cached_property
    def _last_min(self) -> float:
        """The mixers' hours are not checked for a batch that is announced for later than any plan lasts."""
        ends = (self.minute(batch.pumped) for batch in self.batches)
        return max([0.0, *(end for end in ends if end < LONGEST_PLAN_MIN)]) + SPARE_MIN

    def pump_start(self, batch: Batch) -> float:
        return (
            self.minute(batch.pump_start)
            if batch.pump_start
            else self.minute(batch.pumped) - self._pump_min(batch)
        )

    def _pump_min(self, batch: Batch) -> float:
        mixer = self.mixers.get(batch.mixer or "")
        return batch.kg / mixer.pump_kg_per_min if mixer and mixer.pump_kg_per_min else 0.0

    def _has_time(self, mixer: Mixer, start: float, end: float, work_min: float) -> bool:
        """Whether the mixer works that long between the two, and without a pause unless it may pause."""
        if end > self._last_min:
            return end - start >= work_min * (1 - 1e-5) - SLACK_MIN
        hours = self.mixer_hours(mixer, self._last_min)
        needed_min = work_min if mixer.may_pause else max(work_min, end - start)
        is_open = hours.worked_min(start - SLACK_MIN, end + SLACK_MIN) > 0
        return is_open and hours.worked_min(start, end) >= needed_min * (1 - 1e-5) - SLACK_MIN

    def _pumping(self, batch: Batch) -> Broken:
        mixer, start, end = (
            self.mixers.get(batch.mixer or ""),
            self.pump_start(batch),
            self.minute(batch.pumped),
        )
        if start < max(0.0, self.minute(batch.end)) - SLACK_MIN:
            yield "pumping", "is pumped before it is mixed"
        is_straight_on = batch.id in self.mixes and start <= self.minute(batch.end) + SLACK_MIN
        if end - start < self._pump_min(batch) * (1 - 1e-5) - SLACK_MIN:
            yield "pumping", "is pumped faster than its mixer can"
        elif mixer and not is_straight_on and not self._has_time(mixer, start, end, self._pump_min(batch)):
            yield "mixer hours", f"is pumped while mixer {mixer.id} does not work"
        if abs((kg := sum(part.kg for part in batch.tanks)) - batch.kg) > SLACK_KG * len(batch.tanks):
            yield "pumping", f"its tanks take {kg:g} of its {batch.kg:g} kg"
        for part in batch.tanks:
            tank = self.tanks[part.id]
            if not 0 < part.kg <= (tank.capacity_kg or 0) + SLACK_KG or not tank.capacity_kg:
                yield "tank capacity", f"{part.kg:g} kg does not fit tank {tank.id}"
            if tank.hold:
                yield "unusable paste", f"goes into tank {tank.id}, which is on hold"
            if mixer and mixer.tanks and tank.id not in mixer.tanks:
                yield "piping", f"mixer {mixer.id} does not reach tank {tank.id}"

    def _started_on(self, mixer: Mixer) -> Mix | None:
        mixes = [mix for mix in self.case.mixes if mix.mixer == mixer.id and mix.kg >= LEAST_KG]
        if not (first := min(mixes, key=lambda mix: mix.ready, default=None)):
            return None
        usual = self.minute(first.ready) - self.paste.batch_min(mixer, first.formula)
        return first if (self.minute(min(first.start, first.ready)) if first.start else usual) <= 0 else None

    def _mixer(self, mixer: Mixer, state: MixerState, batches: list[Batch]) -> Broken:
        hours, started = self.mixer_hours(mixer, self._last_min), self._started_on(mixer)
        free, formula = max(0.0, self.minute(state.down_until)), state.formula
        washed_min = max(0.0, -self.minute(state.washing_since))
        if started and batches and batches[0].id != started.id:
            yield "firm batch", f"mixer {mixer.id} does not finish batch {started.id} first"
        for batch in batches:
            label, start = f"batch {batch.id} on mixer {mixer.id}", self.minute(batch.start)
            if started and batch.id == started.id:
                if self.minute(batch.end) < free - SLACK_MIN:
                    yield "mixer time", f"{label}: ends while the mixer is down"
            else:
                wash_min = max(
                    0.0, self.paste.wash_min("mixer_min", mixer.wash_min, formula, batch.formula) - washed_min
                )
                self.washes_min += [wash_min] * (wash_min > 0)
                idle_min = hours.worked_min(free, start) if start < self._last_min else start - free
                if start < free - SLACK_MIN or idle_min < wash_min - SLACK_MIN:
                    yield "mixer time", f"{label}: starts before the mixer is free and washed"
            if batch.id not in self.mixes:
                yield from labelled(label, self._planned(mixer, batch))
            free, formula, washed_min = self.minute(batch.pumped), batch.formula, 0.0

    def _planned(self, mixer: Mixer, batch: Batch) -> Broken:
        least_kg = mixer.batch_kg if mixer.min_batch_kg is None else mixer.min_batch_kg
        if not least_kg - SLACK_KG <= batch.kg <= mixer.batch_kg + SLACK_KG:
            yield "batch size", f"{batch.kg:g} kg is not between {least_kg:g} and {mixer.batch_kg:g} kg"
        if not self.paste.can_mix(mixer, batch.formula):
            yield "recipe", f"the mixer cannot make formula {batch.formula}"
        work_min = self.paste.batch_min(mixer, batch.formula)
        if not self._has_time(mixer, self.minute(batch.start), self.minute(batch.end), work_min):
            yield "mixer hours", f"does not have its {work_min:g} min of mixing within the mixer's hours"

    @cached_property
    def blocked_mixers(self) -> set[str | None]:
        """Those with a batch that all their tanks together cannot hold."""
        return {
            mix.mixer
            for mix in self.case.mixes
            if (m := self.mixers.get(mix.mixer or "")) and mix.kg > self.room_kg(m)
        }

    def _firm_batches(self) -> Broken:
        planned = {batch.id: batch for batch in self.batches}
        for mix in self.case.mixes:
            if (batch := planned.get(mix.id)) is None:
                fits = mix.kg <= self.room_kg(self.mixers.get(mix.mixer or ""))
                if mix.kg >= LEAST_KG and fits and mix.mixer not in self.blocked_mixers:
                    yield "firm batch", f"batch {mix.id} of the case is given no tanks"
            elif (batch.formula, batch.mixer) != (mix.formula, mix.mixer) or abs(
                batch.kg - mix.kg
            ) > SLACK_KG:
                yield "firm batch", f"batch {mix.id} has another formula, mixer or size than in the case"
            elif (late_min := self.minute(batch.end) - self.minute(mix.ready)) < -SLACK_MIN:
                yield "firm batch", f"batch {mix.id} ends {-late_min:.2f} min before it is ready"
            elif min(late_min, self.minute(batch.end)) > 2 * SLACK_MIN and not self._is_warned(
                "batch_delayed", mix.id
            ):
                yield "firm batch", f"batch {mix.id} ends later than announced, and no warning says so"
        for pin in self.case.planned_batches or ():
            if pin.pinned and pin.id not in self.mixes and not self._is_warned("pin_not_kept", pin.id):
                batch, start = planned.get(pin.id), max(0.0, self.minute(pin.start))
                if (
                    not batch
                    or batch.mixer != pin.mixer
                    or abs(self.minute(batch.start) - start) > 2 * SLACK_MIN
                ):
                    yield "pin", f"batch {pin.id} is not where it is pinned, and no warning says so"

    def _tank(self, tank: Tank, batches: list[Batch]) -> Broken:
        usual_min = self.plant.tank_wash_min if tank.wash_min is None else tank.wash_min
        name, formula = tank.id, tank.formula
        filled = min(0.0, self.minute(tank.emptied_at)) if tank.kg < LEAST_KG else 0.0
        for batch in (*batches, None):
            outflows = [(draw.end, draw.kg) for draw in self.draws_from.get(name, ())]
            for discard in self.discards_from.get(name, ()):
                outflows.append((self.minute(discard.at), discard.kg))
                if discard.kg <= 0 or tank.hold or outflows[-1][0] < max(0.0, filled) - SLACK_MIN:
                    yield "discards", f"{name} has nothing that may be discarded at that time"
            left_kg, slack_kg = (
                self.paste.stocks[name].kg - sum(kg for _, kg in outflows),
                SLACK_KG * (1 + len(outflows)),
            )
            if left_kg < -slack_kg and name in self.discards_from:
                yield "discards", f"{name} gives {-left_kg:g} kg more than it holds"
            if batch is None:
                return
            wash_min = self.paste.wash_min("tank_min", usual_min, formula, batch.formula)
            self.washes_min += [wash_min] * (wash_min > 0)
            if left_kg > slack_kg:
                yield "blending", f"{name} still holds {left_kg:.1f} kg when batch {batch.id} arrives"
            elif self.pump_start(batch) < max([filled, *(end for end, _ in outflows)]) + wash_min - SLACK_MIN:
                yield "tank time", f"batch {batch.id} arrives before tank {tank.id} is empty and washed"
            name, formula, filled = lot_name(tank.id, batch.id), batch.formula, self.minute(batch.pumped)

    def _piping(self) -> Broken:
        """A tank that is mounted is taken to be piped, whatever its `feeds` say."""
        for run in self.plan.runs:
            for draw in run.draws:
                feeds = self.tanks[draw.source].feeds
                is_mounted = not draw.batch and self.states[run.machine].tank == draw.source
                if feeds and run.machine not in feeds and not is_mounted:
                    yield "piping", f"tank {draw.source} is not piped to machine {run.machine}"
