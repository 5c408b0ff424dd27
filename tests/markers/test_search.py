"""What holds of every method on any case."""

from dataclasses import replace
from itertools import combinations_with_replacement, product
from random import Random

import pytest

from replan.solvers import engine
from replan.solvers.kinds.markers.exact import prove
from replan.solvers.kinds.markers.generator import generated_case
from replan.solvers.kinds.markers.intake import admit
from replan.solvers.kinds.markers.problem import Lay, Problem
from replan.solvers.kinds.markers.rounds import Round
from replan.solvers.kinds.markers.search import improve
from replan.solvers.kinds.markers.start import built, full_height, repaired
from replan.solvers.model.settings import Settings, never
from replan.solvers.search.kernel.rng import new_rng
from tests.markers.cases import random_case, room, size, solve


def small_problem(seed):
    rng = Random(seed)
    return Problem(
        need=tuple(rng.randint(-1, 6) for _ in range(3)),
        area_cm2=tuple(rng.randint(2, 3) for _ in range(3)),
        sewing_s=tuple(sorted(rng.randint(0, 9) for _ in range(3))),
        marker_cm2=rng.randint(6, 8),
        min_plies=rng.randint(2, 3),
        max_plies=4,
        max_markers=rng.randint(1, 3),
        max_surplus=rng.randint(0, 3),
    )


def enumerated(problem):
    patterns = [p for count in range(1, 5) for p in combinations_with_replacement(range(3), count)]
    options = [lay for lay in map(Lay._make, product(patterns, range(1, 5))) if problem.fits(lay)]
    for count in range(4):
        plans = [
            plan
            for fewer in range(count + 1)
            for plan in combinations_with_replacement(options, fewer)
            if max(problem.need_after(plan)) <= 0
        ]
        if plans and count >= problem.max_markers:
            return min(map(problem.rank, plans))
    raise AssertionError("three markers are not enough")


@pytest.mark.parametrize("seed", range(10))
def test_search_and_the_exact_model_agree_with_enumeration(seed):
    problem = small_problem(seed)
    problem = replace(problem, released=tuple(built(replace(problem, need=small_problem(seed + 1).need))))
    best, start = enumerated(problem), full_height(problem)
    (found,), _ = improve([problem], [start], Settings(iterations=100_000, threads=1), None, never)
    proof = prove(problem, start, Settings(iterations=5_000_000), never)
    assert problem.rank(found)[:5] == best[:5] and problem.rank(proof.lays)[:4] == best[:4]
    assert proof.optimal and proof.bound_piece_s == best.holding_piece_s


@pytest.mark.parametrize("variant", ["plain", "mixed", "tight"])
def test_the_kernels_figures_are_those_of_the_plain_evaluation(variant):
    (job,), _ = admit(generated_case("sizes15", 1, variant), Settings(), None)
    problem = job.problem
    one = Round(problem, job.known, problem.max_markers, 100_000, False, new_rng(1, 0))
    for _ in range(20):
        one.advance(5000)
        status, (rows, stacks) = one.state.status[0], one.state.current
        current = [
            Lay(tuple(row[:count]), plies)
            for (count, plies, _), row in zip(rows.tolist(), stacks.tolist(), strict=True)
            if count
        ]
        assert all(map(problem.fits, current))
        assert problem.need_after(current) == one.state.need.tolist()
        assert (problem.rank(current).holding_piece_s, len(current)) == (status["holding"], status["markers"])
    rank = problem.rank(one.best())
    assert (rank.short, rank.holding_piece_s) == (0, status["best_holding"])
    assert (rank.surplus, rank.markers) == (status["best_surplus"], status["best_markers"])


def test_repair_meets_the_need_whatever_it_starts_from():
    for seed in range(300):
        problem, other = small_problem(seed), small_problem(seed + 1)
        lays = repaired(problem, built(replace(other, area_cm2=problem.area_cm2)))
        assert all(map(problem.fits, lays)) and problem.rank(lays).short == 0
        assert len(lays) >= problem.fewest_markers


@pytest.mark.parametrize("seed", range(40))
def test_plans_of_random_cases_pass_the_checker_and_search_is_never_worse(seed):
    def rank(plan):
        return [(row.markers_over, row.surplus_over, row.holding_piece_hours) for row in plan.orders]

    case = random_case(seed)
    first, searched = engine.repair(case), solve(case, iterations=30_000)
    assert all(new <= old for new, old in zip(rank(searched), rank(first), strict=True))
    again = engine.repair(case, previous=searched)
    assert {run.marker for run in again.runs} == {run.marker for run in searched.runs}
    other = solve(random_case(seed + 1), "published" if seed % 4 == 0 else "first-fit")
    assert not engine.check(case, solve(case, previous=other, iterations=5000))


def test_a_seed_repeats_and_so_does_a_timed_search_by_its_effort():
    case = generated_case("base", 2, "tight")
    settings = Settings(iterations=100_000, seed=5)
    assert engine.solve(case, settings) == engine.solve(case, settings)
    timed = engine.solve(case, Settings(seconds=0.2))
    assert engine.solve(case, Settings(seconds=0.2, effort=timed.effort)).runs == timed.runs


@pytest.mark.parametrize("method", ["search", "published", "exact"])
def test_a_method_stops_on_request(method):
    asked = iter(range(10**9))
    settings = Settings(method=method, seconds=80_000)
    assert engine.solve(generated_case("sizes15", 2), settings, should_stop=lambda: next(asked) > 5).runs


def test_a_search_that_cannot_gain_leaves_its_budget():
    plan = engine.solve(room({"id": "1", "sizes": [size("S", 100, 5000, 3)]}), Settings(seconds=80_000))
    assert (plan.kpis.objective, plan.kpis.surplus) == (0, 0)
