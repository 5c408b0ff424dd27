"""What causes a replan and what does not, and how repairs and searches follow each other."""

import pytest

from tests.daemon.story import PLANT, Story, busy_floor, config, one_order
from tests.filling.cases import at, machine, mix, order, runs, sequences, tank


def follow_the_plan(story, pace=1.0):
    """Machine A fills order 1, and reports every five minutes."""
    first, second = story.core.plan.runs[0].draws
    for minute in range(5, 100, 5):
        story.wait_until(minute)
        story.runs("A", "1", filled_kg=10 * minute * pace, tank=first.source)
        story.send("tank", {"id": first.source, "kg": first.kg - 10 * minute * pace})
    return second


def test_events_that_confirm_the_plan_cause_no_replan_but_move_the_machines_list_on():
    story = one_order()
    second = follow_the_plan(story)
    story.wait_until(100)
    story.runs("A", "1", filled_kg=1000, tank=second.source)
    story.wait_until(152)
    story.send("machine", {"id": "A", "state": "idle", "order": None, "filled_kg": 1500})
    story.send("order", {"id": "1", "status": "done"})
    story.wait_until(200)
    assert story.reasons() == ["new order 1"]
    assert [(jobs["revision"], len(jobs["runs"])) for jobs in story.published("machine/A")] == [
        (1, 1),
        (1, 0),
    ]


@pytest.mark.parametrize(("pace", "replans"), [(0.95, 0), (0.8, 1)])
def test_drift_causes_a_replan_only_past_the_tolerance(pace, replans):
    story = one_order(floor={"learn": False})
    follow_the_plan(story, pace)
    assert story.reasons()[1:] == ["order 1 on machine A is behind by 10 min"] * replans


def test_an_overrun_is_noticed_with_no_event_at_all():
    story = one_order(kg=600)
    story.wait_until(76)
    assert "order 1 on machine A overruns by" in story.reasons()[1]
    assert story.core.plan.runs[0].running and story.alerts("silent_machine") == [("A", True)]
    story.send("machine", {"id": "A", "state": "idle"})
    story.wait_until(82)
    assert story.alerts("silent_machine")[-1] == ("A", False) and story.left() == {}


@pytest.mark.parametrize(("back", "machine_"), [(60, "A"), (600, "B/#")])
def test_a_down_machine_keeps_its_order_only_if_it_is_due_back_soon(back, machine_):
    story = one_order()
    story.wait_until(30)
    story.send("machine", {"id": "A", "state": "down", "filled_kg": 300, "until": at(back)})
    story.wait_until(30.002)
    (run,) = story.core.plan.runs
    assert (run.machine, run.kg) == (machine_, 1200) and "machine A is down until" in story.reasons()[-1]


def test_a_repair_of_unknown_length_rolls_on_and_then_frees_the_order():
    story = one_order()
    story.send("machine", {"id": "A", "state": "down"})
    story.wait_until(2)
    assert sequences(story.core.plan) == {"A": ["1"]} and story.core.plan.runs[0].start >= at(61)
    story.wait_until(70)
    assert story.reasons()[1:] == ["machine A is down", "machine A is still down"]
    assert story.case.machines[0].order is None and story.case.machines[0].down_until == at(130)


def test_with_all_machines_down_the_plan_waits_for_the_first():
    story = busy_floor()
    story.send(
        "machine",
        [{"id": "A", "state": "down", "until": at(200)}, {"id": "B/#", "state": "down", "until": at(900)}],
    )
    story.wait_until(2)
    assert min(run.start for run in story.core.plan.runs) == at(200)
    assert story.alerts("all_machines_down") == [("", True)] and len(story.alerts("late_order")) == 4


def test_a_state_that_flickers_causes_few_replans_and_the_last_state_counts():
    story = busy_floor(floor={"learn": False})
    for flip in range(301):
        story.send("machine", {"id": "A", "state": "idle" if flip % 2 else "down"})
        story.wait_until(1 + (flip + 1) / 60)
    story.wait_until(9)
    flips = [reason for reason in story.reasons() if reason.startswith("machine A is")]
    assert 3 <= len(flips) <= 12 and flips[-1] == "machine A is down"


def test_an_endless_burst_is_planned_after_the_longest_wait():
    story = Story()
    for number in range(60):
        story.send("order", order(str(number)))
        story.wait_until((number + 1) / 600)
    assert story.reasons() in (["50 new orders"], ["51 new orders"])


def test_a_late_batch_a_hold_and_a_shortfall_are_each_named():
    story = Story()
    story.send("order", [order("1"), order("2", formula="G")])
    story.send("mix", mix("M", 600, 30))
    story.send("tank", tank("T", 600, "G"))
    story.wait_until(1)
    story.send("mix", {"id": "M", "ready": at(60)})
    story.wait_until(2)
    story.send("tank", {"id": "T", "hold": True})
    story.wait_until(76)
    story.send("mix", {"id": "M", "status": "rejected"})
    story.wait_until(77)
    assert story.reasons()[1:] == [
        "batch M is late, ready at 07:00",
        "tank T is on quality hold",
        "batch M is overdue",
        "batch M is rejected",
    ]
    assert story.alerts("paste_shortfall") == [("2", True), ("1", True)] and story.alerts("late_batch")


@pytest.mark.parametrize("policy", ["edd", "thesis", "shift"])
def test_a_shift_policy_gets_a_first_plan_and_then_waits(policy):
    story = Story(policy=policy)
    story.send("order", order("1"))
    story.wait_until(1)
    story.send("tank", tank("T", 2000))
    story.wait_until(2)
    story.send("order", order("2"))
    story.wait_until(479)
    assert list(runs(story.core.plan)) == ["1"]
    story.wait_until(481)
    assert len(story.core.plan.runs) == 2 and story.core.plan.reason == "shift change: afternoon"


def test_a_breakdown_pre_empts_a_search_and_the_next_starts_from_the_plan_that_the_floor_knew():
    story = busy_floor()
    known = story.core.plan
    story.send("command", {"command": "replan"})
    search = story.job_at(1.1)
    story.send("machine", {"id": "A", "state": "down", "until": at(900)})
    repair = story.job_at(1.1 + 0.03 / 60)
    assert (search.stage, repair.stage, story.core.wants(search)) == ("search", "repair", False)
    story.finish(search)
    assert story.core.plan is known
    story.finish(repair)
    assert story.core.plan.reason == "machine A is down until 21:00; the planner asked for it"
    moves = {
        (c.from_machine, c.to_machine, bool(c.why)) for c in story.core.plan.changes if c.kind == "moved"
    }
    assert moves == {("A", "B/#", True)}
    assert story.job_at(1.2).previous is known


def test_a_search_that_finds_nothing_better_publishes_nothing():
    story = one_order()
    story.send("machine", {"id": "A", "state": "down", "until": at(30)})
    story.wait_until(2)
    assert [plan["revision"] for plan in story.published("plan")] == [1, 2]


def test_a_search_that_events_overtook_is_rebased_and_restated():
    story = busy_floor()
    story.send("tank", tank("more", 1200))
    story.send("order", order("early"))
    search = story.job_at(1.1)
    story.send("order", order("late"))
    assert story.job_at(1.2) is None
    story.finish(search)
    rebase = story.job_at(1.2)
    assert (rebase.stage, story.core.plan.revision) == ("rebase", 1)
    story.finish(rebase)
    assert {c.order for c in story.core.plan.changes if c.kind == "added"} == {"early", "late"}


def test_a_failed_search_falls_back_on_a_repair():
    story = busy_floor()
    story.send("order", order("new", formula="G"))
    story.heard += story.core.fail(story.job_at(1.1), "out of memory", story.now)
    story.finish(story.job_at(1.1))
    assert [left.order for left in story.core.plan.unscheduled] == ["new"]
    assert story.alerts("solver_failed") == [("search", True)] and story.job_at(1.2) is None


def test_a_pin_that_cannot_hold_is_refused():
    story = busy_floor(plant=PLANT | {"machines": [machine("A"), machine("B", sizes=[200])]})
    story.send("order", {"id": "O1", "status": "done"})
    for name, on in (("O0", "B"), ("O0", "Z"), ("O1", "A")):
        story.send("command", {"command": "pin", "order": name, "machine": on})
    assert [rejection["reason"] for rejection in story.published("rejected")] == [
        "machine B does not take 100 g",
        "unknown machine Z; the machines are A, B",
        "order O1 is no longer open",
    ]


def test_shift_changes_missed_while_down_are_made_up_once():
    story = busy_floor()
    story.core, _ = story.core.restarted(story.config, at(1500), repeatable=True)
    story.now = at(1500)
    story.wait_until(1600)
    assert [(report["shift"], report["missed"]) for report in story.published("shift")] == [("morning", 2)]


def test_a_changed_plant_file_keeps_the_state():
    story = one_order()
    story.send("command", {"command": "pin", "order": "1", "machine": "A"})
    story.wait_until(30)
    story.runs("A", "1", filled_kg=300)
    calendar = {
        "shifts": [
            {"name": "a", "start": "07:00", "end": "19:00"},
            {"name": "b", "start": "19:00", "end": "07:00"},
        ]
    }
    changed = config(plant=PLANT | {"machines": [machine("C")], "calendar": calendar})
    story.core, withdrawn = story.core.restarted(changed, story.now, repeatable=True)
    story.wait_until(61)
    assert [(run.machine, run.kg) for run in story.core.plan.runs] == [("C", 1200)]
    assert [message.topic.split("/")[-1] for message in withdrawn] == ["A", "B%2F%23"]
    assert [report["shift"] for report in story.published("shift")] == ["a"]
