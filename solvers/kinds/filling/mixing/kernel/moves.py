"""The moves that only a search with mixers makes: changes of a rule, and moves to a given time."""

from replan.solvers.kinds.filling.kernel.data import NONE, ProblemData, Solution
from replan.solvers.kinds.filling.kernel.moves import NO_MOVE, CandidateLists, Changed, exchange, position_of
from replan.solvers.kinds.filling.mixing.kernel.data import LOOK_AT_ALL, Room, Row
from replan.solvers.kinds.filling.mixing.kernel.tuning import Tuning
from replan.solvers.search.kernel.jit import Ints, inlined
from replan.solvers.search.kernel.rng import Rng, below, uniform

SAME_FORMULA = 2  # A relation of `CandidateLists`.


@inlined
def change_rule(room: Room, tuning: Tuning, rule: Row, rng: Rng) -> None:
    pick, rule.follows = uniform(rng), False
    if pick < 0.3:
        rule.look_ahead = (rule.look_ahead + 1 + below(rng, LOOK_AT_ALL)) % (LOOK_AT_ALL + 1)
    elif pick < 0.5:
        rule.mixer = below(rng, len(room.mixers) - 1) if rule.mixer == NONE or uniform(rng) < 0.4 else NONE
    elif pick < 0.65:
        rule.size_worth = (rule.size_worth + 2 + below(rng, 3)) % 4 - 1
    elif pick < 0.85:
        is_set = rule.lead_min == 0 or uniform(rng) < 0.5
        rule.lead_min = round((2 * uniform(rng) - 1) * tuning.longest_lead_min) * is_set
    elif pick < 0.89:
        rule.own_tank = not rule.own_tank
    elif pick < 0.93:
        rule.discards = not rule.discards
    elif pick < 0.97:
        rule.waits = not rule.waits
    else:
        rule.hurries = not rule.hurries


@inlined
def differences(rule: Row, usual: Row) -> int:
    count = (rule.look_ahead != usual.look_ahead) + (rule.mixer != usual.mixer)
    count += (rule.size_worth != usual.size_worth) + (rule.lead_min != usual.lead_min)
    count += (rule.own_tank != usual.own_tank) + (rule.discards != usual.discards)
    return int(count + (rule.waits != usual.waits) + (rule.hurries != usual.hurries))


@inlined
def move_in_step(
    data: ProblemData,
    current: Solution,
    trial: Solution,
    candidates: CandidateLists,
    positions: Ints,
    saves: int,
    order: int,
    rng: Rng,
) -> Changed:
    """Move or swap an order to where a machine is when it runs now, or when another of its formula does.

    Orders that run together can share a batch. `positions` has each machine's position at `saves` moments.
    """
    mate = order
    if uniform(rng) < 0.6:
        member = candidates.first[SAME_FORMULA, order] + below(rng, candidates.size[SAME_FORMULA, order])
        mate = int(candidates.members[SAME_FORMULA, member])
    if current.decisions[mate].machine == NONE:
        return NO_MOVE
    mate_machine, mate_position, save = current.decisions[mate].machine, position_of(current, mate), 0
    while save + 1 < saves and positions[save, mate_machine] < mate_position:
        save += 1
    target = int(data.machines_of[order, below(rng, data.orders[order].machine_count)])
    place = min(max(positions[save, target] - 1 + below(rng, 3), 0), current.length[target])
    taken_back = int(place < current.length[target] and uniform(rng) < 0.5)
    block = int(current.decisions[order].machine), position_of(current, order), 1
    return exchange(data, current, trial, block, (target, place, taken_back))
