"""An outsider's package adds a kind and a method through entry points."""

import json

import pytest

from tests.packaging.builds import CHECKOUT, install, python

EXAMPLE = CHECKOUT / "examples/replan-ovens"


@pytest.fixture(scope="module")
def with_ovens(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ovens")
    path = [install(EXAMPLE, folder / "site"), CHECKOUT]
    return lambda *arguments: python(*arguments, cwd=folder, path=path)


def test_an_installed_kind_is_solved_and_checked(with_ovens):
    case = EXAMPLE / "case.json"
    plan = json.loads(with_ovens("-m", "replan", "solve", case, "--json", "--out", "plan.json"))
    assert plan["kind"] == "ovens" and plan["kpis"]["makespan_min"] == 60
    assert "brioche" in with_ovens("-m", "replan", "solve", case)
    with_ovens("-m", "replan", "check", case, "plan.json")


def test_an_installed_method_is_found_by_its_name(with_ovens):
    flags = ["--method", "round-robin", "--json"]
    plan = json.loads(with_ovens("-m", "replan", "solve", EXAMPLE / "case.json", *flags))
    assert plan["method"] == "round-robin" and plan["kpis"]["makespan_min"] == 80


def test_a_part_that_the_kind_lacks_is_named(with_ovens):
    with pytest.raises(AssertionError, match=r"kind ovens cannot .* replan_ovens\.\w+"):
        with_ovens("-m", "replan", "schema", "in/order", "--kind", "ovens")
