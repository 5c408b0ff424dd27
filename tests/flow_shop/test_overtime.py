"""A day has three regular hours, and then three of overtime at 60 an hour. An hour late costs 120."""

import pytest

from replan.solvers import engine
from replan.solvers.kinds.flow_shop.overtime import final_schedule
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.kinds.flow_shop.report import plan_of
from replan.solvers.kinds.flow_shop.start import starting_queues
from replan.solvers.model.settings import Settings
from tests.flow_shop.cases import WITH_OVERTIME, at, job, random_case, shop, solved, spans

DAY = 1440


def one_order(due, calendar=WITH_OVERTIME, **fields):
    return shop("AB", {"1": job(due, A=120, B=120, **fields)}, calendar=calendar)


@pytest.mark.parametrize("method", ["search", "exact"])
def test_overtime_is_worked_where_it_saves_more_than_it_costs(method):
    plan = solved(one_order(240), method=method, iterations=200_000)
    assert spans(plan, "B") == [("1", 120, 240)]
    assert (plan.kpis.overtime_min, plan.kpis.overtime_cost, plan.kpis.cost) == (60, 60, 60)
    assert [run.overtime for run in plan.runs] == [False, True]


@pytest.mark.parametrize("method", ["search", "exact"])
def test_work_that_can_wait_pauses_through_overtime(method):
    plan = solved(one_order(DAY + 60), method=method, iterations=200_000)
    assert (spans(plan, "B"), plan.kpis.cost) == ([("1", 120, DAY + 60)], 0)


@pytest.mark.parametrize(("early_per_hour", "ends"), [(30, 180), (300, 300)])
def test_a_run_is_put_off_into_overtime_if_earliness_costs_more(early_per_hour, ends):
    case = shop("A", {"1": job(300, A=100, early_per_hour=early_per_hour)}, calendar=WITH_OVERTIME)
    assert spans(solved(case), "A") == [("1", ends - 100, ends)]


def test_an_order_is_late_if_that_is_cheaper_and_says_so():
    plan = solved(one_order(240, late_per_hour=1))
    assert (plan.kpis.overtime_min, plan.kpis.cost) == (0, 21)
    assert plan.runs[-1].reason.endswith("late: that costs less than overtime")


@pytest.mark.parametrize("method", ["edd", "published"])
def test_the_simple_methods_work_every_shift_and_pay(method):
    assert solved(one_order(240, late_per_hour=1), method=method).kpis.cost_parts["overtime"] == 60


def test_for_the_makespan_only_overtime_that_shortens_it_is_worked():
    plan = solved(shop(["AB"], {"1": job(A=2 * 360 + 60), "2": job(B=240)}, calendar=WITH_OVERTIME))
    assert (plan.kpis.makespan_min, [run.overtime_min for run in plan.runs]) == (2 * DAY + 60, [360, 0])


def test_a_start_that_is_pinned_in_overtime_holds_also_in_a_repair():
    case = one_order(5 * DAY, pin_start=at(200), early_per_hour=0)
    for plan in (solved(case), engine.repair(case)):
        assert (spans(plan, "B"), plan.warnings) == ([("1", 200, 320)], ())


def test_a_shop_with_only_overtime_works_it():
    calendar = {"shifts": [{"name": "day", "start": "06:00", "end": "14:00", "overtime": True}]}
    assert spans(solved(one_order(240, calendar, late_per_hour=0, early_per_hour=0)), "B") == [
        ("1", 120, 240)
    ]


def test_the_checker_holds_a_run_to_its_choice_and_a_plan_to_its_price():
    case = one_order(240)
    plan = solved(case)
    paused = plan.model_copy(update={"runs": [r.model_copy(update={"overtime": False}) for r in plan.runs]})
    unpaid = plan.model_copy(update={"kpis": plan.kpis.model_copy(update={"cost": 0})})
    assert "speed" in {fault.rule for fault in engine.check(case, paused)}
    assert [fault.rule for fault in engine.check(case, unpaid)] == ["figures"]


def test_the_compiled_overtime_agrees_with_the_plans():
    total_min = 0
    for seed in range(100):
        problem = Problem(random_case(seed, shifts=WITH_OVERTIME), Settings())
        plan = plan_of(problem, final_schedule(problem, starting_queues(problem, None)))
        assert problem.overtime_min.sum() == pytest.approx(plan.kpis.overtime_min, abs=0.1), seed
        total_min += plan.kpis.overtime_min
    assert total_min > 0


def test_a_row_of_runs_is_put_off_into_overtime_together():
    orders = {name: job(due, A=40, early_per_hour=300) for name, due in (("1", 280), ("2", 300), ("3", 320))}
    case = shop("A", orders, calendar=WITH_OVERTIME, costs={"late_per_hour": 900})
    stopped_exact = engine.solve(case, Settings(method="exact"), should_stop=lambda: True)
    for plan in (solved(case), engine.repair(case), stopped_exact):
        assert spans(plan, "A") == [("1", 200, 240), ("2", 240, 280), ("3", 280, 320)]


@pytest.mark.parametrize(("objective", "seeds"), [("cost", 40), ("makespan", 10)])
def test_even_a_short_search_is_no_dearer_than_the_simple_methods(objective, seeds):
    """Pinned starts and a margin are left out, since the search serves them ahead of the objective."""
    for seed in range(seeds):
        case = random_case(seed, shifts=WITH_OVERTIME)
        orders = tuple(order.model_copy(update={"pin_start": None}) for order in case.orders)
        plant = case.plant.model_copy(update={"margin_min": 0})
        case = case.model_copy(update={"orders": orders, "plant": plant})
        ours, *theirs = (
            solved(case, method=method, objective=objective, iterations=100).kpis.objective
            for method in ("search", "published", "edd")
        )
        assert ours <= min(theirs) + 0.02, seed
