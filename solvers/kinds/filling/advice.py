"""What a plan tells the mixers, and what it warns the planner of."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta

from replan.solvers.kinds.filling.case import FillingCase, FillingOrder
from replan.solvers.kinds.filling.intake import say_kg
from replan.solvers.kinds.filling.plan import FillingRun, MixAdvice
from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.model.plan import Notice
from replan.solvers.model.times import say_duration
from replan.solvers.search.notices import floor_notices

NOTABLE_WAIT_MIN = 15
TANK_OUTLOOK = timedelta(hours=24)


def shortfalls(problem: Problem, runs: list[FillingRun]) -> Iterator[MixAdvice]:
    case = problem.case
    short = {refusal.order for refusal in problem.refused if refusal.cause == "paste"}
    orders_of: dict[str, list[FillingOrder]] = defaultdict(list)
    for order in case.orders:
        if order.id in short:
            orders_of[order.formula].append(order)
    unpiped = {refusal.order for refusal in problem.refused if refusal.cause == "no_tank"}
    claimants = [*problem.orders, *(order for order in case.orders if order.id in unpiped)]
    for formula, orders in orders_of.items():
        kg = sum(order.kg for order in [*orders, *claimants] if order.formula == formula)
        kg -= sum(source.kg for source in problem.sources if source.formula == formula)
        latest_starts = [_latest_start(case, order, order.due) for order in orders if order.due]
        message = f"mix {say_kg(kg)} of formula {formula}"
        if latest_starts:
            by = max(case.now, min(latest_starts))
            message += f" by {case.plant.local.say(by, case.now)}"
            message += f", or {len(orders)} order(s) cannot be filled on time"
        else:  # Nothing presses, so the paste can wait for the end of the planned work.
            by = max((run.end for run in runs), default=case.now)
            message += f", or {len(orders)} order(s) with no due date cannot be filled"
        yield MixAdvice(
            formula=formula,
            kg=round(kg, 3),
            by=by,
            cause="shortfall",
            orders=tuple(o.id for o in orders),
            message=message,
        )


def _latest_start(case: FillingCase, order: FillingOrder, due: datetime) -> datetime:
    """On the slowest machine that takes it, after its longest changeover."""
    machines = [machine for machine in case.plant.machines if order.size_g in machine.sizes_g]
    needed_min = max(
        order.kg / m.kg_per_min(order.size_g)
        + m.changeover_min.both * m.changeover_factor_for(order.product_key)
        for m in machines
    )
    return due - timedelta(minutes=round(min(needed_min, 1e6)))


def _waits(case: FillingCase, runs: list[FillingRun]) -> Iterator[MixAdvice]:
    free_from = {state.id: state.down_until or case.now for state in case.machines}
    for run in runs:
        since = run.changeover.end if run.changeover else free_from.get(run.machine, case.now)
        free_from[run.machine] = run.end
        if run.wait_min >= NOTABLE_WAIT_MIN:
            idle_from = [since, *(draw.end for draw in run.draws)]
            index = max(range(len(run.draws)), key=lambda index: run.draws[index].start - idle_from[index])
            kg, by = run.draws[index].kg, max(case.now, idle_from[index])
            message = (
                f"{say_kg(kg)} of formula {run.formula} by {case.plant.local.say(by, case.now)} would "
                f"shorten a wait of {say_duration(run.wait_min)} on machine {run.machine}"
            )
            yield MixAdvice(
                formula=run.formula, kg=kg, by=by, cause="wait", orders=(run.order,), message=message
            )


def mix_advice(problem: Problem, runs: list[FillingRun]) -> tuple[MixAdvice, ...]:
    return tuple(
        sorted([*shortfalls(problem, runs), *_waits(problem.case, runs)], key=lambda advice: advice.by)
    )


def _homeless_batches(case: FillingCase, runs: list[FillingRun]) -> Iterator[Notice]:
    """Follows the tanks as the plan empties them and the coming batches fill them, largest first."""
    left_kg = {source.id: source.kg for source in case.tanks} | {mix.id: mix.kg for mix in case.mixes}
    emptied: dict[str, datetime] = {}
    for draw in sorted((draw for run in runs for draw in run.draws), key=lambda draw: draw.end):
        left_kg[draw.source] -= draw.kg
        if left_kg[draw.source] < 1:
            emptied[draw.source] = draw.end
    tanks = sorted((tank for tank in case.tanks if not tank.hold), key=lambda tank: -(tank.capacity_kg or 0))
    free_from = {tank.id: case.now if tank.kg < 1 else emptied.get(tank.id) for tank in tanks}
    for mix in sorted(case.mixes, key=lambda mix: mix.ready):
        if mix.ready > case.now + TANK_OUTLOOK:
            return
        homeless_kg = mix.kg
        for tank in tanks:
            free = free_from[tank.id]
            if homeless_kg > 0 and free is not None and free <= max(mix.ready, case.now):
                homeless_kg -= tank.capacity_kg or homeless_kg
                free_from[tank.id] = emptied.get(mix.id)
        if homeless_kg > 0:
            ready = case.plant.local.say(mix.ready, case.now)
            message = f"batch {mix.id} will find no empty tank for {say_kg(homeless_kg)} at {ready}"
            yield Notice(code="no_empty_tank", subject=mix.id, message=message)


def notices(case: FillingCase, runs: list[FillingRun]) -> tuple[Notice, ...]:
    return (*_homeless_batches(case, runs), *floor_notices(case, runs))
