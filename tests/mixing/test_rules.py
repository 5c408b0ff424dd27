"""Each rule of the mixing room, on a case that can be worked out by hand.

A mixer makes 200 to 1,000 kg in 100 minutes, and a filler draws 10 kg a minute.
"""

import json

import pytest

from replan.solvers import engine
from replan.solvers.model.errors import InputError
from replan.solvers.model.settings import Settings
from replan.solvers.quote import quote
from tests.filling import cases as filling
from tests.filling.cases import THESIS_CALENDAR, at, order, runs
from tests.mixing.cases import DAY_SHIFT, case, mixer, planned, tank


def solve(snapshot, previous=None, **settings):
    return filling.solve(snapshot, previous, **{"iterations": 3000, "threads": 1} | settings)


def shortest(snapshot):
    return solve(snapshot, objective="makespan")


def mix(name, ready, kg=600, formula="F", **more):
    return {"id": name, "mixer": "M", "formula": formula, "kg": kg, "ready": at(ready), **more}


def warned(plan):
    return {(warning.code, warning.subject) for warning in plan.warnings}


def test_an_order_with_no_paste_gets_its_batch_and_a_tank():
    plan = solve(case([order("1")], plant={"qc_hold_min": 20}))
    [batch], [draw] = plan.batches, plan.runs[0].draws
    assert (batch.id, batch.kg, batch.start, batch.pumped, batch.released) == (
        "B1",
        600,
        at(0),
        at(100),
        at(120),
    )
    assert (draw.source, draw.batch, draw.start, draw.end) == (batch.tanks[0].id, "B1", at(120), at(180))
    assert batch.orders == ("1",) and plan.mix_next == () and plan.kpis.lower_bound_min == 180


def test_paste_in_a_tank_is_used_first_and_names_no_batch():
    plan = solve(case([order("1", 900)], [tank("T", formula="F", kg=500), "U"]))
    assert [(draw.batch, draw.kg) for draw in plan.runs[0].draws] == [(None, 500), ("B1", 400)]
    assert json.loads(plan.model_dump_json())["runs"][0]["draws"][0]["batch"] is None


def test_a_plant_with_no_mixers_says_nothing_of_them():
    written = json.loads(solve(filling.case([order("1")])).model_dump_json())
    assert not {"batches", "discards", "mixing", "next_batch_number"} & written.keys()
    assert "batch_rule" not in written["runs"][0] and "batch" not in written["runs"][0]["draws"][0]


def test_a_whole_batch_leaves_a_surplus_which_has_its_price():
    plan = solve(case([order("1")], mixers=[mixer("M", min_batch_kg=None)]))
    assert (plan.batches[0].kg, plan.mixing.surplus_kg, plan.kpis.cost_parts["surplus"]) == (1000, 400, 1600)


def test_two_orders_share_a_batch_and_a_batch_fills_two_tanks():
    plan = solve(case([order("1", 500), order("2", 400)], [tank("T", 500), tank("U", 500)]))
    [batch] = plan.batches
    assert (batch.kg, len(batch.tanks), set(batch.orders)) == (900, 2, {"1", "2"})


def test_a_mixer_is_blocked_until_its_only_tank_is_empty_and_washed():
    orders = [order("1", 1000), order("2", 1000, "G")]
    plan = shortest(case(orders, "T", plant={"tank_wash_min": 25}))
    second = plan.batches[1]
    assert (second.pumped, second.tanks[0].wash.start, plan.kpis.makespan_min) == (at(225), at(200), 325)
    assert (second.start, second.blocked_min) == (at(125), 0)  # It starts late rather than wait.


@pytest.mark.parametrize(("families", "wash_min"), [("mm", 5), ("mx", 50), ("xy", 30)])
def test_a_wash_between_families_replaces_the_mixers_own(families, wash_min):
    plant = {
        "recipes": [{"formula": f, "family": family} for f, family in zip("GF", families, strict=True)],
        "wash_rules": [
            {"from_family": "m", "to_family": "m", "mixer_min": 5},
            {"from_family": "m", "mixer_min": 50},
        ],
    }
    states = [{"id": "M", "formula": "G"}]
    plan = solve(case([order("1")], mixers=[mixer("M", wash_min=30)], plant=plant, mixer_states=states))
    assert (plan.batches[0].start, plan.kpis.cost_parts["washes"]) == (at(wash_min), 5 * wash_min)


def test_washes_that_are_under_way_count():
    states = [{"id": "M", "formula": "G", "washing_since": at(-20)}]
    tanks = [tank("T", formula="G", wash_min=200, emptied_at=at(-90))]
    [batch] = solve(case([order("1")], tanks, [mixer("M", wash_min=30)], mixer_states=states)).batches
    assert (batch.wash.minutes, batch.start, batch.pumped) == (10, at(10), at(110))


def test_a_recipe_gives_the_mixers_the_time_and_the_hold():
    recipe = {"formula": "F", "mixers": ["N"], "batch_min": 40, "qc_hold_min": 15}
    plan = solve(case([order("1")], mixers="MN", plant={"recipes": [recipe], "qc_hold_min": 90}))
    assert (plan.batches[0].mixer, plan.runs[0].start) == ("N", at(55))


def test_piping_decides_the_tank_and_pumping_takes_time():
    tanks = [tank("T", feeds=["B"]), tank("U", feeds=["A"]), tank("V", feeds=["A"])]
    mixers = [mixer("M", tanks=["T", "V"], pump_kg_per_min=30)]
    [batch] = solve(case([order("1", pin_machine="A")], tanks, mixers, "AB")).batches
    assert (batch.tanks[0].id, batch.pump_start, batch.pumped) == ("V", at(100), at(120))


def test_mixers_work_through_breaks_and_nights_and_that_is_no_overtime():
    plan = solve(case([order("1", due=3000)], plant={"calendar": THESIS_CALENDAR}, now=at(1200)))
    assert (plan.batches[0].start, plan.runs[0].start, plan.kpis.overtime_min) == (at(1340), at(1440), 0)


@pytest.mark.parametrize(("may_pause", "start", "end"), [(False, 1440, 1540), (True, 420, 1480)])
def test_a_batch_waits_for_the_mixers_next_shift_unless_it_may_pause(may_pause, start, end):
    mixers = [mixer("M", shifts=DAY_SHIFT, may_pause=may_pause)]
    [batch] = solve(case([order("1")], mixers=mixers, now=at(420))).batches
    assert (batch.start, batch.end) == (at(start), at(end))


def test_no_batch_is_left_standing_in_a_closed_mixer():
    mixers = [mixer("M", shifts=DAY_SHIFT, pump_kg_per_min=60)]
    [batch] = solve(case([order("1")], mixers=mixers, now=at(375))).batches
    assert (batch.start, batch.pumped, batch.blocked_min) == (at(1440), at(1550), 0)


def test_a_planned_stop_may_name_a_mixer():
    calendar = {"stops": [{"machine": "M", "start": at(60), "end": at(200)}]}
    assert solve(case([order("1")], plant={"calendar": calendar})).batches[0].start == at(200)


def test_a_batch_is_mixed_just_in_time():
    plan = solve(case([order("1", pin_start=at(3000))], plant={"qc_hold_min": 30, "mix_ahead_min": 60}))
    assert (plan.batches[0].start, plan.mixing.standing_tonne_hours) == (at(3000 - 60 - 30 - 100), 0.6)


def test_batches_are_small_enough_to_be_filled_within_their_stand_limit():
    plan = solve(case([order("1", 900)], plant={"recipes": [{"formula": "F", "stand_hours": 0.5}]}))
    assert ([batch.kg for batch in plan.batches], plan.discards) == ([300, 300, 300], ())


@pytest.mark.parametrize("hour", range(9, 16))
def test_no_more_is_mixed_before_a_weekend_than_can_be_filled(hour):
    shifts = [{"name": "day", "start": "06:00", "end": "22:00"}]
    plant = {"calendar": {"shifts": shifts, "days": ["mon", "fri"]}, "stand_limits": [{"hours": 24}]}
    plan = engine.repair(case([order("1", 4000)], plant=plant, now=at(4 * 1440 + 60 * hour - 70)))
    assert (plan.discards, plan.warnings, plan.mixing.surplus_kg) == ((), (), 0)


def test_paste_is_mixed_at_the_end_of_a_shift_for_a_filler_that_starts_later():
    calendar = {"shifts": [{"name": "late", "start": "16:00", "end": "22:00"}]}
    plant = {"calendar": calendar, "stand_limits": [{"hours": 3}]}
    [batch] = solve(case([order("1")], mixers=[mixer("M", shifts=DAY_SHIFT)], plant=plant)).batches
    assert batch.pumped == at(480)


def test_batches_are_sized_so_that_the_last_is_not_too_small():
    assert [batch.kg for batch in engine.repair(case([order("1", 1100)])).batches] == [900, 200]


def test_a_surplus_is_left_in_the_smallest_tank():
    tanks = [tank("T", 800), tank("U", 800), tank("V", 300)]
    plan = engine.repair(case([order("1", 900)], tanks, [mixer("M", min_batch_kg=None)]))
    assert [(draw.source, draw.kg) for draw in plan.runs[0].draws] == [("T", 700), ("V", 200)]


def test_haste_keeps_a_margin_before_a_due_time():
    orders = [order("1", 300, due=5000), order("2", 600, "G", due=280)]
    snapshot = case(orders, states=[{"id": "A", "formula": "F"}])
    assert [solve(snapshot, haste=haste).runs[0].order for haste in (0, 0.2)] == ["1", "2"]


def test_haste_has_paste_mixed_sooner():
    plan = solve(case([order("1", pin_start=at(3000))]), haste=0.2)
    assert plan.batches[0].released == at(3000 - 720)


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ({"mixes": [mix("X", 50, kg=1500)]}, ("odd_batch", "X")),
        (
            {"mixes": [mix("X", 50)], "plant": {"recipes": [{"formula": "F", "mixers": []}]}},
            ("odd_batch", "X"),
        ),
        ({"plant": {"recipes": [{"formula": "f"}]}}, ("no_recipe", "F")),
        ({"mixes": [mix("X", 5000)]}, ("unused_batch", "X")),
        (
            {"tanks": [tank("T", formula="G", kg=9), "U"], "plant": {"stand_limits": [{"hours": 2}]}},
            ("paste_spoils", "T"),
        ),
    ],
)
def test_what_a_planner_would_question_is_warned_of(more, warning):
    assert warned(solve(case([order("1", due=200)], **more))) == {warning}


def test_one_tank_is_the_bottleneck_however_many_mixers_wait_for_it():
    orders = [order(f"O{n}", 1000) for n in range(5)]
    plan = solve(case(orders, "T", "MN", plant={"qc_hold_min": 30}))
    assert plan.mixing.bottleneck == plan.runs[-1].held_up_by == "tanks"


def test_spare_paste_is_discarded_only_when_its_tank_is_needed():
    leftover = tank("T", formula="X", kg=50)
    assert solve(case([order("1")], [leftover, "U"])).discards == ()
    plan = solve(case([order("1")], [leftover], plant={"tank_wash_min": 10}))
    [discard] = plan.discards
    assert (discard.tank, discard.batch, discard.kg, discard.at) == ("T", None, 50, at(90))
    assert plan.kpis.cost_parts["discards"] == 2000


def test_a_short_wait_is_preferred_to_a_dear_discard():
    tanks = [tank("T", formula="X", kg=900), tank("U", 2000, formula="G", kg=1500)]
    snapshot = case([order("1"), order("2", 1500, "G")], tanks, machines="AB")
    assert solve(snapshot).discards == ()
    assert shortest(snapshot).kpis.makespan_min == 160


def test_a_running_batch_occupies_its_mixer_and_gets_a_tank():
    plan = solve(case([order("1")], mixes=[mix("X7", 40, formula="G")]))
    assert [(b.id, b.firm, b.pumped) for b in plan.batches] == [
        ("X7", "started", at(40)),
        ("B1", None, at(140)),
    ]


@pytest.mark.parametrize(("ready", "ids"), [(200, ["B1", "X"]), (199, ["X", "B1"])])
def test_a_new_batch_goes_before_an_announced_one_only_if_it_fits(ready, ids):
    plan = solve(case([order("1")], mixes=[mix("X", ready, formula="G")]))
    assert [batch.id for batch in plan.batches] == ids
    assert next(batch.end for batch in plan.batches if batch.id == "X") == at(ready)


def test_a_batch_that_comes_too_late_is_replaced():
    plan = solve(case([order("1", due=200)], mixers="MN", mixes=[mix("X", 900, start=at(-10))]))
    assert (plan.runs[0].draws[0].batch, plan.kpis.late_orders) == ("B1", 0)


def test_announced_batches_that_overlap_are_delayed_with_a_warning():
    plan = solve(case([], mixes=[mix("X", 50), mix("Y", 60)]))
    assert plan.batches[1].end == at(150) and ("batch_delayed", "Y") in warned(plan)


def test_a_batch_too_large_for_all_tanks_blocks_its_mixer():
    plan = solve(case([order("1", formula="G")], mixes=[mix("X", 50, kg=5000)]))
    assert ("no_empty_tank", "X") in warned(plan)
    assert plan.unscheduled[0].cause == "no_tank" and "M is blocked" in plan.unscheduled[0].reason


@pytest.mark.parametrize(
    ("snapshot", "cause", "words"),
    [
        (
            case([order("1")], plant={"recipes": [{"formula": "F", "mixers": []}]}),
            "paste",
            "no mixer can make",
        ),
        (case([order("1")], [tank("T", 100)]), "no_tank", "smallest batch of mixer M is 200 kg"),
        (case([order("1")], [tank("T", None)]), "no_tank", "has a capacity_kg"),
        (
            case([order("1")], plant={"qc_hold_min": 60, "stand_limits": [{"hours": 1}]}),
            "stand_limit",
            "QC hold",
        ),
        (
            case(
                [order("1", size_g=50)], [tank("T", feeds=["A"])], machines=["A", filling.machine("B", (50,))]
            ),
            "no_tank",
            "to machine B",
        ),
    ],
)
def test_an_order_that_cannot_get_paste_says_why(snapshot, cause, words):
    [left] = solve(snapshot).unscheduled
    assert left.cause == cause and words in left.reason


def test_names_that_match_nothing_are_warned_of():
    plant = {"wash_rules": [{"from_family": "mnit", "tank_min": 5}]}
    mixes = [mix("X", 50, mixer="Q")]
    plan = solve(case([], ["T", tank("U", None)], [mixer("M", tanks=["T", "V"])], plant=plant, mixes=mixes))
    assert warned(plan) == {
        ("unknown_family", "mnit"),
        ("unknown_mixer", "X"),
        ("unknown_tank", "M"),
        ("no_capacity", "U"),
    }


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"mixers": [mixer("M", min_batch_kg=2000)]}, "above its batch_kg"),
        ({"mixers": [mixer("M", batch_min=600, shifts=DAY_SHIFT)]}, "at most 480 min at a stretch"),
        ({"mixers": "A"}, "A is listed more than once"),
        ({"plant": {"recipes": [{"formula": "F", "mixers": ["Q"]}]}}, "names mixer Q"),
        ({"tanks": [tank("T", feeds=["Q"])]}, "names machine Q"),
        ({"mixers": (), "plant": {"qc_hold_min": 5}}, "declares no mixers"),
        ({"mixers": (), "tanks": [tank("T", feeds=["A"])]}, "declares no mixers"),
    ],
)
def test_a_mixing_room_that_makes_no_sense_is_refused(more, words):
    with pytest.raises(InputError, match=words):
        case([], **more)


def test_exact_says_that_it_leaves_mixers_out():
    with pytest.raises(InputError, match="exact leaves mixers out"):
        solve(case([order("1")]), method="exact")


def test_a_rule_of_ones_own_gets_its_batches():
    plan = solve(case([order("1"), order("2", formula="G")]), method="mine", rule=lambda _: {"A": ["2", "1"]})
    assert [batch.formula for batch in plan.batches] == ["G", "F"]


class TestReplanning:
    ORDERS = (order("1", 1000, due=300), order("2", 1000, "G", due=500))

    def test_batches_keep_their_ids_and_no_id_is_used_again(self):
        first = solve(case(self.ORDERS))
        second = solve(case([self.ORDERS[1], order("3", formula="H", due=200)]), first, frozen_min=0)
        assert {batch.formula: batch.id for batch in first.batches} == {"F": "B1", "G": "B2"}
        assert {batch.formula: batch.id for batch in second.batches} == {"H": "B3", "G": "B2"}

    def test_a_batch_that_is_about_to_start_stays_even_for_a_rush_order(self):
        first = solve(case(self.ORDERS))
        second = solve(case([*self.ORDERS, order("R", formula="H", due=170, rush=True)]), first)
        assert (second.batches[0].id, second.batches[0].firm) == ("B1", "frozen")

    def test_a_frozen_batch_leaves_a_mixer_that_is_down(self):
        down = [{"id": "M", "down_until": at(600)}]
        snapshot = case([order("1")], mixers="MN", mixer_states=down, planned_batches=[planned("B4", 0)])
        plan = engine.repair(snapshot)
        assert [(batch.id, batch.mixer) for batch in plan.batches] == [("B4", "N")]
        assert ("mixer_down", "M") in warned(plan)

    def test_a_pinned_batch_keeps_its_mixer_time_and_tank(self):
        pin = planned("B4", 240, mixer="N", pinned=True, tanks=["U"])
        [batch] = solve(case([order("1")], mixers="MN", planned_batches=[pin])).batches
        assert (batch.firm, batch.mixer, batch.start, batch.tanks[0].id) == ("pinned", "N", at(240), "U")

    def test_a_pin_that_cannot_be_kept_is_warned_of(self):
        snapshot = case([], mixes=[mix("X", 90)], planned_batches=[planned("B4", 10, pinned=True)])
        assert ("pin_not_kept", "B4") in warned(solve(snapshot))

    def test_a_rejected_batch_is_replaced_under_a_new_id(self):
        first = solve(case(self.ORDERS))
        later = case(self.ORDERS, now=at(100), planned_batches=[planned("B2", 200, 1000, "G")])
        assert {(b.formula, b.id) for b in engine.repair(later, previous=first).batches} == {
            ("F", "B3"),
            ("G", "B2"),
        }


@pytest.mark.parametrize(
    ("more", "stage", "words"),
    [
        ({"mixer_states": [{"id": "M", "down_until": at(300)}]}, "mixers", "mixer M is down until 11:00"),
        ({"mixes": [mix("X", 95, formula="G")]}, "mixers", "mixer M is busy with batch X until 07:35"),
        ({"tanks": [tank("T", formula="G", wash_min=400)]}, "tanks", "no tank is free for it before 12:40"),
        ({"plant": {"qc_hold_min": 300}}, "qc_hold", "the QC hold of batch B1 until 12:40"),
    ],
)
def test_a_late_order_names_its_cause_and_the_plan_its_bottleneck(more, stage, words):
    plan = solve(case([order("1", due=170)], **more))
    assert words in plan.runs[0].reason
    assert plan.runs[0].held_up_by == plan.mixing.bottleneck == stage


def test_the_fillers_are_the_bottleneck_when_paste_keeps_up():
    slow = filling.machine("A", tubes_per_min=5)
    assert solve(case([order("1", 2000)], machines=[slow])).mixing.bottleneck == "fillers"


def test_a_quote_far_ahead_includes_its_mixing():
    snapshot = case([order("1")])
    wanted = type(snapshot.orders[0])(**order("Q", 2500, "G", due=90_000))
    answer = quote(snapshot, wanted, Settings(iterations=500, threads=1))
    assert answer.end >= at(400) and not answer.late_min


def test_mixing_for_months_on_few_hours_is_planned_whole():
    saturdays = [DAY_SHIFT[0] | {"days": ["sat"]}]
    plan = solve(case([order("1", 40_000)], mixers=[mixer("M", shifts=saturdays)]), iterations=10)
    assert (len(plan.batches), runs(plan)["1"].kg) == (40, 40_000)
