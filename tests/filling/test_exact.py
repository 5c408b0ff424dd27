"""CP-SAT as the oracle for the search and the lower bound."""

import pytest

from replan.solvers import engine
from tests.filling.cases import at, case, mix, order, random_case, solve, tank


def proved(plan):
    return any(notice.message.startswith("proved optimal") for notice in plan.warnings)


@pytest.mark.parametrize("objective", ["makespan", "cost"])
@pytest.mark.parametrize("seed", range(8))
def test_no_plan_beats_the_proof_and_no_bound_exceeds_it(seed, objective):
    snapshot = random_case(seed, count=3)
    best = solve(snapshot, method="exact", objective=objective, iterations=100_000)
    assert engine.check(snapshot, best) == []
    assert best.kpis.lower_bound_min <= best.kpis.makespan_min + 0.2
    assert solve(snapshot, objective=objective).kpis.objective >= (best.kpis.objective_bound or 0) - 0.5


def test_the_search_comes_close_to_proved_optima():
    snapshots = [random_case(seed, count=3, variations=False) for seed in range(10)]
    optima = [solve(each, method="exact", objective="makespan", iterations=100_000) for each in snapshots]
    assert sum(map(proved, optima)) >= 6
    for snapshot, best in zip(snapshots, optima, strict=True):
        assert solve(snapshot, objective="makespan").kpis.makespan_min <= 1.05 * best.kpis.makespan_min


def test_it_finds_a_deliberate_wait_that_the_search_cannot_express():
    """The slow machine should leave a free tank to the fast one first, which has more work to follow."""
    machines = [
        {
            "id": name,
            "tubes_per_min": speed,
            "sizes_g": [100],
            "changeover_min": dict.fromkeys(("size", "formula", "both"), 0),
        }
        for name, speed in (("slow", 10), ("fast", 100))
    ]
    orders = [
        order("1", 100, pin_machine="slow", due=50),
        order("2", 500, pin_machine="fast"),
        order("3", 900, "G", pin_machine="fast"),
    ]
    snapshot = case(orders, [tank("T", 600)], [mix("M", 900, 50, "G")], machines=machines)
    best = solve(snapshot, method="exact", objective="makespan", iterations=1_000_000)
    assert proved(best) and best.kpis.objective_bound == pytest.approx(150, abs=0.1)
    assert (
        max(run.end for run in best.runs)
        <= at(150)
        < max(run.end for run in solve(snapshot, objective="makespan").runs)
    )
