"""The worked example of Chaimanee and Supithak (2015), as far as its data survive."""

import pytest

from replan.solvers.kinds.flow_shop.generator import FlowRecipe
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.kinds.flow_shop.published import Sequencer
from replan.solvers.model.settings import Settings, never
from tests.flow_shop.cases import paper_case, solved, spans

SEQUENCE_COSTS = {
    "15234": 93, "51234": 119, "12534": 266, "21534": 266, "15324": 93, "13524": 273,
    "31524": 220, "15243": 158, "15423": 183, "14523": 299, "41523": 293,
}  # fmt: skip


def cost_of(sequence, **plant):
    return Sequencer(Problem(paper_case(**plant), Settings())).priced([int(n) - 1 for n in sequence])[1]


@pytest.mark.parametrize("method", ["search", "published", "exact"])
def test_the_optimum_is_93(method):
    assert solved(paper_case(), method=method).kpis.cost == 93


@pytest.mark.parametrize("method", ["search", "exact"])
def test_with_the_setups_transposed_it_is_96(method):
    assert solved(paper_case(transposed=True), method=method).kpis.cost == 96


def test_the_exact_method_proves_it():
    plan = solved(paper_case(), method="exact", iterations=5_000_000)
    assert plan.kpis.objective_bound == 93
    assert plan.warnings[-1].message.startswith("proved optimal")


def test_a_changeover_ahead_of_its_order_turns_273_into_266():
    assert (cost_of("13524"), cost_of("13524", changeover_ahead=True)) == (273, 266)


def test_each_sequence_that_the_paper_tries():
    assert {sequence: cost_of(sequence) for sequence in SEQUENCE_COSTS} == SEQUENCE_COSTS


def test_least_slack_gives_the_papers_first_sequence():
    sequencer = Sequencer(Problem(paper_case(), Settings()))
    assert [sequencer.slack([], job) for job in range(5)] == [12, 33, 41, 49, 16]
    assert sequencer.by_least_slack(never) == [0, 4, 1, 2, 3]


def test_the_published_plan_idles_on_purpose():
    plan = solved(paper_case(), method="published")
    assert spans(plan, "C") == [("5", 31, 50), ("2", 51, 76), ("4", 78, 95)]
    assert spans(plan, "D") == [("1", 36, 57), ("3", 58, 78)]
    assert [run.stage for run in plan.runs] == [0] * 5 + [1] * 5


def test_search_finds_optima_that_the_published_method_misses():
    cases = [FlowRecipe(changeovers=setups).case(seed) for seed in range(3) for setups in ("paper", "free")]
    optima = [solved(case, method="exact", iterations=10**7).kpis.objective_bound for case in cases]
    assert [solved(case, iterations=100_000).kpis.cost for case in cases] == optima
    assert sum(solved(case, method="published").kpis.cost for case in cases) > sum(optima)
