"""The simulated plants of `lines`, `glass` and `tires`."""

from datetime import timedelta
from random import Random
from statistics import fmean

import pytest

from replan.daemon.kinds.glass.events import GlassOrderEvent
from replan.simulator.kinds.glass.history import GlassHistory
from replan.simulator.studies.loading import load_scenario
from replan.solvers import engine
from replan.solvers.documents import case_from
from replan.solvers.kinds.glass.ribbon import making_of
from replan.solvers.model.errors import InputError
from replan.solvers.model.settings import Settings
from tests.lines.plants import GLASS, LINES, TIRES, lot, sheets, story
from tests.simulator.plants import NIGHT_IS_OVERTIME, START, Played, at, scenario_of

POURED_IN3_PER_MIN = 300_000 / 2.5 / 25.4


def timing(rng):
    return {"due": at(rng.randint(200, 2500))} | (
        {"release": at(rng.randint(0, 600))} if rng.random() < 0.2 else {}
    )


def random_lines(rng):
    products = "WXYZ"
    plant = {
        "machines": [{"id": m, "units_per_min": rng.uniform(4, 12), "changeover_cost": 3} for m in "ABC"],
        "calendar": NIGHT_IS_OVERTIME | {"stops": [{"machine": "B", "start": at(200), "end": at(333)}]},
        "changeover_matrices": [
            {
                "products": list(products),
                "minutes": [[rng.randint(0, 90) for _ in products] for _ in products],
            }
        ],
        "changeover_rules": [{"from_product": "W", "to_product": "X", "forbidden": True}],
    }
    orders = [
        {"id": f"O{n}", "product": rng.choice(products), "quantity": rng.randint(300, 4000)} | timing(rng)
        for n in range(rng.randint(5, 12))
    ]
    states = [
        {"id": "A", "order": "O0", "product": orders[0]["product"]},
        {"id": "B", "product": "Y", "down_until": at(rng.choice([0, 90]))},
    ]
    return plant, {"orders": orders, "machines": states}


def random_glass(rng):
    stops = [{"start": at(start), "end": at(start + 70)} for start in (300, 700)]
    orders = [
        sheets(f"O{n}", rng.randint(100, 800), rng.randint(2, 16), **timing(rng))
        | {"sheet_width_in": rng.randrange(40, 200, 10), "sheet_length_in": rng.randrange(30, 150, 10)}
        for n in range(rng.randint(4, 9))
    ]
    state = {"id": "L", "ribbon_width_in": 300, "thickness_mm": 7, "pull_share": rng.choice([1, 0.8])}
    plant = {"machines": [{"id": "L"}], "calendar": {"stops": stops}}
    return plant, {"orders": orders, "machines": [state | {"down_until": at(rng.choice([0, 25, 200]))}]}


def random_tires(rng):
    plant = {
        "machines": [{"id": m} for m in "ABCDE"],
        "models": [
            {"id": m, "rim_in": 20 + 2 * (m in "YZ"), "unit_min": rng.uniform(3.3, 4.2)} for m in "VWXYZ"
        ],
        "rim_changeovers": [{"from_rim_in": 20, "to_rim_in": 22, "minutes": 330}],
        "calendar": rng.choice([{}, {"shifts": NIGHT_IS_OVERTIME["shifts"][:1]}]),
    }
    orders = [
        lot(f"O{n}", rng.randint(30, 150), rng.choice("VWXYZ"), **timing(rng))
        for n in range(rng.randint(6, 14))
    ]
    states = [
        {"id": m, "model": rng.choice("VWXYZ"), "down_until": at(rng.choice([0, 0, 90]))} for m in "ABCDE"
    ]
    return plant, {"orders": [*orders, lot("big", 240)], "machines": states}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("kind", "method"),
    [
        (kind, method)
        for kind, rule in {"lines": "edd", "glass": "edd", "tires": "sst"}.items()
        for method in (rule, "search")
    ],
)
def test_with_no_randomness_the_times_and_costs_are_the_plans(kind, method, seed):
    plant, state = {"lines": random_lines, "glass": random_glass, "tires": random_tires}[kind](Random(seed))
    floor = scenario_of(kind, plant, days=5, messages={"report_every_min": 2000}, **state)
    case = case_from({"kind": kind, "now": START, "plant": floor.config.plant} | state, "case")
    plan = engine.solve(case, Settings(method=method, iterations=1000, threads=1))
    played = Played(floor, plan=plan.model_dump_json())
    planned = {run.order: (run.end - START).total_seconds() / 60 for run in plan.runs}
    assert played.ends == pytest.approx(planned, abs=0.05) and played.deviations == {}
    expected = {"changeover_min": plan.kpis.changeover_min}
    if kind == "lines":
        expected |= {
            "overtime_min": plan.kpis.overtime_min,
            "changeover_cost": sum(r.changeover_cost for r in plan.runs),
        }
    elif kind == "glass":
        expected |= {"scrap_in3": plan.kpis.scrap_in3}
    else:
        deferral = sum(o.deferral_price(case.plant.costs) for o in case.orders if o.id not in planned)
        expected |= {"crews": plan.kpis.crews, "cost": plan.kpis.cost - deferral}
    assert {name: played.kpis[name] for name in expected} == pytest.approx(expected, rel=1e-3, abs=0.3)


def test_a_line_passes_over_what_it_does_not_make_and_waits_for_a_release():
    orders = [
        {"id": "1", "product": "blue", "quantity": 100},
        {"id": "2", "product": "red", "quantity": 100, "release": at(45)},
    ]
    times = {"machine": "B", "start": at(0).isoformat(), "end": at(1).isoformat()}
    played = Played(
        scenario_of("lines", LINES, orders=orders), {"order": "1"} | times, {"order": "2"} | times
    )
    assert (played.ends, played.deviations, played.kpis["waiting_min"]) == ({"2": 55}, {"product": 1}, 45)


def test_spoilt_work_is_made_again_once():
    played = Played(
        scenario_of(
            "lines",
            LINES,
            orders=[{"id": "1", "product": "red", "quantity": 1000}],
            spoilage={"chance": 1, "factor": 1.2},
            events=[{"at": at(50), "type": "scrap", "order": "1", "quantity": 100}],
        )
    )
    assert played.ends["1"] == pytest.approx(120, abs=0.1)
    assert (played.kpis["work_done"], played.kpis["work_spoilt"]) == (1000, 200)


def glass_day(*events):
    state = {"id": "L", "order": "1", "ribbon_width_in": 300, "thickness_mm": 4}
    orders = [sheets("1"), sheets("2", thickness_mm=8)]
    return Played(scenario_of("glass", GLASS, orders=orders, machines=[state], events=events))


def test_a_ramp_in_an_outage_wastes_nothing_more_and_pull_scales_what_is_poured():
    plain = glass_day()
    assert plain.ends == {"1": 100, "2": 340}
    assert plain.kpis["idle_in3"] == pytest.approx(1100 * POURED_IN3_PER_MIN)
    out = glass_day({"at": at(10), "type": "outage", "id": "c", "start": at(110), "minutes": 60})
    assert out.ends["2"] == 370 and out.kpis["scrap_in3"] == pytest.approx(plain.kpis["scrap_in3"] / 4)
    assert out.kpis["outage_in3"] == pytest.approx(60 * POURED_IN3_PER_MIN)
    slow = glass_day({"at": at(50), "type": "pull", "pull_share": 0.5})
    assert slow.ends == {"1": 150, "2": 590} and slow.kpis["scrap_in3"] == pytest.approx(
        plain.kpis["scrap_in3"] / 2
    )


def test_a_ramp_that_is_broken_off_leaves_the_ribbon_part_of_the_way():
    played = glass_day(
        {"at": at(120), "type": "cancel", "order": "2"},
        {"at": at(200), "type": "order"} | sheets("3", thickness_mm=6),
    )
    assert played.ends["3"] == pytest.approx(350, abs=0.1) and played.kpis["changeover_min"] == 20


def test_the_plan_knows_the_opening_ribbon():
    state = {"id": "L", "ribbon_width_in": 300, "thickness_mm": 12}
    orders = [sheets("thin", due=at(1400)), sheets("thick", thickness_mm=12, due=at(1400))]
    played = Played(scenario_of("glass", GLASS, orders=orders, machines=[state]))
    assert played.ends == pytest.approx({"thick": 300, "thin": 480}, abs=0.1)


@pytest.mark.parametrize(
    ("ramp", "ramp_min", "scrap_in3"),
    [
        ({"minutes": 77, "scrap_in3": 500}, 77, 500),
        ({"scrap_in3": 9}, 40, 9),
        ({"minutes": 0, "scrap_in3": 5}, 0, 5),
    ],
)
def test_a_listed_ramp_takes_the_place_of_the_formulas_on_the_line_and_in_the_plan(ramp, ramp_min, scrap_in3):
    state = {"id": "L", "order": "1", "ribbon_width_in": 300, "thickness_mm": 4}
    orders = [sheets("1", ramps=[{"to_order": "2"} | ramp]), sheets("2", thickness_mm=8)]
    played = Played(scenario_of("glass", GLASS, orders=orders, machines=[state]))
    assert played.ends == {"1": 100, "2": 300 + ramp_min} and played.kpis["scrap_in3"] == scrap_in3
    assert played.trace.shift_plans[START].runs[-1].end == at(300 + ramp_min)


def test_a_journals_ramps_are_kept_in_its_scenario():
    floor, rows = story("glass"), [[{"to_order": to, "minutes": 77}] for to in "21"]
    floor.send("order", sheets("1", ramps=rows[0]))
    history = GlassHistory(floor.core, floor.now)
    floor.send("order", sheets("2", ramps=rows[1]))
    history.after_event(GlassOrderEvent(id="2"), floor.now)
    made = history.scenario(floor.now + timedelta(days=1))
    assert [order["ramps"] for order in made["orders"] + made["events"]] == rows
    assert Played(scenario_of("glass", GLASS, **made)).kpis["changeover_min"] == 77


def red(name, quantity=100, **fields):
    return {"id": name, "product": "red", "quantity": quantity} | fields


def test_the_pins_of_opening_and_arriving_orders_are_kept():
    arrives = {"at": at(5), "type": "order"} | red("2", pin_machine="A", pin_start=at(300))
    orders = [red("1", pin_machine="B", pin_start=at(200))]
    played = Played(scenario_of("lines", LINES, orders=orders, events=[arrives]))
    assert played.trace.finishes == {"1": ("B", at(210)), "2": ("A", at(310))}


def test_an_order_event_reopens_a_cancelled_order_clears_a_release_and_leaves_a_finished_one():
    orders = [red("done"), red("cancelled", release=at(900)), red("released", release=at(900))]
    events = [{"at": at(50), "type": "cancel", "order": "cancelled"}] + [
        {"at": at(minute), "type": "order"} | red(name)
        for minute, name in ((100, "done"), (200, "cancelled"), (300, "released"))
    ]
    played = Played(scenario_of("lines", LINES, orders=orders, events=events))
    assert played.ends == pytest.approx({"done": 10, "cancelled": 210, "released": 310}, abs=0.1)
    assert (played.kpis["orders_done"], played.kpis["orders_left"]) == (3, 0)


@pytest.mark.parametrize(("quantity", "end"), [(1000, 150), (400, 100)])
def test_a_reopened_order_keeps_what_was_made(quantity, end):
    events = [
        {"at": at(50), "type": "cancel", "order": "1"},
        {"at": at(100), "type": "order"} | red("1", quantity),
    ]
    played = Played(scenario_of("lines", LINES, orders=[red("1", 1000)], events=events))
    assert played.ends == pytest.approx({"1": end}, abs=0.1)


def test_a_lot_that_was_left_at_the_days_end_is_done_once_no_more_is_wanted_than_was_built():
    events = [
        {"at": at(100), "type": "breakdown", "machine": "A", "minutes": 3000},
        {"at": at(1500), "type": "change", "order": "1", "quantity": 10},
    ]
    played = Played(scenario_of("tires", TIRES, days=1.1, orders=[lot("1", 200, "Z")], events=events))
    assert played.ends == {"1": 1500}


def test_a_tire_crew_goes_home_at_the_days_end_and_the_rest_of_its_lot_is_built_the_next_day():
    events = [{"at": at(100), "type": "slow", "machine": "A", "minutes": 1340, "factor": 0.5}]
    played = Played(scenario_of("tires", TIRES, days=2, orders=[lot("1", 200, "Z")], events=events))
    assert played.ends["1"] == pytest.approx(1440 + 230, abs=0.1)
    figures = [played.kpis[name] for name in ("crews", "overtime_cost", "deferred_lots", "cost")]
    assert figures == pytest.approx([2, 300, 1, 2000 + 300 + 1670], abs=0.2)


def test_a_tire_machine_that_has_built_a_lot_takes_no_full_day_lot():
    times = {"machine": "A", "start": at(0).isoformat(), "end": at(1).isoformat()}
    floor = scenario_of("tires", TIRES, orders=[lot("1", 10), lot("big", 230)])
    played = Played(floor, {"order": "1"} | times, {"order": "big"} | times)
    assert (played.ends, played.deviations) == ({"1": 50}, {"full_day_lot": 1})


def a_days_orders(scenario, rng):
    for source in scenario.arrivals:
        draw = scenario.order_generator(source, rng)
        yield from (draw(id="1") for _ in range(int(source.per_day.draw(rng) + rng.random())))


def test_the_weeks_have_the_loads_that_their_files_derive():
    rng, glass, tires = Random(1), load_scenario("glass-week"), load_scenario("tires-week")
    orders = [order for _ in range(200) for order in a_days_orders(glass, rng)]
    assert len(orders) / 200 == pytest.approx(12, rel=0.03)
    assert fmean(making_of(glass.plant.line, order).run_min for order in orders) == pytest.approx(
        95, rel=0.07
    )
    lots = [one for _ in range(50) for one in a_days_orders(tires, rng)]
    unit_min = {model.id: model.unit_min for model in tires.plant.models}
    assert 71 < len(lots) / 50 < 86 and sum(one.tires for one in lots) / 50 == pytest.approx(7000, rel=0.03)
    assert 26_200 < sum(one.tires * unit_min[one.model] for one in lots) / 50 < 28_400


@pytest.mark.parametrize(
    ("kind", "plant", "keys", "message"),
    [
        (
            "lines",
            LINES,
            {"orders": [{"id": 1, "product": "red", "machines": ["Q"]}]},
            "order 1: there is no machine Q",
        ),
        ("glass", GLASS, {"orders": [{"id": 1, "sheets": 5, "unit_min": 1}]}, "order 1 needs a thickness"),
        (
            "tires",
            TIRES,
            {"arrivals": [{"per_day": 1, "due_days": [0], "tires": 5, "rims_in": [9]}]},
            "no model of those",
        ),
    ],
)
def test_a_bad_scenario_is_refused(kind, plant, keys, message):
    with pytest.raises(InputError, match=message):
        scenario_of(kind, plant, **keys)
