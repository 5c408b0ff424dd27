"""`import replan`, as a program uses it. Its names and arguments are promised, so they are spelt out here."""

import inspect

import numpy as np
import pytest

import replan
from replan.configs import EXAMPLES
from tests.filling.cases import NOW, case, order, tank
from tests.lines.plants import LINES

CASE = case([order("1"), order("2")], [tank("T", 2000)])
PROMISED = {
    "check": "case plan",
    "compare": "scenario policies runs seed workers cluster",
    "load": "source config now format",
    "load_plan": "source case",
    "save_plan": "path case plan",
    "simulate": "scenario policy seed",
    "solve": "case method objective seconds iterations seed threads previous",
}
TYPES = ["Case", "Comparison", "Fault", "InputError", "Outcome", "Plan", "Policy", "Run"]


def test_the_promised_names_and_arguments_are_there():
    assert dir(replan) == sorted(replan.__all__) == sorted([*TYPES, *PROMISED])
    assert all(inspect.isclass(getattr(replan, name)) for name in TYPES)
    for name, arguments in PROMISED.items():
        assert list(inspect.signature(getattr(replan, name)).parameters) == arguments.split()


def test_a_case_is_edited_replanned_saved_and_read_back(tmp_path):
    first = replan.solve(CASE, iterations=500)
    edited = CASE.model_dump()
    edited["orders"] = edited["orders"][:1]
    smaller = replan.load(edited)
    second = replan.solve(smaller, iterations=500, previous=first)
    assert ("2", "removed") in [(change.order, change.kind) for change in second.changes]
    replan.save_plan(tmp_path / "plan.json", smaller, second)
    read = replan.load_plan(tmp_path / "plan.json", smaller)
    assert read.runs == second.runs and replan.check(smaller, read) == []
    assert replan.check(CASE, read) != []
    assert replan.load_plan(second.model_dump(), smaller) == read


def test_mistakes_are_input_errors_that_name_the_argument(tmp_path):
    plan = replan.solve(CASE, method="edd")
    other = replan.load({"kind": "lines", "now": NOW, "plant": {"id": "p", "timezone": "UTC"} | LINES})
    replan.save_plan(tmp_path / "plan.json", CASE, plan)
    for mistake, said in [
        (lambda: replan.solve(CASE, seconds=-1), "seconds"),
        (lambda: replan.solve(CASE, method="best"), "method: for filling, expected one of search"),
        (lambda: replan.solve(other, previous=plan), "of kind filling, and the case of kind lines"),
        (lambda: replan.check(other, plan), "of kind filling"),
        (lambda: replan.load_plan(tmp_path / "plan.json", other), "expected a plan of lines"),
        (lambda: replan.save_plan(tmp_path / "plan.pdf", CASE, plan), "must end in"),
        (lambda: replan.load({"kind": "filling"}), "case: now: missing"),
        (lambda: replan.simulate("toothpaste-day", replan.Policy(method="vns")), "policy live: method"),
        (lambda: replan.compare("toothpaste-day", ["edd"], workers=0), "workers: expected 1 or more"),
        (lambda: replan.load(CASE.model_dump(), config=EXAMPLES / "lines/plant.toml"), "toml of kind lines"),
    ]:
        with pytest.raises(replan.InputError, match=said):
            mistake()


def test_an_argument_of_the_wrong_type_says_where_the_right_one_comes_from():
    plan = replan.solve(CASE, method="edd")
    without_draws = replan.Plan.model_validate_json(plan.model_dump_json())
    for mistake, said in [
        (lambda: replan.solve("case.json"), "replan.load "),
        (lambda: replan.check(plan, CASE), "replan.load "),
        (lambda: replan.check(CASE, without_draws), "replan.load_plan"),
        (lambda: replan.solve(CASE, previous=without_draws), "replan.load_plan"),
        (lambda: replan.compare("toothpaste-day", "live"), "a list of policies"),
    ]:
        with pytest.raises(TypeError, match=said):
            mistake()


def test_a_numpy_seed_gives_the_same_run_and_a_comparison_is_read_back_from_its_json(tmp_path):
    (path := tmp_path / "morning.toml").write_text('based_on = "lines-week"\ndays = 0.05')
    found = replan.compare(path, ["edd"], runs=1, seed=3)
    assert replan.simulate(path, "edd", seed=np.int64(3)) == found.outcomes["edd"][0]
    assert replan.Comparison.model_validate_json(found.model_dump_json()).model_dump() == found.model_dump()


def test_a_policy_that_changes_nothing_is_the_kinds_live(tmp_path):
    (path := tmp_path / "morning.toml").write_text('based_on = "flow-shop-week"\ndays = 0.05')
    live, mine = (replan.simulate(path, policy) for policy in ("live", replan.Policy(name="mine")))
    assert mine.kpis == live.kpis and live.kpis["plans"] > 0
