"""`replan init`, and the template workbook."""

import json
from datetime import datetime
from pathlib import Path

import pytest
from typer.testing import CliRunner

from replan.cli import app
from replan.configs import EXAMPLES
from replan.daemon.core.core import Core
from replan.daemon.core.messages import Incoming
from replan.examples import WORKBOOK, example_folder, starter_files
from replan.loading import load, load_with_warnings
from replan.solvers.documents import case_from
from replan.solvers.model.errors import InputError
from replan.tables.read.cases import read_case
from replan.tables.write.template import template_workbook
from tests.filling.cases import case, order, random_case, solve
from tests.tables.samples import at

SAMPLE_DAY = at("2026-03-02T06:00")


def test_init_writes_what_solve_reads_and_keeps_a_users_files(tmp_path):
    folder = tmp_path / "my plant"
    assert CliRunner().invoke(app, ["init", str(folder)]).exit_code == 0
    assert load(folder / WORKBOOK).orders == load(folder / "case.json").orders
    assert load_with_warnings(folder / WORKBOOK, folder / "plant.toml", None).warnings == ()
    (folder / "plant.toml").write_text("mine")
    (folder / "case.json").unlink()
    again = CliRunner().invoke(app, ["init", str(folder)])
    assert (folder / "plant.toml").read_text() == "mine"
    assert (again.stdout.count("Wrote"), (folder / "case.json").exists()) == (1, True)


def test_an_unknown_example_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match=r"expected one of .*toothpaste"):
        example_folder("../examples/toothpaste")


@pytest.mark.parametrize(
    "plant_file", sorted(EXAMPLES.glob("*/plant.toml")), ids=lambda path: path.parent.name
)
@pytest.mark.parametrize("now", ["2027-07-01T05:59", "2028-02-29T22:30"])
def test_every_example_suits_any_day(plant_file, now):
    config, files = starter_files(plant_file.parent, at(now))
    sample = case_from(json.loads(files["case.json"]), "case.json")
    tabled = read_case({WORKBOOK: files[WORKBOOK]}, sample.now)
    assert (tabled.case, tabled.warnings, tabled.notes) == (sample, (), ())
    plan = solve(sample, iterations=2000)
    # A plant that plans one day at a time defers what the rest of that day cannot hold.
    assert ([left for left in plan.unscheduled if left.cause != "deferred"], plan.kpis.late_orders) == ([], 0)
    core = Core(config, at(now))
    for path in (Path(name) for name in files if name.startswith("events/")):
        topic = f"{config.topic_root}/in/{path.stem.split('-')[0]}"
        assert core.receive(Incoming(topic, files[path.as_posix()], at(now))) == []
    assert {order.id for order in sample.orders} <= {order.id for order in core.case(at(now)).orders}


def test_a_workbook_saved_by_libreoffice_loads():
    """The fixture is the template of `SAMPLE_DAY`, with one quantity as a formula, saved by LibreOffice."""
    saved = load(Path(__file__).with_name("saved_by_libreoffice.xlsx"), now=SAMPLE_DAY)
    first, shifts = saved.orders[0], saved.plant.calendar.shifts
    assert (len(saved.orders), first.id, first.kg, first.due) == (
        12,
        "SAMPLE-01",
        2200,
        at("2026-03-04T06:00"),
    )
    assert (saved.orders[4].rush, saved.tanks[10].hold, saved.mixes[0].ready) == (
        True,
        True,
        at("2026-03-02T07:30"),
    )
    assert (saved.plant.machines[2].sizes_g, shifts[2].overtime) == ((15, 20, 25, 40, 80), True)


@pytest.mark.parametrize("seed", range(12))
def test_any_case_reads_back_from_its_template(seed):
    def rounded(of):
        return json.loads(of.model_dump_json(), parse_float=lambda text: round(float(text), 6))

    original = random_case(seed)
    tabled = read_case({WORKBOOK: template_workbook(original)}, original.now)
    mended = {"machines"} if any(notice.code == "wrong_tank" for notice in tabled.warnings) else set()
    read, written = rounded(tabled.case), rounded(original)
    assert {key: read[key] for key in read.keys() - mended} == {
        key: written[key] for key in read.keys() - mended
    }


def test_awkward_names_and_times_read_back():
    dues = {
        "=1+1": "2026-10-25T02:30+01:00",
        "007": "2026-10-25T02:30+02:00",
        "2.0": "2026-10-26T00:00+01:00",
    }
    orders = [order(name) | {"due": datetime.fromisoformat(due)} for name, due in dues.items()]
    calendar = {"days": ["mon", "wed"], "overtime_days": ["sat"], "holidays": ["2026-12-25", "2027-01-01"]}
    original = case(orders, timezone="Europe/Berlin", calendar=calendar)
    assert read_case({WORKBOOK: template_workbook(original)}, original.now).case == original
