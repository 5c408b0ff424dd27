"""A lower bound on the makespan of any plan that mixes and fills the same orders."""

import heapq
import math

import numpy as np

from replan.solvers.kinds.filling.bound import work_bound_min
from replan.solvers.kinds.filling.mixing.problem import MixingProblem
from replan.solvers.kinds.filling.steps import TimedRun
from replan.solvers.search.kernel.jit import Floats

SLACK_KG = 0.01  # For each order, as an order that lacks less counts as filled.


def _mixing_bound_min(problem: MixingProblem, lacking_kg: Floats, kg_per_min: float) -> float:
    """All mixers make their largest batches without a pause. What is not yet mixed must still be filled."""
    room, wanted = problem.room, lacking_kg > 0
    batch_min, hold_min = room.batch_min[wanted].min(axis=0), room.formulas["qc_hold_min"][wanted].min()
    ends = [(room.mixers["free"][k] + batch_min[k], k) for k in np.flatnonzero(np.isfinite(batch_min))]
    heapq.heapify(ends)
    left_kg, bound_min = lacking_kg.sum(), 0.0
    batches = np.ceil(lacking_kg[wanted] / room.formulas["largest_kg"][wanted]).sum()
    while left_kg > 0 or batches > 0:
        end, mixer = ends[0]
        bound_min = max(bound_min, end + hold_min + max(0.0, left_kg) / kg_per_min)
        left_kg, batches = left_kg - room.mixers["most_kg"][mixer], batches - 1
        heapq.heapreplace(ends, (end + batch_min[mixer], mixer))
    return float(bound_min)


def makespan_bound_min(problem: MixingProblem, runs: list[TimedRun]) -> float:
    """It leaves out washes, changeovers, the mixers' hours and all competition for tanks."""
    if not (orders := [run.order for run in runs]):
        return 0.0
    jobs, run_min, formulas = problem.data.orders[orders], problem.data.run_min[orders], problem.room.formulas
    bounds_min = [problem.plant_time.work_ends(0.0, work_bound_min(problem, orders))]
    stock_kg = formulas["stock_kg"] - formulas["planned_kg"]
    lacking_kg = np.bincount(jobs["formula"], jobs["kg"] - SLACK_KG, len(formulas)) - stock_kg
    lacking_kg = np.where(formulas["largest_kg"] > 0, lacking_kg.clip(0), 0.0)
    if lacking_kg.any():
        kg_per_min = float((jobs["kg"][:, None] / run_min.clip(1e-300)).max(axis=0).sum())
        bounds_min.append(_mixing_bound_min(problem, lacking_kg, kg_per_min))
        released = np.array([problem.first_release_min(formula) for formula in problem.formulas])
        # An order's share that the whole stock of its formula does not cover comes after the first release.
        new_share = (1 - (stock_kg[jobs["formula"]] + SLACK_KG) / jobs["kg"]).clip(0) * (lacking_kg > 0)[
            jobs["formula"]
        ]
        ends = released[jobs["formula"]] + new_share * run_min.min(axis=1)
        bounds_min.append(float(ends[new_share > 0].max(initial=0)))
        if unstocked := [
            order for order, job in zip(orders, jobs, strict=True) if stock_kg[job["formula"]] <= 0
        ]:
            first = float(released[problem.data.orders["formula"][unstocked]].min())
            bounds_min.append(problem.plant_time.work_ends(first, work_bound_min(problem, unstocked)))
    return math.floor(10 * max(bounds_min)) / 10
