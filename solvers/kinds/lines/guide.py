"""Measures a shop, and from that chooses how to search it: its scales, its mix of moves, its neighbours."""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.lines.kernel.moves import LONGEST_SCAN, Guide, Mix
from replan.solvers.kinds.lines.kernel.shop import NEVER_DUE_MIN, Indices, Shop
from replan.solvers.kinds.lines.kernel.walk import Walk
from replan.solvers.search.kernel.jit import Floats

FOLLOWERS = 8
# How many of each move there are for one that brings in a follower.
SHIFTS, TURNS, REGROUPS, ACROSS, OVERTIMES = 0.5, 0.5, 1.0, 0.3, 0.2
REBUILD_STEPS = 120  # Likewise: the places that rebuilds look at.
SCANS, CHAINS, TAILS = 0.3, 0.5, 0.15
STRINGS = 3
CREW_STEP = 1 / 8  # Of its price: a machine is emptied by way of overtime and overload, not in one leap.
SHORT_STRING, LONG_STRING = 4, 20  # A string is at most a fifth of a machine's orders, but within these.


class Scales(NamedTuple):
    step_min: float  # A typical order's run and changeover.
    minute_price: float  # Roughly what a minute of one machine is worth.
    hottest: float  # A temperature at which the sequences are all but random.
    symmetry: float  # From 0 to 1: how alike a changeover and its reverse are.
    by_time: bool  # Whether it matters when each order runs, and not only in how long a sequence.


def _quickest_min(shop: Shop) -> Floats:
    quickest: Floats = shop.runs["minutes"][np.arange(len(shop.orders)), shop.machines_of[:, 0]]
    return quickest


def _usual_changes(shop: Shop) -> tuple[Floats, Floats]:
    """The minutes and prices of a sample of the changeovers that are allowed."""
    rng = np.random.default_rng(0)
    before, after = rng.choice(shop.orders["product"], (2, 2000))
    machines = rng.choice(len(shop.machines) - 1, 2000)
    nominal = shop.changes[shop.machines["table"][machines], before, after]
    minutes = nominal["minutes"] * shop.change_factor[machines, after]
    prices = nominal["price"] + shop.prices.changeover_min * (minutes - nominal["minutes"])
    allowed = nominal["price"] < shop.prices.fault
    return np.append(minutes[allowed], 0), np.append(prices[allowed], 0)


def _symmetry(shop: Shop, minute_price: float) -> float:
    one, other = np.random.default_rng(0).choice(shop.orders["product"], (2, 2000))
    there, back = (
        (change["price"] + minute_price * change["minutes"])[one != other]
        for change in (shop.changes[0, one, other], shop.changes[0, other, one])
    )
    if len(there) < 2 or there.std() == 0 or back.std() == 0:
        return 1.0
    return max(0.0, float(np.corrcoef(there, back)[0, 1])) ** 2


def scales_of(shop: Shop) -> Scales:
    lines, prices, orders = shop.machines[:-1], shop.prices, shop.orders
    change_min, change_price = _usual_changes(shop)
    step_min = float(_quickest_min(shop).mean() + np.quantile(change_min, 0.1)) + 1e-6
    late_min_price = float(orders["late_min_price"][orders["due"] < lines["limit"].max()].sum())
    minute_price = (prices.makespan_min + late_min_price / 4 + prices.open_order_min * len(orders) / 2) / len(
        lines
    )
    minute_price += (
        prices.overtime_hour / prices.hour_min + prices.overtime_min * shop.timetable.has_overtime / 4
    )
    minute_price = max(minute_price, 1e-12)
    shelved = shop.runs["price"][:, -1]
    hottest = change_price.mean() + minute_price * (step_min + change_min.mean()) + prices.moved_order
    hottest += orders["late_price"].mean() + lines["crew_price"].mean() / 4
    hottest += np.append(shelved[shelved < prices.fault], 0).mean() / 20
    can_be_late = (orders["late_min_price"] + orders["late_price"])[orders["due"] < NEVER_DUE_MIN].any()
    by_time = bool(can_be_late or not shop.steady or prices.open_order_min > 0)
    return Scales(step_min, minute_price, float(hottest), _symmetry(shop, minute_price), by_time)


def tallest_step(shop: Shop, walk: Walk) -> float:
    """The dearest single thing in the walk's plan that another plan might do without."""
    prices, lines = shop.prices, shop.machines[:-1]
    steps = [CREW_STEP * lines["crew_price"].max(), prices.moved_order, shop.orders["late_price"].mean()]
    steps.append(prices.overtime_min * shop.timetable.has_overtime * _quickest_min(shop).mean())
    for machine, length in enumerate(walk.loads["length"][:-1]):
        slots = walk.slots[: length + 1, machine]
        minute_price = (
            slots["delay_min_price"][-1] - slots["delay_min_price"][:-1] + prices.makespan_min / len(lines)
        )
        steps.append((slots["change_price"][1:] + minute_price * slots["change_min"][1:]).max(initial=0))
    return float(max(steps))


def _followers(shop: Shop, minute_price: float) -> Indices:
    """Ranked by the changeover above the best into that product, and the run above its quickest."""
    products = shop.changes.shape[1]
    wanted, product_of = np.unique(shop.orders["product"], return_inverse=True)
    counts = np.bincount(product_of)
    slower_min = shop.runs["minutes"] - _quickest_min(shop)[:, None]
    slower_min[np.isinf(shop.runs["price"])] = shop.timetable.horizon_min
    rng, width = np.random.default_rng(0), min(FOLLOWERS, len(wanted))
    followers = np.empty((len(shop.changes), products, width), np.int64)
    for number, table in enumerate(shop.changes):
        cost = table["price"][:, wanted] + minute_price * table["minutes"][:, wanted]
        cost[wanted[counts == 1], np.flatnonzero(counts == 1)] = (
            10 * cost.max() + 1
        )  # It cannot follow itself.
        cost[1:] -= cost[1:].min(axis=1, keepdims=True)
        cost[1:] -= cost[1:].min(axis=0)
        on_these = slower_min[:, :-1][:, shop.machines["table"][:-1] == number].min(axis=1)
        cost += minute_price * np.bincount(product_of, on_these) / counts
        cost += 1e-9 * (np.median(cost[:50]) + 1e-12) * rng.random(cost.shape)  # Spreads the ties.
        nearest = np.argpartition(cost, width - 1, axis=1)[:, :width]
        ranks = np.take_along_axis(cost, nearest, axis=1).argsort(axis=1)
        followers[number] = wanted[np.take_along_axis(nearest, ranks, axis=1)]
    return followers


def mix_of(shop: Shop, scales: Scales, *, turns: bool = True, regroups: bool = False) -> Mix:
    lines, orders = shop.machines[:-1], shop.orders
    length = len(orders) / len(lines)
    alike = (shop.runs["minutes"][:, :-1] <= 1.5 * _quickest_min(shop)[:, None]).mean() > 0.5
    string_length = int(np.clip(length / 5, SHORT_STRING, LONG_STRING))
    step = 1 if not lines["timed"].any() else 2 if shop.only_delay else 6 if shop.steady else 6 + length
    insertion_steps = 20 + 2 * len(lines) + step * length * min(3, len(lines))
    shares = [
        1.0,
        SHIFTS if scales.by_time else SHIFTS / 10,
        TURNS * turns * scales.symmetry * min(1.0, 50 / length),
        REGROUPS * regroups * min(1.0, 100 / length),
        ACROSS * (orders["machine_count"].max() > 1),
        OVERTIMES * (shop.timetable.has_overtime and shop.prices.overtime_min > 0),
        REBUILD_STEPS / (insertion_steps * (1 + STRINGS) * (1 + string_length) / 4),
    ]
    follow, shift, turn, regroup, across, overtime, _ = (np.cumsum(shares) / sum(shares)).tolist()
    scan = 0.0 if scales.by_time else SCANS if length <= LONGEST_SCAN else SCANS / 6
    tails, turned = float(TAILS * min(1.0, 10 / length) * alike), 0.8 * scales.symmetry
    return Mix(
        follow,
        shift,
        turn,
        regroup,
        across,
        overtime,
        scan,
        scan + CHAINS,
        tails,
        turned,
        STRINGS,
        string_length,
    )


def guide_of(shop: Shop, scales: Scales) -> Guide:
    members = np.argsort(shop.orders["product"], kind="stable")
    first_member = np.searchsorted(shop.orders["product"][members], np.arange(shop.changes.shape[1] + 1))
    return Guide(_followers(shop, scales.minute_price), members, first_member, mix_of(shop, scales))
