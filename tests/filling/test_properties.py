"""What holds for every case, tried on seeded random ones."""

import math
import threading
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from replan.solvers import engine
from replan.solvers.kinds.filling import search
from replan.solvers.kinds.filling.kernel.anneal import anneal, new_search_state
from replan.solvers.kinds.filling.kernel.insertion import insert_orders
from replan.solvers.kinds.filling.kernel.moves import candidate_lists
from replan.solvers.kinds.filling.kernel.timing import new_timing, time_solution
from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.kinds.filling.start import starting_solution
from replan.solvers.model.settings import Settings
from replan.solvers.search import stages
from replan.solvers.search.kernel.rng import new_rng
from tests.filling.cases import at, random_case, runs, sequences, solve
from tests.kinds.random_cases import with_factors

seeds = st.integers(0, 10**6)


@pytest.fixture(autouse=True, scope="module")
def kernels():
    engine.prepare("filling", print)


@settings(max_examples=150)
@given(seeds, st.sampled_from(["edd", "swap-movex", "search"]), st.sampled_from(["cost", "makespan"]))
def test_every_plan_passes_the_checker_and_respects_its_bound(seed, method, objective):
    snapshot = random_case(seed)
    plan = solve(snapshot, method=method, objective=objective, iterations=3000, threads=1)
    assert engine.check(snapshot, plan) == []
    assert plan.kpis.lower_bound_min <= plan.kpis.makespan_min + 0.02
    assert all(run.reason for run in plan.runs) and all(left.reason for left in plan.unscheduled)


@given(seeds, seeds)
def test_any_earlier_plan_is_mended_into_a_valid_one(seed, other_seed):
    earlier = solve(random_case(other_seed), iterations=500, threads=1)
    snapshot = random_case(seed)
    assert engine.check(snapshot, engine.repair(snapshot, previous=earlier)) == []
    assert engine.check(snapshot, solve(snapshot, earlier, iterations=500, threads=1)) == []


@settings(max_examples=60)
@given(seeds)
def test_retiming_from_a_change_agrees_with_timing_from_the_start(seed):
    problem = Problem(random_case(seed, count=10), Settings())
    if not problem.orders:
        return
    data, candidates = problem.data, candidate_lists(problem.data)
    state, timing = (
        new_search_state(data, starting_solution(problem, None), new_rng(seed, 0)),
        new_timing(data),
    )
    state.status["exact"], state.status["temperature"], state.status["softness_min"] = True, 1e12, 10
    for _ in range(20):
        anneal(data, candidates, state, 15)
        time_solution(data, state.current, timing)
        assert state.ends == pytest.approx(timing.ends)
        assert state.loads["cost"] == pytest.approx(timing.costs + state.loads["sequence_cost"])


@given(seeds)
def test_the_kernel_and_the_plain_figures_agree_on_cost(seed):
    snapshot = with_factors(random_case(seed), seed) if seed % 2 else random_case(seed)
    plan = solve(snapshot, iterations=1000, threads=1)
    if any(o.pin_start for o in snapshot.orders) or any(
        u.cause not in ("paste", "size") for u in plan.unscheduled
    ):
        return  # Missed pins and dropped orders carry prices that are not money.
    problem = Problem(snapshot, Settings(frozen_min=0))
    timing = new_timing(problem.data)
    time_solution(problem.data, starting_solution(problem, plan), timing)
    kernel_cost = timing.costs.sum() + problem.data.prices.makespan_min * timing.ends.max()
    assert kernel_cost == pytest.approx(plan.kpis.cost, abs=3)


@settings(max_examples=40)
@given(seeds)
def test_repairing_a_plan_that_still_fits_moves_nothing(seed):
    snapshot = random_case(seed, variations=False)
    plan = solve(snapshot, iterations=2000, threads=1)
    again = engine.repair(snapshot, previous=plan)
    assert [(r.order, r.machine, r.draws) for r in again.runs] == [
        (r.order, r.machine, r.draws) for r in plan.runs
    ]
    assert again.changes == ()


@pytest.mark.parametrize("count", [12, 60])
def test_the_same_seed_and_iterations_give_the_same_plan(count):
    snapshot = random_case(5, count, variations=False)
    assert solve(snapshot, seed=3) == solve(snapshot, seed=3)


@pytest.mark.parametrize("count", [12, 60])
def test_a_timed_search_is_repeated_by_its_effort(count):
    snapshot = random_case(5, count, variations=False)
    plan = engine.solve(snapshot, Settings(seconds=0.3))
    assert engine.solve(snapshot, Settings(seconds=0.3, effort=plan.effort)) == plan


def test_an_effort_is_repeated_in_full_however_long_that_takes(monkeypatch):
    monkeypatch.setattr(stages, "STALLED_AFTER_WAITS", 1)
    monkeypatch.setattr(stages, "WAIT_S", 0)
    settings = Settings(seconds=0, effort=(20_000, 20_000))
    assert engine.solve(random_case(5, 60, variations=False), settings).effort == settings.effort


def test_a_stopped_search_returns_a_plan_no_worse_than_its_start():
    snapshot, asked = random_case(5, 60, variations=False), iter(range(10**9))
    plan = engine.solve(snapshot, Settings(iterations=10**12), should_stop=lambda: next(asked) > 20)
    assert plan.kpis.cost <= engine.repair(snapshot).kpis.cost


@pytest.mark.parametrize("said", ["failed", "stalled"])
def test_a_broken_search_still_leaves_a_valid_plan(monkeypatch, said):
    """The deadline passes as the search breaks."""
    broken, released = threading.Event(), threading.Event()

    def breaking(*_):
        broken.set()
        return released.wait() if said == "stalled" else 1 / 0

    monkeypatch.setattr(search, "anneal", breaking)
    monkeypatch.setattr(stages, "time", SimpleNamespace(monotonic=lambda: math.inf if broken.is_set() else 0))
    snapshot = random_case(5, 12, variations=False)
    plan = engine.solve(snapshot, Settings(seconds=1))
    released.set()
    assert sequences(plan) == sequences(engine.repair(snapshot))
    assert [said in w.message for w in plan.warnings if w.code == "search_failed"] == [True]


@settings(max_examples=20)
@given(seeds)
def test_running_work_never_moves(seed):
    snapshot = random_case(seed)
    planned = runs(solve(snapshot, iterations=2000, threads=1))
    for state in snapshot.machines:
        if state.order in planned:
            assert planned[state.order].machine == state.id
            assert planned[state.order].start >= (state.down_until or at(0))


@given(seeds, st.sampled_from(["cost", "makespan", "late", "changeovers"]))
def test_no_case_makes_a_kernel_compile_again(seed, objective):
    solve(random_case(seed), objective=objective, iterations=10, threads=1)
    assert [len(kernel.signatures) for kernel in (anneal, time_solution, insert_orders)] == [1, 1, 1]
