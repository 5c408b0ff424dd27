"""The plant under plans written by hand, including plans that cannot be carried out."""

import pytest

from replan.simulator.kinds.filling.tanks import SimulatedTank, TankFarm
from replan.simulator.plant.clock import WorkingPeriod, WorkingTime
from replan.simulator.plant.outcome import PhysicsError
from tests.simulator.plants import NIGHT_IS_OVERTIME, Played, at, job, machine, order, scenario, tank

SET_FOR_K = [{"id": name, "formula": "K", "size_g": 100} for name in "AB"]


def one_order(plant=None, kg=600, **keys):
    return scenario(plant, **{"orders": [order("1", kg)], "tanks": [tank("T", 20_000)]} | keys)


@pytest.mark.parametrize(
    ("formula", "size_g", "rules", "minutes"),
    [
        ("C", 100, [], 0),
        ("K", 100, [], 10),
        ("C", 50, [], 30),
        ("K", 50, [], 40),
        ("K", 100, [{"from_formula": "K", "minutes": 45}, {"minutes": 5}], 45),
        ("K", 50, [{"to_formula": "C", "minutes": 45}], 75),
        ("K", 100, [{"machines": ["B"], "minutes": 45}], 10),
    ],
)
def test_a_changeover_takes_what_the_machine_or_the_first_rule_says(formula, size_g, rules, minutes):
    state = {"id": "A", "formula": formula, "size_g": size_g}
    played = Played(one_order({"changeover_rules": rules}, machines=[state]), job("1", "A", "T"))
    assert played.ends == {"1": minutes + 60}
    assert (played.kpis["changeovers"], played.kpis["changeover_min"]) == (int(minutes > 0), minutes)


def test_a_size_may_have_its_own_speed():
    plant = {"machines": [machine("A", speeds=[{"size_g": 100, "tubes_per_min": 50}])]}
    assert Played(one_order(plant), job("1", "A", "T")).ends == {"1": 120}


@pytest.mark.parametrize(("overtime", "end", "overtime_min"), [(True, 1030, 70), (False, 1510, 0)])
def test_a_run_pauses_for_a_break_and_works_the_night_only_if_told(overtime, end, overtime_min):
    played = Played(
        one_order({"calendar": NIGHT_IS_OVERTIME}, 10_000, days=2), job("1", "A", "T", overtime=overtime)
    )
    assert played.ends == {"1": end}
    assert played.kpis["overtime_cost"] == pytest.approx(overtime_min / 60 * 1900, abs=0.01)


def test_a_wait_inside_a_run_is_overtime_but_one_before_it_is_not():
    mixes = [{"id": "M", "formula": "C", "kg": 1200, "ready": at(1020)}]
    keys = {"orders": [order("1", 700), order("2", 600)], "tanks": [tank("T", 100)], "mixes": mixes}
    plant = scenario({"calendar": NIGHT_IS_OVERTIME}, tank_farm=[{"count": 2, "capacity_kg": 600}], **keys)
    played = Played(plant, job("1", "A", "T", "M"), job("2", "B", "M"))
    assert played.ends == {"1": 1080, "2": 1080}
    assert played.kpis["overtime_min"] == 120 + 60


@pytest.mark.parametrize(
    ("calendar", "end"),
    [
        ({"holidays": ["2027-03-01"]}, 1500),
        ({"days": ["wed"]}, 2940),
        ({"stops": [{"machine": "A", "start": at(30), "end": at(130)}]}, 160),
        ({"stops": [{"machine": "B", "start": at(30), "end": at(130)}]}, 60),
    ],
)
def test_nobody_works_on_days_off_or_in_a_planned_stop(calendar, end):
    assert Played(one_order({"calendar": calendar}, days=3), job("1", "A", "T")).ends == {"1": end}


@pytest.mark.parametrize(("start", "hours"), [("2027-03-27T22:00", 7), ("2027-10-30T22:00", 9)])
def test_a_night_across_a_clock_change_has_seven_or_nine_hours(start, hours):
    running = [{"id": "A", "order": "1", "tank": "T"}]
    plant = one_order(
        {"timezone": "Europe/Berlin", "calendar": NIGHT_IS_OVERTIME},
        19_000,
        start=start,
        days=0.5,
        machines=running,
    )
    assert Played(plant, job("none", "B")).kpis["overtime_min"] == hours * 60


def test_a_tank_feeds_one_machine_at_a_time_whatever_the_plan_says():
    played = Played(one_order(orders=[order("1"), order("2")]), job("1", "A", "T"), job("2", "B", "T"))
    assert played.ends == {"1": 60, "2": 120} and played.kpis["waiting_min"] == 60


def test_one_crew_does_one_changeover_at_a_time():
    keys = {
        "orders": [order("1"), order("2")],
        "tanks": [tank("T", 600), tank("U", 600)],
        "machines": SET_FOR_K,
    }
    assert Played(scenario({"changeover_crew": 1}, **keys), job("1", "A", "T"), job("2", "B", "U")).ends == {
        "1": 70,
        "2": 80,
    }


def test_a_pinned_start_is_kept():
    assert Played(one_order(), job("1", "A", "T", start=200, pinned=True)).ends == {"1": 260}


@pytest.mark.parametrize(
    ("event", "end"),
    [
        ({"type": "breakdown", "machine": "A", "minutes": 100, "estimate_min": 20}, 160),
        ({"type": "slow", "machine": "A", "minutes": 20, "factor": 0.5}, 70),
        ({"type": "hold", "tank": "T", "minutes": 45}, 105),
        ({"type": "change", "order": "1", "quantity": 900}, 90),
        ({"type": "change", "order": "1", "quantity": 100}, 30),
        ({"type": "cancel", "order": "1"}, None),
    ],
)
def test_what_befalls_a_run_halfway(event, end):
    played = Played(one_order(events=[{"at": "06:30"} | event]), job("1", "A", "T"))
    assert played.ends.get("1") == end and played.kpis["orders_left"] == 0


def test_paste_past_its_stand_limit_is_thrown_away_and_the_order_left_counts_as_late():
    plant = one_order(
        {"stand_limits": [{"hours": 0.5}]}, orders=[order("1", due=1400)], tanks=[tank("T", 1000)]
    )
    kpis = Played(plant, job("1", "A", "T")).kpis
    assert (kpis["work_done"], kpis["work_left"], kpis["discarded_kg"]) == (300, 300, 700)
    assert (kpis["orders_done"], kpis["late_orders"], kpis["lateness_min"]) == (0, 1, 40)


def test_jobs_that_the_machine_cannot_take_are_passed_over_and_counted():
    orders = [order("odd", size_g=35), order("banned"), order("fine", formula="K")]
    rules = {"changeover_rules": [{"from_formula": "K", "to_formula": "C", "forbidden": True}]}
    plant = scenario(rules, orders=orders, tanks=[tank("T", 2000), tank("U", 600, "K")], machines=SET_FOR_K)
    played = Played(plant, job("odd", "A", "T"), job("banned", "A", "T"), job("fine", "A", "U"))
    assert played.ends == {"fine": 60} and played.deviations == {"size": 1, "forbidden_changeover": 1}


def test_an_order_planned_on_two_machines_runs_once():
    played = Played(one_order(), job("1", "A", "T"), job("1", "B", "T"))
    assert played.kpis["work_done"] == 600 and played.deviations == {"taken": 1}


def test_another_tank_is_used_and_counted_when_the_planned_one_is_on_hold():
    played = Played(one_order(tanks=[tank("T", 600, hold=True), tank("U", 600)]), job("1", "A", "T"))
    assert played.ends == {"1": 60} and played.deviations == {"other_tank": 1}


def test_after_an_hour_without_paste_the_next_job_goes_first():
    plant = scenario(orders=[order("1", formula="K"), order("2")], tanks=[tank("T", 600)])
    played = Played(plant, job("1", "A", "lost"), job("2", "A", "T"))
    assert played.ends == {"2": 60 + 10 + 60} and played.deviations == {"no_material": 1}


def test_a_run_that_stays_dry_is_set_aside_for_one_that_has_paste():
    tanks = [tank("K", 100, formula="K"), tank("T", 600)]
    plant = scenario(orders=[order("1", formula="K"), order("2")], tanks=tanks)
    played = Played(plant, job("1", "A", "K"), job("2", "A", "T"))
    assert played.ends == {"2": 10 + 240 + 10 + 60} and played.kpis["work_left"] == 500


def test_the_laws_are_asserted(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(PhysicsError, match="outside the calendar"):
        patch.setattr(WorkingTime, "current", lambda _: WorkingPeriod(0, 10**6, False))
        Played(one_order({"calendar": NIGHT_IS_OVERTIME}, 10_000), job("1", "A", "T"))
    with monkeypatch.context() as patch, pytest.raises(PhysicsError, match="paste came in"):
        patch.setattr(TankFarm, "draw", lambda *_: None)
        Played(one_order(), job("1", "A", "T"))
    with monkeypatch.context() as patch, pytest.raises(PhysicsError, match="on hold"):
        patch.setattr(SimulatedTank, "offers", lambda *_: True)
        Played(one_order(tanks=[tank("T", 600, hold=True)]), job("1", "A", "T"))
    with monkeypatch.context() as patch, pytest.raises(PhysicsError, match="two machines"):
        patch.setattr(
            "replan.simulator.kinds.filling.filler.Filler._free_tanks",
            lambda self, _: [self._tanks.by_id["T"]],
        )
        Played(one_order(orders=[order("1"), order("2")]), job("1", "A", "T"), job("2", "B", "T"))
