"""A flow shop's live events, against a core in simulated time. Each stage makes a unit a minute."""

import pytest

from replan.daemon.core.core import Core
from replan.daemon.web.board.moment import moment_of
from replan.daemon.web.board.what_if import Pin, preview_pin
from tests.daemon.story import Story, config
from tests.filling.cases import at

MACHINES = [
    {"id": name, "stage": stage, "changeover_min": 20} for name, stage in zip("ABC", (0, 0, 1), strict=True)
]
PLANT = {
    "id": "p",
    "timezone": "Asia/Bangkok",
    "machines": MACHINES,
    "products": [{"id": name, "unit_min": dict.fromkeys("ABC", 1)} for name in ("red", "blue")],
}


def begun(due=200, **plant):
    """An order of 100 has run on A since minute 0."""
    story = Story(kind="flow_shop", plant=PLANT | plant)
    story.send("order", {"id": "1", "product": "red", "quantity": 100, "due": at(due)})
    story.runs("A", "1")
    story.wait_until(1)
    return story


def place(story):
    return [(order.stage, round(order.made)) for order in story.case.orders]


def runs(story):
    return [(run.machine, round((run.end - at(0)).total_seconds() / 60)) for run in story.core.plan.runs]


@pytest.mark.parametrize(
    ("subject", "event"),
    [
        ("machine", {"id": "A", "made": 100}),
        ("machine", {"id": "A", "state": "idle", "order": None}),
        ("order", {"id": "1", "stage": 1}),
        ("machine", {"id": "C", "state": "running", "order": "1"}),
    ],
)
def test_each_way_to_tell_that_a_stage_is_passed_confirms_the_plan(subject, event):
    story = begun()
    story.wait_until(100)
    for _ in range(2):
        story.send(subject, event)
    assert place(story) == [(1, 0)]
    story.wait_until(102)
    assert len(story.reasons()) == 1
    assert story.published("machine/A")[-1]["runs"] == []
    assert [run["stage"] for run in story.published("machine/C")[-1]["runs"]] == [1]


def test_an_order_is_over_after_its_last_stage_and_the_shift_counts_both():
    story = begun()
    story.wait_until(100)
    story.send("machine", {"id": "A", "state": "idle", "order": None})
    story.runs("C", "1")
    story.wait_until(200)
    story.send("machine", {"id": "C", "state": "idle", "order": None})
    story.wait_until(481)
    review = story.published("shift")[-1]["last_shift"]
    assert (place(story), review["planned_amount"], review["actual_amount"]) == (
        [],
        pytest.approx(200, abs=0.1),
        pytest.approx(200, abs=0.1),
    )


@pytest.mark.parametrize(("minute", "reading", "made"), [(30, {}, 30), (90, {"made": 70}, 70)])
def test_a_run_that_is_broken_off_keeps_its_stage(minute, reading, made):
    story = begun()
    story.wait_until(minute)
    story.send("machine", {"id": "A", "state": "idle", "order": None} | reading)
    assert place(story) == [(0, made)]


def test_a_late_reading_from_the_stage_before_is_not_booked_on_the_next():
    story = begun()
    story.wait_until(100)
    story.runs("C", "1", made=0)
    story.send("machine", {"id": "A", "state": "idle", "order": None, "made": 100})
    story.wait_until(110)
    assert place(story) == [(1, 10)]


@pytest.mark.parametrize(("resume", "ends"), [(True, 100), (False, 140)])
def test_a_breakdown_moves_the_cut_run_within_its_stage(resume, ends):
    story = begun(resume_cut_runs=resume)
    story.wait_until(40)
    story.send("machine", {"id": "A", "state": "down", "until": at(2000), "made": 40})
    story.wait_until(41)
    assert runs(story) == [("B", ends), ("C", ends + 100)]


def test_rework_goes_back_once_and_an_old_stage_does_not():
    story = begun()
    story.wait_until(100)
    story.send("order", [{"id": "1", "stage": 1}, {"id": "1", "stage": 0}])
    story.send("machine", {"id": "A", "state": "idle", "order": None})
    assert place(story) == [(1, 0)]
    story.send("order", [{"id": "1", "stage": 1}, {"id": "1", "reworks": 1}])
    story.wait_until(101)
    assert [end for _, end in runs(story)] == [200, 300]
    story.send("order", [{"id": "1", "stage": 1}, {"id": "1", "reworks": 1}])
    assert place(story) == [(1, 0)]
    assert Core.restored(story.config, story.core.snapshot()).case(story.now) == story.case


def test_a_machine_that_repeats_its_last_count_does_not_undo_a_rework():
    story, finished = begun(), {"id": "A", "state": "idle", "order": "1", "made": 100}
    story.wait_until(100)
    story.send("machine", finished)
    story.wait_until(101)
    story.send("order", {"id": "1", "reworks": 1})
    story.wait_until(102)
    story.send("machine", finished)
    assert place(story) == [(0, 0)]
    story.runs("A", "1", made=0)
    story.wait_until(150)
    story.send("machine", finished)
    assert place(story) == [(1, 0)]


def test_an_overrun_is_absorbed_by_idle_time_and_new_due_times_and_prices_retime():
    story = begun(due=300)
    story.wait_until(100)
    story.send("machine", {"id": "A", "made": 60})
    story.wait_until(101)
    assert runs(story) == [("A", 165), ("C", 300)]  # The last 40, at about the speed of the first 60.
    story.send("order", {"id": "1", "due": at(400)})
    story.wait_until(102)
    assert runs(story)[-1] == ("C", 400)
    story.send("order", {"id": "1", "early_per_hour": 0})
    story.wait_until(103)
    assert runs(story)[-1] == ("C", 265)


def test_a_stage_passed_early_brings_the_next_forward():
    story = begun(due=0)
    story.wait_until(60)
    story.send("order", {"id": "1", "stage": 1})
    story.wait_until(70)
    assert "order 1 has passed stage 0 40 min early" in story.reasons()[-1]
    assert runs(story)[0][1] < 170


def test_a_changeover_ahead_does_not_move_the_order_on():
    story = begun(changeover_ahead=True)
    story.wait_until(90)
    story.send("machine", {"id": "C", "state": "changeover", "order": "1", "changeover_left_min": 20})
    states = {state.id: (state.order, state.product, state.down_until) for state in story.case.machines}
    assert (place(story), states["A"][0], states["C"]) == ([(0, 90)], "1", (None, "red", at(110)))


def test_a_later_stage_of_a_running_order_can_be_pinned():
    story = begun()
    preview = preview_pin(
        moment_of(story.core, None, story.now.timestamp()), Pin(order="1", machine="C", start=at(150))
    )
    assert (preview.run.machine, preview.run.start) == ("C", at(150))


def test_wrong_events_are_refused_and_a_lost_stage_is_survived():
    story = begun()
    story.send("order", [{"id": "1", "stage": 2}, {"id": "2", "unit_min": {"Q": 1}}, {"id": "1", "stage": 1}])
    story.send("order", [{"id": "3", "product": "red"}, {"id": "4", "unit_min": {"A": 5, "C": 5}}])
    story.wait_until(5)
    reasons = " ".join(rejection["reason"] for rejection in story.published("rejected"))
    assert "the last is 1" in reasons and "unknown machine Q" in reasons
    assert story.alerts("incomplete_order") == [("3", True)]
    smaller = config(kind="flow_shop", plant=PLANT | {"machines": MACHINES[:1], "products": []})
    story.core, _ = story.core.restarted(smaller, story.now, repeatable=True)
    story.wait_until(10)
    assert ([run.order for run in story.core.plan.runs], story.alerts("unscheduled_order")) == (
        ["4"],
        [("1", True)],
    )
