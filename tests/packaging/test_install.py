"""What is installed: everything, and all of it under the one name `replan`."""

import re
import subprocess

import pytest

import replan
from tests.packaging.builds import CHECKOUT, install, python

PARTS = ("configs", "daemon", "simulator", "solvers", "tables")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """By way of the sdist, since a wheel built from that is the likeliest to lack something."""
    folder = tmp_path_factory.mktemp("install")
    python("-m", "hatchling", "build", "--target", "sdist", "--directory", folder, cwd=CHECKOUT)
    return install(next(folder.glob("*.tar.gz")), folder / "site")


def test_every_file_is_installed_under_the_one_name(installed):
    assert {path.name for path in installed.iterdir() if path.suffix != ".dist-info"} == {"replan", "bin"}
    tracked = subprocess.check_output(["git", "ls-files", "replan", *PARTS], cwd=CHECKOUT, text=True).split()
    wanted = {name.removeprefix("replan/") for name in tracked} - set(PARTS)
    files = [path for path in (installed / "replan").rglob("*") if path.is_file()]
    assert wanted <= {str(path.relative_to(installed / "replan")) for path in files}
    assert not any(path.is_symlink() for path in (installed / "replan").iterdir())


def test_it_works_beside_a_users_own_folders_and_python_daemon(installed, tmp_path):
    for name in ("solvers", "configs", "tables", "simulator"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("IS_MINE = True")
    python("-m", "replan", "init", "myplant", cwd=tmp_path, path=[installed])
    case = replan.load(tmp_path / "myplant/case.json")
    replan.save_plan(tmp_path / "plan.json", case, replan.solve(case, method="edd"))
    # It does not solve, since a new install would first compile its search for a minute.
    program = """
import configs, daemon, replan, solvers
case = replan.load("myplant/case.json")
plan = replan.load_plan("plan.json", case)
replan.save_plan("plan.html", case, plan)
assert replan.check(case, plan) == [] and replan.Outcome
assert replan.load("myplant/workbook.xlsx", config="myplant/plant.toml").orders
assert configs.IS_MINE and solvers.IS_MINE and daemon.DaemonContext
print(replan.__file__)
"""
    printed = python("-c", program, cwd=tmp_path, path=[installed])
    assert printed.startswith(str(installed))


def test_ci_pins_every_dependency():
    pinned = set(re.findall(r"^([\w.-]+)==", (CHECKOUT / "constraints.txt").read_text(), re.MULTILINE))
    listed = (
        (CHECKOUT / "pyproject.toml").read_text().partition("dependencies = [")[2].partition("scripts]")[0]
    )
    needed = set(re.findall(r'"([a-z][\w-]*)[^" ]*"', listed)) - {"replan", "pyjobshop"}
    assert len(needed) > 20 and needed - {name.lower().replace("_", "-") for name in pinned} == set()
