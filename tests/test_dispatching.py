"""A user's dispatching rule: what is made of its answer, and where its code may come from."""

import json
import sys

import pytest

import replan
from replan.daemon.loading.files import load_config
from replan.daemon.loading.rules import load_rule
from replan.daemon.storage.journal import FILE_NAME
from tests.daemon.story import Story
from tests.filling.cases import case, order, tank
from tests.support.site import TOOTHPASTE
from tests.support.site import replan as command

CASE = case([order("1"), order("2"), order("3")], [tank("T", 5000)])
FIRST = CASE.plant.machines[0].id
RULE = """
def last_id_first(case):
    sequences = {}
    for order in sorted(case.orders, key=lambda order: order.id, reverse=True):
        machine = next(machine for machine in case.plant.machines if order.size_g in machine.sizes_g)
        sequences.setdefault(machine.id, []).append(order.id)
    return sequences
"""


def test_the_rules_sequence_is_timed_priced_and_checked():
    def backwards(case):
        return {FIRST: ["3", "1", "2"]}

    plan = replan.solve(CASE, method=backwards)
    assert [(run.machine, run.order) for run in plan.runs] == [(FIRST, "3"), (FIRST, "1"), (FIRST, "2")]
    assert plan.method == "backwards" and plan.kpis.cost is not None and replan.check(CASE, plan) == []


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (None, r"expected \{machine id: \[order ids\]\} \(got None\)"),
        ({FIRST: "123"}, "got a str for machine"),
        ({FIRST: {"1", "2", "3"}}, "got a set for machine"),
        ({FIRST: list(CASE.orders)}, "for an order's id"),
        ({"Z": ["1", "2", "3"]}, "there is no machine Z"),
        ({FIRST: ["1", "2", "3", "4"]}, "order 4, which is not in the case"),
        ({FIRST: ["1", "2", "3", "1"]}, "order 1 2 times"),
        ({FIRST: ["1", "2"]}, "order 3 can be made, and is on no machine"),
    ],
)
def test_a_bad_answer_is_refused_with_its_cause(answer, said):
    with pytest.raises(replan.InputError, match=said):
        replan.solve(CASE, method=lambda case: answer)


def test_an_exception_in_the_rule_names_its_own_line():
    def rule(case):
        return case.orders[0].quantity

    line = rule.__code__.co_firstlineno + 1
    with pytest.raises(replan.InputError, match=f"AttributeError at test_dispatching.py, line {line}: "):
        replan.solve(CASE, method=rule)


def test_a_failing_rule_ends_a_simulation_under_its_own_name():
    def forgetful(case):
        return {}

    with pytest.raises(replan.InputError, match=r"policy forgetful, at .*: order .* is on no machine"):
        replan.simulate("toothpaste-day", replan.Policy(method=forgetful))


def test_rules_in_two_folders_each_have_their_own_helpers(tmp_path, capsys):
    rules = []
    for name, sequence in (("x", "123"), ("y", "321")):
        (tmp_path / name).mkdir()
        (tmp_path / name / "early.py").write_text(f"MACHINE = {FIRST + name!r}")
        (tmp_path / name / "lazy.py").write_text(f"SEQUENCE = {sequence!r}")
        (tmp_path / name / "r.py").write_text(
            "import early\ndef f(case):\n import lazy\n print(1)\n return {early.MACHINE: lazy.SEQUENCE}"
        )
        rules.append(load_rule("r:f", tmp_path / name))
    assert [rule(CASE) for rule in rules * 2] == [{FIRST + "x": "123"}, {FIRST + "y": "321"}] * 2
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("method", "said"),
    [
        ("nowhere:rule", "there is no file .*nowhere.py"),
        ("rules:other", "rules has no function other"),
        ("../rules:last_id_first", "expected module:function"),
        ("broken:rule", "loading broken raised SyntaxError"),
    ],
)
def test_a_rule_that_cannot_be_loaded_is_named_with_its_file(tmp_path, method, said):
    (tmp_path / "rules.py").write_text(RULE)
    (tmp_path / "broken.py").write_text("def rule(:")
    (tmp_path / "plant.toml").write_text(f'{TOOTHPASTE}\n[policy]\nmethod = "{method}"')
    with pytest.raises(replan.InputError, match=f"plant.toml: policy.method: {said}"):
        load_config(tmp_path / "plant.toml")


def test_a_name_in_data_loads_no_code(tmp_path, monkeypatch):
    """Messages, uploads and requests become models, and no model loads a rule."""
    (tmp_path / "planted.py").write_text(RULE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    method = "planted:last_id_first"
    with pytest.raises(replan.InputError, match="method"):
        replan.solve(CASE, method=method)
    plan = replan.solve(CASE, method="edd").model_dump() | {"method": method}
    replan.solve(CASE, iterations=10, previous=replan.load_plan(plan, CASE))
    Story().send("command", {"command": "replan", "method": method, "policy": {"method": method}})
    assert not any("planted" in name for name in sys.modules)


def test_a_rule_is_compared_in_other_processes(tmp_path):
    (tmp_path / "rules.py").write_text(RULE)
    (tmp_path / "mine.toml").write_text('name = "mine"\nmethod = "rules:last_id_first"')
    (tmp_path / "short.toml").write_text('based_on = "toothpaste-month"\ndays = 0.25')
    apart, here = (
        replan.compare(tmp_path / "short.toml", [tmp_path / "mine.toml"], runs=2, workers=workers)
        for workers in (2, 1)
    )
    assert apart.policies["mine"]["orders_done"] == here.policies["mine"]["orders_done"]


def test_a_daemon_plans_by_the_rule_beside_its_plant_file_and_is_replayed(site):
    (site.folder / "rules.py").write_text(RULE)
    site.configure(policy='method = "rules:last_id_first"')
    site.start()
    site.send("tank", id="T", formula="C", kg=1000)
    for name in "123":
        site.order(name)
    site.until(lambda: site.planned() == 3 and site.heard["plan"][-1]["method"] == "rules:last_id_first")
    assert [run["order"] for run in site.heard["plan"][-1]["runs"]] == ["3", "2", "1"]
    site.stop()
    state = next(site.folder.rglob(FILE_NAME)).parent
    replayed = command("replay", state, "--rules", site.folder, "--json")
    assert replayed.returncode == 0 and json.loads(replayed.stdout), replayed.stderr


def test_a_daemon_whose_rule_fails_still_has_a_plan(faults_are_expected):
    story = Story(policy={"method": lambda case: {}})
    story.send("tank", tank("T", 1000))
    story.send("order", order("1"))
    story.wait_until(1)
    assert [run["order"] for run in story.published("plan")[-1]["runs"]] == ["1"]
    (alert,) = (alert for alert in story.published("alert") if alert["code"] == "solver_failed")
    assert story.published("plan")[-1]["method"] == "repair"
    assert alert["message"] == "the rule failed: method <lambda>: order 1 can be made, and is on no machine"
