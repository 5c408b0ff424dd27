"""Whether mixers, batches and tanks still go as the plan has them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import cast

from replan.daemon.core.plant_state import StateChange
from replan.daemon.core.replanning.deviations import OUTAGES, RETURNS
from replan.daemon.core.state.active_plan import ActivePlan, Trigger
from replan.daemon.kinds.filling.contents import EMPTY_KG, GAUGE_NOISE_KG, NOTHING, TankLedger
from replan.daemon.kinds.filling.mixing.room import MixingRoom
from replan.daemon.kinds.filling.mixing.schedule import FirmBatch
from replan.solvers.kinds.filling.case import FillingCase, Tank
from replan.solvers.kinds.filling.plan import Batch, FillingPlan, FillingRun
from replan.solvers.model.times import say_duration

Filling = tuple[str, str | None]
"""A tank and a batch of the plan, or None for the paste that the tank held when the plan was made."""


class _Planned:
    """What one plan assumes."""

    def __init__(self, active: ActivePlan) -> None:
        case, plan = cast(FillingCase, active.case), cast(FillingPlan, active.plan)
        self.tanks = {tank.id: tank for tank in case.tanks}
        self.mixes = {mix.id: mix for mix in case.mixes}
        self.mixers = {state.id: state for state in case.mixers}
        self.batches = {batch.id: batch for batch in plan.batches}
        self.wanted = {order.formula for order in case.orders}
        self.discards = plan.discards
        self.lacks_tanks = (
            bool(self.mixes.keys() - self.batches.keys())
            or any(left.cause == "no_tank" for left in plan.unscheduled)
            or any(run.held_up_by == "tanks" for run in plan.runs)
        )
        self.queues: dict[str | None, list[Batch]] = defaultdict(list)
        self.fills: dict[str, dict[str, float]] = defaultdict(dict)
        """By tank and batch, in kg."""
        for batch in plan.batches:
            self.queues[batch.mixer].append(batch)
            for tank in batch.tanks:
                self.fills[tank.id][batch.id] = tank.kg
        self.draws: dict[Filling, list[tuple[FillingRun, int]]] = defaultdict(list)
        for run in plan.runs:
            for number, draw in enumerate(run.draws):
                self.draws[draw.source, draw.batch or None].append((run, number))


class MixingDeviations:
    def __init__(
        self, room: MixingRoom, is_wanted: Callable[[str, TankLedger], bool], active: ActivePlan
    ) -> None:
        self._room, self._stock, self._ledger, self._now = room, room.stock, room.ledger, room.now
        self._is_wanted, self._drift_s = is_wanted, room.stock.config.policy.drift_min * 60
        if "mixing" not in active.notes:
            active.notes["mixing"] = _Planned(active)
        self._planned: _Planned = active.notes["mixing"]

    def triggers(self, change: StateChange | None) -> Iterator[Trigger]:
        if change is None:
            for mixer in self._room.mixers.declared:
                yield from self._mixer(mixer)
                yield from self._unstarted(mixer)
            for batch in self._room.firm.values():
                yield from self._firm_batch(batch)
            yield from self._discards()
        elif change.name == "tank":
            yield from self._tank(change.subject)
        elif change.name == "mix" and change.subject in self._room.firm:
            yield from self._firm_batch(self._room.firm[change.subject])
        elif change.name == "mix" and self._stock.mixes.is_over(change.subject):
            yield from self._ended_batch(change.subject)
        elif change.name == "mix":  # Too little is known of it, but it may occupy a mixer.
            for mixer in self._room.mixers.declared:
                yield from self._mixer(mixer)
        elif change.name == "machine" and change.subject in self._room.mixers.declared:
            yield from self._mixer(change.subject)
            if change.subject in self._room.in_mixers:
                yield from self._firm_batch(self._room.in_mixers[change.subject])

    def _say(self, at: float) -> str:
        return self._stock.hours.say(at, self._now)

    def _is_over(self, batch: str) -> bool:
        return self._stock.mixes.is_over(batch)

    def _coming(self, mixer: str | None) -> Iterator[Batch]:
        """The plan's batches that the mixer has not started."""
        for batch in self._planned.queues.get(mixer, ()):
            firm = self._room.firm.get(batch.id)
            if not (self._is_over(batch.id) or (firm and firm.start)):
                yield batch

    # Mixers.

    def _mixer(self, name: str) -> Iterator[Trigger]:
        mixers, now = self._room.mixers, self._now
        state, before = self._room.mixer(name), self._planned.mixers.get(name)
        planned_until = before.down_until.timestamp() if before and before.down_until else None
        following = next(self._coming(name), None)
        if mixers.state(name) == "down":
            yield from self._outage(name, planned_until)
        elif state.down_until:
            if planned_until is None or planned_until <= now:
                yield Trigger(f"mixer {name} is making a batch that the plan does not have", True)
        elif planned_until and planned_until - now > self._drift_s:
            yield Trigger(f"mixer {name} is back", False, RETURNS)
        elif following and name not in self._room.in_mixers and not state.washing_since:
            wash_s = 60 * self._stock.plant.wash_min(mixers.declared[name], state.formula, following.formula)
            is_unplanned = following.wash is None and before is not None and before.formula != state.formula
            if is_unplanned and wash_s and now + wash_s > following.start.timestamp() + self._drift_s:
                yield Trigger(f"mixer {name} needs a wash after formula {state.formula}", True)

    def _outage(self, name: str, planned_until: float | None) -> Iterator[Trigger]:
        until, reason = self._room.mixers.told_until(name, self._now), self._room.mixers.fact(name, "reason")
        back = f" until {self._say(until)}" if until else ""
        if planned_until is None:
            yield Trigger(f"mixer {name} is down{back}{f' ({reason})' if reason else ''}", True, OUTAGES)
        elif until is None and planned_until <= self._now:
            yield Trigger(f"mixer {name} is still down", True, OUTAGES)
        elif until and abs(until - planned_until) > self._drift_s:
            yield Trigger(f"mixer {name} is now down{back}", until > planned_until, OUTAGES)

    def _unstarted(self, mixer: str) -> Iterator[Trigger]:
        batch = next(self._coming(mixer), None)
        is_late = batch and batch.start.timestamp() + self._drift_s < self._now
        if batch and is_late and batch.id not in self._room.firm and mixer not in self._room.in_mixers:
            yield Trigger(f"batch {batch.id} has not started", True, "batches have not started")

    # Batches.

    def _firm_batch(self, batch: FirmBatch) -> Iterator[Trigger]:
        name = batch.id
        source = self._stock.source_names(self._room.firm).get(name, name)
        planned, mix = self._planned.batches.get(source), self._planned.mixes.get(source)
        before = mix or planned
        if before is None:
            if batch.start and batch.mixer:
                yield Trigger(f"mixer {batch.mixer} has started batch {name}, which was not planned", True)
            else:
                yield Trigger(f"new batch {name}", False, "new batches")
            return
        has_left = mix is not None and mix.mixer is None and batch.start is not None
        mixer = before.mixer if before.mixer in self._room.mixers.declared else None
        is_resized = abs(batch.kg - before.kg) > GAUGE_NOISE_KG and not self._ledger.tanks_of(name)
        passed_over = next(self._coming(batch.mixer), None) if batch.start and batch.mixer else None
        if batch.formula != before.formula or is_resized or (batch.mixer != mixer and not has_left):
            yield Trigger(f"batch {name} has changed", planned is not None, "batches have changed")
        elif planned and not mix and passed_over and passed_over.start < planned.start:
            yield Trigger(f"mixer {batch.mixer} has started batch {name} instead of {passed_over.id}", True)
        elif self._room.schedule.is_overdue(batch, self._now):
            if planned and planned.pumped.timestamp() <= self._now:
                yield Trigger(f"batch {name} is overdue", True, "batches are overdue")
        elif not (batch.mixer and self._room.mixers.state(batch.mixer) == "down"):
            end = (mix.ready if mix else cast(Batch, planned).end).timestamp()
            latest = max(end, planned.pumping_starts.timestamp()) if planned else end
            is_late = batch.ready > latest + self._drift_s
            if is_late or max(batch.ready, self._now) < end - self._drift_s:
                text = f"batch {name} is {'late' if is_late else 'early'}, ready at {self._say(batch.ready)}"
                yield Trigger(text, is_late and planned is not None, "batches have new times")

    def _ended_batch(self, name: str) -> Iterator[Trigger]:
        status, planned = self._stock.mixes.status(name) or "over", self._planned.batches.get(name)
        record = self._stock.mixes.record(name)
        known = record.values if record else {}
        if status != "completed":
            in_tanks = (tank for tank in self._planned.tanks.values() if tank.batch == name and not tank.hold)
            holding = (
                tank for tank in self._ledger.tanks_of(name) if self._ledger.levels[tank].kg >= EMPTY_KG
            )
            is_in_use = status == "rejected" and any(True for _ in in_tanks) and any(True for _ in holding)
            if planned or is_in_use or name in self._planned.mixes:
                yield Trigger(f"batch {name} is {status}", True, f"batches are {status}")
        elif planned:
            yield from self._completion(planned, known.get("pumped_at", self._now), known.get("pumped_into"))
        elif name in self._planned.mixes or name in self._stock.tanks.open:
            yield Trigger(f"batch {name} is completed", True, "batches are completed")

    def _completion(self, planned: Batch, at: float, tanks: list[str] | None) -> Iterator[Trigger]:
        """Its tanks are checked too, each as a change of its own."""
        name, wanted = planned.id, [tank.id for tank in planned.tanks]
        filled = list(self._ledger.tanks_of(name)) or tanks or []
        if set(filled) - set(wanted):
            yield Trigger(f"batch {name} went into {', '.join(filled)} instead of {', '.join(wanted)}", True)
            return
        for tank in wanted:
            if tank not in filled and self._needed_kg((tank, name))[0] > self._stock.noise_kg(tank):
                yield Trigger(f"batch {name} has left tank {tank} empty", True, "batches are short")
        if abs(later_s := at - planned.pumped.timestamp()) > self._drift_s:
            how = f"{say_duration(abs(later_s) / 60)} {'late' if later_s > 0 else 'early'}"
            text = f"batch {name} is completed {how}"
            yield Trigger(text, later_s > 0, "batches have new times")

    # Tanks.

    def _needed_kg(self, filling: Filling) -> tuple[float, float, float]:
        """What is still to be drawn of it, how much of that may have been drawn unseen, and from when."""
        needed_kg, leeway_kg, first = 0.0, 0.0, math.inf
        for run, number in self._planned.draws.get(filling, ()):
            if not self._is_wanted(run.order, self._ledger):
                continue
            draw, later_kg = run.draws[number], sum(draw.kg for draw in run.draws[number + 1 :])
            if (kg := min(draw.kg, self._ledger.left(run.order) - later_kg)) > 0:
                needed_kg, first = needed_kg + kg, min(first, draw.start.timestamp())
                if run.order in self._ledger.progress and self._is_drawn_on(filling):
                    leeway_kg += self._stock.drawn_between(
                        run, number, self._now - self._drift_s, self._now + self._drift_s
                    )
        return needed_kg, leeway_kg, first

    def _is_drawn_on(self, filling: Filling) -> bool:
        """Nothing can have been drawn from a batch that has only just been pumped."""
        held = self._ledger.contents.get(filling[0], NOTHING)
        return (
            filling[1] is None
            or held.batch != filling[1]
            or self._now > self._ledger.released_at(filling[0]) + 60
        )

    def _filling_in(self, tank: Tank, before: Tank) -> Filling | None:
        """None if it is empty, or holds what the plan does not have there."""
        if tank.kg and tank.batch in self._planned.fills.get(tank.id, ()):
            return tank.id, tank.batch
        is_same = (
            tank.kg and before.kg and tank.formula == before.formula and before.batch in (None, tank.batch)
        )
        return (
            (tank.id, None)
            if is_same and tank.batch not in self._planned.batches.keys() - {before.batch}
            else None
        )

    def _tank(self, name: str) -> Iterator[Trigger]:
        tank, before = self._room.tank(name), self._planned.tanks.get(name)
        if tank is None:
            return
        if before is None:
            if tank.formula in self._planned.wanted or tank.capacity_kg:
                yield Trigger(f"new tank {name}", False, "new tanks")
            return
        fills, noise_kg = self._planned.fills.get(name, {}), self._stock.noise_kg(name)
        present, is_awaited = self._filling_in(tank, before), not all(map(self._is_over, fills))
        # A batch that was rejected or went elsewhere has a trigger of its own.
        come = [batch for batch in fills if self._stock.mixes.status(batch) == "completed"]
        needs = {filling: self._needed_kg(filling) for filling in ((name, batch) for batch in (None, *come))}
        is_used = is_awaited or any(kg > 0 for kg, *_ in needs.values())
        if tank.hold and not before.hold:
            if is_used:
                yield Trigger(f"tank {name} is on quality hold", True, "tanks on hold")
            return
        if (tank.feeds, tank.capacity_kg, tank.wash_min) != (
            before.feeds,
            before.capacity_kg,
            before.wash_min,
        ):
            yield Trigger(f"tank {name} has changed", is_used, "tanks have changed")
        for filling, (needed_kg, leeway_kg, _) in needs.items():
            short_kg = needed_kg - (tank.kg if filling == present else 0.0)
            if short_kg > noise_kg + leeway_kg:
                text = f"tank {name} has {short_kg:,.0f} kg less than the plan draws"
                yield Trigger(text, True, "tanks are short")
                return
        if before.hold and not tank.hold:
            yield Trigger(f"tank {name} is no longer on hold", False, "tanks are released")
        elif present:
            yield from self._as_filled(tank, before, present, needs.get(present, (0.0, 0.0, math.inf))[2])
        elif tank.kg > noise_kg or self._filling_with(name) not in (None, *fills):
            if is_awaited:
                yield Trigger(f"tank {name} holds other paste than planned", True, "tanks hold other paste")
            elif tank.formula in self._planned.wanted:
                yield Trigger(f"more paste in tank {name}", False, "tanks have more paste")
        elif (
            self._planned.lacks_tanks
            and before.kg > noise_kg
            and not (fills or (name, None) in self._planned.draws)
        ):
            yield Trigger(f"tank {name} is free", False, "tanks are free")

    def _filling_with(self, tank: str) -> str | None:
        """The batch that is being pumped into it."""
        return self._ledger.contents[tank].batch if self._room.is_being_filled(tank) else None

    def _as_filled(self, tank: Tank, before: Tank, filling: Filling, needed_at: float) -> Iterator[Trigger]:
        """The tank holds what the plan has there, and enough of it."""
        name, batch = filling
        if batch:
            planned_kg, planned = self._planned.fills[name][batch], self._planned.batches[batch]
            planned_release = (planned.released or planned.pumped).timestamp()
        else:
            hold_s = self._stock.plant.qc_hold_min_of(before.formula or "") * 60
            planned_kg = before.kg
            planned_release = before.filled_at.timestamp() + hold_s if before.filled_at else 0.0
            planned_release = before.released_at.timestamp() if before.released_at else planned_release
        release = self._ledger.released_at(name)
        if release > max(planned_release, needed_at, self._now) + self._drift_s:
            yield Trigger(f"tank {name} is not released until {self._say(release)}", True, "tanks on hold")
        elif (
            tank.released_at
            and needed_at < math.inf
            and max(release, self._now) < planned_release - self._drift_s
        ):
            yield Trigger(f"tank {name} is released early", False, "tanks are released")
        elif (
            tank.kg > planned_kg + 2 * self._stock.noise_kg(name)  # Both readings may be off.
            and not tank.hold
            and tank.formula in self._planned.wanted
        ):
            yield Trigger(f"more paste in tank {name}", False, "tanks have more paste")

    def _discards(self) -> Iterator[Trigger]:
        for discard in self._planned.discards:
            if discard.at.timestamp() + self._drift_s >= self._now:
                break
            tank, before = self._room.tank(discard.tank), self._planned.tanks.get(discard.tank)
            is_there = tank and before and self._filling_in(tank, before) == (tank.id, discard.batch)
            if tank and is_there and tank.kg > self._stock.noise_kg(tank.id):
                yield Trigger(f"tank {tank.id} has not been emptied", True, "tanks have not been emptied")
