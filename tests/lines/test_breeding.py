"""The sketch of a lone machine, its descent, and the search that breeds with them."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from pytest import approx

from replan.solvers import engine
from replan.solvers.kinds.glass.generator import GlassRecipe
from replan.solvers.kinds.lines.breeding import Breeder, Generation, new_tour, sketch_of
from replan.solvers.kinds.lines.kernel.ledger import recount
from replan.solvers.kinds.lines.kernel.shop import STEP
from replan.solvers.kinds.lines.kernel.tour import JOB, Move, Piece, Sketch, better_move, settle
from replan.solvers.kinds.lines.kernel.walk import Choice, new_walk, write_choice
from replan.solvers.kinds.lines.posing import pose
from replan.solvers.kinds.lines.search import _Search
from replan.solvers.kinds.lines.start import starting_point
from replan.solvers.model.settings import Settings
from replan.solvers.search.kernel.rng import new_rng
from tests.filling.cases import solve
from tests.lines.cases import RANDOM, Dice, lines, order
from tests.lines.test_properties import as_python


def random_sketch(chance, size):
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
        table[field] = chance.uniform(0, most, table.shape)
    return Sketch(jobs, changes, np.tile([*range(size), size + 1], (size + 2, 1)))


def plain_cost(sketch, sequence):
    clock = cost = 0
    for before, job in pairwise(sequence):
        (minutes, price), (run_min, due, late_min_price, min_price) = (
            sketch.changes[before, job],
            sketch.jobs[job],
        )
        clock += minutes + run_min
        cost += price + min_price * clock + late_min_price * max(0, clock - due)
    return cost


def all_trades(sequence):
    for start, middle, stop in combinations(range(1, len(sequence)), 3):
        for one_way, other_way in ((1, 1), (-1, 1), (1, -1)):
            traded = [*sequence[middle:stop][::other_way], *sequence[start:middle][::one_way]]
            pieces = Piece(start, middle, one_way < 0), Piece(middle, stop, other_way < 0)
            yield pieces, [*sequence[:start], *traded, *sequence[stop:]]


@pytest.mark.parametrize("seed", range(5))
def test_every_trade_is_priced_as_the_plain_evaluation_prices_it(seed):
    engine.prepare("lines", print)
    sketch, tour = random_sketch(np.random.default_rng(seed), 7), new_tour(7)
    cost = settle(sketch, tour, 0, 0)[2]
    assert cost == approx(plain_cost(sketch, tour.sequence))
    for pieces, traded in all_trades(tour.sequence):
        rise = plain_cost(sketch, traded) - cost
        for margin in (1e-6, -1e-6):
            best = better_move(as_python(sketch), as_python(tour), Move(rise + margin, None, None), *pieces)
            assert best == (
                approx(rise + min(0, margin), abs=1e-8),
                *(pieces if margin > 0 else (None, None)),
            )


@pytest.mark.parametrize("seed", range(10))
def test_a_settled_sequence_has_no_better_trade(seed):
    engine.prepare("lines", print)
    sketch, tour, costs = random_sketch(np.random.default_rng(seed), 10), new_tour(10), [np.inf, 1e300]
    while costs[-1] < costs[-2]:
        tour.restless[:] = 1
        costs.append(settle(sketch, tour, 0, 10**6)[2])
    assert sorted(tour.sequence) == list(range(12))
    assert costs[-1] == approx(plain_cost(sketch, tour.sequence))
    assert costs[-1] < min(plain_cost(sketch, traded) for _, traded in all_trades(tour.sequence))


@pytest.mark.parametrize("seed", range(5))
def test_a_descent_ends_where_changeovers_are_forbidden_one_way(seed):
    """Beside their huge price, rounding made equally good sequences look like gains, for ever."""
    engine.prepare("lines", print)
    chance, tour = np.random.default_rng(seed), new_tour(30)
    sketch, product = random_sketch(chance, 30), chance.integers(8, size=32)
    sketch.jobs["late_min_price"] = sketch.jobs["min_price"] = 0
    prices = np.where(np.triu(chance.random((8, 8)) < 0.4), 1e11, 11.8) * (1 - np.eye(8))
    sketch.changes["price"] = prices[np.ix_(product, product)]
    tour.restless[:] = 1
    assert settle(sketch, tour, 0, 10_000)[1] > 0 and not tour.restless[:-1].any()


def test_where_nothing_waits_the_sketch_tells_plans_apart_as_the_whole_model_does():
    engine.prepare("lines", print)
    dice, products = Dice(1), list("PQRS")
    orders = [
        order(str(n), dice.choice(products), dice.randint(5, 90), due=dice.randint(-50, 400), weight=n % 3)
        for n in range(9)
    ]
    matrix = {"products": products, "minutes": dice.square(4, 60), "cost": dice.square(4, 80)}
    machine, running = {"id": "A", "final_product": "P"}, {"id": "A", "order": "0", "product": "Q"}
    case = lines(orders, [machine], [running], changeover_matrices=[matrix])
    shop, choice = starting_point(pose(case, Settings(haste=1)), None)
    walk, free, differences = new_walk(shop, new_rng(0, 0)), np.arange(1, 9), []
    for _ in range(10):
        jobs = dice.sample(range(8), 8)
        write_choice(walk, Choice([[0, *free[jobs]], []], choice.overtime))
        recount(shop, walk, True)
        sketched = plain_cost(sketch_of(shop, walk, free, 1.0), [8, *jobs, 9])
        differences.append(walk.status["objective"][0] - sketched)
    assert differences == approx([differences[0]] * 10)


def test_a_breeder_takes_the_same_course_however_its_moves_are_sliced():
    engine.prepare("lines", print)
    sketch, courses = random_sketch(np.random.default_rng(0), 20), []
    for slice_moves in (7, 14_000):
        breeder = Breeder(sketch, np.random.default_rng(1))
        for parents in (0, 3):
            breeder.begin(Generation(1, parents))
            for _ in range(14_000 // slice_moves):
                breeder.advance(slice_moves)
        courses.append([(member.cost, member.jobs.tolist()) for member in breeder.members])
    assert courses[0] == courses[1] and len(courses[0]) > 1


@pytest.mark.parametrize(("orders", "threads"), [(30, 1), (30, 2), (410, 1)])
def test_a_search_that_is_stopped_between_its_parts_repeats_by_its_effort(orders, threads, monkeypatch):
    """After the survey, 30 orders are bred, and 410 get a greedy start that must not be taken as made."""
    engine.prepare("glass", print)
    case, stages_done, compare_notes = GlassRecipe(orders=orders).case(0), [], _Search._compare_notes
    monkeypatch.setattr(_Search, "_compare_notes", lambda self: stages_done.append(compare_notes(self)))
    settings = Settings(iterations=10**7, threads=threads, effort=(64,) * 100)
    for last in (2, 3, 6):
        stages_done.clear()
        stopped = engine.solve(case, settings, None, lambda last=last: len(stages_done) >= last)
        assert stopped.effort == (64,) * last * threads
        assert engine.solve(case, settings.model_copy(update={"effort": stopped.effort})) == stopped


def test_bred_plans_keep_pins_outages_and_frozen_work():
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
