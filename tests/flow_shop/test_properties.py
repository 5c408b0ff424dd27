"""What holds on any case. The engine checks each plan, so solving is itself a test."""

import random
from itertools import permutations

import numpy as np
import pytest

from replan.solvers import engine
from replan.solvers.kinds.flow_shop import workers
from replan.solvers.kinds.flow_shop.clusters import put_off
from replan.solvers.kinds.flow_shop.generator import FlowRecipe
from replan.solvers.kinds.flow_shop.kernel.data import queues_of
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.kinds.flow_shop.search import plan_stages
from replan.solvers.kinds.flow_shop.start import Dispatcher, starting_queues
from replan.solvers.model.settings import Settings
from replan.solvers.search.kernel.rng import new_rng
from tests.flow_shop.cases import DAY_SHIFT, WITH_OVERTIME, alike_shop, at, job, random_case, shop, solved

MAKESPAN = Settings(objective="makespan")


def searched(worker_type, problem, temperature=1.0, moves=300):
    worker = worker_type(problem.data, starting_queues(problem, None), new_rng(1, 0))
    worker.set_temperature(temperature)
    worker.advance(moves)
    return worker


def makespan(problem, queues):
    return problem.timed(queues)[0].arrival[-1].max()


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("shifts", [DAY_SHIFT, WITH_OVERTIME], ids=["plain", "overtime"])
def test_every_method_keeps_the_rules_also_after_a_change(seed, shifts):
    case, objective = random_case(seed, shifts=shifts), "makespan" if seed % 3 == 0 else "cost"
    plans = [
        solved(case, method=m, objective=objective, iterations=3000) for m in ("edd", "published", "search")
    ]
    assert all(plan.kpis.makespan_min >= plan.kpis.lower_bound_min - 0.02 for plan in plans)
    assert engine.repair(
        case, Settings(objective=objective, frozen_min=0), plans[2]
    ).kpis.unscheduled_orders == len(plans[2].unscheduled)
    states = [case.machines[0].model_copy(update={"down_until": at(120)}), *case.machines[1:]]
    added = case.orders[0].model_copy(update={"id": "new", "rush": True})
    later = case.model_copy(
        update={"now": at(10), "orders": (added, *case.orders[1:]), "machines": tuple(states)}
    )
    engine.repair(later, Settings(objective=objective), plans[2])
    solved(later, plans[2], objective=objective, iterations=3000)


def test_the_compiled_timing_agrees_with_the_published_clusters():
    for seed in range(150):
        problem = Problem(random_case(seed, shifts=DAY_SHIFT if seed % 4 else WITH_OVERTIME), Settings())
        if problem.orders and problem.data.prices.by_due_dates:
            dispatcher = Dispatcher(problem)
            dispatcher.priorities += np.random.default_rng(seed).normal(0, 100, dispatcher.priorities.shape)
            plain = dispatcher.dispatched()
            fast, _ = problem.timed(queues_of(plain.queue, plain.length))
            put_off(problem, plain)
            assert fast.arrival[-1] == pytest.approx(plain.arrival[-1]), seed


def test_timing_only_what_a_move_touches_agrees_with_timing_all():
    for seed in range(60):
        problem = Problem(random_case(seed), Settings())
        if problem.orders:
            state = searched(workers.AnnealingWorker, problem, 100.0).state
            assert state.prices[0] == pytest.approx(
                problem.timed(queues_of(state.current.queue, state.current.length))[1]
            )


@pytest.mark.parametrize("ahead", [False, True])
def test_the_sum_over_paths_follows_the_plain_makespan(ahead):
    problem = Problem(
        FlowRecipe(orders=12, stages=3, changeovers="free", changeover_ahead=ahead).case(1), MAKESPAN
    )
    worker = searched(workers.PathWorker, problem, 0.001, 40)
    first, last = problem.data.first_machine[1:3]
    worker.advance(2)  # It has just left the middle stage.
    smooth = worker._makespan + np.log(worker.paths.total[first:last].sum()) / worker.sharpness
    assert 0 <= smooth - makespan(problem, worker.result()) + 1e-6 < 5
    assert makespan(problem, worker.result()) < worker._makespan


def test_the_greedy_worker_finds_the_best_sequence():
    case = FlowRecipe(
        orders=6, stages=4, machines=1, changeovers="free", changeover_share=0.5, changeover_ahead=True
    ).case(2)
    problem = Problem(case, MAKESPAN)
    worker, best = (
        searched(workers.IteratedGreedyWorker, problem),
        min(makespan(problem, [list(p)] * 4) for p in permutations(range(6))),
    )
    assert worker.state.makespans[1] == makespan(problem, worker.result()) == best


@pytest.mark.parametrize("due", [5, 20, 60])
def test_one_due_date_for_all(due):
    rng = random.Random(due)
    prices = [{key: 60 * rng.randint(1, 10) for key in ("early_per_hour", "late_per_hour")} for _ in range(6)]
    case = shop("A", {str(n): job(due, A=rng.randint(1, 20), **price) for n, price in enumerate(prices)})
    problem = Problem(case, Settings())
    worker = searched(workers.VShapeWorker, problem, 50.0)
    assert worker.partition.costs[1] == pytest.approx(problem.timed(worker.result())[1], abs=0.01)
    best = min(problem.timed([list(order)])[1] for order in permutations(range(6)))
    assert solved(case).kpis.cost == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize(
    ("case", "first"),
    [
        (alike_shop(1, ["AB", "CD"], 15), workers.LagrangianWorker),
        (alike_shop(1, "ABC", 15), workers.IteratedGreedyWorker),
        (alike_shop(1, "ABC", 15, same_sequence=True, changeover_min=5), workers.AnnealingWorker),
        (FlowRecipe(orders=15).case(1), workers.PathWorker),
    ],
)
def test_each_algorithm_beats_the_simple_rule_and_repeats_by_seed_and_by_effort(case, first):
    assert plan_stages(Problem(case, MAKESPAN).data, 20_000, 0)[0].worker is first
    plan = solved(case, objective="makespan", threads=2)
    assert plan.kpis.objective < solved(case, objective="makespan", method="edd").kpis.objective
    assert solved(case, objective="makespan", threads=2).runs == plan.runs
    timed = solved(case, objective="makespan", iterations=None, seconds=0.1)
    assert (
        solved(case, objective="makespan", iterations=None, seconds=0.1, effort=timed.effort).runs
        == timed.runs
    )


@pytest.mark.parametrize("method", ["search", "published", "exact"])
def test_a_stopped_method_still_gives_a_whole_plan(method):
    plan = engine.solve(
        FlowRecipe(orders=20).case(0), Settings(method=method, seconds=3000), None, lambda: True
    )
    assert len(plan.runs) == 40


@pytest.mark.parametrize("seed", range(12))
def test_the_search_meets_the_exact_bound_on_small_live_cases(seed):
    case, objective = random_case(seed, 4, calendar=seed % 4 == 0), "makespan" if seed % 3 == 0 else "cost"
    exact = solved(case, method="exact", objective=objective, iterations=2_000_000)
    if exact.runs and exact.kpis.objective_bound is not None:
        assert exact.kpis.objective_bound == pytest.approx(exact.kpis.objective, rel=0.002, abs=0.05)
    assert (
        solved(case, objective=objective).kpis.objective >= exact.kpis.objective - 0.05
        or case.plant.margin_min
    )
