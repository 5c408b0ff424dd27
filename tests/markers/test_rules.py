"""Each rule on a case small enough to work out by hand."""

import pytest

from replan.solvers import engine
from replan.solvers.kinds.markers.case import MarkersOrder
from replan.solvers.model.errors import InputError
from replan.solvers.model.settings import Settings
from replan.solvers.quote import quote
from tests.markers.cases import START_PLAN, TABLE, hours, lays, paper_order, room, size, solve

SMALL = {"id": "T2", "area_cm2": 10_000, "max_plies": 50}
ONE_MARKER = {"id": "1", "sizes": [size("S", 200, 5000, 4)], "max_markers": 1}  # 41 minutes on a table.


def codes(plan):
    return [warning.code for warning in plan.warnings]


def test_areas_add_up_exactly():
    sizes = [size("A", 30, 8000, 1), size("B", 10, 9000, 1)]
    case = room(
        {"id": "1", "sizes": sizes, "max_markers": 1}, tables=[TABLE | {"area_cm2": 33_000, "max_plies": 10}]
    )
    assert lays(solve(case)) == [([("A", 3), ("B", 1)], 10)]


def test_an_order_with_no_caps_gets_the_plants_or_its_start_plans():
    open_order = paper_order(max_markers=None, max_surplus=None)
    (row,) = solve(room(open_order)).orders
    assert (row.max_markers, row.max_surplus, row.holding_piece_hours) == (4, 21, 0)
    (row,) = solve(room(open_order | {"start_plan": START_PLAN})).orders
    assert (row.max_markers, row.max_surplus, row.holding_piece_hours) == (3, 5, 150)


def test_the_marker_cap_counts_before_surplus_and_surplus_before_holding():
    order = {"id": "1", "sizes": [size("A", 50, 10_000, 2), size("B", 20, 10_000, 3)], "max_surplus": 0}
    plan = solve(room(order | {"max_markers": 1}))
    assert (lays(plan), codes(plan)) == ([([("A", 1), ("B", 1)], 50)], ["surplus_cap"])
    order = {"id": "1", "sizes": [size("A", 30, 10_000, 2), size("B", 10, 10_000, 3)], "min_plies": 10}
    order["sizes"][0]["quantity"] = 110
    assert solve(room(order | {"max_markers": 2, "max_surplus": 0})).kpis.holding_piece_hours == 10


def test_cut_markers_count_against_demand_and_both_caps():
    plan = solve(room(paper_order(cut=[{"stacks": {"S": 6}, "plies": 47}])))
    assert lays(plan) == [([("L", 1), ("M", 2)], 50), ([("L", 5)], 48)]
    assert (plan.orders[0].markers, plan.orders[0].surplus) == (3, 2)


def test_cut_pieces_that_are_no_longer_wanted_are_surplus():
    plan = solve(room(ONE_MARKER | {"cut": [{"stacks": {"S": 4}, "plies": 60}]}))
    assert not plan.runs and plan.warnings[0].message == "order 1 has a surplus of 40 pieces, 34 over its cap"


def test_defects_are_recut_in_a_thin_lay():
    sizes, cut = [size("S", 200, 5000, 4, defects=3)], [{"stacks": {"S": 4}, "plies": 50}]
    plan = solve(room(ONE_MARKER | {"sizes": sizes, "cut": cut, "min_plies": 40}))
    assert [run.pieces for run in plan.runs] == [3]
    assert codes(plan) == ["marker_cap", "thin_lay"]


def test_a_marker_ends_a_lead_time_before_its_base_and_in_working_time():
    (run,) = solve(room(ONE_MARKER)).runs
    assert (run.start, run.end, run.due) == (hours(3.5 - 41 / 60), hours(3.5), hours(4))
    shifts = [
        {"name": "day", "start": "06:00", "end": "14:00", "breaks": [{"start": "09:00", "end": "10:00"}]}
    ]
    assert solve(room(ONE_MARKER, calendar={"shifts": shifts})).runs[0].end == hours(3)


def test_overtime_is_worked_only_where_sewing_would_wait():
    shifts = [
        {"name": "early", "start": "06:00", "end": "10:00", "overtime": True},
        {"name": "day", "start": "10:00", "end": "18:00"},
    ]
    later = ONE_MARKER | {"id": "2", "sizes": [size("S", 200, 5000, 27)]}
    plan = solve(room(ONE_MARKER, later, calendar={"shifts": shifts}))
    assert [(run.order, run.overtime_min, run.late_min) for run in plan.runs] == [("1", 41, 0), ("2", 0, 0)]


def test_a_marker_on_the_table_is_finished_in_overtime_if_sewing_waits_for_the_next():
    shifts = [
        {"name": "early", "start": "06:00", "end": "10:00", "overtime": True},
        {"name": "day", "start": "10:00", "end": "18:00"},
    ]
    cut = [{"id": "c", "stacks": {"S": 4}, "plies": 50}]
    spread = {"id": "2", "sizes": [size("S", 200, 5000, 27)], "cut": cut}
    table = {"id": "T1", "order": "2", "marker": "c", "left_min": 5}
    plan = solve(room(ONE_MARKER, spread, machines=[table], calendar={"shifts": shifts}))
    assert [(run.order, run.overtime_min, run.late_min) for run in plan.runs] == [("2", 5, 0), ("1", 41, 0)]


def test_a_marker_whose_base_has_passed_goes_first_and_is_late():
    passed = ONE_MARKER | {"id": "2", "sizes": [size("S", 200, 5000, -1)]}
    plan = solve(room(ONE_MARKER, passed))
    assert (plan.runs[0].order, plan.runs[0].late_min, plan.kpis.late_orders) == ("2", 101, 1)
    assert plan.runs[0].reason.endswith("waits 1 h 41 min: that time has passed")


@pytest.mark.parametrize(("back", "tables", "warned"), [(1, ["T1"], []), (9, ["T2", "T2"], ["marker_cap"])])
def test_markers_shrink_if_only_a_smaller_table_is_there_in_time(back, tables, warned):
    plan = solve(room(ONE_MARKER, tables=[TABLE, SMALL], machines=[{"id": "T1", "down_until": hours(back)}]))
    assert [run.machine for run in plan.runs] == tables
    assert codes(plan) == [*warned, "machine_down"] and not plan.kpis.late_orders


def test_a_pinned_start_is_that_of_the_next_marker_only():
    order = paper_order(pin_start=hours(1))
    plan = solve(room(order))
    assert (plan.runs[0].start, plan.runs[-1].end, plan.warnings) == (hours(1), hours(7.5), ())
    later = solve(room(order | {"cut": [{"stacks": {"S": 6}, "plies": 47}]}, now=hours(2)))
    assert (later.runs[0].end, later.warnings) == (hours(4.5), ())


def test_a_pinned_table_takes_every_marker_of_its_order():
    plan = solve(room(ONE_MARKER | {"pin_machine": "T2", "pin_start": hours(1)}, tables=[TABLE, SMALL]))
    assert [run.machine for run in plan.runs] == ["T2", "T2"] and plan.runs[0].start == hours(1)


def test_an_order_that_cannot_be_cut_is_left_out_with_the_reason():
    wide = {"id": "wide", "sizes": [size("XL", 1, 20_001, 4)]}
    vast = {"id": "vast", "sizes": [size("S", 1_000_000, 10_000, 4)]}
    plan = solve(room(ONE_MARKER, wide, vast))
    assert [(left.order, left.cause) for left in plan.unscheduled] == [
        ("wide", "machine"),
        ("vast", "too_large"),
    ]
    closed = solve(room(ONE_MARKER, machines=[{"id": "T1", "down_until": hours(20_000)}]))
    assert [left.cause for left in closed.unscheduled] == ["too_long"]


def test_among_equal_plans_the_fewest_released_markers_change():
    def order(last):
        sizes = [size(f"s{n}", quantity, 5000, 9 + n) for n, quantity in enumerate([130, 90, 170, last])]
        return {"id": "1", "sizes": sizes, "max_markers": 9, "max_surplus": 40}

    before = solve(room(order(110)))
    after = solve(room(order(260)), previous=before, seed=9)
    kept = {run.marker for run in before.runs} & {run.marker for run in after.runs}
    assert after.kpis.objective == 0 and len(kept) == len(before.runs)
    assert solve(room(order(260)), previous=after, seed=3).runs == after.runs


def test_a_released_marker_that_nobody_needs_goes_though_the_caps_allow_it():
    def order(quantity):
        return {
            "id": "1",
            "sizes": [size("S", 200, 5000, 4), size("M", quantity, 5000, 9)],
            "max_surplus": 50,
        }

    before = solve(room(order(8)))
    assert [run.stacks for run in solve(room(order(0)), previous=before).runs] == [{"S": 4}]


def test_a_marker_about_to_begin_stays_unless_its_order_no_longer_works():
    before = engine.repair(room(paper_order(start_plan=START_PLAN)))
    first = before.runs[0]
    soon = room(paper_order(), now=first.start)
    kept = solve(soon, previous=before).runs[0]
    assert (kept.marker, kept.start, kept.frozen) == (first.marker, first.start, True)
    assert solve(soon, previous=before, frozen_min=0).kpis.objective == 150
    assert not any(
        run.frozen for run in solve(room(paper_order(max_surplus=0), now=first.start), previous=before).runs
    )


def test_a_quote_gives_the_end_of_the_orders_last_marker():
    order = MarkersOrder.model_validate(paper_order(id="new"))
    answer = quote(room(ONE_MARKER), order, Settings(iterations=150_000, threads=1))
    assert (answer.end, answer.added_cost) == (hours(7.5), 3 * 20 + 2 * 5 + 1.5)


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"sizes": [size("S", 1, 0.85, 1)]}, r"sizes\[0\].area_cm2: .*integer"),
        ({"sizes": [size("S", True, 1, 1)]}, "not true or false"),
        ({"sizes": [size("S", 1, 1, 1)] * 2}, "size S is listed more than once"),
        ({"sizes": [{"id": "S", "quantity": 1, "area_cm2": 1}]}, "size S has no sewing time"),
        ({"cut": [{"stacks": {"XL": 1}, "plies": 1}]}, "has size XL; the sizes are S, M, L"),
    ],
)
def test_a_bad_order_is_refused_with_its_place(changes, problem):
    with pytest.raises(InputError, match=problem):
        room(paper_order(**changes))
