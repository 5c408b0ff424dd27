"""The core, told stories in simulated time."""

import random

import pytest

from replan.daemon.core.core import Core
from replan.solvers.model.errors import InputError
from tests.daemon.story import PLANT, Story, busy_floor
from tests.filling.cases import at, machine, mix, order, sequences, tank


def test_a_burst_causes_one_replan_and_a_repeat_none():
    story = busy_floor()
    story.send("order", order("O0", due=130))
    story.send("tank", tank("elsewhere", 900, "G"))
    story.wait_until(5)
    (plan,) = story.published("plan")
    assert (plan["revision"], len(plan["runs"]), plan["reason"]) == (1, 4, "4 new orders")
    assert [len(story.published(f"machine/{name}")[0]["runs"]) for name in ("A", "B%2F%23")] == [2, 2]


def test_a_breakdown_moves_work_unless_the_policy_waits_for_the_shift():
    for policy, machines in (("live", {"B/#"}), ("shift", {"A", "B/#"})):
        story = busy_floor(policy=policy)
        story.send("machine", {"id": "A", "state": "DOWN", "until": at(3000)})
        story.wait_until(2)
        assert set(sequences(story.core.plan)) == machines


def test_three_shift_changes_give_three_reports():
    story = busy_floor()
    story.send("machine", {"id": "A", "state": "idle", "order": "O1", "filled_kg": 600})
    story.wait_until(1445)
    reports = story.published("shift")
    assert [(r["shift"], r["start"][11:16]) for r in reports] == [
        ("afternoon", "14:00"),
        ("night", "22:00"),
        ("morning", "06:00"),
    ]
    last = reports[0]["last_shift"]
    assert (last["shift"], last["planned_amount"], last["actual_amount"]) == ("morning", 2400, 600)
    assert [(row["order"], row["actual_machine"]) for row in last["orders"] if row["actual_end"]] == [
        ("O1", "A")
    ]
    assert [len(report["runs"]) for report in reports] == [3, 3, 3]


def test_running_orders_use_up_paste():
    story = Story()
    story.send("order", order("1", 1500))
    story.send("tank", [tank("T1", 1000), tank("T2", 1000)])
    story.send("machine", {"id": "A", "state": "running", "order": "1", "tank": "T1", "filled_kg": 0})
    story.wait_until(30)
    assert story.levels() == {"T1": 700, "T2": 1000}
    story.wait_until(100)
    for _ in range(2):
        story.send("machine", {"id": "A", "order": "1", "tank": "T2", "filled_kg": 1000})
    story.wait_until(120)
    assert story.levels() == {"T1": 0, "T2": 800}
    story.send("tank", {"id": "T2", "kg": 750})
    story.wait_until(150)
    story.send("machine", {"id": "A", "state": "idle", "filled_kg": 1500})
    assert (story.levels(), story.core.case(story.now).orders) == ({"T1": 0, "T2": 450}, ())


def test_a_run_that_overruns_stays_on_its_machine():
    story = busy_floor()
    story.send("machine", {"id": "A", "state": "running", "order": "O0", "tank": "T0"})
    story.wait_until(200)
    story.send("command", {"command": "replan"})
    story.wait_until(201)
    assert [(run.order, run.machine) for run in story.core.plan.runs if run.running] == [("O0", "A")]


@pytest.mark.parametrize("seed", range(20))
def test_events_may_arrive_in_any_order(seed):
    events = [
        ("order", order("1", 1500)),
        ("mix", mix("M", 1000, 5)),
        ("tank", tank("T1", 1000)),
        ("mix", {"id": "M", "status": "completed", "tanks": [{"id": "T2", "kg": 1000}]}),
        ("machine", {"id": "A", "state": "running", "order": "1", "tank": "T1", "filled_kg": 0}),
        ("machine", {"id": "A", "state": "running", "order": "1", "tank": "T2", "filled_kg": 100}),
        ("order", {"id": "1", "kg": 1600}),
    ]
    stamped = [(subject, {**event, "at": at(10 * n)}) for n, (subject, event) in enumerate(events)]
    story = Story()
    story.wait_until(70)
    for subject, event in random.Random(seed).sample(stamped * 2, 14):
        story.send(subject, event)
    snapshot = story.core.case(story.now)
    assert story.levels() == {"T1": 900, "T2": 800}
    assert (snapshot.orders[0].kg, snapshot.machines[0].tank, snapshot.tanks[1].formula) == (1300, "T2", "F")


@pytest.mark.parametrize(
    ("subject", "payload", "said"),
    [
        ("order", b"[1,", "not JSON"),
        ("order", b'{"id": 1, "kg": NaN}', "kg: "),
        ("order", b'{"id": 9, "kg": 5}', "until it has due, formula, size_g"),
        ("machine", b'{"id": "Z"}', "the machines are A, B/#"),
        ("orders", b"{}", "unknown topic"),
        ("command", b'{"command": "pin", "order": "O1"}', "needs a machine"),
        ("tank", b" " * 1_000_001, "larger than the limit"),
    ],
    ids=range(7),
)
def test_a_bad_message_is_reported_and_stops_nothing(subject, payload, said):
    story = busy_floor()
    story.send(subject, payload)
    story.send("order", {"id": "O0", "status": "cancelled"})
    story.wait_until(2)
    (rejection,) = story.published("rejected")
    assert said in rejection["reason"] and rejection["topic"].endswith(subject)
    assert len(story.core.plan.runs) == 3


def test_a_pin_holds_until_it_is_lifted():
    story = busy_floor()
    story.send("command", {"command": "pin", "order": "O0", "machine": "B/#", "start": "2026-03-23T10:00"})
    story.wait_until(2)
    assert [(run.machine, run.start) for run in story.core.plan.runs if run.pinned] == [("B/#", at(240))]
    story.send("command", {"command": "unpin", "order": "O0"})
    story.wait_until(3)
    assert not any(run.pinned for run in story.core.plan.runs)


def test_a_restored_core_has_the_same_state_and_plan():
    story = busy_floor()
    story.send("machine", {"id": "A", "state": "running", "order": "O0", "tank": "T0", "filled_kg": 5})
    story.wait_until(2)
    restored = Core.restored(story.config, story.core.snapshot(), repeatable=True)
    assert restored.snapshot() == story.core.snapshot()
    assert (restored.case(at(9)), restored.retained()) == (story.core.case(at(9)), story.core.retained())
    assert restored.catch_up(at(9)) == []


def test_forgetting_finished_orders_keeps_the_tank_levels_and_revives_nothing():
    story = Story(floor={"remember_days": 2})
    story.send("order", order("1"))
    story.send("tank", tank("T", 1000))
    story.send("machine", {"id": "A", "state": "running", "order": "1", "tank": "T"})
    story.wait_until(60)
    story.send("machine", {"id": "A", "state": "idle", "filled_kg": 600})
    story.wait_until(3 * 1440 + 30)
    floor = story.core.plant_state
    assert (story.levels(), floor.orders.record("1"), floor.timeline.ledger().progress) == (
        {"T": 400},
        None,
        {},
    )
    for repeat in (order("1"), order("1", status="open", at=at(0))):
        story.send("order", repeat)
    story.send("order", order("1", status="open"), retained=True)
    assert story.left() == {} and "closed long ago" in story.published("rejected")[0]["reason"]
    story.send("order", order("1", status="open"))
    assert story.left() == {"1": 600}


def test_a_mistake_in_the_plant_file_names_its_key():
    with pytest.raises(InputError, match=r"plant.toml: plant.machines\[0\].tubes_per_min"):
        Story(plant={**PLANT, "machines": [machine("A", tubes_per_min=0)]})
    with pytest.raises(InputError, match=r"policy\.method"):
        Story(policy={"method": "magic"})
