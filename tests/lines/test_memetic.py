"""The surrogate of a single machine, its local search, and the memetic algorithm that uses them."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from pytest import approx

from replan.solvers import engine
from replan.solvers.kinds.glass.generator import GlassRecipe
from replan.solvers.kinds.lines.encoding import encode
from replan.solvers.kinds.lines.kernel.data import STEP
from replan.solvers.kinds.lines.kernel.state import Solution, load_solution, new_search_state
from replan.solvers.kinds.lines.kernel.surrogate import JOB, Move, Piece, Surrogate, better_move, local_search
from replan.solvers.kinds.lines.kernel.update import recount
from replan.solvers.kinds.lines.memetic import Generation, Island, new_tour, surrogate_of
from replan.solvers.kinds.lines.search import _Search
from replan.solvers.kinds.lines.start import starting_point
from replan.solvers.model.settings import Settings
from replan.solvers.search.kernel.rng import new_rng
from tests.filling.cases import solve
from tests.lines.cases import RANDOM, Draws, lines, order
from tests.lines.test_properties import as_python


def random_surrogate(rng, size):
    """Every job may follow every other."""
    jobs, changes = np.zeros(size + 2, JOB), np.zeros((size + 2, size + 2), STEP)
    for table, field, most in (
        (jobs, "run_min", 50),
        (jobs, "due", 60 * size),
        (jobs, "late_min_price", 2),
        (jobs, "min_price", 0.1),
        (changes, "minutes", 40),
        (changes, "price", 200),
    ):
        table[field] = rng.uniform(0, most, table.shape)
    return Surrogate(jobs, changes, np.tile([*range(size), size + 1], (size + 2, 1)))


def plain_cost(surrogate, sequence):
    clock = cost = 0
    for before, job in pairwise(sequence):
        (minutes, price), (run_min, due, late_min_price, min_price) = (
            surrogate.changes[before, job],
            surrogate.jobs[job],
        )
        clock += minutes + run_min
        cost += price + min_price * clock + late_min_price * max(0, clock - due)
    return cost


def all_exchanges(sequence):
    for start, middle, stop in combinations(range(1, len(sequence)), 3):
        for one_way, other_way in ((1, 1), (-1, 1), (1, -1)):
            exchanged = [*sequence[middle:stop][::other_way], *sequence[start:middle][::one_way]]
            pieces = Piece(start, middle, one_way < 0), Piece(middle, stop, other_way < 0)
            yield pieces, [*sequence[:start], *exchanged, *sequence[stop:]]


@pytest.mark.parametrize("seed", range(5))
def test_every_exchange_is_priced_as_the_plain_evaluation_prices_it(seed):
    engine.prepare("lines", print)
    surrogate, tour = random_surrogate(np.random.default_rng(seed), 7), new_tour(7)
    cost = local_search(surrogate, tour, 0, 0)[2]
    assert cost == approx(plain_cost(surrogate, tour.sequence))
    for pieces, exchanged in all_exchanges(tour.sequence):
        delta = plain_cost(surrogate, exchanged) - cost
        for margin in (1e-6, -1e-6):
            best = better_move(
                as_python(surrogate), as_python(tour), Move(delta + margin, None, None), *pieces
            )
            assert best == (
                approx(delta + min(0, margin), abs=1e-8),
                *(pieces if margin > 0 else (None, None)),
            )


@pytest.mark.parametrize("seed", range(10))
def test_a_local_optimum_has_no_better_exchange(seed):
    engine.prepare("lines", print)
    surrogate, tour, costs = random_surrogate(np.random.default_rng(seed), 10), new_tour(10), [np.inf, 1e300]
    while costs[-1] < costs[-2]:
        tour.dont_look[:] = 0
        costs.append(local_search(surrogate, tour, 0, 10**6)[2])
    assert sorted(tour.sequence) == list(range(12))
    assert costs[-1] == approx(plain_cost(surrogate, tour.sequence))
    assert costs[-1] < min(plain_cost(surrogate, exchanged) for _, exchanged in all_exchanges(tour.sequence))


@pytest.mark.parametrize("seed", range(5))
def test_a_descent_ends_where_changeovers_are_forbidden_one_way(seed):
    """Beside their huge price, rounding made equally good sequences look like gains, for ever."""
    engine.prepare("lines", print)
    rng, tour = np.random.default_rng(seed), new_tour(30)
    surrogate, product = random_surrogate(rng, 30), rng.integers(8, size=32)
    surrogate.jobs["late_min_price"] = surrogate.jobs["min_price"] = 0
    prices = np.where(np.triu(rng.random((8, 8)) < 0.4), 1e11, 11.8) * (1 - np.eye(8))
    surrogate.changes["price"] = prices[np.ix_(product, product)]
    tour.dont_look[:] = 0
    assert local_search(surrogate, tour, 0, 10_000)[1] > 0 and tour.dont_look[:-1].all()


def test_where_nothing_waits_the_surrogate_tells_plans_apart_as_the_whole_model_does():
    engine.prepare("lines", print)
    rng, products = Draws(1), list("PQRS")
    orders = [
        order(str(n), rng.choice(products), rng.randint(5, 90), due=rng.randint(-50, 400), weight=n % 3)
        for n in range(9)
    ]
    matrix = {"products": products, "minutes": rng.square(4, 60), "cost": rng.square(4, 80)}
    machine, running = {"id": "A", "final_product": "P"}, {"id": "A", "order": "0", "product": "Q"}
    case = lines(orders, [machine], [running], changeover_matrices=[matrix])
    data, solution = starting_point(encode(case, Settings(haste=1)), None)
    state, free, differences = new_search_state(data, new_rng(0, 0)), np.arange(1, 9), []
    for _ in range(10):
        jobs = rng.sample(range(8), 8)
        load_solution(state, Solution([[0, *free[jobs]], []], solution.overtime))
        recount(data, state, True)
        estimated = plain_cost(surrogate_of(data, state, free, 1.0), [8, *jobs, 9])
        differences.append(state.status["objective"][0] - estimated)
    assert differences == approx([differences[0]] * 10)


def test_an_island_gives_the_same_result_however_its_moves_are_sliced():
    engine.prepare("lines", print)
    surrogate, results = random_surrogate(np.random.default_rng(0), 20), []
    for slice_moves in (7, 14_000):
        island = Island(surrogate, np.random.default_rng(1))
        for parents in (0, 3):
            island.begin(Generation(1, parents))
            for _ in range(14_000 // slice_moves):
                island.advance(slice_moves)
        results.append([(member.cost, member.jobs.tolist()) for member in island.members])
    assert results[0] == results[1] and len(results[0]) > 1


@pytest.mark.parametrize(("orders", "threads"), [(30, 1), (30, 2), (410, 1)])
def test_a_search_that_is_stopped_between_its_parts_repeats_by_its_effort(orders, threads, monkeypatch):
    """After calibration, 30 orders get the memetic algorithm. 410 get a restart, which a stop must skip."""
    engine.prepare("glass", print)
    case, stages_done, share_incumbent = GlassRecipe(orders=orders).case(0), [], _Search._share_incumbent
    monkeypatch.setattr(_Search, "_share_incumbent", lambda self: stages_done.append(share_incumbent(self)))
    settings = Settings(iterations=10**7, threads=threads, effort=(64,) * 100)
    for last in (2, 3, 6):
        stages_done.clear()
        stopped = engine.solve(case, settings, None, lambda last=last: len(stages_done) >= last)
        assert stopped.effort == (64,) * last * threads
        assert engine.solve(case, settings.model_copy(update={"effort": stopped.effort})) == stopped


def test_memetic_plans_keep_pins_outages_and_frozen_work():
    """`engine.solve` raises if the checker finds a fault."""
    for seed in range(12):
        case = RANDOM["glass"](seed, 30)
        first = engine.repair(case)
        assert solve(case, iterations=30_000).kpis.objective <= first.kpis.objective or any(
            order.pin_start for order in case.orders
        )
        assert len(solve(case, first, iterations=30_000).runs) >= len(first.runs)


@pytest.mark.parametrize("seed", range(8))
def test_the_search_is_no_worse_than_the_published_method_on_generated_books(seed):
    case = GlassRecipe(orders=50, tight=seed % 2 == 0).case(seed)
    assert solve(case, iterations=400_000).kpis.cost <= solve(case, method="vns").kpis.cost
