"""Planned batches, live: what is firm, what is published, and what calls for a new plan."""

import json
import random
from itertools import permutations

import pytest

from replan.daemon.core.messages import Incoming
from replan.daemon.web.schemas.asyncapi import asyncapi_document
from replan.solvers.model.errors import InputError
from tests.daemon.mixing_story import MixingStory, as_planned, minute, mixer, plant, play
from tests.daemon.story import Story
from tests.daemon.test_schemas import validator
from tests.filling.cases import at, mix, order, tank

OF_FILLERS = ("late_order", "silent_machine")

# What goes as planned.


@pytest.mark.parametrize(
    ("mixers_tell", "tanks_tell", "late_min"),
    [
        ("completions", "nothing", 0),
        ("completions", "before", 4),
        ("starts", "after", 0),
        ("starts", "batch", 8),
        ("states", "before", 0),
        ("states", "batch", 4),
    ],
)
def test_a_floor_that_keeps_to_the_plan_causes_no_replan(mixers_tell, tanks_tell, late_min):
    story = MixingStory("FGFG", tanks=2, reports=mixers_tell == "states")
    plan = story.core.plan
    assert len([batch for batch in plan.batches if minute(batch.pumped) < 460]) > 2  # So a tank is refilled.
    play(story, as_planned(plan, mixers_tell, tanks_tell), late_min)
    assert story.reasons()[1:] == [] and story.rejections() == []
    assert [alert["message"] for alert in story.published("alert") if alert["code"] not in OF_FILLERS] == []
    assert story.listed() == [batch.id for batch in plan.batches if minute(batch.pumped) + late_min >= 470]


def test_a_mixers_list_is_retained_described_struck_off_and_sent_again():
    story = MixingStory("F" * 12, mixers=("M/#",), tanks=4)
    topic, first = "replan/v1/p/out/mixer/M%2F%23", story.batches[0]
    (message,) = [each for each in story.core.retained() if each.topic == topic]
    payload = json.loads(message.payload)
    validator("out/mixer").validate(payload)
    assert message.retain and (len(payload["batches"]), payload["later_batches"]) == (
        10,
        len(story.batches) - 10,
    )
    channel = asyncapi_document("filling", story.config)["channels"]["out_mixer"]
    assert channel["address"].format(mixer=channel["parameters"]["mixer"]["enum"][0]) == topic
    story.wait_until(60)
    assert story.tell("mix", first.id, status="completed") == []
    story.restart()
    (message,) = [each for each in story.core.retained() if each.topic == topic]
    assert json.loads(message.payload) == story.published("mixer/M%2F%23")[-1]
    assert story.listed("M%2F%23") == [batch.id for batch in story.batches[1:11]]


# Starts.


def test_a_silent_mixers_batch_starts_as_planned_and_is_then_overdue():
    story = MixingStory()
    (batch,) = story.batches
    for now in (20, 40):
        story.wait_until(now)
        story.replan()
        assert (story.mixes(), story.batch(batch.id).firm) == ({batch.id: 60}, "started")
    story.wait_until(76)
    assert story.reasons()[-1] == f"batch {batch.id} is overdue"
    assert story.mixes() == {batch.id: 91} and story.alerts("late_batch") == [(batch.id, True)]


def test_a_silent_mixers_wash_goes_on_through_replans():
    story = MixingStory("")
    story.tell("mixer", "M1", formula="G")
    story.send("order", order("O1", 1000, due=100))
    for now in (8, 16):
        story.wait_until(now)
        story.replan()
    assert round(minute(story.batches[0].start)) == 20


def test_a_batch_that_a_reporting_mixer_has_not_started_is_not_started():
    story = MixingStory(reports=True)
    (batch,) = story.batches
    story.wait_until(31)
    assert story.mixes() == {} and f"batch {batch.id} has not started" in story.reasons()
    assert story.alerts("unstarted_batch") == [(batch.id, True)]
    assert story.tell("mixer", "M1", state="mixing") == []
    assert story.mixes() == {batch.id: 91}


def test_a_mixer_that_tells_only_its_breakdowns_still_starts_as_planned():
    story = MixingStory("")
    story.tell("mixer", "M1", state="down")
    story.tell("mixer", "M1", state="idle")
    story.tell("order", None, **order("O1", 1000, due=100))
    story.wait_until(5)
    assert list(story.mixes().values()) == [60]


def test_another_batch_is_started_than_planned():
    story = MixingStory("FG", reports=True)
    first, second = story.batches
    assert story.tell("mix", second.id, status="started") == [
        f"mixer M1 has started batch {second.id} instead of {first.id}"
    ]
    assert [batch.id for batch in story.batches] == [second.id, first.id] and story.batches[
        0
    ].firm == "started"


def test_a_batch_that_the_plan_has_just_dropped_can_be_started_by_its_id():
    story = MixingStory("FG", reports=True)
    dropped = story.batches[1]
    story.tell("order", dropped.orders[0], status="cancelled")
    assert story.batch(dropped.id) is None
    (reason,) = story.tell("mix", dropped.id, status="started")
    assert reason == f"mixer M1 has started batch {dropped.id}, which was not planned"
    first = story.batches[0]
    assert (first.id, first.formula, first.kg) == (dropped.id, dropped.formula, 1000)


def test_a_mixer_that_makes_something_unknown_is_busy_until_it_is_explained():
    story = MixingStory(reports=True)
    story.tell("mixer", "M1", state="mixing", batch="X")
    story.wait_until(6)
    assert round(minute(story.batches[0].start)) == 60 and story.alerts("unknown_batch") == [("M1", True)]
    story.tell("mix", "X", formula="F", kg=1000)
    assert [(batch.id, batch.firm) for batch in story.batches] == [("X", "started")]


@pytest.mark.parametrize("is_timed", [True, False])
@pytest.mark.parametrize("arrival", list(permutations(range(3))))
def test_events_of_one_batch_may_come_in_any_order_and_twice(arrival, is_timed):
    story = MixingStory(policy={"on_events": False})
    (batch,) = story.batches
    story.wait_until(65)
    events = [
        (0, "mix", {"id": batch.id, "status": "started"}),
        (60, "tank", {"id": batch.tanks[0].id, "kg": 990}),
        (60, "mix", {"id": batch.id, "status": "completed"}),
    ]
    for when, subject, event in (events[number] for number in arrival * 2):
        story.send(subject, event | ({"at": at(when)} if is_timed else {}))
    (full,) = (each for each in story.case.tanks if each.kg)
    assert (full.id, full.formula, full.batch) == (
        batch.tanks[0].id,
        "F",
        batch.id,
    ) and 990 <= full.kg <= 1000
    assert story.mixes() == {} and story.rejections() == []


# Troubles.


def test_a_rejected_batch_is_replaced_without_waiting_for_a_lull():
    story = MixingStory()
    (batch,) = story.batches
    story.wait_until(30)
    story.send("mix", {"id": batch.id, "status": "rejected"})
    story.wait_until(30 + 0.05 / 60)
    (replacement,) = story.batches
    assert story.reasons()[-1] == f"batch {batch.id} is rejected" and story.listed() == [replacement.id]
    assert replacement.id != batch.id and story.core.plan.runs[0].draws[0].batch == replacement.id


def pumped(**keys):
    story = MixingStory(**keys)
    batch = story.batches[0]
    story.wait_until(60)
    assert story.tell("mix", batch.id, status="completed") == []
    return story, batch.id, batch.tanks[0].id


def test_a_batch_that_is_rejected_after_pumping_holds_its_tank_until_that_is_emptied():
    story, batch, name = pumped()
    story.replan()
    assert f"batch {batch} is rejected" in story.tell("mix", batch, status="rejected")[0]
    story.tell("mix", batch, status="completed")
    story.tell("tank", name, kg=1000, hold=False)
    story.wait_until(66)
    assert story.tank(name).hold and story.alerts("rejected_paste") == [(name, True)]
    assert story.core.plan.runs[0].draws[0].batch == story.batches[0].id != batch
    story.tell("tank", name, kg=0, formula=None)
    story.wait_until(72)
    assert not story.tank(name).hold and story.alerts("rejected_paste")[-1] == (name, False)


def test_a_late_batch_is_repaired_only_beyond_the_drift():
    story = MixingStory()
    (batch,) = story.batches
    assert story.tell("mix", batch.id, ready=at(68)) == []
    assert story.tell("mix", batch.id, ready=at(100))[0].startswith(f"batch {batch.id} is late")
    assert round(minute(story.core.plan.runs[0].start)) == 130


@pytest.mark.parametrize("told_by", ["kg", "tanks", "level"])
def test_a_short_batch_is_made_up(told_by):
    story = MixingStory()
    (batch,) = story.batches
    name = batch.tanks[0].id
    story.wait_until(60)
    if told_by == "level":
        assert story.tell("tank", name, kg=500) == []  # It may still be filling.
    facts = {"kg": {"kg": 500}, "tanks": {"tanks": [{"id": name, "kg": 500}]}, "level": {}}[told_by]
    assert story.tell("mix", batch.id, status="completed", **facts) == [
        f"tank {name} has 500 kg less than the plan draws"
    ]
    assert [each.kg >= 500 for each in story.batches] == [True] and not story.core.plan.unscheduled


def test_paste_of_a_tank_on_hold_is_replaced():
    story, _, name = pumped()
    assert story.tell("tank", name, hold=True) == [f"tank {name} is on quality hold"]
    assert story.core.plan.runs[0].draws[0].batch == story.batches[0].id
    assert story.tell("tank", name, hold=False) == [f"tank {name} is no longer on hold"]


def test_a_later_release_moves_the_run():
    story, _, name = pumped()
    assert story.tell("tank", name, released_at=at(95)) == []
    assert "is not released until" in story.tell("tank", name, released_at=at(125))[0]
    assert round(minute(story.core.plan.runs[0].start)) <= 150 and story.tank(name).released_at == at(125)


@pytest.mark.parametrize("told_by", ["completion", "correction", "level before", "level after"])
def test_paste_that_is_pumped_elsewhere_is_counted_once_and_drawn_there(told_by):
    story = MixingStory()
    (batch,) = story.batches
    other = next(each.id for each in story.case.tanks if each.id != batch.tanks[0].id)
    plain = "mix", batch.id, {"status": "completed"}
    named = "mix", batch.id, {"status": "completed", "tanks": [{"id": other, "kg": 1000}]}
    level = "tank", other, {"kg": 1000, "formula": "F"}
    story.wait_until(60)
    for subject, name, facts in {
        "completion": [named],
        "correction": [plain, named],
        "level before": [level, plain],
        "level after": [plain, level],
    }[told_by]:
        story.tell(subject, name, **facts)
    assert {name: kg for name, kg in story.levels().items() if kg} == {other: 1000}
    assert story.core.plan.runs[0].feed == other and story.batches == []


@pytest.mark.parametrize(("until", "ready"), [({"until": at(120)}, 160), ({}, 120)])
def test_a_breakdown_in_mid_batch_holds_the_batch_up(until, ready):
    story = MixingStory(reports=True)
    (batch,) = story.batches
    story.tell("mixer", "M1", state="mixing", batch=batch.id)
    story.wait_until(20)
    assert story.tell("mixer", "M1", state="down", reason="seal", **until)[0].startswith("mixer M1 is down")
    assert story.mixes() == {batch.id: ready}
    story.wait_until(50)
    assert "mixer M1 is back" in story.tell("mixer", "M1", state="mixing")[0]
    assert story.mixes() == {batch.id: 90}


@pytest.mark.parametrize("sent", [{}, {"at": at(20)}, {"at": at(20), "status": "started"}])
def test_a_new_time_that_comes_with_a_breakdown_is_not_delayed_again(sent):
    story = MixingStory()
    (batch,) = story.batches
    story.wait_until(20)
    story.send("mix", {"id": batch.id, "ready": at(160)} | sent)
    story.tell("mixer", "M1", state="down", until=at(120), at=at(20))
    assert story.mixes() == {batch.id: 160}


def test_work_leaves_a_mixer_that_is_down():
    story = MixingStory(mixers=("M1", "M2"), reports=True)
    down = story.batches[0].mixer
    story.tell("mixer", down, state="down", until=at(2000))
    assert story.listed(down) == [] and len(story.batches) == 1


def test_a_discard_that_is_not_done_is_called_for():
    story = MixingStory("", tanks=0)
    story.send("tank", tank("T1", 300, "OLD", capacity_kg=1000))
    story.tell("order", None, **order("O1", 1000, due=100))
    (discard,) = story.core.plan.discards
    story.wait_until(minute(discard.at) + 16)
    assert "tank T1 has not been emptied" in story.reasons()[1] and story.alerts("discard_due") == [
        ("T1", True)
    ]
    story.tell("tank", "T1", kg=0, formula=None)
    story.wait_until(minute(story.now) + 6)
    assert story.alerts("discard_due") == [("T1", True), ("T1", False)]


# Tanks.


def test_an_empty_tank_keeps_its_last_formula_and_when_it_became_empty():
    story = MixingStory("")
    story.send("tank", tank("T1", 500, "G"))
    for now in (5, 9):
        story.wait_until(now)
        story.send("tank", {"id": "T1", "kg": 0, "formula": None})
    assert story.tell("tank", "T1", kg=35) == []  # Its gauge wavers.
    story.restart()
    assert (story.tank("T1").formula, story.tank("T1").emptied_at, story.tank("T1").kg) == ("G", at(5), 0)


def test_a_completion_into_a_tank_that_is_not_empty_raises_an_alert():
    story = MixingStory()
    story.send("tank", tank("T9", 500, formula="G"))
    story.wait_until(60)
    story.tell("mix", story.batches[0].id, status="completed", tanks=[{"id": "T9", "kg": 600}])
    story.wait_until(70)
    assert story.alerts("tank_not_empty") == [("T9", True)]


@pytest.mark.parametrize("bar", [{"released_at": at(100)}, {"feeds": "B"}])
@pytest.mark.parametrize("mounted", [{}, {"tank": "T1"}])
def test_nothing_is_drawn_from_a_tank_in_its_qc_hold_or_not_piped(bar, mounted):
    story = MixingStory("", tanks=0, policy={"on_events": False})
    story.send("tank", [tank("T1", 500, **bar), tank("T2", 900)])
    story.send("order", order("O1", 900))
    story.runs("A", "O1", filled_kg=0, **mounted)
    story.wait_until(20)
    story.tell("machine", "A", filled_kg=200)
    assert story.levels() == {"T1": 500, "T2": 700}
    assert story.alerts("barred_tank") == [("T1", True)] * bool(mounted)


# Pins and ids.


def test_a_pinned_batch_keeps_its_mixer_and_start_through_a_restart():
    story = MixingStory("FG", mixers=("M1", "M2"), reports=True)
    batch = story.batches[1]
    other = "M1" if batch.mixer == "M2" else "M2"
    pin = {"command": "pin", "batch": batch.id, "mixer": other, "start": at(200)}
    assert story.tell("command", None, **pin) == [f"batch {batch.id} is pinned"]
    story.restart()
    story.replan()
    pinned = story.batch(batch.id)
    assert (pinned.mixer, pinned.start, pinned.firm) == (other, at(200), "pinned")
    assert story.tell("command", None, command="unpin", batch=batch.id) == [f"batch {batch.id} is unpinned"]
    assert all(each.firm != "pinned" for each in story.batches)


def test_what_cannot_be_used_is_rejected_with_its_cause():
    story = MixingStory("FG", mixers=("M1", "M2"), recipes=[{"formula": "G", "mixers": ["M1"]}])
    first, second = sorted(story.batches, key=lambda batch: batch.formula)
    story.send("mix", {"id": first.id, "status": "completed"})
    pin = {"command": "pin", "batch": second.id}
    for subject, event in [
        ("command", pin | {"batch": "B99"}),
        ("command", pin | {"batch": first.id}),
        ("command", pin | {"mixer": "M2"}),
        ("command", pin | {"order": "O1", "machine": "A"}),
        ("mixer", {"id": "M9", "state": "idle"}),
        ("tank", {"id": "T1", "feeds": ["Z"]}),
        ("mix", mix(first.id, 500, 300, "H") | {"status": "planned"}),
    ]:
        story.send(subject, event)
    assert story.rejections() == [
        "batch B99 is not one of a plan's",
        f"batch {first.id} is completed, and cannot be pinned",
        "mixer M2 cannot make formula G",
        "a batch is pinned to a mixer and an order to a machine; send a command for each",
        "unknown mixer M9; the mixers are M1, M2",
        "unknown machine Z; the machines are A, B",
        f"batch {first.id} is already completed; give a new batch an id of its own",
    ]


def test_no_id_is_used_again_after_an_outside_batch_or_a_restore():
    story = MixingStory()
    story.send("mix", mix("B17", 500, 30, "H") | {"status": "cancelled"})
    story.tell("order", None, **order("O2", 1000, "G"))
    assert [int(batch.id[1:]) for batch in story.batches if batch.formula == "G"] >= [18]
    used = story.core.plan.next_batch_number
    story.core.lost_track(story.core.plan.revision + 20, "the state was restored from a backup")
    story.wait_until(1)
    assert min(int(batch.id[1:]) for batch in story.batches) > used + 1000


def test_a_completion_that_nothing_places_raises_an_alert():
    story = MixingStory("")
    story.tell("mix", None, **mix("X", 500, 0), status="completed")
    story.wait_until(6)
    assert story.alerts("unplaced_batch") == [("X", True)]


# The plant file.


def test_a_mixer_that_leaves_the_plant_file_loses_its_list_and_its_work():
    story = MixingStory("FG", mixers=("M1", "M2"), reports=True)
    batch = story.batches[0]
    kept = "M1" if batch.mixer == "M2" else "M2"
    story.tell("mixer", batch.mixer, state="mixing", batch=batch.id)
    story.restart(plant(kept))
    topic = f"replan/v1/p/out/mixer/{batch.mixer}"
    assert [(m.payload, m.retain) for m in story.heard if m.topic == topic][-1] == (b"", True)
    assert [(each.mixer == kept, each.firm == "started") for each in story.batches] == [
        (False, True),
        (True, False),
    ]
    story.wait_until(6)
    assert story.alerts("unknown_mixer") == [(batch.id, True)] and not story.core.plan.unscheduled


def test_a_tank_that_feeds_a_machine_which_has_left_the_plant_file_is_told_of():
    story = MixingStory("")
    story.tell("tank", "T2", feeds=["A", "B"])
    smaller = plant("M1")
    story.restart(smaller | {"machines": smaller["machines"][:1]})
    story.wait_until(6)
    assert story.alerts("unknown_feed") == [("T2", True)]


def test_a_plant_that_loses_all_its_mixers_keeps_its_paste_and_its_rejections():
    story, batch, name = pumped(formulas="FG")
    story.send("tank", tank("T9", 1000, "G", feeds=["A"], wash_min=5, batch="X"))
    story.tell("mix", batch, status="rejected")
    story.restart(plant())
    assert story.tank(name).hold and [(run.order, run.feed) for run in story.core.plan.runs] == [("O2", "T9")]
    assert story.alerts("set_aside") == []


def test_a_plant_with_no_mixers_says_what_it_cannot_use_and_takes_the_rest():
    story = Story()
    story.send("mixer", {"id": "M1", "state": "idle"})
    story.send("command", {"command": "pin", "batch": "B1"})
    story.send("tank", tank("T1", 600, feeds={"its": "own"}, batch=1.5))
    story.send("mix", mix("X", 500, 30) | {"start": "early shift"})
    story.send("mix", {"id": "X", "status": "started"})
    story.send("order", order("1"))
    story.send("command", {"command": "pin", "order": "1", "machine": "A", "batch": ["theirs"]})
    story.wait_until(1)
    assert ["declares no mixers" in each["reason"] for each in story.published("rejected")] == [True, True]
    assert story.alerts("unused_field") == [("T1", True)] and story.levels() == {"T1": 600}
    assert [batch.id for batch in story.case.mixes] == ["X"] and story.case.orders[0].pin_machine == "A"


def test_a_batch_that_may_pause_is_ready_after_the_mixers_night():
    shifts = [{"name": "day", "start": "06:00", "end": "06:40"}]
    story = MixingStory("", mixers=(mixer("M1", shifts=shifts, may_pause=True),))
    story.send("mix", {"id": "X", "status": "started", "mixer": "M1", "formula": "F", "kg": 500, "at": at(0)})
    assert story.mixes() == {"X": 1460}


def test_a_mapping_may_give_a_mixers_state_only_where_there_are_mixers():
    fields = {"id": "{mixer}", "state": {"from": "$", "map": {"9": "down"}}}
    mappings = {"room": {"topic": "room/{mixer}", "event": "mixer", "fields": fields}}
    story = Story(plant=plant("M1"), mappings=mappings)
    for name in ("M1", "another plant's"):
        story.heard += story.core.receive(Incoming(f"room/{name}", b"9", story.now))
    assert story.case.mixers[0].down_until == at(60) and story.published("rejected") == []
    with pytest.raises(InputError, match=r"mappings\.room\.event: the plant declares no mixers"):
        Story(mappings=mappings)


# Anything at all.


def muddled_event(dice, story):
    plan, now = story.core.plan, minute(story.now)
    batch = dice.choice([*(each.id for each in plan.batches[:4]), f"B{dice.randint(1, 12)}", "X", "T1"])
    name, formula, kg = f"T{dice.randint(1, 3)}", dice.choice("FG"), dice.choice([0, 0, 5, 400, 1000, 5000])
    when, unit = at(now + dice.choice([-200, -5, 5, 200])), dice.choice(["M1", "M2"])
    states, statuses = ["mixing", "washing", "idle", "down"], ["planned", "started", "completed", "completed"]
    subject, always, sometimes = dice.choice(
        [
            (
                "mixer",
                {"id": unit, "state": dice.choice(states)},
                {"batch": batch, "formula": formula, "until": when},
            ),
            (
                "mix",
                {"id": batch, "status": dice.choice(statuses)},
                {"tanks": [{"id": name, "kg": kg}], "start": when},
            ),
            (
                "mix",
                {"id": batch},
                {"mixer": unit, "formula": formula, "kg": kg, "ready": when, "status": "rejected"},
            ),
            ("tank", {"id": name, "kg": kg}, {"formula": formula, "batch": batch, "released_at": when}),
            (
                "tank",
                {"id": name, "hold": dice.random() < 0.2},
                {"formula": None, "feeds": "A", "batch": batch},
            ),
            (
                "command",
                {"command": dice.choice(["pin", "unpin"]), "batch": batch},
                {"mixer": unit, "start": when},
            ),
            ("machine", {"id": "A", "state": "running", "order": f"O{dice.randint(1, 4)}"}, {"tank": name}),
            ("order", order(f"N{dice.randint(1, 3)}", 700, formula), {"status": "cancelled"}),
        ]
    )
    sometimes["at"] = at(now - dice.choice([0, 1, 90]))
    return subject, always | {key: value for key, value in sometimes.items() if dice.random() < 0.35}


@pytest.mark.parametrize("seed", range(2))
def test_whatever_comes_the_plans_are_valid_and_a_restored_core_does_the_same(seed):
    dice = random.Random(seed)
    story, twin = (MixingStory("FGFG", ("M1", mixer("M2", pump_kg_per_min=100))) for _ in range(2))
    for number in range(30):
        subject, event = muddled_event(dice, story)
        until = minute(story.now) + dice.choice([0, 0.1, 0.1, 7, 50])
        if number % 5 == 0:
            twin.core = twin.core.restored(twin.config, twin.core.snapshot(), repeatable=True)
        for each in (story, twin):
            each.send(subject, event)
            each.wait_until(until)
    assert twin.heard == story.heard
    faults = [a["message"] for a in story.published("alert") if a["code"] in ("set_aside", "solver_failed")]
    assert faults == []
