"""Stops, counters, gauges and true speeds, under plans written by hand. 100 tubes of 100 g go in a minute."""

from random import Random
from statistics import fmean, median, stdev

import pytest

from replan.simulator.studies.loading import load_scenario
from tests.simulator.plants import NIGHT_IS_OVERTIME, Played, at, job, machine, order, scenario, tank
from tests.simulator.test_physics import SET_FOR_K, one_order


def said(played, subject="machine", name="A"):
    return [event for _, topic, event in played.scheduler.heard if (topic, event["id"]) == (subject, name)]


def told(played, field):
    return [event[field] for event in said(played) if field in event]


def two_orders(counter, plant=None, kg=600, **keys):
    orders, tanks = [order("1", kg), order("2", kg)], [tank("T", 50_000)]
    plant = scenario(plant, orders=orders, tanks=tanks, counters=[{"machines": ["A"]} | counter], **keys)
    return Played(plant, job("1", "A", "T"), job("2", "A", "T"))


def stop(minute, minutes, **fields):
    return {"at": at(minute), "type": "stop", "machine": "A", "minutes": minutes} | fields


def test_a_stopped_machine_keeps_its_order_and_tank_and_gives_no_estimate():
    played = Played(one_order(events=[stop(20, 7, reason="jam"), stop(25, 4)]), job("1", "A", "T"))
    [report] = [event for event in said(played) if event["state"] == "stopped"]
    assert (report["order"], report["tank"], report["reason"], report["filled_kg"]) == ("1", "T", "jam", 200)
    assert "until" not in report and played.ends == {"1": 69}
    assert (played.kpis["stopped_min"], played.kpis["downtime_min"]) == (9, 0)


@pytest.mark.parametrize("kind", ["stop", "breakdown"])
def test_a_changeover_goes_on_where_it_was_interrupted(kind):
    played = Played(one_order(machines=SET_FOR_K, events=[stop(6, 20, type=kind)]), job("1", "A", "T"))
    assert played.ends == {"1": 10 + 20 + 60}
    assert (played.kpis["changeovers"], played.kpis["changeover_min"]) == (1, 10)


def test_a_crew_on_overtime_is_paid_through_a_stop():
    plant = one_order({"calendar": NIGHT_IS_OVERTIME}, 10_000, events=[stop(950, 30)])
    played = Played(plant, job("1", "A", "T", overtime=True))
    assert played.ends == {"1": 1060} and played.kpis["overtime_min"] == 100


def test_random_stops_come_at_the_same_times_under_any_plan_but_spare_an_idle_machine():
    stops = [{"every_min": 10, "lengths": [{"minutes": {"mean": 2, "sd": 1}}]}]
    spells = []
    for start in (0, 100):
        played = Played(one_order(kg=5000, stops=stops), job("1", "A", "T", start=start, pinned=True))
        stopped = [spell for spell in played.trace.spells["A"] if spell.activity == "stopped"]
        spells.append([(spell.start, spell.end) for spell in stopped if at(120) < spell.start < at(500)])
        assert played.ends["1"] == pytest.approx(start + 500 + played.kpis["stopped_min"], abs=0.02)
        assert {event["state"] for event in said(played, name="B")} == {"idle"}
    assert spells[0] == spells[1] and len(spells[0]) > 15


def test_the_shipped_stops_have_the_figures_of_their_log():
    [stops], dice = load_scenario("toothpaste-real-signals").stops, Random(1)
    minutes = [stops.draw(dice)[0] for _ in range(40_000)]
    assert 60 / (stops.every_min + fmean(minutes)) == pytest.approx(5.8, abs=0.2)
    assert median(minutes) == pytest.approx(1.5, abs=0.1)
    assert fmean(length < 5 for length in minutes) == pytest.approx(0.88, abs=0.01)
    assert sum(length for length in minutes if length >= 60) / sum(minutes) == pytest.approx(0.48, abs=0.03)


@pytest.mark.parametrize(
    ("counter", "counts"),
    [
        ({"style": "lifetime", "opening": 500}, [500, 3500, 6500, 9500, 12_500]),
        ({"style": "lifetime", "opening": 60_000, "wraps": "uint16"}, [60_000, 63_000, 464, 3464, 6464]),
        (
            {"style": "lifetime", "opening": 30_000, "wraps": "int16"},
            [30_000, -32_536, -29_536, -26_536, -23_536],
        ),
        ({"style": "lifetime", "wraps": 10_000}, [0, 3000, 6000, 9000, 2000]),
        ({"style": "per_order"}, [0, 3000, 6000, 0, 3000, 6000]),
    ],
)
def test_a_total_counts_tubes_in_its_own_style(counter, counts):
    played = two_orders(counter)
    readings = told(played, "count")
    assert [now for now, last in zip(readings, [None, *readings], strict=False) if now != last] == counts
    assert not told(played, "filled_kg")


def test_a_shift_total_starts_again_with_each_shift():
    shifts = [
        {"name": "early", "start": "06:00", "end": "07:40"},
        {"name": "late", "start": "07:40", "end": "06:00"},
    ]
    played = two_orders(
        {"style": "per_shift", "names_order": False}, {"calendar": {"shifts": shifts}}, days=0.5
    )
    assert (max(told(played, "count")), told(played, "count")[-1]) == (9000, 2000)
    assert not told(played, "order")


def test_increments_add_up_to_what_was_made_and_rejects_are_made_again_from_more_paste():
    played = two_orders({"style": "increments", "reject_share": 0.2, "zero_chance": 0.3})
    assert (sum(told(played, "count_delta")), sum(told(played, "reject_delta"))) == (15_000, 3000)
    assert played.ends == {"1": 75, "2": 150}
    assert [played.kpis[name] for name in ("work_done", "work_rejected", "discarded_kg")] == [1200, 300, 300]


def test_false_readings_pass_and_leave_the_total_as_it_was():
    counter = {"style": "lifetime", "opening": 7, "zero_chance": 0.1, "wild_chance": 0.1}
    readings = told(two_orders(counter, messages={"report_every_min": 1}), "count")
    true = [count for count in readings if 7 <= count <= 12_007]
    assert true == sorted(true) and true[-1] == 12_007
    assert (readings.count(0) / len(readings), len(true) / len(readings)) == pytest.approx(
        (0.1, 0.8), abs=0.03
    )


def test_gauges_report_with_noise_and_the_paste_is_untouched():
    played = Played(one_order(levels={"every_min": 2, "noise_kg": 5}), job("1", "A", "T"))
    readings = [event["kg"] for event in said(played, "tank", "T")][40:]
    assert fmean(readings) == pytest.approx(19_400, abs=1) and stdev(readings) == pytest.approx(5, rel=0.1)


@pytest.mark.parametrize(
    ("plant_file", "performance", "end"),
    [
        ({}, {"speed": 0.5, "changeover_time": 2}, 20 + 120),
        ({}, {"speed": 0.5, "speed_by_product": {"100": 0.75}, "changeover_time_by_product": {"50": 3}}, 90),
        ({"changeover_factor": 1.5}, {"changeover_time": 2}, 30 + 60),
    ],
)
def test_a_machine_works_at_its_true_speed_whatever_the_plant_file_says(plant_file, performance, end):
    plant = {"machines": [machine("A", **plant_file), machine("B")]}
    played = Played(one_order(plant, machines=SET_FOR_K, performance=[performance]), job("1", "A", "T"))
    assert played.ends == {"1": end}


@pytest.mark.parametrize("name", ["lines-day", "glass-day", "tires-day", "flow-shop-week", "markers-week"])
def test_in_every_kind_a_machine_stops_counts_and_follows_its_efficiency(name, tmp_path):
    """An efficiency in the plant file and an untold speed of the same size slow a machine alike."""
    text = f'based_on = "{name}"\ndays = 0.3\nevents = []\npolicy = "edd"\n'
    text += "stops = [{ every_min = 30, lengths = [{ minutes = 2 }] }]\n"
    counters = "" if name == "markers-week" else 'counters = [{ style = "increments" }]\n'
    (tmp_path / "told.toml").write_text(text + counters)
    (tmp_path / "untold.toml").write_text(text + counters + "performance = [{ speed = 0.5 }]")
    nominal, untold = load_scenario(tmp_path / "told.toml"), load_scenario(tmp_path / "untold.toml")
    plant = nominal.config.plant
    slow = plant.model_copy(
        update={"machines": [m.model_copy(update={"efficiency": 0.5}) for m in plant.machines]}
    )
    told = nominal.model_copy(update={"config": nominal.config.model_copy(update={"plant": slow})})
    first = Played(nominal.model_copy(update={"days": 0.01})).trace.shift_plans[nominal.start]
    fast, *slowed = (Played(one, plan=first.model_dump_json()) for one in (nominal, told, untold))
    assert slowed[0].kpis["work_done"] == pytest.approx(slowed[1].kpis["work_done"])
    assert slowed[0].kpis["stopped_min"] == pytest.approx(slowed[1].kpis["stopped_min"], abs=0.02)
    assert slowed[0].trace.spells != fast.trace.spells and fast.kpis["stopped_min"] > 0
    counted = sum(event.get("count_delta", 0) for _, _, event in fast.scheduler.heard)
    assert not counters or counted >= 0.9 * fast.kpis["work_done"] > 0  # Work done is less any rework.
