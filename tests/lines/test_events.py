"""The live events of `lines`, `glass` and `tires`, against a core in simulated time."""

from random import Random

import pytest

from replan.daemon.core.core import Core
from replan.daemon.web.board.kind import board_of
from tests.daemon.story import config
from tests.filling.cases import at
from tests.lines.cases import ONE_SHIFT
from tests.lines.plants import LINES, PLANTS, lot, sheets, story

POURED_IN3_PER_MIN = 300_000 / 2.5 / 25.4


def ends(floor):
    return {run.order: round((run.end - at(0)).total_seconds() / 60) for run in floor.core.plan.runs}


def by_id(things):
    return {thing.id: thing for thing in things}


def test_lines_counts_progress_remakes_scrap_and_moves_work_off_a_broken_machine():
    floor = story("lines")
    floor.send("order", {"id": "1", "product": "red", "quantity": 3000})
    floor.runs("A", "1", made=0)
    floor.wait_until(100)
    assert (floor.case.orders[0].quantity, floor.case.machines[0].product) == (2000, "red")
    floor.send("order", [{"id": "1", "scrapped": 500}] * 2)
    floor.wait_until(101)
    assert ends(floor) == {"1": 350}
    floor.send("machine", {"id": "A", "state": "down", "until": at(2000), "made": 1000})
    floor.wait_until(102)
    assert [(run.machine, run.quantity) for run in floor.core.plan.runs] == [("B", 2500)]
    assert floor.case.machines[0].crewed and not floor.core.case(at(1500)).machines[0].crewed


def test_lines_replans_for_a_release_and_for_a_machine_that_is_set_for_something_else():
    floor = story("lines")
    floor.send("order", {"id": "1", "product": "blue", "quantity": 100, "release": at(200)})
    floor.wait_until(1)
    assert ends(floor) == {"1": 210}
    floor.send("order", {"id": "1", "release": None})
    floor.wait_until(2)
    floor.send("machine", {"id": "A", "state": "idle", "product": "red"})
    floor.wait_until(3)
    assert floor.reasons()[-1] == "machine A is set for something else" and ends(floor) == {"1": 42}


def test_lines_buys_overtime_only_for_a_due_date():
    floor = story("lines", calendar=ONE_SHIFT)
    floor.send("order", [{"id": n, "product": "blue", "quantity": 2000, "due": at(5000)} for n in range(4)])
    floor.wait_until(1)
    assert floor.core.plan.kpis.overtime_min == 0
    floor.send("order", [{"id": n, "due": at(720)} for n in range(3)])
    floor.wait_until(2)
    kpis = floor.core.plan.kpis  # They take 600 min, and 449 of the day shift are left.
    assert (round(kpis.overtime_min), kpis.late_orders) == (151, 0)


def test_lines_refuses_unknown_machines_and_survives_losing_known_ones():
    floor = story("lines")
    floor.send("order", {"id": "0", "product": "red", "quantity": 1, "unit_min": {"Q": 1}})
    assert "unknown machine Q" in floor.published("rejected")[0]["reason"]
    for name, machines in (("1", ["B"]), ("2", ["A", "B"])):
        floor.send("order", {"id": name, "product": "red", "quantity": 100, "machines": machines})
    floor.send("order", {"id": "3", "product": "red"})
    floor.wait_until(1)
    assert floor.alerts("incomplete_order") == [("3", True)]
    smaller = dict(floor.config.plant) | {"machines": LINES["machines"][:1]}
    floor.core, _ = floor.core.restarted(config(kind="lines", plant=smaller), floor.now, repeatable=True)
    floor.wait_until(10)
    assert list(ends(floor)) == ["2"] and floor.alerts("unscheduled_order") == [("1", True)]


def glass_line():
    floor = story("glass")
    floor.send("order", [sheets("1"), sheets("2", 900, 6)])
    floor.runs("L", "1", cut_sheets=0)
    floor.wait_until(1)
    assert ends(floor) == {"1": 100, "2": 570}
    return floor


def test_glass_weights_are_fixed_on_arrival_and_survive_a_restart():
    floor = glass_line()
    floor.wait_until(50)
    floor.send("order", [sheets("3", 950), sheets("4", 1000, weight=5), {"id": "2", "sheets": 1800}])
    restored = Core.restored(floor.config, floor.core.snapshot())
    weights = {order.id: order.weight for order in restored.case(floor.now).orders}
    assert weights == pytest.approx({"1": 2500, "2": 7500, "3": 10_000 * 950 / 3150, "4": 5})


def test_glass_quantity_may_turn_the_sheets_but_not_those_of_the_running_order():
    floor = story("glass")
    size = {"sheet_width_in": 40, "sheet_length_in": 100}
    floor.send("order", [sheets("1", 100) | size, sheets("2", 100) | size])
    floor.runs("L", "1", cut_sheets=0, ribbon_width_in=320, thickness_mm=4)
    floor.wait_until(1)
    assert [run.ribbon_width_in for run in floor.core.plan.runs] == [320, 320]
    floor.send("order", [{"id": "1", "sheets": 57}, {"id": "2", "sheets": 57}])
    floor.wait_until(2)
    assert [run.ribbon_width_in for run in floor.core.plan.runs] == [320, 300]


def test_glass_keeps_its_order_through_any_outage_and_reports_what_is_poured_apart():
    floor = glass_line()
    scrap_in3 = floor.core.plan.kpis.scrap_in3
    floor.wait_until(50)
    floor.send("machine", {"id": "L", "state": "down", "until": at(350), "cut_sheets": 150})
    floor.wait_until(51)
    kpis = floor.core.plan.kpis
    assert ends(floor) == {"1": 400, "2": 870} and floor.case.state.order == "1"
    assert (kpis.scrap_in3, kpis.outage_in3) == pytest.approx((scrap_in3, 300 * POURED_IN3_PER_MIN), rel=1e-3)


def test_glass_is_heard_to_be_down_though_its_gauges_show_zero():
    plant = story("glass")
    gauges = dict.fromkeys(("ribbon_width_in", "thickness_mm", "pull_share"), 0)
    plant.send("machine", {"id": "L", "state": "down", "until": at(90)} | gauges)
    (line,) = plant.case.machines
    assert (line.down_until, line.thickness_mm, line.pull_share) == (at(90), None, 1)


def test_glass_plans_around_an_announced_outage_without_taking_it_for_drift():
    floor = glass_line()
    floor.send("outage", {"id": "c", "start": at(40), "end": at(160)})
    floor.wait_until(35)
    assert ends(floor)["1"] == 220 and floor.reasons()[1:] == ["outage c is planned"]
    board = board_of("glass")(floor.case, floor.core.plan)
    assert [stop.end for stop in board.stops()] == [at(160)]
    assert [step.value for step in next(board.panels()).steps] == [4, 6]
    floor.send("outage", {"id": "c", "status": "cancelled"})
    floor.send("outage", {"id": "d", "start": at(90), "end": at(80)})
    floor.wait_until(36)
    assert ends(floor)["1"] == 100 and "must end after" in floor.published("rejected")[0]["reason"]


def test_glass_at_half_pull_runs_twice_as_long_and_ramps_as_long_for_half_the_scrap():
    floor = glass_line()
    scrap_in3 = floor.core.plan.kpis.scrap_in3
    floor.wait_until(50)
    floor.send("machine", {"id": "L", "pull_share": 0.5})
    floor.wait_until(51)
    assert ends(floor) == {"1": 150, "2": 150 + 20 + 900} and "the pull is at 50%" in floor.reasons()[-1]
    assert floor.core.plan.kpis.scrap_in3 == pytest.approx(scrap_in3 / 2, rel=1e-3)


def test_glass_breakage_extends_the_running_order_or_brings_a_finished_one_back():
    floor = glass_line()
    floor.send("order", {"id": "1", "broken_sheets": 30})
    floor.wait_until(110)
    assert ends(floor)["1"] == 110
    floor.send("machine", {"id": "L", "state": "idle", "order": None, "cut_sheets": 330})
    floor.wait_until(111)
    assert "1" not in by_id(floor.case.orders)
    floor.send("order", {"id": "1", "broken_sheets": 90})
    floor.wait_until(112)
    assert {run.order: run.sheets for run in floor.core.plan.runs} == {"1": 60, "2": 900}


def test_glass_finishes_the_ramp_of_a_cancelled_order():
    floor = story("glass")
    floor.send("order", [sheets("1", thickness_mm=8), sheets("2", thickness_mm=9)])
    ramp = {
        "state": "changeover",
        "order": "1",
        "changeover_left_min": 40,
        "ribbon_width_in": 300,
        "thickness_mm": 4,
    }
    floor.send("machine", {"id": "L"} | ramp)
    floor.send("order", {"id": "1", "status": "cancelled"})
    floor.wait_until(1)
    [run] = floor.core.plan.runs
    assert (run.changeover.start, run.start, floor.core.plan.kpis.outage_in3) == (at(40), at(50), 0)


def test_glass_pays_two_long_ramps_for_a_rush_order_once_its_due_date_is_near():
    floor = glass_line()
    floor.send("order", sheets("far", 30, 12, due=at(5000), rush=True, weight=10_000))
    floor.wait_until(2)
    scrap_in3 = floor.core.plan.kpis.scrap_in3
    assert list(ends(floor)) == ["1", "2", "far"]
    floor.send("order", {"id": "far", "due": at(240)})
    floor.wait_until(3)
    assert ends(floor) == {"1": 100, "far": 210, "2": 720} and floor.core.plan.kpis.scrap_in3 > scrap_in3


def test_glass_waits_for_an_orders_sizes_and_names_those_it_cannot_make():
    floor = story("glass")
    floor.send("order", [{"id": "1", "sheets": 5, "thickness_mm": 4}, sheets("2", thickness_mm=40)])
    floor.runs("L", "2", ribbon_width_in=300)
    floor.wait_until(10)
    assert "sheet_width_in, sheet_length_in" in floor.published("rejected")[0]["reason"]
    assert floor.alerts("unscheduled_order") == [("2", True)]


def test_tires_crews_and_begun_overtime_are_sunk():
    floor = story("tires")
    floor.send("order", [lot("1", 200), lot("2", 60)])
    floor.runs("A", "1", built_tires=0)
    floor.wait_until(1000)
    floor.runs("A", "2")
    floor.wait_until(1290)
    floor.send("order", lot("3", 2))
    floor.wait_until(1291)
    state, plan = floor.case.machines[0], floor.core.plan
    assert (state.crewed, state.overtime_hours, state.lots_built) == (True, 1, 1)
    assert ends(floor) == {"2": 1300, "3": 1310} and plan.kpis.cost == pytest.approx(20, abs=0.1)


def test_tires_full_day_lot_keeps_its_machine_as_it_counts_down_and_after_it():
    floor = story("tires")
    floor.send("order", lot("big", 230))
    floor.runs("A", "big", built_tires=0)
    floor.wait_until(1000)
    floor.send("order", lot("small", 10))
    floor.wait_until(1001)
    assert {run.order: run.machine for run in floor.core.plan.runs} == {"big": "A", "small": "B"}
    floor.wait_until(1150)
    floor.send("machine", {"id": "A", "state": "idle", "order": None, "built_tires": 230})
    assert floor.case.machines[0].built_full_day and not floor.core.case(at(1441)).machines[0].built_full_day


def test_tires_defers_what_no_longer_fits_says_which_and_carries_it_over():
    floor = story("tires")
    floor.send("order", [lot("1", 100, "Z"), lot("2", 100, "Z"), lot("tomorrow", 10, release=at(1440))])
    floor.runs("A", "1", built_tires=0)
    floor.wait_until(100)
    assert floor.alerts("unscheduled_order") + floor.alerts("deferred_lot") == []
    floor.send("machine", {"id": "A", "state": "down", "until": at(1000), "built_tires": 20})
    floor.wait_until(101)
    assert ends(floor) == {"1": 1400} and floor.alerts("deferred_lot") == [("2", True)]
    loads, deferred = board_of("tires")(floor.case, floor.core.plan).panels()
    assert [(level.name, level.amount) for level in loads.items] == [("A", 1400)]
    assert [row.cells for row in deferred.rows] == [("2", "Z", "100", "1")]
    floor.wait_until(1000)
    floor.runs("A", "1", built_tires=20)
    floor.wait_until(1400)
    floor.send("machine", {"id": "A", "state": "idle", "order": None, "built_tires": 100})
    floor.wait_until(1441)
    state, lots = floor.case.machines[0], by_id(floor.case.orders)
    assert (state.model, state.crewed, state.overtime_hours, state.lots_built) == ("Z", False, 0, 0)
    assert (lots["2"].days_deferred, lots["tomorrow"].days_deferred) == (1, 0)
    assert ends(floor)["2"] == 1940 and floor.alerts("deferred_lot")[-1] == ("2", False)


def tire_day():
    """Machine A is full to the end of its regular hours, and B has no crew."""
    floor = story("tires", learn=False)
    floor.send("order", [lot("1", 152), lot("2", 100)])
    floor.send("machine", {"id": "B", "state": "idle", "model": "X"})
    floor.runs("A", "1", built_tires=0)
    floor.wait_until(1)
    assert day(floor) == ({"1": "A", "2": "A"}, 1, 0)
    return floor


def day(floor):
    plan = floor.core.plan
    return {run.order: run.machine for run in plan.runs}, plan.kpis.crews, plan.kpis.overtime_hours


def test_tires_more_work_takes_overtime_and_then_a_crew_and_a_cancellation_saves_that_crew():
    floor = tire_day()
    floor.send("order", {"id": "1", "scrapped_tires": 20})
    floor.wait_until(2)
    assert day(floor) == ({"1": "A", "2": "A"}, 1, 2)
    floor.send("order", lot("3", 50, rush=True))
    floor.wait_until(3)
    on_b = [{"id": run.order, "status": "cancelled"} for run in floor.core.plan.runs if run.machine == "B"]
    assert day(floor)[1] == 2
    floor.send("order", on_b)
    floor.wait_until(4)
    assert day(floor)[1] == 1


def test_tires_slow_running_crosses_an_overtime_step_and_then_the_cap():
    floor = tire_day()
    floor.wait_until(300)
    floor.runs("A", "1", built_tires=50)
    floor.wait_until(301)
    assert day(floor) == ({"1": "A", "2": "A"}, 1, 1)
    floor.wait_until(600)
    floor.runs("A", "1", built_tires=70)
    floor.wait_until(601)
    assert day(floor) == ({"1": "A", "2": "B"}, 2, 0)


def test_tires_late_material_costs_overtime_or_the_day():
    floor = tire_day()
    floor.send("order", {"id": "2", "release": at(850)})
    floor.wait_until(2)
    assert (ends(floor)["2"], day(floor)[2]) == (1350, 2)
    floor.send("order", {"id": "2", "release": at(1000)})
    floor.wait_until(3)
    assert floor.alerts("deferred_lot") == [("2", True)]


def test_tires_of_a_machine_with_no_crew_go_elsewhere_and_it_comes_back_with_its_model():
    floor = tire_day()
    floor.wait_until(100)
    floor.send("machine", {"id": "A", "state": "down", "until": at(1440), "built_tires": 20})
    floor.wait_until(101)
    assert {(run.order, run.machine, run.tires) for run in floor.core.plan.runs} == {
        ("1", "B", 132),
        ("2", "B", 100),
    }
    floor.wait_until(110)
    floor.send("machine", {"id": "A", "state": "idle", "order": None})
    floor.send("order", lot("3", 200))
    floor.wait_until(111)
    assert (day(floor)[0]["3"], ends(floor)["3"], floor.case.machines[0].model) == ("A", 1110, "X")


def random_event(kind, rng, minute):
    """Well formed, but with no regard for what came before."""

    def some(**choices):
        return {key: rng.choice(values) for key, values in choices.items() if rng.random() < 0.6}

    def times():
        return [at(minute + rng.randint(-300, 2000)) for _ in range(2)]

    machines, orders, amounts = (
        [m["id"] for m in PLANTS[kind]["machines"]],
        list("123456"),
        [0.5, 40, 230, 900],
    )
    of_order, of_machine = {
        "lines": (
            {"product": ["red", "blue"], "quantity": amounts, "scrapped": [0, 30], "machines": [[], ["B"]]},
            {"made": [0, *amounts], "product": ["red", "green", None], "crewed": [True, False]},
        ),
        "glass": (
            {
                "sheet_width_in": [40, 400],
                "sheet_length_in": [100, 360],
                "thickness_mm": [4, 9, 30],
                "sheets": amounts,
                "ramps": [None, [{"to_order": to, "minutes": 9, "scrap_in3": 70} for to in "1234"]],
            }
            | {"broken_sheets": [0, 30], "weight": [None, 9], "ribbon_width_in": [300], "unit_min": [0.2]},
            {
                "cut_sheets": [0, *amounts],
                "ribbon_width_in": [50, 320, None],
                "thickness_mm": [4, 7],
                "pull_share": [0.3, 1],
            },
        ),
        "tires": (
            {
                "model": list("XYZ?"),
                "tires": amounts,
                "scrapped_tires": [0, 30],
                "alone": [None, True, False],
            },
            {"built_tires": [0, *amounts], "model": [*"XZ?", None], "crewed": [True, False]},
        ),
    }[kind]
    name, draw = rng.choice(orders), rng.random()
    if draw < 0.45:
        status = ["open"] * 6 + ["done", "cancelled"]
        return "order", {"id": name} | some(**of_order, due=times(), release=[None, *times()], status=status)
    if draw < 0.9:
        states = ["running", "running", "changeover", "idle", "down"]
        fields = some(
            **of_machine, state=states, order=[name, None], until=times(), changeover_left_min=[0, 50]
        )
        return "machine", {"id": rng.choice(machines)} | fields | some(at=[at(minute), at(minute - 40)])
    if draw < 0.95:
        return "outage", {"id": name} | some(start=times(), end=times(), status=["planned", "cancelled"])
    return "command", {"command": "pin", "order": name} | some(machine=machines, start=times())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", PLANTS)
def test_any_events_give_checked_plans_and_a_state_that_is_restored(kind, seed):
    rng, minute = Random(seed), 0
    floor = story(
        kind, calendar=rng.choice([{}, {"shifts": [{"name": "day", "start": "06:00", "end": "22:00"}]}])
    )
    for _ in range(25):
        for _ in range(rng.randint(1, 8)):
            floor.send(*random_event(kind, rng, minute))
        minute += rng.choice([1, 1, 20, 400])
        floor.wait_until(minute)
        board = board_of(kind)(floor.case, floor.core.plan)
        assert all(panel.title for panel in board.panels())
        assert all(list(board.order_figures(order)) for order in floor.case.orders)
    assert (
        floor.core.plan and Core.restored(floor.config, floor.core.snapshot()).case(floor.now) == floor.case
    )


def first_ramp(floor):
    run = next(run for run in floor.core.plan.runs if run.changeover)
    return run.order, round(run.changeover.minutes), run.scrap_in3


def test_glass_ramps_that_are_told_replace_the_formulas_until_they_are_cleared():
    floor = glass_line()
    by_formula = first_ramp(floor)
    floor.send("order", {"id": "1", "ramps": [{"to_order": "2", "minutes": 77, "scrap_in3": 5}]})
    floor.wait_until(2)
    assert first_ramp(floor) == ("2", 77, 5) != by_formula
    floor.send("order", {"id": "1", "ramps": None})
    floor.wait_until(3)
    assert first_ramp(floor) == by_formula


def test_glass_ramps_from_a_finished_order_hold_while_the_ribbon_is_its_own():
    floor = glass_line()
    floor.send("order", {"id": "1", "ramps": [{"to_order": "2", "minutes": 77}]})
    floor.wait_until(40)
    floor.send("machine", {"id": "L", "state": "idle", "order": None, "cut_sheets": 300})
    floor.wait_until(41)
    assert first_ramp(floor)[:2] == ("2", 77)
    assert Core.restored(floor.config, floor.core.snapshot()).case(floor.now).state.last_order == "1"
    floor.send("machine", {"id": "L", "ribbon_width_in": 300, "thickness_mm": 7})
    floor.wait_until(42)
    assert first_ramp(floor)[:2] == ("2", 10)
