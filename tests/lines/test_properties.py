"""On seeded random cases of all three kinds: plans are valid, and fast prices agree with plain ones."""

import time
from importlib import import_module
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from replan.solvers import engine
from replan.solvers.kinds.lines.guide import guide_of, mix_of, scales_of
from replan.solvers.kinds.lines.kernel.anneal import try_overtime
from replan.solvers.kinds.lines.kernel.ledger import recount
from replan.solvers.kinds.lines.kernel.moves import is_allowed, propose
from replan.solvers.kinds.lines.kernel.rebuild import try_rebuild
from replan.solvers.kinds.lines.kernel.shop import NONE
from replan.solvers.kinds.lines.kernel.trade import estimate_trade, may_beat_estimate, try_trade
from replan.solvers.kinds.lines.kernel.walk import current_choice, new_walk, write_choice
from replan.solvers.kinds.lines.search import _Walker
from replan.solvers.kinds.lines.start import starting_point
from replan.solvers.kinds.lines.timing import change_before, cost_parts, timed_runs
from replan.solvers.kinds.tires.generator import TiresRecipe
from replan.solvers.model.settings import OBJECTIVES, Settings
from replan.solvers.registry import kind_named
from replan.solvers.search.kernel.rng import new_rng
from tests.filling.cases import solve
from tests.kinds.random_cases import with_factors
from tests.lines.cases import RANDOM

KINDS = pytest.mark.parametrize("kind", RANDOM)


@KINDS
def test_every_method_gives_a_valid_plan_and_search_the_cheapest(kind):
    """`engine.solve` raises if the checker finds a fault, the cost included."""
    for seed in range(30):
        case = RANDOM[kind](seed, 8)
        found = solve(case, iterations=15_000, threads=1)
        solve(case, found, iterations=1000, objective=OBJECTIVES[seed % 4])
        pinned = any(order.pin_start or order.pin_machine for order in case.orders)
        assert pinned or not engine.repair(case, Settings(), found).changes, seed
        for method in kind_named(kind).methods.keys() - {"search", "exact"}:
            other = solve(case, method=method, iterations=2000)
            assert pinned or len(other.runs) < len(found.runs) or found.kpis.cost <= other.kpis.cost + 0.02, (
                seed
            )


@KINDS
def test_the_exact_model_proves_what_the_search_finds(kind):
    for seed in range(2, 8):
        case = with_factors(RANDOM[kind](seed, 4), seed) if seed % 2 else RANDOM[kind](seed, 4)
        found, plan = solve(case), solve(case, method="exact", iterations=None, threads=1)
        assert plan.kpis.cost == approx(found.kpis.cost, abs=0.02), seed
        assert not plan.runs or plan.warnings[-1].message.startswith("proved"), seed


def test_a_pause_that_outlasts_the_survey_does_not_end_the_search(monkeypatch):
    """Each stage begins with a pause of a tenth of the budget, and the survey has two in a fiftieth."""
    engine.prepare("tires", print)
    case, pauses, begin = TiresRecipe().case(0), [], _Walker.begin
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + 1000 * len(pauses))
    monkeypatch.setattr("replan.solvers.search.stages.time", clock)
    monkeypatch.setattr(_Walker, "begin", lambda *given: pauses.append(begin(*given)))
    plan = engine.solve(case, Settings(seconds=10_000, threads=1))
    assert len(plan.effort) == 10
    assert engine.solve(case, Settings(seconds=10_000, threads=1, effort=plan.effort)) == plan


def as_python(tables):
    """With fields as attributes, so that kernel code runs uncompiled on the same memory."""
    views = {}
    for name, part in tables._asdict().items():
        if isinstance(part, np.ndarray) and part.dtype.names:
            views[name] = part.view(np.dtype((np.record, part.dtype)))
        elif hasattr(part, "_asdict"):
            views[name] = as_python(part)
    return tables._replace(**views)


def plain_objective(problem, shop, choice):
    """None if a run breaks a rule, which the kernel prices and a plan leaves out."""
    runs, prices, old = timed_runs(problem, choice), shop.prices, shop.orders
    if any(run.change.forbidden or run.end > problem.hours.limit[run.machine] for run in runs):
        return None
    total = sum(cost_parts(problem, runs).values()) - cost_parts(problem, runs)["deferral"]
    total += sum(shop.runs["price"][order, -1] for order in choice.sequences[-1])
    for run in runs:
        total += prices.missed_start_min * max(0, run.start - old["not_after"][run.order])
        total += prices.moved_order * (old["old_machine"][run.order] not in (NONE, run.machine))
        switched = run.overtime != old["old_overtime"][run.order] and not shop.timetable.always_open
        total += prices.changed_overtime * switched
        if run.order in problem.running_on:  # Its changeover is the same in every plan.
            minutes = change_before(problem, run.machine, None, run.order).minutes
            total -= (
                problem.rates.changeover_min * minutes + problem.rates.changeover_factor * run.change.cost
            )
    for machine, sequence in enumerate(choice.sequences[:-1]):
        stayed = [old["old_position"][order] for order in sequence if old["old_machine"][order] == machine]
        total += prices.moved_order * sum(later < earlier for earlier, later in pairwise(stayed))
    return total


def any_move(shop, guide, walk, chance):
    """Makes a move if it can, and returns the rise that the kernel gave for it."""
    order, draw, tolerated = int(chance.integers(len(shop.orders))), chance.random(), shop.prices.fault
    if draw < 0.1:
        return try_rebuild(shop, guide, walk, order, chance.choice([0, tolerated]), draw < 0.03)
    if draw < 0.15 and shop.prices.overtime_min:
        return try_overtime(shop, walk, order, chance.choice([0, tolerated]))
    one, other = propose(shop, guide, walk, order, chance.random() * guide.mix.across)
    if not is_allowed(shop, one, other):
        return np.inf
    estimate, is_bound = estimate_trade(shop, walk, one, other), not may_beat_estimate(shop, walk, one)
    rise = try_trade(shop, walk, one, other, estimate, tolerated)
    assert not is_bound or estimate.rise <= rise + 1e-6 + 1e-12 * tolerated
    return rise


@KINDS
@pytest.mark.filterwarnings("ignore:overflow encountered")  # The random stream wraps round by design.
def test_every_move_is_priced_as_the_plain_evaluation_prices_it(kind):
    engine.prepare(kind, print)
    compared = 0
    for seed in range(24):
        case, chance = RANDOM[kind](seed), np.random.default_rng(seed)
        case = with_factors(case, seed) if seed % 3 == 0 else case
        problem = import_module(f"replan.solvers.kinds.{kind}.posing").pose(case, Settings())
        if not problem.orders:
            continue
        shop, choice = starting_point(problem, engine.repair(case) if seed % 2 else None)
        walk, scales = new_walk(shop, new_rng(seed, 0)), scales_of(shop)
        walk.status["overload_min_price"] = 5
        write_choice(walk, choice)
        recount(shop, walk, True)
        guide = guide_of(shop, scales)._replace(
            mix=mix_of(shop, scales._replace(symmetry=1.0), regroups=True)
        )
        plain_shop, plain_walk, doubt = as_python(shop), as_python(walk), 1e-6 + 1e-11 * shop.prices.fault
        for _ in range(60):
            energy, fixed = walk.loads["energy"].sum(), shop.machines["fixed_count"]
            rise, now = any_move(plain_shop, guide, plain_walk, chance), current_choice(walk)
            assert walk.loads["energy"].sum() - energy == approx(rise if rise < np.inf else 0, abs=doubt), (
                seed
            )
            assert sorted(order for line in now.sequences for order in line) == list(
                range(len(problem.orders))
            )
            assert all(
                now.sequences[m][:count] == choice.sequences[m][:count] for m, count in enumerate(fixed)
            )
            if rise < np.inf and (plain := plain_objective(problem, shop, now)) is not None:
                assert walk.status["objective"][0] == approx(plain, abs=doubt, rel=1e-7), seed
                compared += 1
    assert compared > 200
