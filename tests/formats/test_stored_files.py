"""Files that a release has stored open whole. A later release may add fields, and may lose none."""

import json
from datetime import datetime
from pathlib import Path
from zipfile import ZipFile

import pytest

import replan
from replan.daemon.loading.files import load_config
from replan.daemon.storage.journal import Journal
from replan.daemon.storage.recorder import Start, recover
from replan.simulator.studies.loading import load_scenario
from replan.solvers.registry import SHIPPED

ARCHIVES = sorted(Path(__file__).parent.glob("*/*.zip"))


@pytest.fixture(params=ARCHIVES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def stored(request, tmp_path):
    with ZipFile(request.param) as archive:
        archive.extractall(tmp_path)
    return tmp_path


def as_far_as(stored, found):
    """`found`, less the keys that `stored` does not have."""
    if isinstance(stored, dict) and isinstance(found, dict):
        return {key: as_far_as(stored[key], value) for key, value in found.items() if key in stored}
    if isinstance(stored, list) and isinstance(found, list) and len(stored) == len(found):
        return [as_far_as(*pair) for pair in zip(stored, found, strict=True)]
    return pytest.approx(found) if isinstance(found, float) else found


def assert_whole(model, path):
    written = json.loads(path.read_text())
    assert written == as_far_as(written, json.loads(model.model_dump_json()))


def test_every_kind_has_stored_files():
    assert len({path.stem for path in ARCHIVES}) == len(SHIPPED)


def test_a_journal_gives_the_state_and_the_plan_that_it_ended_with(stored):
    now = datetime.fromisoformat(json.loads((stored / "live-case.json").read_text())["now"])
    with Journal(stored) as journal:
        core = recover(journal, Start(config=load_config(stored / "plant.toml")), now)[0].core
    assert core.plan.revision > 1 and core.case(now).orders
    assert_whole(core.case(now), stored / "live-case.json")
    assert_whole(core.plan, stored / "live-plan.json")


def test_a_case_its_plan_its_workbook_and_a_scenario_are_read(stored):
    case = replan.load(stored / "case.json")
    plan = replan.load_plan(stored / "plan.json", case)
    assert_whole(case, stored / "case.json")
    assert_whole(plan, stored / "plan.json")
    assert replan.check(case, plan) == []
    tabled = replan.load(stored / "workbook.xlsx", config=stored / "plant.toml", now=case.now)
    assert [order.id for order in tabled.orders] == [order.id for order in case.orders]
    assert load_scenario(stored / "scenario.toml").config.kind == case.kind
