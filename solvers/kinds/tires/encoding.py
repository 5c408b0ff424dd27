"""Encodes a day of tire building as a `Problem` of `lines`. Its minutes are load minutes from now."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.lines.problem import (
    Changeovers,
    Floats,
    Hours,
    Problem,
    Rates,
    admit,
    clear_trivial,
    numbered,
    overlay,
    require_room,
    states_of,
)
from replan.solvers.kinds.lines.timing import time_one
from replan.solvers.kinds.tires.case import Lot, TiresCase, TiresPlant, TiresState
from replan.solvers.kinds.tires.day import Day, day_of
from replan.solvers.kinds.tires.rules import TiresRules
from replan.solvers.model.calendar import Span, without
from replan.solvers.model.case import LONGEST_PLAN_DAYS
from replan.solvers.model.plan import Unscheduled
from replan.solvers.model.settings import Settings
from replan.solvers.model.times import minutes_between
from replan.solvers.search.factors import changeover_factors, efficiencies
from replan.solvers.search.working_time import WorkingTime

TiresProblem = Problem[TiresCase, Lot]


@dataclass
class DayHours(Hours):
    day: Day = field(kw_only=True)

    def __post_init__(self) -> None:
        self.gone_min = self.day.load_at(self.now)

    def minute(self, instant: datetime) -> float:
        return self.day.load_at(instant) - self.gone_min

    def instant(self, minute: float, *, starting: bool = False) -> datetime:
        at = self.day.instant_at(self.gone_min + minute, starting=starting)
        return self.plant.local.after(self.now, minutes_between(self.now, at))

    @property
    def clock_per_min(self) -> float:
        return self.day.clock_per_load_min


class _Product(NamedTuple):
    model: str
    role: str  # "start" for what a machine is set for, else "lot" or "alone".


def _changeovers(plant: TiresPlant, states: list[TiresState], lots: list[Lot]) -> Changeovers:
    """A full-day lot is kept to itself by forbidding any other lot before or after it."""
    products = [_Product(lot.model, "alone" if lot.runs_alone(plant) else "lot") for lot in lots]
    starts = [_Product(state.model, "start") if state.model else None for state in states]
    number = numbered([*products, *starts])
    require_room(1, len(number), "models")
    models, roles = (np.array(names) for names in zip(*(key or ("", "") for key in number), strict=True))
    rim_of = {model.id: model.rim_in for model in plant.models}
    rims = np.array([rim_of.get(model, 0.0) for model in models])
    minutes = np.full((len(number), len(number)), float(plant.changeover_min))
    for change in plant.rim_changeovers:
        minutes[np.ix_(rims == change.to_rim_in, rims == change.from_rim_in)] = change.minutes
    for change in plant.rim_changeovers:
        minutes[np.ix_(rims == change.from_rim_in, rims == change.to_rim_in)] = change.minutes
    if matrix := plant.changeover_matrix:
        row_of = {model: row for row, model in enumerate(matrix.models)}
        overlay(minutes, [row_of.get(model) for model in models], matrix.minutes)
    minutes[models == models[:, None]] = 0
    clear_trivial(minutes[None])
    alone, is_lot = roles == "alone", np.isin(roles, ("lot", "alone"))
    forbidden = (alone[:, None] & is_lot) | (is_lot[:, None] & alone)
    return Changeovers(
        minutes[None],
        np.zeros_like(minutes[None]),
        forbidden[None],
        factor=changeover_factors(plant.machines, models.tolist()),
        table_of=[0] * len(states),
        product_of=[number[product] for product in products],
        first_product=[number[start] for start in starts],
        final_product=[0] * len(states),
    )


def _load_minutes(plant: TiresPlant, lots: list[Lot]) -> Floats:
    by_model = {
        model.id: [
            model.unit_min if model.rim_in in (m.rims_in or (model.rim_in,)) else np.inf
            for m in plant.machines
        ]
        for model in plant.models
    }
    unknown = [np.inf] * len(plant.machines)
    unit_min: Floats = np.array([by_model.get(lot.model, unknown) for lot in lots]).reshape(-1, len(unknown))
    unit_min /= efficiencies(plant.machines, [lot.product_key for lot in lots])
    unit_min *= np.array([lot.tires for lot in lots]).reshape(-1, 1)
    return unit_min


def _barred_today(plant: TiresPlant, states: list[TiresState], lots: list[Lot]) -> np.ndarray:
    """By lot and machine: where the full-day rule, with what has been built already, bars a lot."""
    alone = np.array([lot.runs_alone(plant) for lot in lots], bool).reshape(-1, 1)
    barred = np.array([s.built_full_day for s in states]) | (
        alone & np.array([s.lots_built > 0 for s in states])
    )
    running = {state.order for state in states}
    barred[[lot.id in running for lot in lots]] = False
    return np.asarray(barred)


def _working_times(case: TiresCase, hours: DayHours) -> Iterator[WorkingTime]:
    """The day's stops, moved to where they lie in load minutes."""

    def on_axis(minute: float) -> datetime:
        return case.now + timedelta(minutes=minute)

    always = [Span(case.now, on_axis(hours.horizon_min), False)]
    unstopped = WorkingTime(always, case.now)
    stops = [stop for stop in case.plant.calendar.stops if stop.end > case.now and stop.start < hours.day.end]
    for machine in case.plant.machines:
        spans = always
        for stop in stops:
            start, end = hours.minute(stop.start), hours.minute(min(stop.end, hours.day.end))
            if stop.machine in (None, machine.id) and start < end:
                spans = list(without(spans, on_axis(start), on_axis(end)))
        yield unstopped if spans is always else WorkingTime(spans, case.now)


def _hours(case: TiresCase, day: Day, states: list[TiresState], longest_run_min: float) -> DayHours:
    plant, gone_min = case.plant, day.load_at(case.now)
    free = [max(0.0, day.load_at(state.down_until or case.now) - gone_min) for state in states]
    used = [gone_min if state.load_used_min is None else state.load_used_min for state in states]
    regular_end = [
        plant.regular_load_min - used_min + state.overtime_hours * plant.overtime_hour_min
        for state, used_min in zip(states, used, strict=True)
    ]
    limit = [max(0.0, plant.max_load_min - max(used_min, gone_min)) for used_min in used]
    horizon_min = float(np.ceil(max(free) + plant.max_load_min + longest_run_min))
    hours = DayHours(plant, case.now, [], horizon_min, free, regular_end, limit, day=day)
    hours.times = list(_working_times(case, hours))
    return hours


def _let_running_lots_overrun(problem: TiresProblem, states: list[TiresState]) -> None:
    """A running lot is finished even if the day is not long enough. Past the cap it adds no overtime."""
    hours, plant = problem.hours, problem.case.plant
    for lot, machine in problem.running_on.items():
        end = time_one(problem, machine, None, lot, True).end
        if end > hours.limit[machine]:
            sunk_min = states[machine].overtime_hours * plant.overtime_hour_min
            cap = hours.regular_end[machine] - sunk_min + plant.max_load_min - plant.regular_load_min
            hours.limit[machine] = end
            hours.regular_end[machine] += max(0.0, end - cap)


def encode(case: TiresCase, settings: Settings) -> TiresProblem:
    plant, costs, states, day = (
        case.plant,
        case.plant.costs,
        states_of(case, TiresState),
        day_of(case.plant, case.now),
    )
    running = {state.order: machine for state, machine in zip(states, plant.machines, strict=True)}
    today, later = [], []
    for lot in case.orders:
        not_before = max(lot.release or case.now, lot.pin_start or case.now)
        if not_before >= day.end and lot.id not in running:
            reason = f"it is for a later day: not before {plant.local.say(not_before, case.now)}"
            later.append(Unscheduled(order=lot.id, cause="later_day", reason=reason))
        elif lot.id in running and lot.is_endless(plant, running[lot.id].efficiency_for(lot.product_key)):
            reason = f"it would run for more than {LONGEST_PLAN_DAYS} days"
            later.append(Unscheduled(order=lot.id, cause="too_long", reason=reason))
        else:
            today.append(lot)
    run_min, barred = _load_minutes(plant, today), _barred_today(plant, states, today)
    # A lot that is barred everywhere is not refused but deferred, so it stays possible until admitted.
    run_min[barred & (np.isfinite(run_min) & ~barred).any(axis=1, keepdims=True)] = np.inf
    lots, run_min, refused = admit(case, today, run_min, TiresRules(plant).why_not_on)
    run_min[_barred_today(plant, states, lots)] = np.inf
    changeovers = _changeovers(plant, states, lots)
    rates = Rates(
        late_min=np.zeros(len(lots)),
        late_order=np.zeros(len(lots)),
        crew=np.array([0.0 if state.is_crewed else costs.crew for state in states]),
        moved_order=costs.moved_order,
        deferral=np.array([lot.deferral_price(costs) for lot in lots]),
        changeover_min=costs.energy_per_min,
        run_min=costs.energy_per_min,
        overtime_hour=costs.overtime_per_hour,
        hour_min=plant.overtime_hour_min,
    )
    running_min = run_min[[lot.id in running for lot in lots]].min(axis=1, initial=np.inf).max(initial=0)
    first_change_min = max(
        changeovers.longest_min().max(), *(state.changeover_left_min or 0 for state in states)
    )
    hours = _hours(case, day, states, running_min + first_change_min)
    problem = Problem(case, settings, states, lots, refused + later, run_min, changeovers, rates, hours)
    _let_running_lots_overrun(problem, states)
    return problem
