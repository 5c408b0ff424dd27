"""Writes a solution out as a plan with its batches, and measures the mixing room in plain Python."""

from collections import defaultdict
from collections.abc import Callable
from datetime import datetime
from functools import cache, partial

from replan.solvers.kinds.filling.advice import shortfalls
from replan.solvers.kinds.filling.kernel.data import NONE, Solution
from replan.solvers.kinds.filling.leftovers import valid_runs
from replan.solvers.kinds.filling.mixing.batches import TimedBatch, TimedDiscard, batches_in, give_ids
from replan.solvers.kinds.filling.mixing.bound import makespan_bound_min
from replan.solvers.kinds.filling.mixing.explain import STAGE_WORDS, MixedSupplies, longest
from replan.solvers.kinds.filling.mixing.kernel.just_in_time import move_just_in_time, new_deadlines
from replan.solvers.kinds.filling.mixing.notices import mixing_notices
from replan.solvers.kinds.filling.mixing.problem import MixingProblem
from replan.solvers.kinds.filling.plan import (
    Batch,
    Discard,
    FillingPlan,
    MixingFigures,
    Stage,
    TankFill,
    Wash,
)
from replan.solvers.kinds.filling.report import measure, write_runs
from replan.solvers.kinds.filling.steps import TimedRun
from replan.solvers.model.plan import Kpis, rounded
from replan.solvers.model.times import say_duration
from replan.solvers.search.notices import floor_notices

HELD_BACK_SHARE = 0.1
"""The fillers are the bottleneck unless they wait for more than this share of their time."""
FULL_LOAD = 0.6

Instants = Callable[[float], datetime]


def _write_batch(problem: MixingProblem, batch: TimedBatch, orders: list[str], instant: Instants) -> Batch:
    def wash(start: float, end: float, minutes: float) -> Wash | None:
        return Wash(start=instant(start), end=instant(end), minutes=rounded(minutes)) if minutes else None

    case, pump_start = problem.case, batch.pump_start
    if batch.mixer == problem.routes.outside:
        mixer = next(mix.mixer for mix in case.mixes if mix.id == batch.id)
    else:
        mixer = case.plant.mixers[batch.mixer].id
    washed = (
        problem.mixer_times[batch.mixer].work_ends(batch.wash_start, batch.wash_min)
        if batch.wash_min
        else 0.0
    )
    return Batch(
        id=batch.id,
        mixer=mixer,
        formula=batch.formula,
        kg=rounded(batch.kg),
        start=instant(batch.start),
        end=instant(batch.end),
        pumped=instant(batch.pumped),
        tanks=tuple(
            TankFill(
                id=case.tanks[tank].id, kg=rounded(kg), wash=wash(pump_start - minutes, pump_start, minutes)
            )
            for tank, kg, minutes in batch.fills
        ),
        wash=wash(
            batch.wash_start, min(max(washed, batch.wash_start + batch.wash_min), batch.start), batch.wash_min
        ),
        pump_start=instant(pump_start) if pump_start < batch.pumped else None,
        released=instant(batch.pumped + problem.routes.qc_hold_min(batch.formula)),
        firm=batch.firm.why if batch.firm else None,
        orders=tuple(dict.fromkeys(orders)),
        blocked_min=round(pump_start - batch.end, 2),
    )


def _write_discard(
    problem: MixingProblem, discard: TimedDiscard, batches: list[TimedBatch], instant: Instants
) -> Discard:
    is_stock = discard.batch == NONE
    expires = problem.room.tanks["expires"][discard.tank]
    if not is_stock:
        expires = batches[discard.batch].pumped + problem.routes.stand_min(discard.formula)
    needed_for = f"the tank is needed for batch {batches[discard.for_batch].id}"
    return Discard(
        tank=problem.case.tanks[discard.tank].id,
        batch=None if is_stock else batches[discard.batch].id,
        kg=rounded(discard.kg),
        at=instant(discard.at),
        formula=discard.formula,
        reason=f"it has stood too long, and {needed_for}" if expires <= discard.at + 1e-6 else needed_for,
    )


def _surplus_kg(
    problem: MixingProblem, timed: list[TimedRun], batches: list[TimedBatch], discards: list[TimedDiscard]
) -> float:
    """Of each formula, what is left at the end, but no more than the plan has mixed."""
    left_kg, planned_kg = defaultdict[str, float](float), defaultdict[str, float](float)
    is_usable = (problem.room.tanks["expires"] > 0).tolist()
    for tank, kg, usable in zip(
        problem.case.tanks, problem.room.tanks["kg"].tolist(), is_usable, strict=True
    ):
        left_kg[tank.formula or ""] += kg * usable
    for batch in batches:
        left_kg[batch.formula] += batch.kg
        planned_kg[batch.formula] += batch.kg * (not (batch.firm and batch.firm.is_given))
    for run in timed:
        left_kg[problem.orders[run.order].formula] -= sum(draw.amount for draw in run.draws)
    for discard in discards:
        left_kg[discard.formula] -= discard.kg * (discard.batch != NONE or is_usable[discard.tank])
    return sum(max(0.0, min(kg, left_kg[formula])) for formula, kg in planned_kg.items())


def _mixer_load(problem: MixingProblem, batches: list[TimedBatch]) -> float:
    own, hours = [batch for batch in batches if batch.mixer != problem.routes.outside], problem.mixer_times
    worked_min = sum(batch.wash_min for batch in own) + sum(
        hours[batch.mixer].working_min(start, end)
        for batch in own
        for start, end in ((batch.start, batch.end), (batch.pump_start, batch.pumped))
    )
    last = max((batch.pumped for batch in own), default=0.0)
    back = problem.programme.down_until_min
    open_min = sum(max(0.0, times.working_min(at, last)) for times, at in zip(hours[:-1], back, strict=False))
    return min(1.0, worked_min / max(open_min, 1e-9))


def _filler_load(problem: MixingProblem, worked_min: float, kpis: Kpis) -> float:
    """Their hours are the regular ones, and the overtime that the plan works."""
    regular_min = sum(times.working_min(0.0, kpis.makespan_min, False) for times in problem.machine_times)
    return min(1.0, worked_min / max(regular_min + kpis.overtime_min, 1e-9))


def _bottleneck(
    waited_min: dict[Stage, float], worked_min: float, mixer_load: float, filler_load: float
) -> tuple[Stage, str]:
    """Mixers with time to spare are no bottleneck, though fillers wait for the day's first batches."""
    loads = f"the fillers work {filler_load:.0%} of their hours, and the mixers {mixer_load:.0%}"
    mixers_are_full = mixer_load >= max(FULL_LOAD, filler_load)
    blamed = {stage: minutes for stage, minutes in waited_min.items() if stage != "mixers" or mixers_are_full}
    if sum(blamed.values()) <= HELD_BACK_SHARE * (worked_min + sum(waited_min.values())):
        return "fillers", f"the fillers are the bottleneck: {loads}"
    stage = longest(blamed)
    verb, them = ("is", "it") if stage == "qc_hold" else ("are", "them")
    waits = f"the fillers wait {say_duration(waited_min[stage])} in all for {them}"
    return stage, f"{STAGE_WORDS[stage]} {verb} the bottleneck: {waits}; {loads}"


def plan_of(problem: MixingProblem, solution: Solution) -> FillingPlan:
    case, costs, dropped = problem.case, problem.case.plant.costs, valid_runs(problem, solution)[1]
    log = problem.log_of(solution)
    move_just_in_time(
        problem.room,
        problem.floor,
        new_deadlines(problem.room, log),
        log,
        problem.floor.totals["rows"][0],
        log,
        True,
    )
    timed, (batches, discards) = problem.runs_in(log), batches_in(problem, log)
    next_batch_number, supplies = give_ids(problem, batches), MixedSupplies(problem, batches)
    runs, instant = (
        write_runs(problem, solution, timed, supplies),
        cache(partial(case.plant.local.after, case.now)),
    )

    orders_of, standing_kg_min = defaultdict[int, list[str]](list), 0.0
    for number, batch in enumerate(batches):
        orders_of[number] += [] if batch.order == NONE else [problem.orders[batch.order].id]
    draws = sorted((draw.start, run.order, draw) for run in timed for draw in run.draws if draw.batch != NONE)
    for start, order, draw in draws:
        orders_of[draw.batch].append(problem.orders[order].id)
        standing_kg_min += draw.amount * (start - supplies.ready_min(draw))
    washes_min = [
        minutes
        for batch in batches
        for minutes in (batch.wash_min, *(fill[2] for fill in batch.fills))
        if minutes
    ]
    discarded_kg, surplus_kg = sum(d.kg for d in discards), _surplus_kg(problem, timed, batches, discards)
    kpis = measure(
        problem,
        runs,
        makespan_bound_min(problem, timed),
        washes=costs.wash_per_hour * sum(washes_min) / 60,
        discards=costs.discard_per_kg * discarded_kg,
        surplus=costs.surplus_per_kg * surplus_kg,
        standing=costs.standing_per_tonne_hour * standing_kg_min / 60_000,
    )
    worked_min = float(
        sum(run.changeover.amount + problem.data.run_min[run.order, run.machine] for run in timed)
    )
    waited_min = {stage: sum(waits[stage] for waits in supplies.waited_min.values()) for stage in STAGE_WORDS}
    mixer_load, filler_load = _mixer_load(problem, batches), _filler_load(problem, worked_min, kpis)
    bottleneck, message = _bottleneck(waited_min, worked_min, mixer_load, filler_load)
    if not timed:
        lacks_tanks = any(left.cause == "no_tank" for left in problem.refused)
        bottleneck, message = (
            ("tanks", "no order can get a tank") if lacks_tanks else ("fillers", "no order is planned")
        )
    figures = MixingFigures(
        bottleneck=bottleneck,
        message=message,
        mixer_load=round(mixer_load, 3),
        filler_load=round(filler_load, 3),
        waiting_min={stage: round(minutes, 2) for stage, minutes in waited_min.items()},
        washes=len(washes_min),
        wash_min=round(sum(washes_min), 2),
        blocked_min=round(sum(batch.pump_start - batch.end for batch in batches), 2),
        discarded_kg=round(discarded_kg, 3),
        surplus_kg=round(surplus_kg, 3),
        standing_tonne_hours=round(standing_kg_min / 60_000, 3),
    )
    in_turn = sorted(range(len(batches)), key=lambda n: (batches[n].mixer, batches[n].pumped))
    return FillingPlan(
        now=case.now,
        method=problem.settings.method,
        objective=problem.settings.objective,
        runs=tuple(runs),
        unscheduled=(*problem.refused, *dropped),
        kpis=kpis,
        warnings=(*mixing_notices(problem, timed, batches, discards), *floor_notices(case, runs)),
        mix_next=tuple(sorted(shortfalls(problem, runs), key=lambda advice: advice.by)),
        batches=tuple(_write_batch(problem, batches[n], orders_of[n], instant) for n in in_turn),
        discards=tuple(_write_discard(problem, discard, batches, instant) for discard in discards),
        mixing=figures,
        next_batch_number=next_batch_number,
    )
