"""The public benchmark formats and the generators, through the command line. The samples are our own."""

import json

import pytest
from typer.testing import CliRunner

from replan.cli import app
from replan.solvers.documents import benchmark_case
from replan.solvers.model.errors import InputError

VALLADA = (
    "3 2 1\n2\n\t0\t5\t1\t9\n\t1\t4\t0\t9\n\t0\t3\t1\t9\n"
    "SSD\nM0\n0 1 7\n1 0 1\n2 1 0\nM1\n0 9 9\n9 0 9\n9 9 0\n"
)
WTSDS = (
    "Problem Instance: 1\nProblem Size: 2\nBegin Problem Specification\nProcess Times:\n10\n20\n"
    "Weights:\n1\n3\n"
    "Duedates:\n0\n25\nSetup Times:\n-1\t0\t2\n-1\t1\t7\n0\t1\t4\n1\t0\t1\nEnd Problem Specification\n"
)
ATSP = (
    "NAME: three\nTYPE: ATSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX \n"
    "EDGE_WEIGHT_SECTION\n 100000000 1 2 3\n 9999 1\n 50 2 0\nEOF\n"
)
SAMPLES = {"vallada": VALLADA, "wtsds": WTSDS, "atsp": ATSP}


def replan(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


@pytest.mark.parametrize(
    ("form", "objective", "runs"),
    [("vallada", 10, ["0:2", "0:0", "1:1"]), ("wtsds", 44, ["0:1", "0:0"]), ("atsp", 7, ["0:2", "0:1"])],
)
def test_the_objective_is_the_benchmarks_own_and_check_confirms_it(tmp_path, form, objective, runs):
    case, plan_path = tmp_path / "case.csv", tmp_path / "plan.json"
    case.write_bytes(SAMPLES[form].replace("\n", "\r\n").encode("utf-16"))
    plan = json.loads(replan("solve", case, "--format", form, "--iterations", 2000, "--json").stdout)
    assert (plan["kpis"]["objective"], [f"{r['machine']}:{r['order']}" for r in plan["runs"]]) == (
        objective,
        runs,
    )
    for claimed, code in ((objective, 0), (objective - 1, 1)):
        plan["kpis"]["objective"] = claimed
        plan_path.write_text(json.dumps(plan))
        assert replan("check", case, plan_path, "--format", form).exit_code == code


@pytest.mark.parametrize(
    ("form", "old", "new", "message"),
    [
        ("vallada", "3 2 1", "99999 2 1", "line 1: expected the number of jobs"),
        ("vallada", "\t1\t4\t0", "\t1\t4\t1", "line 4: job 1 has two times for machine 1"),
        ("vallada", "2 1 0\n", "2 1\n", "line 11: expected a setup"),
        ("vallada", "9 9 0\n", "9 9 0 9\n", "expected the end of the file"),
        ("wtsds", "1\t0\t1\n", "", "the setup from 1 to 0 is missing"),
        ("wtsds", "20\n", "2,5\n", "line 6: expected a process time"),
        ("atsp", "FULL_MATRIX", "UPPER_ROW", "line 5: EDGE_WEIGHT_FORMAT must be FULL_MATRIX"),
        ("atsp", "2 0\nEOF\n", "", "the file ends before a distance"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(form, old, new, message):
    with pytest.raises(InputError, match=message):
        benchmark_case(SAMPLES[form].replace(old, new).encode(), form, "file")


def test_an_unknown_format_lists_the_known():
    with pytest.raises(InputError, match="expected one of vallada, wtsds, atsp"):
        benchmark_case(b"", "tsp", "file")


@pytest.mark.parametrize(
    ("words", "said"),
    [("glass size=large", "expected orders, sizes, tight"), ("tires --out a.xlsx", "in .json")],
)
def test_generate_says_what_it_takes(words, said):
    error = CliRunner().invoke(app, ["generate", *words.split()]).exception
    assert isinstance(error, InputError) and said in str(error)


@pytest.mark.parametrize("words", [("glass", "orders=5", "tight=true"), ("tires",)])
def test_a_generated_case_can_be_solved(tmp_path, words):
    replan("generate", *words, "--seed", 2, "--out", tmp_path / "case.json")
    plan = json.loads(replan("solve", tmp_path / "case.json", "--iterations", 50_000, "--json").stdout)
    assert (plan["kind"], plan["unscheduled"]) == (words[0], [])
