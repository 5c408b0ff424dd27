"""The public benchmark formats, on files small enough to solve by hand."""

import json

import pytest
from typer.testing import CliRunner

from replan.cli import app
from replan.loading import load
from replan.solvers.model.errors import InputError

FILES = {
    "hybrid-flowshop": "3\n2\n2\t1\t\n4\t2\t\n4\t2\t\n1\t2\t\n",
    "flowshop-sdst": "2\n2\n3 1\n1 3\n0 1\n9 0\n0 2\n1 0\n",
    "common-due-date": "  2\n  1\n 5 1 1\n  2\n 4 1 10\n 6 3 2\n",
}


@pytest.mark.parametrize(
    ("form", "choice", "objective"),
    [("hybrid-flowshop", "", 8), ("flowshop-sdst", "", 9), ("common-due-date", ":k=2:h=0.55", 11)],
)
def test_the_objective_is_the_benchmarks_own(tmp_path, form, choice, objective):
    (tmp_path / "set.txt").write_text(FILES[form])
    words = ["solve", f"{tmp_path / 'set.txt'}{choice}", "--format", form, "--iterations", "2000", "--json"]
    plan = json.loads(CliRunner().invoke(app, words).stdout)
    assert plan["kpis"]["objective"] == objective
    assert (plan["runs"][0]["machine"], plan["runs"][0]["stage"]) == ("0", 0)


@pytest.mark.parametrize(
    ("form", "text", "choice", "cause"),
    [
        ("hybrid-flowshop", "2\n1\n1\n5\n", "", "ends before a processing time"),
        ("hybrid-flowshop", "1\n1\n1\n5\n6\n", "", "line 5: expected the end"),
        ("flowshop-sdst", "1\n1\nx\n", "", "line 3: expected a processing time"),
        ("common-due-date", FILES["common-due-date"], "", "FILE:k=3:h=0.4"),
        ("common-due-date", FILES["common-due-date"], ":k=3:h=0.2", "k must be from 1 to 2"),
        ("common-due-date", FILES["common-due-date"], ":n=5:k=1:h=0.2", "FILE:k=3:h=0.4"),
        *[
            (form, "", ":k=3", "holds one problem; leave out :k=3")
            for form in ("hybrid-flowshop", "flowshop-sdst", "vallada", "wtsds", "atsp")
        ],
    ],
)
def test_a_wrong_file_is_refused_with_its_place(tmp_path, form, text, choice, cause):
    (tmp_path / "set.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        load(f"{tmp_path / 'set.txt'}{choice}", format=form)
