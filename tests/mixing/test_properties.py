"""What holds for every case with mixers, tried on seeded random ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from replan.solvers import engine
from replan.solvers.kinds.filling.kernel.data import sequence_of
from replan.solvers.kinds.filling.kernel.moves import candidate_lists
from replan.solvers.kinds.filling.mixing.problem import MixingProblem
from replan.solvers.kinds.filling.mixing.report import plan_of
from replan.solvers.kinds.filling.mixing.search import SearchWorker
from replan.solvers.kinds.filling.plan import FillingPlan
from replan.solvers.kinds.filling.search import Stage
from replan.solvers.kinds.filling.start import starting_solution
from replan.solvers.model.settings import Settings
from tests.filling.cases import order, solve
from tests.mixing.cases import case, mixer, random_case, tank

seeds = st.integers(0, 10**6)


@settings(max_examples=60)
@given(seeds, st.sampled_from(["edd", "baseline", "search"]), st.sampled_from(["cost", "makespan"]))
def test_every_plan_passes_the_checker_as_it_is_written(seed, method, objective):
    snapshot = random_case(seed)
    plan = solve(snapshot, method=method, objective=objective, iterations=300, threads=1)
    assert engine.check(snapshot, FillingPlan.model_validate_json(plan.model_dump_json())) == []
    assert all(run.reason for run in plan.runs) and all(left.reason for left in plan.unscheduled)


@settings(max_examples=25)
@given(seeds, seeds)
def test_any_earlier_plan_is_mended_into_a_valid_one(seed, other_seed):
    earlier, snapshot = solve(random_case(other_seed), iterations=100, threads=1), random_case(seed)
    assert engine.check(snapshot, engine.repair(snapshot, previous=earlier)) == []


@pytest.mark.parametrize("seed", range(6))
def test_cancelling_the_last_order_leaves_the_batches_of_the_others_alone(seed):
    orders = [order(f"O{n}", 300 + 170 * n, "FGHJ"[n % 4], due=150 * n) for n in range(10)]
    room = {"tanks": "TUVWX", "mixers": "MN", "machines": "AB", "plant": {"tank_wash_min": 15}}
    first = solve(
        case([*orders, order("Z", formula="Z", due=9000)], **room), iterations=500, seed=seed, threads=1
    )

    def batches(plan):
        return {(b.id, b.mixer, b.kg, *(t.id for t in b.tanks)) for b in plan.batches if b.formula != "Z"}

    assert batches(engine.repair(case(orders, **room), previous=first)) == batches(first)


def annealed(snapshot, seed, temperature):
    """Yields the problem and the search's state, after each few moves."""
    problem = MixingProblem(snapshot, Settings())
    if problem.orders:
        worker = SearchWorker(
            problem, candidate_lists(problem.data), starting_solution(problem, None), 0, seed, 0
        )
        worker.state.status["steps_per_save"] = 2
        worker.begin(Stage(1, True, temperature, 30))
        for _ in range(5):
            worker.advance(60)
            problem.rules = worker.state.rules[: len(problem.orders)].copy()
            yield problem, worker.state


@settings(max_examples=40)
@given(seeds)
def test_retiming_from_a_saved_state_agrees_with_timing_from_the_start(seed):
    for problem, state in annealed(random_case(seed, count=12), seed, 1e4):
        plain = problem.log_of(state.current)
        assert np.array_equal(plain["what"], state.log["what"][: len(plain)])
        assert problem.runs_in(plain) == problem.runs_in(state.log[: len(plain)])


@pytest.mark.parametrize("seed", range(4))
def test_the_cost_that_the_search_sees_is_the_cost_of_the_plan(seed):
    orders = [order(f"O{n}", 300 + 170 * n, "FGH"[n % 3], due=100 * n) for n in range(9)]
    tanks = [tank("T", formula="X", kg=80), tank("U", 700), tank("V", feeds=["A"])]
    mixers = [mixer("M", wash_min=20), mixer("N", min_batch_kg=None, pump_kg_per_min=90)]
    snapshot = case(
        orders, tanks, mixers, "AB", {"qc_hold_min": 30, "tank_wash_min": 15, "mix_ahead_min": 45}
    )
    for problem, state in annealed(snapshot, seed, 1e4):
        assert sum(len(sequence_of(state.current, machine)) for machine in range(2)) == 9
        assert plan_of(problem, state.current).kpis.cost == pytest.approx(state.status["objective"][0], abs=2)


def test_a_timed_search_on_two_threads_is_repeated_by_its_effort():
    snapshot = random_case(3, count=40)
    plan = solve(snapshot, iterations=None, seconds=0.2)
    assert solve(snapshot, iterations=None, seconds=0.2, effort=plan.effort) == plan
