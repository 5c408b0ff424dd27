"""Each rule of `lines`, on a case whose best plan can be worked out by hand."""

from itertools import pairwise, permutations

import pytest

from replan.solvers import engine
from replan.solvers.kinds.lines.case import LinesOrder
from replan.solvers.model.errors import InputError
from replan.solvers.model.settings import Settings
from replan.solvers.options import options
from replan.solvers.quote import quote
from tests.filling.cases import at, runs, sequences, solve
from tests.lines.cases import NO_COSTS, ONE_SHIFT, Draws, lines, order, random_lines, timed

SHORTEST = NO_COSTS | {"makespan_per_hour": 60}


def test_speeds_own_times_and_eligibility():
    machines = [{"id": "A", "products": ["P"]}, {"id": "B", "speeds": [{"product": "Q", "units_per_min": 4}]}]
    orders = [order("1", "Q"), order("2", unit_min={"A": 0.5}), order("3", "Q", machines=["A"])]
    plan = solve(lines(orders, machines))
    assert {run.order: (run.machine, run.end) for run in plan.runs} == {
        "1": ("B", at(15)),
        "2": ("A", at(30)),
    }
    assert plan.unscheduled[0].reason == "no machine can make it: machine A does not make Q"


@pytest.mark.parametrize(
    ("product", "minutes", "cost"), [("P", 0, 0), ("CELL", 7, 3), ("PALE", 20, 3), ("OTHER", 45, 9)]
)
def test_a_matrix_goes_before_the_first_matching_rule_and_that_before_the_machine(product, minutes, cost):
    plan = solve(
        lines(
            [order("1", product)],
            [{"id": "A", "changeover_min": 45, "changeover_cost": 9}],
            [{"id": "A", "product": "P"}],
            products=[{"id": name, "family": "light"} for name in ("PALE", "CELL")],
            changeover_matrices=[
                {"products": ["P", "CELL", "PALE"], "minutes": [[0, 7, None], [1, 0, 1], [1, 1, 0]]}
            ],
            changeover_rules=[
                {"to_product": "light", "minutes": 20, "cost": 3},
                {"to_product": "PALE", "minutes": 99},
            ],
        )
    )
    assert (plan.runs[0].start, plan.runs[0].changeover_cost) == (at(minutes), cost)


def test_a_forbidden_changeover_is_bridged_or_else_the_order_is_left_out():
    plant = {"changeover_rules": [{"from_product": "NUT", "to_product": "P", "forbidden": True}]}
    states, urgent = [{"id": "A", "product": "NUT"}], order("1", due=60)
    assert sequences(solve(lines([urgent, order("2", "Q")], states=states, **plant))) == {"A": ["2", "1"]}
    assert solve(lines([urgent], states=states, **plant)).unscheduled[0].cause == "forbidden_changeover"


def test_weights_and_rush_decide_who_is_late_and_the_plan_says_why():
    plan = solve(lines([order("light", due=60, weight=2), order("rush", due=60, rush=True)]))
    assert (sequences(plan), plan.kpis.cost_parts["lateness"]) == ({"A": ["rush", "light"]}, 120)
    assert plan.runs[1].reason == "1 h 00 min late: machine A is busy with 1 order until 07:00"


def test_a_changeover_may_precede_the_release():
    case = lines(
        [order("1", release=100)], [{"id": "A", "changeover_min": 30}], [{"id": "A", "product": "Q"}]
    )
    [run] = solve(case).runs
    assert (run.changeover.end, run.start, run.wait_min) == (at(30), at(100), 70)


@pytest.mark.parametrize(("crew", "machines"), [(59, 2), (61, 1)])
def test_a_second_crew_must_pay_for_itself(crew, machines):
    assert (
        len(sequences(solve(lines([order("1"), order("2")], "AB", costs=SHORTEST | {"crew": crew}))))
        == machines
    )


@pytest.mark.parametrize("method", ["search", "exact"])
@pytest.mark.parametrize(("due", "end", "overtime_min"), [(2000, 1440 + 50, 0), (600, 530, 50)])
def test_overtime_is_worked_only_where_it_pays(due, end, overtime_min, method):
    case = lines([order("1", quantity=500, due=due)], calendar=ONE_SHIFT, costs={"makespan_per_hour": 1})
    plan = solve(case, method=method, iterations=None if method == "exact" else 5000)
    assert (plan.runs[0].end, plan.kpis.overtime_min) == (at(end), overtime_min)


def test_a_running_order_stays_first_with_what_is_left_of_its_changeover():
    states = [timed(id="A", product="Q", order="slow", changeover_left_min=5, down_until=20)]
    plan = solve(lines([order("urgent", due=10), order("slow")], [{"id": "A", "changeover_min": 30}], states))
    assert [(run.order, run.start) for run in plan.runs] == [("slow", at(25)), ("urgent", at(85))]


@pytest.mark.parametrize("method", ["search", "edd"])
def test_pins_are_kept_or_warned_of(method):
    machines = [{"id": "A"}, {"id": "B", "products": ["P"]}]
    orders = [
        order("1", due=50, machines=["B"]),
        order("2", pin_machine="B", pin_start=30),
        order("3", "Q", pin_machine="B"),
    ]
    plan = solve(lines(orders, machines), method=method)
    assert (sequences(plan), runs(plan)["2"].start) == ({"A": ["3"], "B": ["2", "1"]}, at(30))
    assert [(warning.code, warning.subject) for warning in plan.warnings] == [("pin_not_kept", "3")]


def test_work_about_to_begin_is_frozen():
    before, case = solve(lines([order("1")])), lines([order("1"), order("2", due=60, rush=True)])
    assert [(run.order, run.frozen) for run in solve(case, before).runs] == [("1", True), ("2", False)]
    assert sequences(solve(case, before, frozen_min=0)) == {"A": ["2", "1"]}


@pytest.mark.parametrize(("price", "changes"), [(59, ["moved"]), (61, [])])
def test_a_change_must_save_its_price(price, changes):
    orders, costs = [order("1"), order("2")], SHORTEST | {"moved_order": price}
    plan = solve(lines(orders, "AB", costs=costs), solve(lines(orders, costs=costs)))
    assert [change.kind for change in plan.changes] == changes


def test_repair_moves_work_off_a_machine_that_is_down():
    orders = [order(name) for name in "1234"]
    plan = engine.repair(
        lines(orders, "AB", [timed(id="A", down_until=999)]), Settings(), solve(lines(orders, "AB"))
    )
    assert (list(sequences(plan)), plan.kpis.makespan_min) == (["B"], 240)


def test_the_closing_changeover_is_priced():
    rules = [{"from_product": "P", "to_product": "CLEAN", "cost": 9}, {"to_product": "CLEAN", "cost": 2}]
    machines = [{"id": "A", "final_product": "CLEAN"}]
    plan = solve(lines([order("1", "Q"), order("2")], machines, changeover_rules=rules, costs=NO_COSTS))
    assert (sequences(plan), plan.kpis.cost, plan.closings[0].cost) == ({"A": ["2", "1"]}, 2, 2)


@pytest.mark.parametrize("states", [[], [{"id": "A", "order": "endless"}]])
def test_an_order_that_would_never_end_is_left_out(states):
    plan = solve(lines([order("1"), order("endless", quantity=1e9)], states=states))
    assert (sequences(plan), plan.unscheduled[0].cause) == ({"A": ["1"]}, "too_long")


def test_the_shortest_plan_of_small_unrelated_machines_is_found():
    for seed in range(8):
        rng, jobs = Draws(seed), [str(n) for n in range(6)]
        run_min = {job: {m: rng.randint(1, 99) for m in "AB"} for job in jobs}
        setups = {m: [[rng.randint(1, 9) for _ in jobs] for _ in jobs] for m in "AB"}

        def load_min(machine, line, run_min=run_min, setups=setups):
            changes = sum(setups[machine][int(a)][int(b)] for a, b in pairwise(line))
            return changes + sum(run_min[job][machine] for job in line)

        splits = ((line[:cut], line[cut:]) for line in permutations(jobs) for cut in range(7))
        shortest = min(max(load_min("A", one), load_min("B", other)) for one, other in splits)
        matrices = [{"machines": [m], "products": jobs, "minutes": setups[m]} for m in "AB"]
        orders = [order(job, job, 1, unit_min=run_min[job]) for job in jobs]
        case = lines(orders, "AB", changeover_matrices=matrices, costs=SHORTEST)
        assert solve(case, iterations=200_000, threads=1).kpis.objective == shortest, seed


def test_quote_and_options():
    case = lines([order("1", due=60), order("3", due=999)], [{"id": "A", "changeover_min": 10}])
    answer = quote(case, LinesOrder(**order("2", "Q", due=200)), Settings(iterations=5000))
    assert (answer.end, answer.newly_late) == (at(190), ())
    assert [option.plan.kpis.makespan_min for option in options(case, Settings(iterations=5000))] == [120]


def test_a_search_repeats_by_its_iterations_or_its_effort_and_stops_on_request():
    case = max((random_lines(seed, 60) for seed in range(5)), key=lambda case: len(case.orders))
    assert solve(case, seed=3).model_dump() == solve(case, seed=3).model_dump()
    asked = iter(range(10**9))
    for stop in (lambda: False, lambda: next(asked) > 40, lambda: True):
        plan = engine.solve(case, Settings(seconds=0.2), None, stop)
        assert engine.solve(case, Settings(seconds=0.2, effort=plan.effort)).runs == plan.runs
    assert plan.runs == engine.repair(case).runs


def test_too_many_products_are_refused_with_the_limit():
    with pytest.raises(InputError, match=r"3,200 different products .* the limit is 10,000,000"):
        solve(lines([order(str(n), str(n)) for n in range(3200)]))


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        (
            {"changeover_matrices": [{"products": ["P", "Q"], "cost": [[0, 1], [1]]}]},
            "1 cells in the row of Q",
        ),
        ({"changeover_matrices": [{"products": ["P"], "cost": [[True]]}]}, r"cost\[0\]\[0\]"),
        ({"changeover_rules": [{"machines": ["Z"], "minutes": 1}]}, "names machine Z"),
        ({"changeover_rules": [{"minutes": 1, "forbidden": True}]}, "or else forbidden"),
    ],
)
def test_bad_plants_are_refused(plant, message):
    with pytest.raises(InputError, match=message):
        lines([], **plant)
