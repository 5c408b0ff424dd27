"""The values of Sritapak (2021) that reproduce or can be derived, and the rules of a live day."""

from collections import Counter

import numpy as np
import pytest
from pytest import approx

from benchmarks.tires_bound import least_cost
from replan.solvers.kinds.tires.generator import TiresRecipe
from replan.solvers.kinds.tires.kernel.genetic import END, cross, decode
from tests.filling.cases import at, runs, sequences, solve
from tests.lines import theses
from tests.lines.cases import lot, timed, tires

PACE = 1440 / 1213.65


def thesis_day(starts, lots):
    names = [str(11 + n) for n in range(len(starts))]
    return tires(
        [lot(str(n + 1), model, count) for n, (model, count) in enumerate(lots)],
        names,
        [{"id": name, "model": model} for name, model in zip(names, starts, strict=True)],
        models=[{"id": model, "rim_in": 22, "unit_min": minutes} for model, minutes in theses.UNIT_MIN],
        changeover_matrix={
            "models": [model for model, _ in theses.UNIT_MIN],
            "minutes": theses.MODEL_MINUTES,
        },
    )


@pytest.mark.parametrize("method", ["search", "exact"])
@pytest.mark.parametrize(
    ("day", "optimum"),
    [(theses.DAY02_CUT, 5502.99), (theses.DAY22_CUT, 7168.95), (theses.DAY25_CUT, 7139.01)],
)
def test_small_days_reach_their_optima(day, optimum, method):
    plan = solve(thesis_day(*day), method=method, iterations=None if method == "exact" else 20_000)
    assert plan.kpis.objective == optimum
    assert method != "exact" or plan.kpis.objective_bound == approx(optimum, abs=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_the_benchmarks_lower_bound_lies_just_below_a_proven_optimum(seed):
    day = TiresRecipe().case(seed)
    kept = slice(8, 23, 4)  # Machines of 20, 22 and 24 inch.
    plant = day.plant.model_copy(update={"machines": day.plant.machines[kept]})
    case = day.model_copy(
        update={"plant": plant, "machines": day.machines[kept], "orders": day.orders[::-14]}
    )
    proof = solve(case, method="exact", iterations=10**9, threads=1).kpis
    assert proof.objective_bound == approx(proof.objective, rel=1e-4)
    assert 0.98 * proof.objective < least_cost(case) <= proof.objective + 0.01


def test_the_genetic_algorithm_solves_a_small_day_as_in_the_thesis():
    assert solve(thesis_day(*theses.DAY22_CUT), method="ga", iterations=40_000).kpis.objective == 7168.95


@pytest.mark.parametrize(
    ("start", "lots", "load_min"),
    [
        ("B7B5", [("B7B5", 114), ("C5B9", 116)], 863.84),
        ("H2B5", [("H2B5", 180), ("S0B0", 88)], 1041.00),
        ("A6A8", [("A6A8", 48), ("B7B5", 114), ("B3B3", 116)], 1043.52),
    ],
)
def test_published_loads(start, lots, load_min):
    assert solve(thesis_day([start], lots)).machines[0].load_min == load_min


def test_the_sample_runs_overtime_and_cost():
    plant, loads = tires([]).plant, theses.SAMPLE_RUN_LOADS
    hours, costs = sum(map(plant.overtime_hours, loads)), plant.costs
    cost = costs.energy_per_min * sum(loads) + costs.crew * len(loads) + costs.overtime_per_hour * hours
    assert (hours, cost) == (10, approx(46_218.16, abs=0.005))
    as_published = 0.6136303 * sum(loads) + costs.crew * len(loads) + costs.overtime_per_hour * 11
    assert as_published == approx(46_418.81, abs=0.005)


def decoded(chromosome):
    first, following, machines = np.zeros(2, int), np.zeros(6, int), [[], []]
    decode(np.array(chromosome), first, following)
    for machine, job in zip(machines, first, strict=True):
        while job != END:
            machine.append(job + 1)
            job = following[job]
    return machines


def test_the_worked_chromosomes():
    assert decoded(theses.PARENT_A) == [[2, 1, 3], [5, 6, 4]]
    assert decoded(theses.MUTANT_OF_A) == [[6, 1, 3, 5], [4, 2]]
    one, other, child = np.array(theses.PARENT_A), np.array(theses.PARENT_B), np.zeros((6, 2))
    for parents, expected in (((one, other), theses.CHILD_1), ((other, one), theses.CHILD_2)):
        cross(*parents, np.array(theses.CROSSOVER_DRAWS), child)
        assert child.tolist() == [list(gene) for gene in expected]


def test_overtime_is_cheaper_than_a_crew_and_sst_avoids_it_all_the_same():
    case = tires([lot("1", tires=140), lot("2", tires=140)], "AB")
    found, simple = solve(case).kpis, solve(case, method="sst").kpis
    assert (found.crews, found.overtime_hours, found.overtime_cost) == (1, 2, 266.1)
    assert (simple.crews, simple.overtime_hours) == (2, 0)


@pytest.mark.parametrize("method", ["search", "sst", "ga"])
def test_full_day_lots_run_alone_and_rims_keep_to_their_machines(method):
    machines = [{"id": "A", "rims_in": [22]}, {"id": "B", "rims_in": [22]}, {"id": "C"}]
    states = [{"id": "A", "model": "X"}, {"id": "B", "model": "Y"}, {"id": "C", "model": "BIG"}]
    case = tires([lot("full", tires=221), lot("small", tires=5), lot("big", "BIG", 110)], machines, states)
    assert sequences(solve(case, method=method)) == {"A": ["full"], "B": ["small"], "C": ["big"]}


def test_a_machine_that_has_built_takes_no_full_day_lot_and_one_that_built_one_takes_nothing():
    states = [{"id": "A", "lots_built": 1}, {"id": "B", "lots_built": 1, "built_full_day": True}]
    plan = solve(tires([lot("full", tires=230), lot("small")], "AB", states))
    assert (sequences(plan), plan.unscheduled[0].cause) == ({"A": ["small"]}, "deferred")


def test_sunk_crews_and_overtime_cost_nothing_more():
    states = [{"id": "B", "crewed": True, "overtime_hours": 1}]
    plan = solve(tires([lot("1", tires=10)], "AB", states, now=at(1060 * PACE)))
    assert (sequences(plan), plan.kpis.cost) == ({"B": ["1"]}, approx(40 * 0.61))


def test_load_already_used_and_down_time_take_capacity():
    states = [{"id": "A", "load_used_min": 900}, timed(id="B", down_until=900 * PACE)]
    assert solve(tires([lot("1", tires=80)], "AB", states)).kpis.deferred_lots == 1
    assert solve(tires([lot("1", tires=78)], "AB", states)).kpis.overtime_hours == 3


def test_a_day_that_does_not_fit_defers_the_least():
    lots = [
        lot("rush", tires=150, rush=True),
        lot("big", tires=200),
        lot("small", "Y", 130),
        lot("later", release=1440),
    ]
    case = tires(lots, states=[{"id": "A", "model": "X"}])
    plan = solve(case)
    assert sequences(plan) == {"A": ["rush", "small"]}
    assert {left.order: left.cause for left in plan.unscheduled} == {"big": "deferred", "later": "later_day"}
    assert (plan.kpis.cost_parts["deferral"], plan.day_end) == (20_000, at(1440))


@pytest.mark.parametrize(
    ("fields", "state", "why"),
    [
        ({}, {"load_used_min": 1000}, "it needs 7 h 55 min, more than is left of the day"),
        ({"release": 1020}, {}, "it needs 7 h 55 min, and may not start before 23:00"),
        ({}, {"down_until": 1200}, "the machines that could build it are down for too long"),
    ],
)
def test_a_deferred_lot_is_given_its_true_reason(fields, state, why):
    plan = solve(tires([lot("1", **fields)], states=[timed(id="A", **state)]))
    assert [left.reason for left in plan.unscheduled] == [f"deferred to the next day: {why}"]


def test_a_running_lot_that_would_never_end_is_left_out():
    plan = solve(tires([lot("endless", tires=1e9), lot("2")], states=[{"id": "A", "order": "endless"}]))
    assert (sequences(plan), plan.unscheduled[0].cause) == ({"A": ["2"]}, "too_long")


def test_a_running_lot_is_finished_past_the_days_end_with_a_warning():
    plan = solve(tires([lot("1"), lot("2", tires=1)], states=[{"id": "A", "order": "1"}], now=at(1400)))
    assert (runs(plan)["1"].end - at(1400)).total_seconds() == approx(400 * PACE * 60, abs=1)
    assert ([w.code for w in plan.warnings], plan.kpis.deferred_lots) == (["past_day_end"], 1)


def test_a_generated_day_keeps_its_ranges_and_search_beats_the_published_methods():
    case = TiresRecipe().case(1)
    models = {model.id: model for model in case.plant.models}
    rims = Counter(models[lot.model].rim_in for lot in case.orders if lot.tires <= 220)
    assert 71 <= len(case.orders) <= 86 and 47 <= rims[22] <= 56 and 5 <= rims[24] <= 6
    assert 26_200 <= sum(models[lot.model].unit_min * lot.tires for lot in case.orders) <= 28_400
    found, *others = (
        solve(case, method=method, iterations=200_000).kpis for method in ("search", "ga", "sst")
    )
    assert found.deferred_lots == 0
    assert found.cost < 0.98 * min(other.cost for other in others)
