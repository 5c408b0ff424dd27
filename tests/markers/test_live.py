"""Events in a cutting room: first on a core in simulated time, then through a real broker."""

from datetime import UTC, datetime, timedelta

import pytest

from replan.configs import EXAMPLES
from replan.daemon.core.core import Core
from replan.daemon.loading.files import find_policy
from replan.simulator.studies.loading import load_scenario, scenario_for
from replan.simulator.studies.recording import recording_in
from replan.simulator.studies.replay import outside_events, recorded_config, reproduce
from replan.simulator.studies.run import InProcess, run
from replan.solvers.documents import case_from, plan_from
from replan.solvers.engine import check
from tests.markers.cases import hours, lays, paper_order, size
from tests.markers.story import CuttingStory
from tests.simulator.test_real_daemon import through_broker


@pytest.fixture
def story():
    """The paper's order: S x 6 is cut by 02:30, M x 2 with L by 04:30, and L x 5 by 07:30."""
    story = CuttingStory()
    story.send("order", paper_order())
    story.wait_until(1)
    assert story.plan.kpis.objective == 150
    return story


def test_markers_that_are_cut_as_planned_need_no_new_plan(story):
    runs = sorted(story.plan.runs, key=lambda run: run.start)
    for number, each in enumerate(runs, 1):
        story.wait_until(story.minute(each.start))
        story.send("machine", {"id": each.machine, "state": "running", "marker": each.marker})
        story.wait_until(story.minute(each.end))
        story.send("machine", {"id": each.machine, "state": "idle"})
        story.wait_until(story.minute(each.end) + 1)
        listed = [r["marker"] for r in story.published(f"machine/{each.machine}")[-1]["runs"]]
        assert listed == [later.marker for later in runs[number:] if later.machine == each.machine]
    assert story.reasons() == ["new order 1"]
    story.wait_until(481)
    review = story.published("shift")[-1]["last_shift"]
    assert (review["planned_amount"], review["actual_amount"]) == (672, 672) and not story.plan.runs


def test_a_marker_on_its_table_is_frozen_when_the_quantity_falls(story):
    first = story.first()
    story.wait_until(story.minute(first.start))
    story.send("machine", {"id": first.machine, "state": "running", "marker": first.marker})
    story.send("order", {"id": "1", "sizes": [{"id": "S", "quantity": 200}]})
    story.wait_until(story.minute(first.start) + 10)
    assert (story.first().marker, story.first().running, story.first().surplus) == (first.marker, True, 82)
    assert story.alerts("surplus_cap") == [("1", True)]
    assert story.case.machines[0].left_min == pytest.approx(38.9 - 10)


def test_a_table_that_is_mended_still_has_its_marker(story):
    marker = story.first().marker
    for event in (
        {"state": "running", "marker": marker},
        {"state": "down"},
        {"state": "idle"},
        {"state": "idle"},
    ):
        story.send("machine", {"id": "T1"} | event)
    assert story.case.machines[0].marker == marker


def test_a_table_that_goes_on_naming_its_marker_when_idle_has_cut_it(story):
    marker = story.first().marker
    for state in ("running", "idle", "idle", "down", "idle"):
        story.send("machine", {"id": "T1", "state": state, "marker": marker})
        assert story.case.machines[0].marker == (marker if state == "running" else None)
    assert [cut.id for cut in story.case.orders[0].cut] == [marker]
    story.send("marker", {"id": marker, "status": "cancelled"})
    story.send("machine", {"id": "T1", "state": "idle", "marker": marker})
    assert story.case.orders[0].cut == ()
    story.send("machine", {"id": "T1", "state": "running", "marker": marker})
    assert story.case.machines[0].marker == marker


def test_a_sewing_time_moves_and_the_other_sizes_stay(story):
    story.send("order", {"id": "1", "sizes": [{"id": "M", "sewing": hours(8)}]})
    story.wait_until(2)
    assert story.plan.kpis.objective == 0 and [s.quantity for s in story.case.orders[0].sizes] == [
        280,
        100,
        290,
    ]
    assert [change.kind for change in story.plan.changes if change.kind in ("added", "removed")] == []


@pytest.mark.parametrize("loss", ["defects", "short lay"])
def test_a_loss_is_cut_again_and_the_overrun_reported(story, loss):
    story.send("marker", {"id": story.first().marker} | ({"plies": 13} if loss == "short lay" else {}))
    if loss == "defects":
        story.send("order", {"id": "1", "sizes": [{"id": "S", "defects": 204}]})
    story.wait_until(2)
    assert sum(run.stacks.get("S", 0) * run.plies for run in story.plan.runs) >= 202
    assert story.alerts("marker_cap") == [("1", True)]


def test_a_withdrawn_ticket_that_is_cut_all_the_same_counts_even_after_a_restart(story):
    old = story.first()
    story.send("order", {"id": "1", "sizes": [{"id": "S", "quantity": 240}]})
    story.wait_until(2)
    assert old.marker not in {run.marker for run in story.plan.runs}
    assert "replaced" in {
        c["why"] for p in story.published("plan") for c in p["changes"] if c["step"] == old.marker
    }
    story.core = Core.restored(story.config, story.core.snapshot(), repeatable=True)
    story.send("marker", {"id": old.marker})
    story.wait_until(3)
    assert story.plan.orders[0].surplus == 42 and all("S" not in run.stacks for run in story.plan.runs)
    story.send("marker", {"id": old.marker, "status": "cancelled"})
    story.wait_until(4)
    assert story.plan.orders[0].surplus <= 5 and "was not cut after all" in story.reasons()[-1]


def test_repeats_and_the_order_of_arrival_do_no_harm(story):
    marker = story.first().marker
    events = [
        ("machine", {"id": "T1", "state": "running", "marker": marker, "at": hours(0.01)}),
        ("marker", {"id": marker, "status": "cut", "plies": 44, "at": hours(0.02)}),
        ("order", {"id": "1", "sizes": [{"id": "S", "defects": 1}], "at": hours(0.02)}),
        ("order", {"id": "1", "sizes": [{"id": "S", "defects": 3}], "at": hours(0.03)}),
    ]
    story.wait_until(3)
    twin = Core.restored(story.config, story.core.snapshot(), repeatable=True)
    for event in events:
        story.send(*event)
    in_order, story.core = story.case, twin
    for event in events[::-1] * 2:
        story.send(*event)
    assert story.case == in_order and in_order.orders[0].still_needed()["S"] == 280 + 3 - 6 * 44


def test_with_the_large_table_down_the_markers_are_made_for_the_small_one(story):
    story.send("machine", {"id": "T1", "state": "down", "until": hours(30)})
    story.wait_until(2)
    assert {run.machine for run in story.plan.runs} == {"T2"} and not story.plan.kpis.late_orders
    story.send("machine", {"id": "T1", "state": "idle"})
    story.wait_until(10)
    assert story.alerts("marker_cap") == [("1", True), ("1", False)] and len(lays(story.plan)) == 3


def test_a_base_that_passes_makes_its_marker_first_and_late(story):
    marker = story.first().marker
    story.wait_until(190)
    assert story.first().marker == marker and story.first().late_min > 0
    assert story.alerts("late_order")[0] == ("1", True)


def test_an_order_that_is_all_cut_stays_open_for_defects_until_it_is_sewn():
    story = CuttingStory()
    story.send("order", {"id": "1", "sizes": [size("S", 10, 1000, 60)]})
    story.send("marker", {"id": "own", "order": "1", "stacks": {"S": 1}, "plies": 10})
    story.wait_until(50 * 60)
    assert [order.id for order in story.case.orders] == ["1"]
    story.wait_until(100 * 60)
    assert story.core.plant_state.orders.status("1") == "done"


def test_what_cannot_be_used_is_reported_and_the_rest_is_planned(story):
    story.send("marker", {"id": "nobody's"})
    story.send("marker", {"id": "own", "order": "1", "stacks": {"XL": 1}, "plies": 1})
    story.send("order", {"id": "1", "sizes": [{"id": "XS", "defects": 1}]})
    story.send("order", {"id": "2", "sizes": [{"id": "S", "quantity": 1}]})
    story.send("machine", {"id": "T2", "state": "running", "marker": "nobody's"})
    story.wait_until(10)
    assert [each["reason"] for each in story.published("rejected")] == [
        "marker nobody's is not one of a plan's; give its order, stacks and plies",
        "order 1 has no size XL; its sizes are S, M, L",
        "order 2 cannot be planned until it has area_cm2 and sewing for size S",
    ]
    assert (story.alerts("incomplete_size"), story.alerts("unknown_marker")) == (
        [("1", True)],
        [("T2", True)],
    )
    assert story.plan.kpis.objective == 150


@pytest.fixture
def cutting_site(site):
    site.configure(
        plant=(EXAMPLES / "markers/plant.toml").read_text("utf-8"),
        policy="iterations = 20000\nseconds = 0.05",
    )
    site.listen_to("replan/v1/markers")
    return site


def test_events_through_a_real_broker_give_a_checked_plan(cutting_site):
    site = cutting_site
    site.start()
    sizes = [{"id": name, "quantity": 150, "area_cm2": 9000} for name in "SML"]
    site.send("order", id="1", due=datetime.now(UTC) + timedelta(days=3), sizes=sizes)
    first = site.until(lambda: site.heard["machine/T1"] and site.heard["machine/T1"][-1]["runs"])[0]
    site.send("marker", id=first["marker"], plies=first["plies"] + 1)
    site.until(lambda: site.heard["plan"][-1]["orders"][0]["markers"] > site.planned())
    plan = plan_from(site.heard["plan"][-1], "markers", "plan")
    case = case_from(site.get("/api/v1/case").json() | {"now": plan.now}, "case")
    assert [(cut.id, cut.plies) for cut in case.orders[0].cut] == [(first["marker"], first["plies"] + 1)]
    assert check(case, plan) == [] and not site.heard["rejected"]


def test_a_simulated_day_through_a_real_broker_is_replayed(cutting_site):
    cutting_site.start("--clock", "simulated")
    day = load_scenario("markers-week").model_copy(update={"days": 1, "arrivals": ()})
    outcome, _ = through_broker(cutting_site, day)
    with recording_in(cutting_site.folder / "state") as recording:
        found, config = reproduce(recording), recorded_config(recording)
        again = scenario_for(config, {"name": "again"} | outside_events(recording), "replay")
    assert found.reproduced == found.plans == outcome.kpis["plans"]
    assert sum(size.defects for size in again.events[-1].sizes) == outcome.kpis["defects"] > 0
    other = run(again, InProcess(again, find_policy("thesis", config)), 1)
    assert other.kpis["markers_cut"] > 0 and not other.kpis["rejected_messages"]
