"""On seeded random cases of all three kinds: plans are valid, and fast prices agree with plain ones."""

import time
from importlib import import_module
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from replan.solvers import engine
from replan.solvers.kinds.lines.kernel.anneal import try_overtime
from replan.solvers.kinds.lines.kernel.data import NONE
from replan.solvers.kinds.lines.kernel.exchange import estimate_exchange, may_beat_estimate, try_exchange
from replan.solvers.kinds.lines.kernel.moves import is_allowed, propose
from replan.solvers.kinds.lines.kernel.ruin_recreate import try_ruin_recreate
from replan.solvers.kinds.lines.kernel.state import current_solution, load_solution, new_search_state
from replan.solvers.kinds.lines.kernel.update import recount
from replan.solvers.kinds.lines.neighbourhood import mix_of, neighbourhood_of, scales_of
from replan.solvers.kinds.lines.search import _SearchWorker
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


def test_a_pause_that_outlasts_the_calibration_does_not_end_the_search(monkeypatch):
    """Each stage begins with a pause of a tenth of the budget, and calibration has two in a fiftieth."""
    engine.prepare("tires", print)
    case, pauses, begin = TiresRecipe().case(0), [], _SearchWorker.begin
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + 1000 * len(pauses))
    monkeypatch.setattr("replan.solvers.search.stages.time", clock)
    monkeypatch.setattr(_SearchWorker, "begin", lambda *given: pauses.append(begin(*given)))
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


def plain_objective(problem, data, solution):
    """None if a run breaks a rule, which the kernel prices and a plan leaves out."""
    runs, prices, old = timed_runs(problem, solution), data.prices, data.orders
    if any(run.change.forbidden or run.end > problem.hours.limit[run.machine] for run in runs):
        return None
    total = sum(cost_parts(problem, runs).values()) - cost_parts(problem, runs)["deferral"]
    total += sum(data.runs["price"][order, -1] for order in solution.sequences[-1])
    for run in runs:
        total += prices.missed_start_min * max(0, run.start - old["not_after"][run.order])
        total += prices.moved_order * (old["old_machine"][run.order] not in (NONE, run.machine))
        switched = run.overtime != old["old_overtime"][run.order] and not data.timetable.always_open
        total += prices.changed_overtime * switched
        if run.order in problem.running_on:  # Its changeover is the same in every plan.
            minutes = change_before(problem, run.machine, None, run.order).minutes
            total -= (
                problem.rates.changeover_min * minutes + problem.rates.changeover_factor * run.change.cost
            )
    for machine, sequence in enumerate(solution.sequences[:-1]):
        stayed = [old["old_position"][order] for order in sequence if old["old_machine"][order] == machine]
        total += prices.moved_order * sum(later < earlier for earlier, later in pairwise(stayed))
    return total


def any_move(data, neighbourhood, state, rng):
    """Makes a move if it can, and returns the delta that the kernel gave for it."""
    order, draw, tolerated = int(rng.integers(len(data.orders))), rng.random(), data.prices.fault
    if draw < 0.1:
        return try_ruin_recreate(data, neighbourhood, state, order, rng.choice([0, tolerated]), draw < 0.03)
    if draw < 0.15 and data.prices.overtime_min:
        return try_overtime(data, state, order, rng.choice([0, tolerated]))
    one, other = propose(data, neighbourhood, state, order, rng.random() * neighbourhood.mix.transfer)
    if not is_allowed(data, one, other):
        return np.inf
    estimate, is_bound = estimate_exchange(data, state, one, other), not may_beat_estimate(data, state, one)
    delta = try_exchange(data, state, one, other, estimate, tolerated)
    assert not is_bound or estimate.delta <= delta + 1e-6 + 1e-12 * tolerated
    return delta


@KINDS
@pytest.mark.filterwarnings("ignore:overflow encountered")  # The random stream wraps round by design.
def test_every_move_is_priced_as_the_plain_evaluation_prices_it(kind):
    engine.prepare(kind, print)
    compared = 0
    for seed in range(24):
        case, rng = RANDOM[kind](seed), np.random.default_rng(seed)
        case = with_factors(case, seed) if seed % 3 == 0 else case
        problem = import_module(f"replan.solvers.kinds.{kind}.encoding").encode(case, Settings())
        if not problem.orders:
            continue
        data, solution = starting_point(problem, engine.repair(case) if seed % 2 else None)
        state, scales = new_search_state(data, new_rng(seed, 0)), scales_of(data)
        state.status["overload_min_price"] = 5
        load_solution(state, solution)
        recount(data, state, True)
        neighbourhood = neighbourhood_of(data, scales)._replace(
            mix=mix_of(data, scales._replace(symmetry=1.0), campaigns=True)
        )
        plain_data, plain_state, doubt = as_python(data), as_python(state), 1e-6 + 1e-11 * data.prices.fault
        for _ in range(60):
            energy, fixed = state.loads["energy"].sum(), data.machines["fixed_count"]
            delta, now = any_move(plain_data, neighbourhood, plain_state, rng), current_solution(state)
            assert state.loads["energy"].sum() - energy == approx(
                delta if delta < np.inf else 0, abs=doubt
            ), seed
            assert sorted(order for line in now.sequences for order in line) == list(
                range(len(problem.orders))
            )
            assert all(
                now.sequences[m][:count] == solution.sequences[m][:count] for m, count in enumerate(fixed)
            )
            if delta < np.inf and (plain := plain_objective(problem, data, now)) is not None:
                assert state.status["objective"][0] == approx(plain, abs=doubt, rel=1e-7), seed
                compared += 1
    assert compared > 200
