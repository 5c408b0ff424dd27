"""What every method of every kind promises. A new kind is tested here through its shipped example."""

import json
import time
from functools import cache

import pytest

import replan
from replan.configs import EXAMPLES
from replan.daemon.loading.files import load_config
from replan.examples import starter_files
from replan.solvers import engine
from replan.solvers.model.settings import Settings
from replan.solvers.registry import SHIPPED, kind_named
from tests.tables.samples import at

FOLDERS = {
    load_config(path).kind: path.parent for path in sorted(EXAMPLES.glob("*/plant.toml"), reverse=True)
}
each_kind = pytest.mark.parametrize("kind", SHIPPED)
each_method = pytest.mark.parametrize(
    ("kind", "method"), [(kind, method) for kind in SHIPPED for method in kind_named(kind).methods]
)


@cache
def example(kind):
    engine.prepare(kind, print)
    return json.loads(starter_files(FOLDERS[kind], at("2027-03-01T07:00"))[1]["case.json"])


def first_orders(kind, count):
    """The example with no work begun."""
    return replan.load(example(kind) | {"orders": example(kind)["orders"][:count], "machines": []})


def orders_in(plan):
    return {part.order for part in (*plan.runs, *plan.unscheduled)}


@each_method
def test_plans_pass_the_checker_and_the_same_seed_repeats(kind, method):
    case = first_orders(kind, 2) if method == "exact" else replan.load(example(kind))
    plan, again = (replan.solve(case, method=method, iterations=2000, seed=7) for _ in range(2))
    read_back = type(plan).model_validate_json(plan.model_dump_json())
    assert plan.runs and replan.check(case, read_back) == []
    assert orders_in(plan) == {order.id for order in case.orders}
    changeovers = sum(run.changeover is not None for run in plan.runs)
    assert plan.kpis.changeovers == sum(plan.kpis.changeovers_by_kind.values()) == changeovers
    assert (plan.method, plan.model_dump()) == (method, again.model_dump())


@pytest.mark.parametrize("kind", [kind for kind in SHIPPED if kind != "markers"])
def test_an_order_on_a_machine_that_is_down_is_not_said_to_be_running(kind):
    order = example(kind)["orders"][0] | {"due": "2027-04-01"}
    idle = example(kind) | {"orders": [order], "machines": []}
    state = {"id": replan.solve(replan.load(idle), iterations=100).runs[0].machine, "order": order["id"]}

    def reason(**more):
        plan = replan.solve(replan.load(idle | {"machines": [state | more]}), iterations=100)
        return next(run.reason for run in plan.runs if run.running)

    assert reason().startswith("running now")
    assert reason(down_until="2027-03-01T09:00").startswith("stays on this machine, which is out until 09:00")


@each_method
def test_a_plant_with_no_orders_gets_an_empty_plan(kind, method):
    plan = replan.solve(first_orders(kind, 0), method=method, iterations=100)
    assert (plan.runs, plan.unscheduled) == ((), ())


@each_method
def test_a_budget_in_seconds_is_kept(kind, method):
    """By processor time, less that of a method stopped at once, so that the machine's speed is no matter.

    The default budgets are 1 s or more. An import or a garbage collection may fall into some of the tries.
    """
    case = replan.load(example(kind))

    def spent_s(stopped):
        began = time.process_time()
        engine.solve(case, Settings(method=method, seconds=0.1, threads=1), should_stop=lambda: stopped)
        return time.process_time() - began

    assert any(spent_s(stopped=False) - spent_s(stopped=True) < 0.9 for _ in range(10))


@each_method
def test_a_method_that_is_told_to_stop_returns_a_plan_long_before_its_budget(kind, method):
    case = replan.load(example(kind))
    plan = engine.solve(case, Settings(method=method, seconds=86_400), should_stop=lambda: True)
    assert orders_in(plan) == {order.id for order in case.orders}


@each_kind
def test_a_budget_in_iterations_is_kept_and_a_timed_search_can_be_repeated(kind):
    case = replan.load(example(kind))
    assert 0 < sum(replan.solve(case, iterations=3000, threads=2).effort) <= 2 * 3000
    timed = engine.solve(case, Settings(seconds=0.1))
    assert engine.solve(case, Settings(seconds=0.1, effort=timed.effort)).runs == timed.runs


@each_kind
def test_the_search_is_no_worse_than_the_simple_and_published_methods(kind):
    case, others = replan.load(example(kind)), set(kind_named(kind).methods) - {"search", "exact"}
    for objective in kind_named(kind).objectives:
        ours = replan.solve(case, objective=objective, iterations=100_000).kpis.objective
        for method in others:
            theirs = replan.solve(case, method=method, objective=objective, iterations=2000).kpis.objective
            assert ours <= theirs + 1e-3, (objective, method)


@each_kind
def test_the_checker_sees_a_run_that_is_lost_doubled_or_on_no_machine(kind):
    case = replan.load(example(kind))
    plan = replan.solve(case, iterations=100)
    first, *rest = plan.runs
    for runs in (rest, [first, first, *rest], [first.model_copy(update={"machine": "none"}), *rest]):
        assert replan.check(case, plan.model_copy(update={"runs": tuple(runs)}))


@each_kind
def test_a_repair_of_an_unchanged_case_moves_nothing(kind):
    case = replan.load(example(kind))
    plan = replan.solve(case, iterations=2000)
    assert engine.repair(case, Settings(), plan).changes == ()


@pytest.mark.parametrize("kind", [kind for kind in SHIPPED if kind_named(kind).recipe])
def test_a_generated_case_depends_on_its_seed_alone_and_can_be_planned(kind):
    case, again, other = (kind_named(kind).recipe().case(seed) for seed in (1, 1, 2))
    assert case == again != other
    assert replan.solve(replan.load(json.loads(case.model_dump_json())), iterations=100).runs
