"""The simulated cutting room, on orders whose figures can be worked out by hand."""

import pytest

from replan.daemon.loading.files import config_from, find_policy
from replan.simulator.studies.loading import scenario_for
from replan.simulator.studies.run import InProcess, run
from tests.markers.cases import NOW, TABLE, paper_order, size
from tests.markers.story import PLANT

ONE_MARKER = {"id": "1", "sizes": [size("S", 200, 5000, 4)], "max_markers": 1}  # Cut from 08:49 to 09:30.


def scenario(order, *events, machines_of_plant=(TABLE,), **sections):
    config = config_from({"kind": "markers", "plant": PLANT | {"machines": machines_of_plant}}, "plant")
    data = {"name": "test", "start": NOW, "days": 0.75, "orders": [order], "events": events} | sections
    return scenario_for(config, data, "scenario")


def figures(order, *events, policy="live", **sections):
    played = scenario(order, *events, **sections)
    outcome = run(played, InProcess(played, find_policy(policy, played.config)), seed=1)
    assert not outcome.kpis["rejected_messages"] and not outcome.kpis["deviations"]
    return outcome.kpis


def test_an_undisturbed_plan_comes_true():
    kpis = figures(paper_order())
    assert kpis["holding_piece_hours"] == pytest.approx(150 + 672 / 2, abs=0.5)  # With half an hour's lead.
    assert (kpis["markers_cut"], kpis["surplus"], kpis["work_done"]) == (3, 2, 672)
    assert (kpis["orders_done"], kpis["late_orders"], kpis["sewing_wait_min"]) == (1, 0, 0)


def test_a_marker_stays_on_a_broken_table_and_sewing_waits():
    breakdown = {"at": "09:00", "type": "breakdown", "machine": "T1", "minutes": 90}
    kpis = figures(ONE_MARKER, breakdown, machines_of_plant=[TABLE, TABLE | {"id": "T2"}])
    assert (kpis["markers_cut"], kpis["late_orders"], kpis["holding_piece_hours"]) == (1, 1, 0)
    assert kpis["sewing_wait_min"] == pytest.approx(60, abs=0.1)


def test_defects_are_recut_in_time_only_by_a_policy_that_hears_of_them():
    defects = {"at": "09:35", "type": "defects", "order": "1", "size": "S", "pieces": 4}
    live, shift = figures(ONE_MARKER, defects), figures(ONE_MARKER, defects, policy="shift")
    assert [(kpis["markers_cut"], kpis["defects"]) for kpis in (live, shift)] == [(2, 4)] * 2
    assert live["sewing_wait_min"] == 0 and shift["sewing_wait_min"] > 240


def test_a_stopped_sewing_line_puts_the_cutting_off():
    stop = {"at": "07:00", "type": "sewing", "minutes": 180}
    holding = [
        figures(ONE_MARKER, stop, policy=policy)["holding_piece_hours"] for policy in ("live", "shift")
    ]
    assert holding == pytest.approx([100, 700], abs=0.5)


@pytest.mark.parametrize(
    ("event", "surplus"), [({"type": "cancel"}, 200), ({"type": "change", "quantity": 150}, 50)]
)
def test_pieces_that_are_no_longer_wanted_are_surplus(event, surplus):
    assert figures(ONE_MARKER, {"at": "09:45", "order": "1"} | event)["surplus"] == surplus


def test_demand_is_met_through_short_lays_defects_and_a_bad_network():
    cutting = {"short_lay": {"chance": 0.5, "factor": 0.8}, "defect_chance": 0.5}
    messages = {"delay_chance": 0.3, "repeat_chance": 0.3, "drop_chance": 0.1, "restate_every_min": 60}
    played = scenario(paper_order(min_plies=1), cutting=cutting, messages=messages)
    kpis = run(played, InProcess(played, played.config.policy), seed=1).kpis
    assert kpis["orders_done"] == 1 and kpis["defects"] > 0
    assert kpis["work_done"] == 670 + kpis["defects"] + kpis["surplus"]


def test_a_run_can_open_with_a_marker_on_its_table():
    order = ONE_MARKER | {"cut": [{"id": "A", "stacks": {"S": 4}, "plies": 50}]}
    kpis = figures(order, machines=[{"id": "T1", "order": "1", "marker": "A", "left_min": 30}])
    assert (kpis["markers_cut"], kpis["holding_piece_hours"]) == (1, pytest.approx(200 * 3.5))
