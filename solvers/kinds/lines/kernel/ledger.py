"""Changes a walk's sequences, and keeps its sums and its best choice up to date."""

from replan.solvers.kinds.lines.kernel.estimate import Splice
from replan.solvers.kinds.lines.kernel.pricing import (
    HAIR_MIN,
    day_cost,
    delay_cost,
    pressure,
    product_on,
    resequencing,
    time_run,
)
from replan.solvers.kinds.lines.kernel.shop import Shop, change_on
from replan.solvers.kinds.lines.kernel.walk import Walk
from replan.solvers.search.kernel.jit import compiled, inlined, kernel

TARGET_BISECTIONS = 20


@compiled
def _time_from(shop: Shop, walk: Walk, machine: int, first: int) -> None:
    for position in range(first, walk.loads[machine].length + 1):
        ahead, slot = walk.slots[position - 1, machine], walk.slots[position, machine]
        order, overtime = slot.order, walk.places[slot.order].overtime
        slot.clock, cost = time_run(
            shop, machine, order, ahead.clock, slot.change_min, slot.change_price, overtime
        )
        moved_price, slot.last_old_position = resequencing(shop, machine, order, ahead.last_old_position)
        delay, slope = delay_cost(shop, order, slot.clock)
        slot.time_cost = ahead.time_cost + cost + moved_price + delay
        slot.delay_cost, slot.delay_min_price = ahead.delay_cost + delay, ahead.delay_min_price + slope


@inlined
def _add_up_delay(shop: Shop, walk: Walk, machine: int, first: int) -> None:
    """`_time_from` where there is `only_delay`."""
    cost, min_price = (
        walk.slots[first - 1, machine].delay_cost,
        walk.slots[first - 1, machine].delay_min_price,
    )
    for position in range(first, walk.loads[machine].length + 1):
        slot = walk.slots[position, machine]
        delay, slope = delay_cost(shop, slot.order, slot.clock)
        cost, min_price = cost + delay, min_price + slope
        slot.time_cost, slot.delay_cost, slot.delay_min_price = cost, cost, min_price


@inlined
def count_from(shop: Shop, walk: Walk, machine: int, first: int) -> None:
    """Work out the machine's sums again, from the first position whose order has changed."""
    line, load, ahead = shop.machines[machine], walk.loads[machine], walk.slots[first - 1, machine]
    product, load_min, price = ahead.product, ahead.load_min, ahead.price
    for position in range(first, load.length + 1):
        slot = walk.slots[position, machine]
        following, run = product_on(shop, machine, slot.order), shop.runs[slot.order, machine]
        change = change_on(shop, machine, product, following)
        product, load_min, price = (
            following,
            load_min + (change.minutes + run.minutes),
            price + (change.price + run.price),
        )
        slot.product, slot.change_min, slot.change_price = product, change.minutes, change.price
        slot.load_min, slot.price, slot.clock = load_min, price, line.free + load_min
        walk.places[slot.order].machine, walk.places[slot.order].position = machine, position
    if line.timed and shop.only_delay:
        _add_up_delay(shop, walk, machine, first)
    elif line.timed:
        _time_from(shop, walk, machine, first)
    last, finish = walk.slots[load.length, machine], walk.slots[load.length + 1, machine]
    finish.product, finish.change_min = line.final_product, 0.0
    finish.change_price = change_on(shop, machine, product, line.final_product).price
    finish.load_min, finish.price = load_min, price + finish.change_price
    finish.delay_cost, finish.delay_min_price = last.delay_cost, last.delay_min_price
    load.end = last.clock if load.length else 0.0
    load.cost = finish.price + last.time_cost + (day_cost(shop, machine, load.end) if load.length else 0.0)
    load.energy = load.cost + (pressure(shop, walk, machine, load.end) if load.length else 0.0)
    load.differs_from_best = True


@compiled
def make_splice(shop: Shop, walk: Walk, splice: Splice) -> None:
    machine, load, orders = splice.machine, walk.loads[splice.machine], walk.slots
    growth = splice.size - (splice.resume - splice.first)
    if growth > 0:
        for position in range(load.length, splice.resume - 1, -1):
            orders[position + growth, machine].order = orders[position, machine].order
    elif growth < 0:
        for position in range(splice.resume, load.length + 1):
            orders[position + growth, machine].order = orders[position, machine].order
    for index in range(splice.size):
        orders[splice.first + index, machine].order = walk.spare[splice.row, index]
    load.length += growth
    count_from(shop, walk, machine, splice.first)


@inlined
def count_again(shop: Shop, walk: Walk, machine: int, first: int) -> None:
    """`count_from` as a call, so that its code is compiled once."""
    make_splice(shop, walk, Splice(machine, first, first, 0, 0))


@inlined
def is_overloaded(shop: Shop, walk: Walk) -> bool:
    overloaded = False
    for machine in range(len(walk.loads)):
        overloaded |= walk.loads[machine].end > shop.machines[machine].limit + HAIR_MIN
    return overloaded


@compiled
def keep_if_best(shop: Shop, walk: Walk) -> None:
    status, cost, makespan = walk.status[0], 0.0, 0.0
    for machine in range(len(walk.loads)):
        cost, makespan = cost + walk.loads[machine].cost, max(makespan, walk.loads[machine].end)
    status.objective = cost + shop.prices.makespan_min * makespan
    if status.objective >= status.best_objective or is_overloaded(shop, walk):
        return
    status.best_objective = status.objective
    for machine in range(len(walk.loads)):
        load = walk.loads[machine]
        if load.differs_from_best:
            load.best_length, load.differs_from_best = load.length, False
            for position in range(1, load.length + 1):
                order = walk.best[position, machine] = walk.slots[position, machine].order
                walk.places[order].best_overtime = walk.places[order].overtime


@compiled
def return_to_best(shop: Shop, walk: Walk) -> None:
    for machine in range(len(walk.loads)):
        load = walk.loads[machine]
        if load.differs_from_best:
            load.length = load.best_length
            for position in range(1, load.length + 1):
                order = walk.slots[position, machine].order = walk.best[position, machine]
                walk.places[order].overtime = walk.places[order].best_overtime
            count_again(shop, walk, machine, 1)
            load.differs_from_best = False


@compiled
def retarget(shop: Shop, walk: Walk) -> None:
    """Find the lowest target at which the machines together feel the makespan's price just once."""
    status, low, high = walk.status[0], 0.0, 0.0
    if shop.prices.makespan_min > 0 and len(walk.loads) > 2:
        for machine in range(len(walk.loads)):
            high = max(high, walk.loads[machine].end)
        for _ in range(TARGET_BISECTIONS):
            middle, felt_min = (low + high) / 2, 0.0
            for machine in range(len(walk.loads)):
                felt_min += min(status.softness_min, max(0.0, walk.loads[machine].end - middle))
            low, high = (middle, high) if felt_min > status.softness_min else (low, middle)
    status.target = low
    for machine in range(len(walk.loads)):
        load = walk.loads[machine]
        load.energy = load.cost + (pressure(shop, walk, machine, load.end) if load.length else 0.0)


@kernel
def recount(shop: Shop, walk: Walk, complete: bool) -> None:
    """After `write_choice`. Only a `complete` choice, with every order in it, can become the best."""
    for machine in range(len(walk.loads)):
        count_again(shop, walk, machine, 1)
    retarget(shop, walk)
    if complete:
        keep_if_best(shop, walk)
