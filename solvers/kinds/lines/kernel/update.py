"""Changes the sequences of a search state, and keeps its prefix sums and its best solution up to date."""

from replan.solvers.kinds.lines.kernel.data import ProblemData, change_on
from replan.solvers.kinds.lines.kernel.estimate import Splice
from replan.solvers.kinds.lines.kernel.pricing import (
    EPSILON_MIN,
    day_cost,
    delay_cost,
    end_penalty,
    product_on,
    resequencing,
    time_run,
)
from replan.solvers.kinds.lines.kernel.state import SearchState
from replan.solvers.search.kernel.jit import compiled, inlined, kernel

TARGET_BISECTIONS = 20


@compiled
def _time_from(data: ProblemData, state: SearchState, machine: int, first: int) -> None:
    """Time the machine's runs from position `first` on, and add up the costs that depend on time."""
    for position in range(first, state.loads[machine].length + 1):
        ahead, slot = state.slots[position - 1, machine], state.slots[position, machine]
        order, overtime = slot.order, state.places[slot.order].overtime
        slot.clock, cost = time_run(
            data, machine, order, ahead.clock, slot.change_min, slot.change_price, overtime
        )
        moved_price, slot.last_old_position = resequencing(data, machine, order, ahead.last_old_position)
        delay, slope = delay_cost(data, order, slot.clock)
        slot.time_cost = ahead.time_cost + cost + moved_price + delay
        slot.delay_cost, slot.delay_min_price = ahead.delay_cost + delay, ahead.delay_min_price + slope


@inlined
def _add_up_delay(data: ProblemData, state: SearchState, machine: int, first: int) -> None:
    """A quicker `_time_from`, for a problem with `only_delay`."""
    cost, min_price = (
        state.slots[first - 1, machine].delay_cost,
        state.slots[first - 1, machine].delay_min_price,
    )
    for position in range(first, state.loads[machine].length + 1):
        slot = state.slots[position, machine]
        delay, slope = delay_cost(data, slot.order, slot.clock)
        cost, min_price = cost + delay, min_price + slope
        slot.time_cost, slot.delay_cost, slot.delay_min_price = cost, cost, min_price


@inlined
def count_from(data: ProblemData, state: SearchState, machine: int, first: int) -> None:
    """Work out the machine's sums again, from the first position whose order has changed."""
    line, load, ahead = data.machines[machine], state.loads[machine], state.slots[first - 1, machine]
    product, load_min, price = ahead.product, ahead.load_min, ahead.price
    for position in range(first, load.length + 1):
        slot = state.slots[position, machine]
        following, run = product_on(data, machine, slot.order), data.runs[slot.order, machine]
        change = change_on(data, machine, product, following)
        product, load_min, price = (
            following,
            load_min + (change.minutes + run.minutes),
            price + (change.price + run.price),
        )
        slot.product, slot.change_min, slot.change_price = product, change.minutes, change.price
        slot.load_min, slot.price, slot.clock = load_min, price, line.free + load_min
        state.places[slot.order].machine, state.places[slot.order].position = machine, position
    if line.timed and data.only_delay:
        _add_up_delay(data, state, machine, first)
    elif line.timed:
        _time_from(data, state, machine, first)
    last, finish = state.slots[load.length, machine], state.slots[load.length + 1, machine]
    finish.product, finish.change_min = line.final_product, 0.0
    finish.change_price = change_on(data, machine, product, line.final_product).price
    finish.load_min, finish.price = load_min, price + finish.change_price
    finish.delay_cost, finish.delay_min_price = last.delay_cost, last.delay_min_price
    load.end = last.clock if load.length else 0.0
    load.cost = finish.price + last.time_cost + (day_cost(data, machine, load.end) if load.length else 0.0)
    load.energy = load.cost + (end_penalty(data, state, machine, load.end) if load.length else 0.0)
    load.differs_from_best = True


@compiled
def make_splice(data: ProblemData, state: SearchState, splice: Splice) -> None:
    machine, load, orders = splice.machine, state.loads[splice.machine], state.slots
    growth = splice.size - (splice.resume - splice.first)
    if growth > 0:
        for position in range(load.length, splice.resume - 1, -1):
            orders[position + growth, machine].order = orders[position, machine].order
    elif growth < 0:
        for position in range(splice.resume, load.length + 1):
            orders[position + growth, machine].order = orders[position, machine].order
    for index in range(splice.size):
        orders[splice.first + index, machine].order = state.workspace[splice.row, index]
    load.length += growth
    count_from(data, state, machine, splice.first)


@inlined
def count_again(data: ProblemData, state: SearchState, machine: int, first: int) -> None:
    """Calls `count_from` by way of an empty splice, so that its code is compiled only once."""
    make_splice(data, state, Splice(machine, first, first, 0, 0))


@inlined
def is_overloaded(data: ProblemData, state: SearchState) -> bool:
    overloaded = False
    for machine in range(len(state.loads)):
        overloaded |= state.loads[machine].end > data.machines[machine].limit + EPSILON_MIN
    return overloaded


@compiled
def keep_if_best(data: ProblemData, state: SearchState) -> None:
    status, cost, makespan = state.status[0], 0.0, 0.0
    for machine in range(len(state.loads)):
        cost, makespan = cost + state.loads[machine].cost, max(makespan, state.loads[machine].end)
    status.objective = cost + data.prices.makespan_min * makespan
    if status.objective >= status.best_objective or is_overloaded(data, state):
        return
    status.best_objective = status.objective
    for machine in range(len(state.loads)):
        load = state.loads[machine]
        if load.differs_from_best:
            load.best_length, load.differs_from_best = load.length, False
            for position in range(1, load.length + 1):
                order = state.best[position, machine] = state.slots[position, machine].order
                state.places[order].best_overtime = state.places[order].overtime


@compiled
def return_to_best(data: ProblemData, state: SearchState) -> None:
    for machine in range(len(state.loads)):
        load = state.loads[machine]
        if load.differs_from_best:
            load.length = load.best_length
            for position in range(1, load.length + 1):
                order = state.slots[position, machine].order = state.best[position, machine]
                state.places[order].overtime = state.places[order].best_overtime
            count_again(data, state, machine, 1)
            load.differs_from_best = False


@compiled
def retarget(data: ProblemData, state: SearchState) -> None:
    """Set the target of the smoothed makespan, by bisection.

    It is the lowest time at which the slopes of all machines' penalties add up to the makespan's price.
    """
    status, low, high = state.status[0], 0.0, 0.0
    if data.prices.makespan_min > 0 and len(state.loads) > 2:
        for machine in range(len(state.loads)):
            high = max(high, state.loads[machine].end)
        for _ in range(TARGET_BISECTIONS):
            middle, penalised_min = (low + high) / 2, 0.0
            for machine in range(len(state.loads)):
                penalised_min += min(status.softness_min, max(0.0, state.loads[machine].end - middle))
            low, high = (middle, high) if penalised_min > status.softness_min else (low, middle)
    status.target = low
    for machine in range(len(state.loads)):
        load = state.loads[machine]
        load.energy = load.cost + (end_penalty(data, state, machine, load.end) if load.length else 0.0)


@kernel
def recount(data: ProblemData, state: SearchState, complete: bool) -> None:
    """Redo all sums after `load_solution`. A `complete` solution has every order, and can be the best."""
    for machine in range(len(state.loads)):
        count_again(data, state, machine, 1)
    retarget(data, state)
    if complete:
        keep_if_best(data, state)
