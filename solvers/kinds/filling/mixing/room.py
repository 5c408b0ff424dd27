"""Turns the mixers, tanks and recipes of a case into the kernel's arrays."""

import math
from collections.abc import Iterable
from datetime import timedelta

import numpy as np

from replan.solvers.kinds.filling.case import ANY_FORMULA, FillingPlant, MixerState, Tank
from replan.solvers.kinds.filling.intake import LEAST_KG
from replan.solvers.kinds.filling.kernel.data import NONE
from replan.solvers.kinds.filling.mixing.firm import Programme
from replan.solvers.kinds.filling.mixing.kernel import data as layout
from replan.solvers.kinds.filling.mixing.kernel import tuning
from replan.solvers.kinds.filling.mixing.kernel.data import Room, RoomPrices
from replan.solvers.kinds.filling.mixing.routes import Routes
from replan.solvers.kinds.filling.plan import Batch
from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.model.calendar import Span
from replan.solvers.model.settings import MOVED_ORDER_MIN, TIE_BREAK
from replan.solvers.search.kernel.jit import Floats, Records
from replan.solvers.search.kernel.timetable import build_timetable
from replan.solvers.search.working_time import WorkingTime

FULL_HASTE = 0.08
"""The default policy's, as it counts with mixers. The next two grow with haste up to there."""
AHEAD_MIN = 720  # The mixers may work a night ahead.
TIGHT_DUE_SHARE = 0.25  # Of the price of a late order, for one that ends at its due time.


def _haste_share(problem: Problem) -> float:
    return min(1.0, problem.settings.haste / FULL_HASTE)


def tank_times(problem: Problem, routes: Routes, tank: Tank) -> tuple[float, float]:
    """When its paste is released, and when it has stood too long."""
    if not tank.formula:
        return 0.0, math.inf
    filled = problem.minute(tank.filled_at)
    usual = filled + routes.qc_hold_min(tank.formula) if tank.filled_at else 0.0
    return problem.minute(tank.released_at, usual), filled + routes.stand_min(tank.formula)


def mixer_times(problem: Problem) -> list[WorkingTime]:
    """By mixer. Those with the same hours share one, and the outside works all the time."""
    plant, now = problem.case.plant, problem.case.now
    end = now + timedelta(minutes=problem.data.timetable.horizon_min)
    stopped, known = {stop.machine for stop in plant.calendar.stops}, dict[object, WorkingTime]()
    keys = [(mixer.shifts, mixer.id in stopped and mixer.id) for mixer in plant.mixers]
    for key, mixer in zip(keys, plant.mixers, strict=True):
        if key not in known:
            known[key] = WorkingTime(plant.mixer_spans(mixer, now, end), now)
    return [*(known[key] for key in keys), WorkingTime([Span(now, end, False)], now)]


def _tanks(problem: Problem, routes: Routes, programme: Programme, index: dict[str, int]) -> Records:
    kept_for = {
        name: n
        for n, batch in sorted(enumerate(programme.firm), key=lambda pair: -pair[1].end)
        for name in batch.tanks
    }
    rows = []
    for tank, capacity_kg, piping in zip(
        problem.case.tanks, routes.capacity_kg, routes.piping_of, strict=True
    ):
        released, expires = tank_times(problem, routes, tank)
        kg = tank.kg if tank.formula and tank.kg >= LEAST_KG and not tank.hold else 0.0
        free = max(0.0, released) if kg else min(0.0, problem.minute(tank.emptied_at))
        if kg and expires <= free:  # It will never be usable.
            free, expires = 0.0, 0.0
        wash_min = problem.case.plant.tank_wash_min if tank.wash_min is None else tank.wash_min
        formula = index.get(tank.formula or "", NONE)
        rows.append((capacity_kg, wash_min, kg, free, expires, formula, piping, kept_for.get(tank.id, NONE)))
    return np.array(rows, layout.TANK)


def _mixers(problem: Problem, routes: Routes, programme: Programme, index: dict[str, int]) -> Records:
    table = np.zeros(routes.outside + 1, layout.MIXER)
    firm_mixers, numbers = [batch.mixer for batch in programme.firm], np.arange(len(table))
    table["first_firm"], table["last_firm"] = (
        np.searchsorted(firm_mixers, numbers, side) for side in ("left", "right")
    )
    table["free"], table["reach"], table["formula"] = programme.down_until_min, routes.reach_of, NONE
    states = {state.id: state for state in problem.case.mixers}
    for row, mixer, least_kg, room_kg in zip(
        table, problem.case.plant.mixers, routes.least_kg, routes.room_kg, strict=False
    ):
        state = states.get(mixer.id) or MixerState(id=mixer.id)
        row["least_kg"], row["most_kg"] = least_kg, max(least_kg, min(mixer.batch_kg, room_kg))
        row["wash_min"], row["may_pause"] = mixer.wash_min, mixer.may_pause
        row["pump_min_per_kg"] = 1 / (mixer.pump_kg_per_min or math.inf)
        row["washed_min"] = max(0.0, -problem.minute(state.washing_since))
        row["formula"] = index.get(state.formula or "", NONE)
    return table


def _wash_tables(plant: FillingPlant, families: list[str]) -> tuple[Floats, list[int]]:
    """Returns the tables, and each formula's place in them. Families that no rule names share place 0."""
    ruled = {name for rule in plant.wash_rules for name in (rule.from_family, rule.to_family)}
    places = {name: 1 + n for n, name in enumerate(sorted(ruled & set(families)))}
    tables = np.full((2, len(places) + 1, len(places) + 1), -1.0)
    for rule in reversed(plant.wash_rules):  # So that the first match is written last.
        before, after = (
            slice(None) if name == ANY_FORMULA else places.get(name, slice(0))
            for name in (rule.from_family, rule.to_family)
        )
        for vessel, minutes in ((layout.MIXER_WASH, rule.mixer_min), (layout.TANK_WASH, rule.tank_min)):
            if minutes is not None:
                tables[vessel, before, after] = minutes
    return tables, [places.get(family, 0) for family in families]


def _piped_shares(problem: Problem, routes: Routes, formula_count: int) -> Floats:
    """An order counts by the share of its machines that the piping feeds."""
    orders, possible = problem.data.orders, np.isfinite(problem.data.run_min)
    shares = possible.astype(np.float64) @ routes.piping_feeds / orders["machine_count"].clip(1)[:, None]
    piped_kg = np.zeros((formula_count, shares.shape[1]))
    np.add.at(piped_kg, orders["formula"], shares * orders["kg"][:, None])
    demand_kg = np.bincount(orders["formula"], orders["kg"], formula_count)
    return np.ascontiguousarray(piped_kg / demand_kg.clip(1e-9)[:, None])


def _prices(problem: Problem) -> RoomPrices:
    costs, settings = problem.case.plant.costs, problem.settings
    by_cost = settings.objective == "cost"
    money = 1.0 if by_cost else TIE_BREAK
    moved_batch = settings.change_price * (costs.moved_batch if by_cost else MOVED_ORDER_MIN / 2)
    prices = RoomPrices(
        wash_min=money * costs.wash_per_hour / 60,
        discard_kg=money * costs.discard_per_kg,
        surplus_kg=money * costs.surplus_per_kg,
        standing_kg_min=by_cost * costs.standing_per_tonne_hour / 60_000,
        moved_batch=moved_batch,
        moved_tank=moved_batch / 4,
        tight_due=by_cost * TIGHT_DUE_SHARE * _haste_share(problem) * costs.late_order,
    )
    return RoomPrices(*map(float, prices))  # A whole number would be another type, and compile anew.


def build_room(
    problem: Problem,
    routes: Routes,
    programme: Programme,
    followed: list[tuple[int, Batch]],
    formulas: list[str],
    times: list[WorkingTime],
) -> Room:
    plant, index = problem.case.plant, {formula: number for number, formula in enumerate(formulas)}
    tanks, mixers = _tanks(problem, routes, programme, index), _mixers(problem, routes, programme, index)
    batch_min = np.array([routes.batch_min(formula) for formula in formulas]).reshape(-1, len(mixers))
    wash_min, families = _wash_tables(
        plant, [routes.recipe(formula).family or formula for formula in formulas]
    )
    table = np.zeros(len(formulas), layout.FORMULA)
    table["qc_hold_min"] = [routes.qc_hold_min(formula) for formula in formulas]
    table["stand_min"], table["family"] = [routes.stand_min(formula) for formula in formulas], families
    table["largest_kg"] = np.where(np.isfinite(batch_min), mixers["most_kg"], 0).max(axis=1)
    usable = tanks[(tanks["kg"] > 0) & (tanks["expires"] > 0)]
    np.add.at(table["stock_kg"], usable["formula"], usable["kg"])
    # Haste values the mixers' idle time too, as later orders will miss it. Paste that spoils is not hurried.
    haste_min = AHEAD_MIN * _haste_share(problem)
    table["ahead_min"] = plant.mix_ahead_min + haste_min * np.isinf(table["stand_min"])
    kept_tanks: list[int] = []

    def kept(names: Iterable[str]) -> tuple[int, int]:
        first = len(kept_tanks)
        kept_tanks.extend(routes.tank_index[name] for name in names if name in routes.tank_index)
        return first, len(kept_tanks)

    firm = []
    for batch in programme.firm:
        formula, is_started = index[batch.formula], batch.why == "started" or batch.mixer == routes.outside
        table["stock_kg"][formula] += batch.kg
        table["planned_kg"][formula] += batch.kg * (not batch.is_given)
        delay_price = problem.data.prices.missed_start_min * (batch.why in ("outside", "pinned"))
        figures = batch.kg, batch.start, batch.end, batch.work_min, delay_price
        firm.append((*figures, formula, batch.mixer, *kept(batch.tanks), batch.is_given, is_started))
    expected = [
        (
            old.kg,
            problem.minute(old.pumping_starts),
            index[old.formula],
            routes.mixer_index[old.mixer or ""],
            *kept(t.id for t in old.tanks),
        )
        for _, old in followed
    ]
    first_expected = np.searchsorted([order for order, _ in followed], np.arange(len(problem.orders) + 1))
    mounted = [
        NONE if source == NONE else routes.tank_index.get(problem.sources[source].id, NONE)
        for source in problem.data.machines["mounted"].tolist()
    ]
    capacities_kg, prices = routes.capacity_kg[routes.capacity_kg > 0], _prices(problem)
    return Room(
        tanks=tanks,
        mixers=mixers,
        formulas=table,
        firm=np.array(firm, layout.FIRM),
        batch_min=batch_min,
        reaches=routes.reaches,
        feeds=routes.feeds,
        serves=routes.serves,
        piped_share=_piped_shares(problem, routes, len(formulas)),
        wash_min=wash_min,
        mounted=np.array(mounted, np.int32),
        expected=np.array(expected, layout.EXPECTED),
        first_expected=first_expected.astype(np.int32),
        kept_tanks=np.array(kept_tanks, np.int32),
        timetable=build_timetable(times, problem.data.timetable.horizon_min),
        typical_batch_kg=float(mixers["most_kg"][:-1].mean()),
        typical_tank_kg=float(capacities_kg.mean()) if len(capacities_kg) else 1.0,
        prices=prices,
        weights=tuning.weights_for(problem.settings.objective == "cost"),
    )
