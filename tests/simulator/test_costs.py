"""The total cost of a run, worked out by hand, and the baseline that it is held against."""

import json
from datetime import timedelta

import pytest

import replan as api
from replan.daemon.config.policy import shipped
from replan.simulator.studies.compare import Comparison
from replan.simulator.studies.loading import load_scenario
from replan.simulator.studies.report.page import comparison_html
from replan.simulator.studies.run import InProcess, run
from tests.filling.cases import random_case, solve
from tests.flow_shop import cases as flow_shop
from tests.lines.cases import RANDOM
from tests.simulator.plants import NIGHT_IS_OVERTIME, Played, job, machine, order, scenario, tank
from tests.simulator.test_physics import SET_FOR_K, one_order


def test_the_total_is_overtime_lateness_changeovers_lost_paste_and_the_work_left():
    plant = {"calendar": NIGHT_IS_OVERTIME, "machines": [machine("A"), machine("B", tubes_per_min=50)]}
    keys = {
        "orders": [order("1", 7920, due=970, rush=True), order("2", 600, formula="K", due=9000)],
        "tanks": [tank("T", 9900)],
        "counters": [{"style": "lifetime", "reject_share": 0.2}],
    }
    kpis = Played(scenario(plant, machines=SET_FOR_K, **keys), job("1", "A", "T", overtime=True)).kpis
    parts = {
        "overtime_cost": 70 / 60 * 1900,  # 10 min of changeover, 990 of filling and a break end at 1,030.
        "lateness_cost": 3 * (20_000 + 250),
        "changeover_time_cost": 10 / 60 * 900,
        "material_cost": 1980 * 40,
        "work_left_cost": ((60 * 1900 + 10 * (1900 + 900)) + 120 * 1900) / 2 / 60,  # On A, or on B.
    }
    assert {name: kpis[name] for name in parts} == pytest.approx(parts, abs=0.01)
    assert next(iter(kpis.items())) == ("total_cost", pytest.approx(sum(parts.values()), abs=0.01))


def test_a_scenario_sets_the_prices_that_the_plant_file_lacks():
    plant = one_order({"stand_limits": [{"hours": 0.5}]}, prices={"material": 2, "machine_hour": 100})
    kpis = Played(plant, job("1", "A", "T")).kpis
    assert (kpis["material_cost"], kpis["work_left_cost"]) == (2 * 19_700, 50)


@pytest.mark.parametrize("name", ["lines-day", "glass-day", "tires-day", "flow-shop-week", "markers-week"])
def test_every_kind_prices_the_work_left_and_agrees_with_its_own_cost_figure(name):
    scenario = load_scenario(name)
    policy = shipped(scenario.config.kind)["edd"]
    early, later = (
        run(short, InProcess(short, policy), 1).kpis
        for short in (scenario.model_copy(update={"days": days}) for days in (0.001, 0.4))
    )
    assert early["work_left_cost"] > 0
    assert later["work_left_cost"] / early["work_left_cost"] == pytest.approx(
        later["work_left"] / early["work_left"], abs=0.25
    )
    if "cost" in later:
        assert later["cost"] == pytest.approx(
            later["crew_cost"] + later["energy_cost"] + later["overtime_cost"], abs=0.02
        )
    if "timing_cost" in later:
        assert later["timing_cost"] == pytest.approx(
            later["earliness_cost"] + later["lateness_cost"], abs=0.02
        )


@pytest.mark.parametrize(("due", "overtime_min"), [(1440, 70), (1600, 0), (900, 70)])
def test_the_baseline_works_the_night_only_for_an_order_that_would_be_late(due, overtime_min):
    plant = one_order({"calendar": NIGHT_IS_OVERTIME}, orders=[order("1", 10_000, due=due)], days=2)
    kpis = run(plant, InProcess(plant, shipped("filling")["baseline"]), 1).kpis
    assert (round(kpis["overtime_min"]), kpis["late_orders"]) == (overtime_min, due == 900)


@pytest.mark.parametrize(
    ("case_of", "every_night"),
    [
        (random_case, "swap-movex"),
        (lambda seed: RANDOM["lines"](seed, 8), "edd"),
        (lambda seed: flow_shop.random_case(seed, shifts=flow_shop.WITH_OVERTIME), "published"),
    ],
    ids=["filling", "lines", "flow_shop"],
)
def test_the_baseline_saves_overtime_and_loses_no_order(case_of, every_night):
    """Solving also has each plan checked."""
    saved_min = 0
    for seed in range(40):
        case, slack = case_of(seed), timedelta(days=seed % 3)  # As drawn, most orders are late anyway.
        orders = tuple(o.model_copy(update={"due": o.due and o.due + slack}) for o in case.orders)
        lean, full = (
            solve(case.model_copy(update={"orders": orders}), method=method)
            for method in ("baseline", every_night)
        )
        assert {run.order for run in lean.runs} >= {run.order for run in full.runs}, seed
        if every_night != "published":  # A flow shop may choose to be late, where that saves earliness.
            assert lean.kpis.late_orders <= full.kpis.late_orders, seed
        saved_min += full.kpis.overtime_min - lean.kpis.overtime_min
    assert saved_min > 0


def test_compare_is_against_the_baseline_and_a_result_without_total_cost_still_opens(tmp_path):
    (path := tmp_path / "s.toml").write_text(
        'based_on = "toothpaste-day"\ndays = 0.1\npolicy.iterations = 200'
    )
    comparison = api.compare(path, runs=1, workers=1)
    assert list(comparison.differences["live"]) == ["baseline"]
    stored = json.loads(
        comparison.model_dump_json(),
        object_hook=lambda table: {
            k: v for k, v in table.items() if k not in ("total_cost", "material_cost")
        },
    )
    page = comparison_html(load_scenario(path), Comparison.model_validate(stored), [])
    assert "Overtime cost" in page and "Total cost" not in page
