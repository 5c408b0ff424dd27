"""`solve`, `check` and `quote`, run as a user runs them."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from replan.cli import app
from replan.cli.quote import say_price
from replan.loading import load
from replan.solvers.model.errors import InputError
from replan.tables.write.template import template_workbook
from tests.filling.cases import case, order, tank

CASE = case([order("[bold]1", due=30), order("2", size_g=35)], [tank("T", 2000)])
CASE_TEXT = CASE.model_dump_json(indent=1)


@pytest.fixture
def replan(tmp_path):
    (tmp_path / "case.json").write_text(CASE_TEXT)

    def run(*arguments):
        command = [Path(sys.executable).with_name("replan"), *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)

    return run


def test_a_solved_plan_passes_check_until_it_is_spoilt(replan, tmp_path):
    table = replan("solve", "case.json", "--iterations", "100", "--out", "plan.json")
    assert "[bold]1: 30 min late" in table.stdout and "2: no machine takes 35 g" in table.stdout
    assert replan("check", "case.json", "plan.json").returncode == 0
    plan = tmp_path / "plan.json"
    plan.write_text(plan.read_text().replace("07:00:00+07", "06:50:00+07"))
    spoilt = replan("check", "case.json", "plan.json")
    assert (spoilt.returncode, spoilt.stdout[:6]) == (1, "speed:")


def test_a_workbooks_plan_is_checked_as_of_when_it_was_made(tmp_path):
    workbook, plan = str(tmp_path / "book.xlsx"), str(tmp_path / "plan.json")
    Path(workbook).write_bytes(template_workbook(CASE))
    run = CliRunner().invoke
    run(app, ["solve", workbook, "--now", "2026-03-23T06:00", "--iterations", "9", "--out", plan])
    assert run(app, ["check", workbook, plan]).exit_code == 0
    assert run(app, ["check", workbook, plan, "--now", "2026-03-23T06:30"]).exit_code == 1


def test_json_output_is_one_document(replan):
    plan = json.loads(
        replan("solve", "case.json", "--json", "--seconds", "0.1", "--objective", "makespan").stdout
    )
    assert plan["kpis"]["makespan_min"] == plan["kpis"]["objective"] == 60
    (only,) = json.loads(replan("solve", "case.json", "--json", "--options", "--iterations", "9").stdout)[
        "options"
    ]
    assert only["names"] == ["shortest", "fewest late", "fewest changeovers"]


def test_the_version_is_the_projects():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    result = subprocess.run(
        [sys.executable, "-m", "replan", "--version"], capture_output=True, text=True, check=False
    )
    assert (result.returncode, result.stdout) == (0, f"replan {project['version']}\n")


def test_a_quote_names_the_finish(replan):
    answer = replan(
        "quote", "case.json", "formula=F", "size_g=100", "kg=300", "due=2026-03-23", "--iterations", "99"
    )
    assert "could be finished at Mon 23 Mar 07:30 on machine A" in answer.stdout


@pytest.mark.parametrize(
    ("added_cost", "currency", "said"),
    [
        (1234.4, "THB", "It adds 1,234 THB to the cost"),
        (-12, "", "It takes 12 off the cost"),
        (-0.2, "THB", "It costs nothing more"),
    ],
)
def test_a_price_reads_well_whatever_its_sign_and_currency(added_cost, currency, said):
    assert say_price(added_cost, currency) == said


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["solve", "absent.json"], "absent.json: cannot be read"),
        (["solve", "case.json", "--method", "magic"], "expected one of search"),
        (["solve", "case.json", "--seconds", "1", "--iterations", "1"], "not both"),
        (["solve", "case.json", "--out", "case.json"], "would overwrite the case"),
        (["check", "case.json", "case.json"], "case.json: runs: missing"),
    ],
)
def test_bad_input_exits_2_with_its_cause(replan, arguments, said):
    result = replan(*arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert said in result.stderr and "Traceback" not in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_a_case_loads_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "case.json").write_bytes(CASE_TEXT.replace("\n", "\r\n").encode(encoding))
    assert load(tmp_path / "case.json") == CASE


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (CASE_TEXT.replace("600.0", "NaN"), r"orders\[0\].kg: .*finite"),
        (CASE_TEXT.replace("600.0", "-5"), r"orders\[0\].kg: .*greater than 0 \(got -5\)"),
        (CASE_TEXT.replace('"rush"', '"rsh"'), r"orders\[0\].rsh: unknown key"),
        (CASE_TEXT.replace('"rush"', '"kg"'), "the key 'kg' occurs twice"),
        (CASE_TEXT.replace("[bold]1", "2"), "order 2 is listed more than once"),
        (CASE_TEXT.replace("Asia/Bangkok", "Bangkok"), "plant.timezone: not a time zone"),
        (
            CASE_TEXT.replace('"stand_limits": []', '"stand_limits": [{"hours": 1e8}]'),
            r"stand_limits\[0\].hours: .*less than or equal to 100000",
        ),
        ("{\n,", "line 2, column 1: not JSON"),
        ("[" * 100_000, "nested more than 32"),
    ],
    ids=range(9),
)
def test_a_bad_case_is_refused_with_the_place(tmp_path, text, said):
    (tmp_path / "case.json").write_text(text)
    with pytest.raises(InputError, match=said):
        load(tmp_path / "case.json")
