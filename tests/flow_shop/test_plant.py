"""The simulated flow shop."""

from datetime import timedelta

import pytest

from replan.daemon.config.policy import shipped
from replan.simulator.studies.loading import load_scenario
from replan.simulator.studies.run import InProcess, run
from replan.solvers.model.errors import InputError
from tests.flow_shop.cases import DAY_SHIFT, NOW, WITH_OVERTIME, paper_case, random_case, solved
from tests.flow_shop.test_events import PLANT
from tests.simulator.plants import START, Played, at, scenario_of

ORDER = {"id": "1", "product": "red", "quantity": 100, "due": at(0)}


def played(case, plan):
    opening = {"orders": case.orders, "machines": case.machines, "start": NOW}
    scenario = scenario_of(
        "flow_shop", dict(case.plant), days=30, messages={"report_every_min": 1e4}, **opening
    )
    return Played(scenario, plan=plan.model_dump_json())


def test_honouring_the_planned_starts_costs_93_and_starting_at_once_175():
    plan = solved(paper_case(), method="published")
    at_once = [r.model_copy(update={"start": NOW, "changeover": None}) for r in plan.runs]
    costs = [
        played(paper_case(), each).kpis["timing_cost"]
        for each in (plan, plan.model_copy(update={"runs": tuple(at_once)}))
    ]
    assert costs == [93, 175]


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("shifts", [DAY_SHIFT, WITH_OVERTIME], ids=["plain", "overtime"])
def test_with_no_randomness_its_times_are_the_plans(seed, shifts):
    case = random_case(seed, shifts=shifts)
    unscheduled = {left.order for left in solved(case, method="edd").unscheduled}
    running = {state.order for state in case.machines}
    orders = [
        order.model_copy(update={"stage": 0}) if order.id in running else order
        for order in case.orders
        if order.id not in unscheduled and order.made < order.quantity
    ]
    kept = {None, *(order.id for order in orders)}
    states = [s.model_copy(update={"changeover_left_min": None}) for s in case.machines if s.order in kept]
    case = case.model_copy(update={"orders": orders, "machines": states})
    plan = solved(case, iterations=2000)
    floor = played(case, plan)
    ends = {run.order: (run.end - START) / timedelta(minutes=1) for run in plan.runs}
    assert floor.ends == pytest.approx(ends, abs=0.05) and floor.deviations == {}
    assert floor.kpis["timing_cost"] + floor.kpis["overtime_cost"] == pytest.approx(plan.kpis.cost, abs=2)


@pytest.mark.parametrize(("resume", "ends"), [(True, 210), (False, 260)])
def test_a_cut_run_resumes_or_starts_over(resume, ends):
    events = [{"at": at(150), "type": "breakdown", "machine": "C", "minutes": 10}]
    floor = Played(
        scenario_of("flow_shop", PLANT | {"resume_cut_runs": resume}, orders=[ORDER], events=events)
    )
    assert (floor.ends["1"], floor.kpis["work_done"]) == (pytest.approx(ends, abs=0.1), 200)


@pytest.mark.parametrize(
    ("keys", "ends"),
    [
        ({"events": [{"at": at(150), "type": "rework", "order": "1"}]}, 350),
        ({"inspection": {"fail_chance": 1, "back_to_stage": 1}}, 300),
    ],
)
def test_reworked_orders_are_planned_and_made_again(keys, ends):
    floor = Played(scenario_of("flow_shop", PLANT, orders=[ORDER], **keys))
    assert (floor.ends["1"], floor.kpis["work_done"], floor.kpis["reworks"]) == (
        pytest.approx(ends, abs=0.1),
        200,
        1,
    )


def test_a_scenario_that_does_not_fit_its_plant_is_refused():
    with pytest.raises(InputError, match="there is no stage 2"):
        scenario_of("flow_shop", PLANT, inspection={"back_to_stage": 2})
    with pytest.raises(InputError, match="there is no product green"):
        scenario_of(
            "flow_shop",
            PLANT,
            arrivals=[{"per_day": 1, "due_hours": 5, "quantity": 1, "products": ["green"]}],
        )


def test_in_the_shipped_week_live_planning_beats_the_simple_rule():
    week = load_scenario("flow-shop-week").model_copy(update={"days": 2})
    policies = [
        shipped("flow_shop")[name].model_copy(update={"iterations": 3000}) for name in ("live", "edd")
    ]
    live, edd = (run(week, InProcess(week, policy), 1).kpis for policy in policies)
    assert live["timing_cost"] < edd["timing_cost"] and live["rejected_messages"] == 0
