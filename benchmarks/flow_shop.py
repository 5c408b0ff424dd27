"""The flow-shop search against proven optima and the best known values of three public sets.

python -m benchmarks.flow_shop FOLDER [--sets generated hybrid-flowshop ... hybrid-bounds] [--seed N]
"""

import argparse
import csv
import time
from itertools import product
from pathlib import Path
from statistics import mean

import numpy as np

from replan.loading import load
from replan.solvers import engine
from replan.solvers.kinds.flow_shop.bound import least_run_min, makespan_bound_min
from replan.solvers.kinds.flow_shop.generator import FlowRecipe
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.kinds.flow_shop.start import starting_queues
from replan.solvers.kinds.flow_shop.workers import LagrangianWorker, typical_run_min
from replan.solvers.model.settings import Settings
from replan.solvers.search.kernel.rng import new_rng

PUBLIC_SETS = {  # The folder, with its format and budget in seconds.
    "hybrid-flowshop": ("hybrid-flowshop", 10),
    "flowshop-sdst-ruiz": ("flowshop-sdst", 10),
    "common-due-date": ("common-due-date", 1),
}


def generated(seed):
    """Three ratios of prices, three sizes of setups and five draws, as in the paper."""
    optimal, totals = {"search": 0, "published": 0}, {"exact": 0, "search": 0, "published": 0}
    for draw, (ratio, share, _) in enumerate(product((1, 2, 4), (0.05, 0.1, 0.2), range(5))):
        case = FlowRecipe(late_ratio=ratio, changeover_share=share).case(draw)
        proof = engine.solve(case, Settings(method="exact", iterations=10**9, threads=1)).kpis
        assert proof.objective_bound == proof.objective, f"draw {draw} is not proved"
        totals["exact"] += proof.objective
        for method in optimal:
            cost = engine.solve(case, Settings(method=method, seconds=1, seed=seed)).kpis.objective
            optimal[method] += cost == proof.objective
            totals[method] += cost
    print(f"generated: optimal of 45: {optimal}; summed costs: {totals}\n")


def listed(folder):
    with (folder / "best-known.csv").open() as file:
        return {row["instance"]: float(row["value"]) for row in csv.DictReader(file)}


def public(folder, seed):
    (form, seconds), gaps, times = PUBLIC_SETS[folder.name], [], []
    for name, best in listed(folder).items():
        case, began = load(folder / name, format=form), time.perf_counter()
        value = engine.solve(case, Settings(seconds=seconds, seed=seed)).kpis.objective
        times.append(time.perf_counter() - began)
        gaps.append(100 * (value / best - 1))
        print(f"{name}: {value:.0f} against {best:.0f}, {gaps[-1]:+.2f}% in {times[-1]:.1f} s", flush=True)
    print(
        f"{folder.name}: mean {mean(gaps):+.2f}%, worst {max(gaps):+.2f}%; longest {max(times):.2f} s; "
        f"{sum(gap > 0 for gap in gaps)} above and {sum(gap < 0 for gap in gaps)} below of {len(gaps)}\n"
    )


def refutes(multipliers, run_min, machines):
    """Whether Lagrangian multipliers, by stage and minute, prove that no schedule ends within their span.

    A schedule uses each minute of a stage at most once for each machine, so it pays at most that much.
    Yet each job pays at least for its cheapest start times. The sums are whole numbers, and exact.
    """
    sums, paid = np.pad(multipliers.cumsum(axis=1), ((0, 0), (1, 0))), 0
    for runs in run_min.T:
        waits = multipliers.shape[1] - runs.sum() + 1
        cheapest = np.zeros(waits, np.int64)
        for stage, (end, run) in enumerate(zip(runs.cumsum(), runs, strict=True)):
            cheapest = (
                np.minimum.accumulate(cheapest) + sums[stage, end:][:waits] - sums[stage, end - run :][:waits]
            )
        paid += cheapest.min()
    return paid > machines @ sums[:, -1]


class FineLagrangianWorker(LagrangianWorker):
    bucket_units = 1


def is_impossible(problem, makespan):
    """For run times in whole minutes. The search only suggests multipliers: any from 0 up would do."""
    data, run_min = problem.data, least_run_min(problem.data).astype(np.int64)
    if makespan < makespan_bound_min(data):
        return True
    worker = FineLagrangianWorker(data, starting_queues(problem, None), new_rng(0, 0))
    if makespan >= worker.feasible.makespan[0]:
        return False
    worker.set_temperature(0.1 * typical_run_min(data))
    worker.set_target(makespan)
    buckets = (np.arange(makespan) / worker.status["unit_min"]).astype(int)
    multipliers = np.zeros((len(data.steps), makespan), np.int64)
    for _ in range(12):
        multipliers //= 2
        for _ in range(100):
            worker.advance(len(data.jobs))
            multipliers += (1000 * worker.relaxation.multipliers[:, buckets]).astype(np.int64)
        if refutes(multipliers, run_min, np.diff(data.first_machine)):
            return True
    return False


def hybrid_bounds(folder):
    """Listed values that no schedule can reach, each with the least makespan that is not refuted."""
    gaps = []
    for name, best in listed(folder).items():
        problem, bound, stride = Problem(load(folder / name, format=folder.name), Settings()), int(best), 16
        if is_impossible(problem, bound):
            while stride:
                bound, stride = (
                    (bound + stride, stride)
                    if is_impossible(problem, bound + stride)
                    else (bound, stride // 2)
                )
            bound += 1
            print(f"{name}: listed {best:.0f}, but no schedule is shorter than {bound}", flush=True)
        gaps.append(100 * (bound / best - 1))
    print(f"these alone add {mean(gaps):.2f}% to any method's mean\n")


def main():
    parser, names = argparse.ArgumentParser(description=__doc__), ["generated", *PUBLIC_SETS, "hybrid-bounds"]
    parser.add_argument("folder", type=Path, help="holds a folder for each public set")
    parser.add_argument("--sets", nargs="+", choices=names, default=names)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    engine.prepare("flow_shop", print)
    for name in arguments.sets:
        if name == "generated":
            generated(arguments.seed)
        elif name == "hybrid-bounds":
            hybrid_bounds(arguments.folder / "hybrid-flowshop")
        else:
            public(arguments.folder / name, arguments.seed)


if __name__ == "__main__":
    main()
