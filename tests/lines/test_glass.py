"""The values of Kitisook (2016) that reproduce or can be derived, and the rules of a live line."""

from itertools import pairwise, permutations

import numpy as np
import pytest
from pytest import approx

from replan.solvers import engine
from replan.solvers.kinds.glass.case import GlassLine, GlassOrder
from replan.solvers.kinds.glass.encoding import encode, ramp_tables
from replan.solvers.kinds.glass.generator import GlassRecipe
from replan.solvers.kinds.glass.published import nearest_neighbour
from replan.solvers.kinds.glass.ramps import ramp_between
from replan.solvers.kinds.glass.ribbon import Ribbon, layout_of, making_of, weights
from replan.solvers.kinds.lines.descent import local_optimum
from replan.solvers.kinds.lines.start import completed
from replan.solvers.model.settings import Settings, never
from tests.filling.cases import at, solve
from tests.lines import theses
from tests.lines.cases import glass, sheets, timed

LINE = GlassLine(id="L")
RIBBON = {"ribbon_width_in": 350, "thickness_mm": 4}


def order_of(plan):
    return "-".join(run.order for run in plan.runs)


def ten_orders(**state):
    orders = [
        timed(id=n + 1, sheets=1, unit_min=run, due=due) for n, (run, due) in enumerate(theses.TEN_ORDERS)
    ]
    ramps = {"orders": range(1, 11), "minutes": theses.TEN_MINUTES, "scrap_in3": theses.TEN_SCRAP}
    return glass(orders, state, ramps=ramps)


def five_orders():
    return glass(
        [
            sheets(n + 1, mm, count, (width, length), due=due, unit_min=run_min / count)
            for n, (width, length, mm, count, due, _, _, run_min) in enumerate(theses.FIVE_ORDERS)
        ]
    )


@pytest.mark.parametrize("method", ["search", "vns", "exact"])
def test_ten_orders_reach_the_published_optimum(method):
    plan = solve(ten_orders(), method=method, iterations=None if method == "exact" else 50_000)
    assert order_of(plan) == "9-7-3-10-6-2-1-5-4-8"
    kpis = plan.kpis
    assert (kpis.objective, kpis.changeover_min, kpis.makespan_min, kpis.late_orders) == (
        352_137,
        940,
        2186,
        0,
    )
    assert method != "exact" or kpis.objective_bound == approx(352_137, abs=1)


def test_the_optimum_of_the_ten_orders_is_unique():
    """Any other sequence lacks one of its ramps, so each is made too dear in turn."""
    case, costs = ten_orders(), []
    for before, after in pairwise([9, 7, 3, 10, 6, 2, 1, 5, 4, 8]):
        scrap = [list(row) for row in theses.TEN_SCRAP]
        scrap[before - 1][after - 1] = 10**7
        without = case.model_copy(update={"ramps": case.ramps.model_copy(update={"scrap_in3": scrap})})
        costs.append(solve(without, iterations=20_000).kpis.objective)
    assert min(costs) == 364_929


def test_ten_orders_by_due_date():
    plan = solve(ten_orders(), method="edd")
    assert order_of(plan) == "1-2-3-6-10-5-7-4-9-8"
    assert (plan.kpis.scrap_in3, plan.kpis.makespan_min, plan.kpis.late_orders) == (1_046_595, 4818, 0)


def test_ten_orders_nearest_neighbour_and_first_descent():
    engine.prepare("glass", print)
    problem = encode(ten_orders(), Settings())
    start = nearest_neighbour(problem)
    assert [order + 1 for order in start.sequences[0]] == [1, 5, 4, 8, 2, 6, 10, 3, 7, 9]
    assert sum(theses.TEN_SCRAP[a][b] for a, b in pairwise(start.sequences[0])) == 632_206
    assert local_optimum(*completed(problem, start), never)[0] == 352_137


def test_ten_orders_with_the_first_running():
    plan = solve(ten_orders(order=1), iterations=50_000)
    assert (order_of(plan), plan.kpis.objective) == ("1-5-2-6-10-7-9-3-4-8", 446_368)


def test_layout_takes_the_shorter_ribbon_and_a_running_order_keeps_its_width():
    order = GlassOrder(**sheets("1", sheets=100, sides=(40, 100)))
    assert layout_of(LINE, order) == ("width", 8, 13, 320, 1300)
    assert layout_of(LINE, order, present_width_in=300) == ("length", 3, 34, 300, 1360)


def test_five_orders_speeds_times_weight_and_ramps():
    orders = [order.model_copy(update={"unit_min": None}) for order in five_orders().orders]
    made = [making_of(LINE, order) for order in orders]
    for making, (*_, width_in, speed, _) in zip(made, theses.FIVE_ORDERS, strict=True):
        assert (making.ribbon.width_in, LINE.speed_in_per_min(*making.ribbon)) == (
            width_in,
            approx(speed, abs=1e-4),
        )
    assert (made[0].run_min, made[4].run_min) == approx((7.518861, 7.365415))
    for making, order, (*_, run_min) in zip(made[1:4], orders[1:4], theses.FIVE_ORDERS[1:4], strict=True):
        whole_snaps = order.sheets // making.layout.sheets_per_snap  # The thesis rounds these three down.
        assert making.layout.snaps == whole_snaps + 1
        assert making.run_min * whole_snaps / making.layout.snaps == approx(run_min, abs=1e-6)
    assert weights(five_orders().plant.costs, orders)["1"] == approx(736.84, abs=0.005)
    ramps = [
        ramp_between(LINE, made[a - 1].ribbon, made[b - 1].ribbon)
        for a, b in ((1, 5), (5, 1), (3, 4), (4, 3))
    ]
    assert [round(ramp.scrap_in3) for ramp in ramps] == [614_064, 1_519_288, 5278, 11_196]
    assert ramps[0].minutes == approx(49.96, abs=0.005)


@pytest.mark.parametrize("method", ["search", "exact"])
def test_five_orders_optimum(method):
    plan = solve(five_orders(), method=method, iterations=None if method == "exact" else 20_000)
    assert (order_of(plan), plan.kpis.late_orders) == ("1-5-4-3-2", 4)
    assert plan.kpis.cost_parts == approx({"scrap": 941_317, "lateness": 727_377, "idle": 0}, abs=1)
    assert method != "exact" or "proved optimal to" in plan.warnings[-1].message


def test_twenty_orders_optimum():
    orders = [
        timed(
            id=n,
            thickness_mm=25.4 * inches,
            sheets=count,
            due=due,
            ribbon_width_in=width,
            unit_min=run / count,
        )
        for n, (inches, count, due, width, run) in enumerate(theses.TWENTY_ORDERS)
    ]
    plan = solve(glass(orders), iterations=100_000)
    assert (round(plan.kpis.objective), plan.kpis.late_orders) == (606_996, 0)


def test_the_tables_of_the_search_agree_with_the_plain_formulas():
    ribbons = [Ribbon(width, mm) for width in (180, 310, 350) for mm in (2, 2.5, 9, 16)]
    minutes, scrap = ramp_tables(LINE, ribbons)
    for (a, before), (b, after) in permutations(enumerate(ribbons), 2):
        assert (minutes[a, b], scrap[a, b]) == approx(ramp_between(LINE, before, after))


def test_the_first_ramp_is_from_the_present_ribbon():
    plan = solve(glass([sheets("thick", 10), sheets("thin", 5)], RIBBON))
    assert order_of(plan) == "thin-thick"
    assert plan.runs[0].scrap_in3 == approx(ramp_between(LINE, Ribbon(350, 4), Ribbon(350, 5)).scrap_in3)


def test_reduced_pull_stretches_runs_and_shrinks_scrap_but_not_ramps():
    full, half = (
        solve(glass([sheets("1", 6)], RIBBON | {"pull_share": share})).runs[0] for share in (1, 0.5)
    )
    assert (half.end - half.start).total_seconds() == approx(
        2 * (full.end - full.start).total_seconds(), abs=2
    )
    assert (half.scrap_in3, half.changeover.minutes) == approx((full.scrap_in3 / 2, full.changeover.minutes))


def test_an_order_resumes_after_an_outage_whose_glass_is_reported_apart():
    plan = solve(glass([sheets("1", unit_min=0.2)], outages=[timed(start=30, end=50)]))
    assert (plan.runs[0].end, plan.kpis.cost) == (at(80), 0)
    assert plan.kpis.outage_in3 == approx(20 * 18_473, rel=1e-4)


def test_a_ramp_within_an_outage_is_no_further_loss():
    plan = solve(
        glass(
            [sheets("near", 4), sheets("far", 12)],
            {"ribbon_width_in": 350, "thickness_mm": 5, "down_until": 90},
        )
    )
    assert (plan.runs[0].start, plan.runs[0].scrap_in3) == (at(90), 0)


def test_waiting_for_a_release_wastes_glass_so_other_work_goes_first():
    plan = solve(glass([sheets("held", 4, release=60), sheets("free", 5, unit_min=0.2)], RIBBON))
    assert (order_of(plan), plan.kpis.cost_parts["idle"]) == ("free-held", 0)


def test_an_order_that_the_line_cannot_make_says_why():
    plan = solve(glass([sheets("thick", 20), sheets("wide", sides=(400, 360))]))
    assert [left.reason for left in plan.unscheduled] == [
        "line L makes 2 to 16 mm, not 20 mm",
        "neither side of its sheets fits across a ribbon of 350 in",
    ]


def test_generated_books_keep_their_ranges_and_search_beats_the_published_method():
    case = GlassRecipe(orders=30, sizes="small", tight=True).case(1)
    assert case == GlassRecipe(orders=30, sizes="small", tight=True).case(1)
    sizes = np.array([(o.sheet_width_in, o.sheet_length_in, o.thickness_mm, o.sheets) for o in case.orders])
    assert ((sizes >= (20, 10, 2, 100)) & (sizes <= (100, 80, 16, 800))).all()
    found, published, simple = (
        solve(case, method=m, iterations=400_000).kpis.cost for m in ("search", "vns", "edd")
    )
    assert found <= published < simple / 2
