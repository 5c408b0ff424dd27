"""Every kind and method plans at the machines' real speeds and changeover times."""

import numpy as np
import pytest
from pytest import approx

from replan.solvers import engine
from replan.solvers.documents import case_from
from replan.solvers.kinds.flow_shop import workers
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.kinds.flow_shop.rules import FlowRules
from replan.solvers.kinds.flow_shop.start import starting_queues
from replan.solvers.kinds.glass.ramps import ramp_between
from replan.solvers.kinds.glass.ribbon import Ribbon
from replan.solvers.kinds.lines.encoding import encode
from replan.solvers.kinds.lines.rules import LinesRules
from replan.solvers.kinds.tires.rules import TiresRules
from replan.solvers.model.errors import InputError
from replan.solvers.model.settings import Settings
from replan.solvers.registry import SHIPPED, kind_named
from replan.solvers.search.kernel.rng import new_rng
from replan.tables.read.cases import read_case
from replan.tables.write.template import template_workbook
from tests.filling import cases as filling
from tests.flow_shop import cases as flow
from tests.kinds.random_cases import RANDOM_CASE, with_factors
from tests.kinds.test_methods import example
from tests.lines.cases import glass, lines, lot, order, sheets, tires
from tests.markers import cases as markers
from tests.tables.samples import LINES, TIRES, read, read_kind


def slow(key):
    return {
        "efficiency": 0.8,
        "efficiency_by_product": {key: 0.5},
        "changeover_factor": 1.5,
        "changeover_factor_by_product": {key: 2},
    }


def plans(case):
    for method in kind_named(case.kind).methods:
        yield engine.solve(case, Settings(method=method, iterations=2000, threads=1))
    yield engine.repair(case)


def assert_minutes(case, changeover_min, run_min):
    for plan in plans(case):
        (run,) = plan.runs
        found = run.changeover.minutes, (run.end - run.start).total_seconds() / 60
        assert found == approx((changeover_min, run_min), abs=0.04), plan.method


@pytest.mark.parametrize(("size_g", "expected"), [(100, (15, 75)), (200, (80, 60))])
def test_filling(size_g, expected):
    """Nominally a wash takes 10 min, or 40 with a new size, and 600 kg take 60 min, or 30 in large tubes."""
    machines, states = [filling.machine("A", **slow("200.0"))], [{"id": "A", "formula": "G", "size_g": 100}]
    case = filling.case([filling.order("1", size_g=size_g)], states=states, machines=machines)
    assert_minutes(case, *expected)
    assert case.plant.machines[0].kg_per_min(size_g) == approx(600 / expected[1])


@pytest.mark.parametrize(
    ("product", "unit_min", "expected"),
    [("P", {}, (30, 75)), ("Q", {}, (40, 120)), ("Q", {"A": 2}, (40, 240))],
)
def test_lines(product, unit_min, expected):
    machines, states = [{"id": "A", "changeover_min": 20, **slow("Q")}], [{"id": "A", "product": "R"}]
    case = lines([order("1", product, unit_min=unit_min)], machines, states)
    assert_minutes(case, *expected)
    rules = LinesRules(case.plant)
    assert (rules.changeover("A", "R", product).minutes, rules.run_min("A", case.orders[0])) == approx(
        expected
    )


@pytest.mark.parametrize(("thickness_mm", "factor", "run_min"), [(4, 1.5, 75), (5, 2, 120)])
def test_glass_where_a_longer_ramp_scraps_more(thickness_mm, factor, run_min):
    """Widening by 50 in takes 50 min."""
    state, orders = {"ribbon_width_in": 300, "thickness_mm": 4}, [sheets("1", thickness_mm, unit_min=0.2)]
    nominal, real = glass(orders, state), glass(orders, state, {"machines": [{"id": "L", **slow("5.0")}]})
    assert_minutes(real, 50 * factor, run_min)
    scrap_in3 = factor * engine.repair(nominal).kpis.scrap_in3
    assert engine.repair(real).kpis.scrap_in3 == approx(scrap_in3)
    ramp = ramp_between(real.plant.line, Ribbon(300, 4), Ribbon(350, thickness_mm))
    assert ramp == approx((50 * factor, scrap_in3))


@pytest.mark.parametrize(("model", "expected"), [("X", (60, 500)), ("Y", (80, 800))])
def test_tires(model, expected):
    case = tires([lot("1", model)], [{"id": "A", **slow("Y")}], [{"id": "A", "model": "Z"}])
    assert_minutes(case, *(load_min * 1440 / 1213.65 for load_min in expected))
    rules = TiresRules(case.plant)
    assert (rules.changeover_min("Z", model, "A"), rules.load_min(case.orders[0], "A")) == expected
    assert (rules.changeover_min("Z", model), rules.load_min(case.orders[0])) == (40, 400)


@pytest.mark.parametrize(("product", "expected"), [("p", (15, 50)), ("q", (20, 80))])
def test_flow_shop(product, expected):
    machines = [{"id": "A", "stage": 0, "changeover_min": 10, **slow("q")}]
    case = flow.shop(
        ["A"], {"1": flow.job(product=product, A=40)}, [{"id": "A", "product": "r"}], machines=machines
    )
    assert_minutes(case, *expected)
    rules = FlowRules(case.plant)
    assert (rules.changeover_min("A", "r", product), rules.unit_min(case.orders[0])["A"]) == expected


def test_markers():
    """One stack of 1 m² at 50 plies takes 10 + 25 + 3 min."""
    garments = {"id": "1", "sizes": [markers.size("S", 50, 10_000, 5)], "max_markers": 1, "min_plies": 50}
    for plan in plans(markers.room(garments, tables=[markers.TABLE | {"efficiency": 0.5}])):
        assert [(run.end - run.start).total_seconds() / 60 for run in plan.runs] == [76]


def test_a_changeover_under_way_is_real_time_and_a_closing_one_is_not():
    machine = {"id": "A", "changeover_min": 20, "final_product": "Q", **slow("Q")}
    case = lines(
        [order("1")], [machine], [{"id": "A", "order": "1", "product": "R", "changeover_left_min": 7}]
    )
    assert_minutes(case, 7, 75)
    assert engine.repair(case).closings[0].minutes == 40


def test_the_search_prefers_the_machine_that_really_changes_over_sooner():
    for factors, chosen in (((3, 1), "B"), ((1, 3), "A")):
        machines = [
            {"id": name, "changeover_min": 20, "changeover_factor": factor}
            for name, factor in zip("AB", factors, strict=True)
        ]
        case = lines([order("1")], machines, [{"id": name, "product": "R"} for name in "AB"])
        assert {plan.runs[0].machine for plan in plans(case)} == {chosen}


def test_machines_with_different_factors_share_one_table_of_changeovers():
    machines = [{"id": str(n), "changeover_min": 5, "changeover_factor": 1 + n / 200} for n in range(200)]
    case = lines([order(str(n), f"P{n}") for n in range(300)], machines)
    assert encode(case, Settings()).changeovers.minutes.shape == (1, 301, 301)


@pytest.mark.parametrize("kind", SHIPPED)
def test_every_method_gives_a_checked_plan_with_random_factors(kind):
    for seed in range(3 if kind == "markers" else 15):
        case = with_factors(RANDOM_CASE[kind](seed), seed)
        for method in kind_named(kind).methods.keys() - {"exact"}:
            plan = engine.solve(case, Settings(method=method, iterations=1500, threads=1))
            assert engine.check(case, engine.repair(case, previous=plan)) == []


@pytest.mark.parametrize("worker_type", [workers.IteratedGreedyWorker, workers.PathWorker])
def test_the_flow_shops_own_makespans_agree_with_the_plain_one(worker_type):
    engine.prepare("flow_shop", print)
    nominal = flow.alike_shop(1, ["A", "B", "C"], 12, changeover_min=20, changeover_ahead=True)
    problem = Problem(with_factors(nominal, 1), Settings(objective="makespan"))
    worker = worker_type(problem.data, starting_queues(problem, None), new_rng(1, 0))
    worker.set_temperature(0.001)
    worker.advance(300)
    makespan_min = problem.timed(worker.result())[0].arrival[-1].max()
    if worker_type is workers.IteratedGreedyWorker:
        assert worker.state.makespans.min() == approx(makespan_min)
    else:  # It adds up all paths, each as an exponential, so it is a little above the longest.
        assert worker._makespan + np.log(worker.paths.total[0]) / worker.sharpness == approx(
            makespan_min, rel=0.01
        )


@pytest.mark.parametrize("table", ["efficiency_by_product", "changeover_factor_by_product"])
@pytest.mark.parametrize(
    ("build", "keys", "cause"),
    [
        (lambda **m: filling.case([], machines=[filling.machine("A", **m)]), ["80"], "one of its sizes_g"),
        (lambda **m: filling.case([], machines=[filling.machine("A", **m)]), ["big"], "not a number"),
        (
            lambda **m: filling.case([], machines=[filling.machine("A", **m)]),
            ["100", "100.0"],
            "more than once",
        ),
        (lambda **m: lines([], [{"id": "A", "products": ["P"], **m}]), ["Q"], "a product that it makes"),
        (lambda **m: glass([], plant={"machines": [{"id": "L", **m}]}), ["17"], "from 2 to 16 mm"),
        (lambda **m: tires([], [{"id": "A", **m}]), ["W"], "a model of the plant's"),
        (lambda **m: tires([], [{"id": "A", "rims_in": [22], **m}]), ["BIG"], "that it builds"),
        (lambda **m: markers.room(tables=[markers.TABLE | m]), ["S"], "give only efficiency"),
    ],
)
def test_a_key_that_can_match_nothing_is_refused(build, table, keys, cause):
    with pytest.raises(InputError, match=cause):
        build(**{table: dict.fromkeys(keys, 0.5)})


def test_a_cutting_table_has_no_changeover_factor():
    with pytest.raises(InputError, match="table T1 has changeover_factor"):
        markers.room(tables=[markers.TABLE | {"changeover_factor": 2}])


@pytest.mark.parametrize(
    ("header", "cell"), [("Efficiency", "0.85"), ("Efficiency", "85%"), ("Efficiency (%)", "85")]
)
def test_the_machines_table_has_an_efficiency(header, cell):
    fillers = f"Machine,Speed,Sizes (g),Size change,Formula change,Both,{header}\nA,80,40 80,40,15,55,{cell}"
    for tabled in (
        read(machines=fillers),
        read_kind("lines", **LINES | {"machines": f"Machine,Speed,{header}\nA,10,{cell}"}),
        read_kind("tires", **TIRES | {"machines": f"Machine,{header}\nM1,{cell}"}),
    ):
        assert tabled.case.plant.machines[0].efficiency == 0.85


@pytest.mark.parametrize("kind", SHIPPED)
def test_an_efficiency_survives_a_workbook(kind):
    data = example(kind) | {"plant": dict(example(kind)["plant"])}
    data["plant"]["machines"] = [machine | {"efficiency": 0.85} for machine in data["plant"]["machines"]]
    case = case_from(data, "test")
    again = read_case({"day.xlsx": template_workbook(case)}, data["now"]).case
    assert {machine.efficiency for machine in again.plant.machines} == {0.85}
