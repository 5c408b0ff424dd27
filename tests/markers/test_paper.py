"""The paper's example, and the optima that enumeration gives for it."""

import pytest

from replan.solvers import engine
from replan.solvers.kinds.markers.generator import SETTINGS, VARIANTS, generated_case
from replan.solvers.kinds.markers.intake import admit
from replan.solvers.kinds.markers.published import run_once
from replan.solvers.model.settings import Settings, never
from tests.markers.cases import START_PLAN, TABLE, lays, paper_order, room, solve


def test_the_start_plan_holds_1675():
    plan = engine.repair(room(paper_order(start_plan=START_PLAN)))
    assert sorted(run.holding_piece_hours for run in plan.runs) == [200, 675, 800]
    assert (plan.kpis.objective, plan.kpis.surplus) == (1675, 5)
    assert [line.size for run in plan.runs for line in run.pattern if line.surplus] == ["L"]


def test_one_run_of_the_published_method_gives_the_printed_plan():
    (job,), _ = admit(room(paper_order(start_plan=START_PLAN)), Settings(), None)
    found = [(job.stacks(lay), lay.plies) for lay in run_once(job.problem, job.known, None, never)]
    assert found == [({"L": 5}, 40), ({"S": 3, "M": 2}, 50), ({"S": 3, "L": 2}, 45)]


@pytest.mark.parametrize(("area_cm2", "holding"), [(20_000, 650), (19_000, 1675)])
def test_published_reaches_the_optimum_for_its_plies(area_cm2, holding):
    plan = solve(
        room(paper_order(start_plan=START_PLAN), tables=[TABLE | {"area_cm2": area_cm2}]), "published"
    )
    assert plan.kpis.holding_piece_hours == holding
    assert sorted(run.plies for run in plan.runs) == [40, 45, 50]


@pytest.mark.parametrize("method", ["search", "exact"])
@pytest.mark.parametrize(
    ("changes", "holding"), [({}, 150), ({"max_surplus": 0}, 400), ({"max_markers": 4}, 0)]
)
def test_free_plies_reach_the_optimum_with_no_start_plan(method, changes, holding):
    plan = solve(
        room(paper_order(**changes)), method, iterations=150_000 if method == "search" else 3_000_000
    )
    assert (plan.kpis.objective, plan.kpis.markers_over_cap, plan.kpis.surplus_over_cap) == (holding, 0, 0)
    if method == "exact":
        assert plan.kpis.objective_bound == holding
        assert plan.warnings[-1].message.startswith("proved optimal")
    if not changes:
        assert lays(plan) == [([("L", 1), ("M", 2)], 50), ([("L", 5)], 48), ([("S", 6)], 47)]


@pytest.mark.parametrize("method", ["search", "exact"])
def test_two_markers_cannot_meet_the_demand_so_the_overrun_is_reported(method):
    plan = solve(room(paper_order(max_markers=2)), method, iterations=1_000_000)
    assert (plan.kpis.markers, plan.kpis.markers_over_cap, plan.kpis.objective) == (3, 1, 150)
    assert plan.warnings[0].message == "order 1 needs 3 markers, 1 over its cap"


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("setting", SETTINGS)
def test_a_generated_order_is_within_the_papers_ranges_and_its_start_plan_within_its_caps(setting, variant):
    case = generated_case(setting, 3, variant)
    (order,) = case.orders
    assert len(order.sizes) == SETTINGS[setting].sizes and 990 <= order.pieces <= 3010
    assert all(
        8000 <= size.area_cm2 <= 10_000 and 1 <= (size.sewing - case.now).days <= 10 for size in order.sizes
    )
    plan = engine.repair(case)
    assert lays(plan) == sorted((sorted(marker.stacks.items()), marker.plies) for marker in order.start_plan)
    assert (plan.kpis.markers, plan.kpis.surplus) == (order.max_markers, order.max_surplus)
    assert (len({run.plies for run in plan.runs}) == 1) == (variant == "plain")


@pytest.mark.parametrize("variant", VARIANTS)
def test_search_beats_published_on_a_generated_order(variant):
    case = generated_case("base", 3, variant)
    start, published, search = engine.repair(case), solve(case, "published"), solve(case, iterations=500_000)
    assert search.kpis.objective < published.kpis.objective < start.kpis.objective
    assert not search.warnings and not published.warnings
