"""The search for shops of identical machines, and the bound that its multipliers give."""

import numpy as np
import pytest

from benchmarks.flow_shop import is_impossible, refutes
from replan.solvers.kinds.flow_shop.bound import least_run_min, makespan_bound_min
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.kinds.flow_shop.search import plan_stages
from replan.solvers.kinds.flow_shop.start import starting_queues
from replan.solvers.kinds.flow_shop.workers import LagrangianWorker, TimeWindowWorker, typical_run_min
from replan.solvers.model.settings import Settings
from replan.solvers.search.kernel.rng import new_rng
from tests.flow_shop.cases import alike_shop, solved

MAKESPAN = Settings(objective="makespan")
RUN_TIMES = {
    "whole": lambda rng: rng.randint(1, 99),
    "few values": lambda rng: 30 * rng.randint(1, 3),
    "fractions": lambda rng: rng.uniform(0.01, 2),
    "far apart": lambda rng: rng.choice([0.01, 0.01, 0.01, 1, 500]),
}


def searched(worker_type, problem, slices):
    worker = worker_type(problem.data, starting_queues(problem, None), new_rng(1, 0))
    worker.set_temperature(2 * typical_run_min(problem.data))
    for moves in slices:
        worker.advance(moves)
    return worker


def makespan(problem, queues):
    return problem.timed(queues)[0].arrival[-1].max()


@pytest.mark.parametrize("worker_type", [LagrangianWorker, TimeWindowWorker])
@pytest.mark.parametrize("times", RUN_TIMES)
@pytest.mark.parametrize("stages", [["AB"], ["ABC", "D", "EF"], ["ABCDEFGHIJKLMN", "OP"]])
def test_loads_and_makespan_agree_with_a_plain_count(worker_type, times, stages):
    problem = Problem(alike_shop(1, stages, 12, RUN_TIMES[times]), MAKESPAN)
    worker = searched(worker_type, problem, [9000])
    relaxation, status = worker.relaxation, worker.status
    starts, ends = relaxation.waited + relaxation.worked[:, :-1], relaxation.waited + relaxation.worked[:, 1:]
    assert starts.min() >= 0 and (starts[:, 1:] >= ends[:, :-1]).all() and ends.max() <= status["target"]
    units = np.arange(relaxation.load.shape[1] * status["bucket_units"])
    busy = ((starts[..., None] <= units) & (units < ends[..., None])).sum(axis=0)
    assert (relaxation.load == busy.reshape(*relaxation.load.shape, -1).sum(axis=2)).all()
    assert makespan(problem, worker.result()) <= worker.feasible.makespan[0] + 1e-6
    assert worker.feasible.makespan[0] <= makespan(problem, starting_queues(problem, None)) + 1e-4


@pytest.mark.parametrize("worker_type", [LagrangianWorker, TimeWindowWorker])
def test_multipliers_come_near_the_bound_however_the_moves_are_sliced(worker_type):
    problem = Problem(alike_shop(3, ["ABC", "DEF", "GHI"], 30), MAKESPAN)
    queues = searched(worker_type, problem, [20_000]).result()
    assert makespan(problem, queues) < 1.03 * makespan_bound_min(problem.data)
    assert searched(worker_type, problem, [1, 10_998, 9001]).result() == queues


def test_a_long_search_goes_on_to_windows_and_repeats():
    case = alike_shop(2, ["AB", "CD", "EF"], 14)
    assert TimeWindowWorker in {
        stage.worker for stage in plan_stages(Problem(case, MAKESPAN).data, 150_000, 0)
    }
    first, second = (solved(case, objective="makespan", iterations=150_000, threads=2) for _ in range(2))
    assert first.runs == second.runs


@pytest.mark.parametrize("seed", range(4))
def test_no_multipliers_refute_a_proven_optimum(seed):
    case = alike_shop(seed, ["AB", "CD", "EF"], 6)
    proof = solved(case, method="exact", objective="makespan", iterations=10**8).kpis
    problem, optimum = Problem(case, MAKESPAN), round(proof.makespan_min)
    assert proof.objective_bound == pytest.approx(optimum, abs=0.05)
    assert not is_impossible(problem, optimum)
    assert is_impossible(problem, int(0.95 * optimum))
    run_min, rng = least_run_min(problem.data).astype(np.int64), np.random.default_rng(seed)
    assert not any(refutes(rng.integers(0, 9, (3, optimum)), run_min, np.full(3, 2)) for _ in range(20))
