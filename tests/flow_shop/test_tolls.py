"""The search for shops of alike machines, and the bound that its tolls give."""

import numpy as np
import pytest

from benchmarks.flow_shop import is_impossible, refutes
from replan.solvers.kinds.flow_shop.bound import least_run_min, makespan_bound_min
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.kinds.flow_shop.search import plan_stages
from replan.solvers.kinds.flow_shop.start import starting_queues
from replan.solvers.kinds.flow_shop.walkers import TollWalker, WindowWalker, typical_run_min
from replan.solvers.model.settings import Settings
from replan.solvers.search.kernel.rng import new_rng
from tests.flow_shop.cases import alike_shop, solved

MAKESPAN = Settings(objective="makespan")
RUN_TIMES = {
    "whole": lambda chance: chance.randint(1, 99),
    "few values": lambda chance: 30 * chance.randint(1, 3),
    "fractions": lambda chance: chance.uniform(0.01, 2),
    "far apart": lambda chance: chance.choice([0.01, 0.01, 0.01, 1, 500]),
}


def walked(walker_type, problem, slices):
    walker = walker_type(problem.shop, starting_queues(problem, None), new_rng(1, 0))
    walker.heat(2 * typical_run_min(problem.shop))
    for moves in slices:
        walker.advance(moves)
    return walker


def makespan(problem, queues):
    return problem.timed(queues)[0].arrival[-1].max()


@pytest.mark.parametrize("walker_type", [TollWalker, WindowWalker])
@pytest.mark.parametrize("times", RUN_TIMES)
@pytest.mark.parametrize("stages", [["AB"], ["ABC", "D", "EF"], ["ABCDEFGHIJKLMN", "OP"]])
def test_bookings_and_makespan_agree_with_a_plain_count(walker_type, times, stages):
    problem = Problem(alike_shop(1, stages, 12, RUN_TIMES[times]), MAKESPAN)
    walker = walked(walker_type, problem, [9000])
    market, terms = walker.market, walker.terms
    starts, ends = market.waited + market.worked[:, :-1], market.waited + market.worked[:, 1:]
    assert starts.min() >= 0 and (starts[:, 1:] >= ends[:, :-1]).all() and ends.max() <= terms["target"]
    grains = np.arange(market.booked.shape[1] * terms["tick"])
    busy = ((starts[..., None] <= grains) & (grains < ends[..., None])).sum(axis=0)
    assert (market.booked == busy.reshape(*market.booked.shape, -1).sum(axis=2)).all()
    assert makespan(problem, walker.result()) <= walker.lists.makespan[0] + 1e-6
    assert walker.lists.makespan[0] <= makespan(problem, starting_queues(problem, None)) + 1e-4


@pytest.mark.parametrize("walker_type", [TollWalker, WindowWalker])
def test_tolls_come_near_the_bound_however_the_moves_are_sliced(walker_type):
    problem = Problem(alike_shop(3, ["ABC", "DEF", "GHI"], 30), MAKESPAN)
    queues = walked(walker_type, problem, [20_000]).result()
    assert makespan(problem, queues) < 1.03 * makespan_bound_min(problem.shop)
    assert walked(walker_type, problem, [1, 10_998, 9001]).result() == queues


def test_a_long_search_goes_on_to_windows_and_repeats():
    case = alike_shop(2, ["AB", "CD", "EF"], 14)
    assert WindowWalker in {stage.walker for stage in plan_stages(Problem(case, MAKESPAN).shop, 150_000, 0)}
    first, second = (solved(case, objective="makespan", iterations=150_000, threads=2) for _ in range(2))
    assert first.runs == second.runs


@pytest.mark.parametrize("seed", range(4))
def test_no_tolls_refute_a_proven_optimum(seed):
    case = alike_shop(seed, ["AB", "CD", "EF"], 6)
    proof = solved(case, method="exact", objective="makespan", iterations=10**8).kpis
    problem, optimum = Problem(case, MAKESPAN), round(proof.makespan_min)
    assert proof.objective_bound == pytest.approx(optimum, abs=0.05)
    assert not is_impossible(problem, optimum)
    assert is_impossible(problem, int(0.95 * optimum))
    run_min, chance = least_run_min(problem.shop).astype(np.int64), np.random.default_rng(seed)
    assert not any(refutes(chance.integers(0, 9, (3, optimum)), run_min, np.full(3, 2)) for _ in range(20))
