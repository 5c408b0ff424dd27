"""Measures a problem, and so sets its search's scales, its mix of moves and its candidate lists."""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.lines.kernel.data import NEVER_DUE_MIN, Indices, ProblemData
from replan.solvers.kinds.lines.kernel.moves import MoveMix, Neighbourhood
from replan.solvers.kinds.lines.kernel.state import SearchState
from replan.solvers.kinds.lines.kernel.tuning import TUNING
from replan.solvers.search.kernel.jit import Floats


class Scales(NamedTuple):
    step_min: float  # A typical order's run and changeover.
    minute_price: float  # Roughly what a minute of one machine is worth.
    max_temperature: float  # A temperature at which the sequences are all but random.
    symmetry: float  # From 0 to 1: how alike a changeover and its reverse are.
    by_time: bool  # Whether it matters when each order runs, and not only in how long a sequence.


def _quickest_min(data: ProblemData) -> Floats:
    quickest: Floats = data.runs["minutes"][np.arange(len(data.orders)), data.machines_of[:, 0]]
    return quickest


def _usual_changes(data: ProblemData) -> tuple[Floats, Floats]:
    """The minutes and prices of a sample of the changeovers that are allowed."""
    rng = np.random.default_rng(0)
    before, after = rng.choice(data.orders["product"], (2, 2000))
    machines = rng.choice(len(data.machines) - 1, 2000)
    nominal = data.changes[data.machines["table"][machines], before, after]
    minutes = nominal["minutes"] * data.change_factor[machines, after]
    prices = nominal["price"] + data.prices.changeover_min * (minutes - nominal["minutes"])
    allowed = nominal["price"] < data.prices.fault
    return np.append(minutes[allowed], 0), np.append(prices[allowed], 0)


def _symmetry(data: ProblemData, minute_price: float) -> float:
    """The squared correlation between the cost of a changeover and that of its reverse, on a sample."""
    one, other = np.random.default_rng(0).choice(data.orders["product"], (2, 2000))
    there, back = (
        (change["price"] + minute_price * change["minutes"])[one != other]
        for change in (data.changes[0, one, other], data.changes[0, other, one])
    )
    if len(there) < 2 or there.std() == 0 or back.std() == 0:
        return 1.0
    return max(0.0, float(np.corrcoef(there, back)[0, 1])) ** 2


def scales_of(data: ProblemData) -> Scales:
    lines, prices, orders = data.machines[:-1], data.prices, data.orders
    change_min, change_price = _usual_changes(data)
    step_min = float(_quickest_min(data).mean() + np.quantile(change_min, 0.1)) + 1e-6
    late_min_price = float(orders["late_min_price"][orders["due"] < lines["limit"].max()].sum())
    minute_price = (prices.makespan_min + late_min_price / 4 + prices.open_order_min * len(orders) / 2) / len(
        lines
    )
    minute_price += (
        prices.overtime_hour / prices.hour_min + prices.overtime_min * data.timetable.has_overtime / 4
    )
    minute_price = max(minute_price, 1e-12)
    left_out = data.runs["price"][:, -1]
    max_temperature = change_price.mean() + minute_price * (step_min + change_min.mean()) + prices.moved_order
    max_temperature += orders["late_price"].mean() + lines["crew_price"].mean() / 4
    max_temperature += np.append(left_out[left_out < prices.fault], 0).mean() / 20
    can_be_late = (orders["late_min_price"] + orders["late_price"])[orders["due"] < NEVER_DUE_MIN].any()
    by_time = bool(can_be_late or not data.no_waiting or prices.open_order_min > 0)
    return Scales(step_min, minute_price, float(max_temperature), _symmetry(data, minute_price), by_time)


def highest_barrier(data: ProblemData, state: SearchState) -> float:
    """The dearest single item of the current plan that another might avoid, such as a crew or a ramp."""
    prices, lines = data.prices, data.machines[:-1]
    steps = [
        TUNING.crew_barrier * lines["crew_price"].max(),
        prices.moved_order,
        data.orders["late_price"].mean(),
    ]
    steps.append(prices.overtime_min * data.timetable.has_overtime * _quickest_min(data).mean())
    for machine, length in enumerate(state.loads["length"][:-1]):
        slots = state.slots[: length + 1, machine]
        minute_price = (
            slots["delay_min_price"][-1] - slots["delay_min_price"][:-1] + prices.makespan_min / len(lines)
        )
        steps.append((slots["change_price"][1:] + minute_price * slots["change_min"][1:]).max(initial=0))
    return float(max(steps))


def _candidate_lists(data: ProblemData, minute_price: float) -> Indices:
    """The candidate lists: by changeover table and product, the best products to make next.

    They are ranked by reduced cost: the changeover less the minima of its row and column, plus what the run
    takes on these machines beyond its quickest time.
    """
    products = data.changes.shape[1]
    wanted, product_of = np.unique(data.orders["product"], return_inverse=True)
    counts = np.bincount(product_of)
    slower_min = data.runs["minutes"] - _quickest_min(data)[:, None]
    slower_min[np.isinf(data.runs["price"])] = data.timetable.horizon_min
    rng, width = np.random.default_rng(0), min(TUNING.candidates, len(wanted))
    candidates = np.empty((len(data.changes), products, width), np.int64)
    for number, table in enumerate(data.changes):
        cost = table["price"][:, wanted] + minute_price * table["minutes"][:, wanted]
        cost[wanted[counts == 1], np.flatnonzero(counts == 1)] = (
            10 * cost.max() + 1
        )  # It cannot follow itself.
        cost[1:] -= cost[1:].min(axis=1, keepdims=True)
        cost[1:] -= cost[1:].min(axis=0)
        on_these = slower_min[:, :-1][:, data.machines["table"][:-1] == number].min(axis=1)
        cost += minute_price * np.bincount(product_of, on_these) / counts
        cost += 1e-9 * (np.median(cost[:50]) + 1e-12) * rng.random(cost.shape)  # Spreads the ties.
        nearest = np.argpartition(cost, width - 1, axis=1)[:, :width]
        ranks = np.take_along_axis(cost, nearest, axis=1).argsort(axis=1)
        candidates[number] = wanted[np.take_along_axis(nearest, ranks, axis=1)]
    return candidates


def mix_of(data: ProblemData, scales: Scales, *, two_opts: bool = True, campaigns: bool = False) -> MoveMix:
    """The probabilities of the moves. Moves that take longer on long sequences are tried less often there."""
    lines, orders = data.machines[:-1], data.orders
    length = len(orders) / len(lines)
    alike = (data.runs["minutes"][:, :-1] <= 1.5 * _quickest_min(data)[:, None]).mean() > 0.5
    string_length = int(np.clip(length / 5, *TUNING.string_length_range))
    step = 1 if not lines["timed"].any() else 2 if data.only_delay else 6 if data.no_waiting else 6 + length
    insertion_steps = 20 + 2 * len(lines) + step * length * min(3, len(lines))
    shares = [
        1.0,
        TUNING.shift_weight if scales.by_time else TUNING.shift_weight / 10,
        TUNING.two_opt_weight * two_opts * scales.symmetry * min(1.0, 50 / length),
        TUNING.campaign_weight * campaigns * min(1.0, 100 / length),
        TUNING.transfer_weight * (orders["machine_count"].max() > 1),
        TUNING.overtime_weight * (data.timetable.has_overtime and data.prices.overtime_min > 0),
        TUNING.ruin_recreate_weight / (insertion_steps * (1 + TUNING.max_strings) * (1 + string_length) / 4),
    ]
    candidate, shift, two_opt, campaign, transfer, overtime, _ = (np.cumsum(shares) / sum(shares)).tolist()
    scan = (
        0.0 if scales.by_time else TUNING.scan_share if length <= TUNING.max_scan else TUNING.scan_share / 6
    )
    tails, reversal = (
        float(TUNING.tails_share * min(1.0, 10 / length) * alike),
        TUNING.campaign_reversal_share * scales.symmetry,
    )
    return MoveMix(
        candidate,
        shift,
        two_opt,
        campaign,
        transfer,
        overtime,
        scan,
        scan + TUNING.chain_share,
        tails,
        reversal,
        TUNING.max_strings,
        string_length,
    )


def neighbourhood_of(data: ProblemData, scales: Scales) -> Neighbourhood:
    members = np.argsort(data.orders["product"], kind="stable")
    first_member = np.searchsorted(data.orders["product"][members], np.arange(data.changes.shape[1] + 1))
    return Neighbourhood(
        _candidate_lists(data, scales.minute_price), members, first_member, mix_of(data, scales)
    )
