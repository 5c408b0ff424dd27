"""What every shipped example can do. A new kind's example is tested here without more ado."""

import json
import re
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from typer.testing import CliRunner

from replan.cli import app
from replan.configs import EXAMPLES, SCENARIOS
from replan.daemon.config.policy import shipped
from replan.daemon.core.core import Core
from replan.daemon.loading.files import load_config
from replan.daemon.storage.journal import JournalReader
from replan.daemon.storage.recorder import decisions
from replan.daemon.web.uploads.importing import plan_import, read_update
from replan.examples import WORKBOOK, example_folder, starter_files
from replan.loading import load, load_plan
from replan.simulator.studies.loading import load_scenario, scenario_for
from replan.simulator.studies.recording import recording_in
from replan.simulator.studies.replay import outside_events, recorded_config, reproduce
from replan.simulator.studies.run import InProcess, run
from replan.solvers import engine
from replan.solvers.documents import case_from, plan_from
from replan.solvers.model.errors import InputError
from replan.solvers.model.settings import Settings
from replan.solvers.quote import quote
from replan.tables.write.export import MEDIA_TYPES, export_plan
from tests.support.morning import in_zone
from tests.tables.samples import at

NAMES = sorted(path.parent.name for path in EXAMPLES.glob("*/plant.toml"))
MORNING = at("2027-03-01T13:00")
each_example = pytest.mark.parametrize("name", NAMES)


def opening_events(files):
    """By topic: the example's case, as `replan init` writes it for mosquitto_pub."""
    paths = (Path(name) for name in files if name.startswith("events/"))
    return {path.stem: json.loads(files[path.as_posix()]) for path in paths if "-" not in path.stem}


@each_example
def test_an_order_and_an_outage_through_a_real_broker_give_checked_plans_that_replay(site, name):
    plant_file = shutil.copytree(EXAMPLES / name, site.folder / "example") / "plant.toml"
    plant_file.write_text(in_zone(plant_file.read_text("utf-8"), site.zone), "utf-8")
    config, files = starter_files(plant_file.parent, datetime.now(UTC))
    engine.prepare(config.kind, print)
    events = opening_events(files)
    order, machine = events["order"][-1]["id"], config.plant.machines[0].id
    held_back = [event for event in events["order"] if event["id"] == order]
    events["order"] = [event for event in events["order"] if event["id"] != order]
    site.configure(plant=files["plant.toml"].decode())
    site.listen_to(config.topic_root)
    site.start()

    def orders_in(plan):
        return {part["order"] for part in plan["runs"] + plan["unscheduled"]}

    for subject, batch in events.items():
        site.listener.publish(subject, batch).wait_for_publish(30)
    site.until(lambda: site.heard["plan"])
    assert order not in orders_in(site.heard["plan"][-1])
    site.listener.publish("order", held_back).wait_for_publish(30)
    site.until(lambda: order in orders_in(site.heard["plan"][-1]))
    until = datetime.now(UTC).replace(microsecond=0) + timedelta(minutes=90)
    site.send("machine", id=machine, state="down", until=until)
    plans, cause = site.heard["plan"], f"machine {machine} is down"
    published = site.until(lambda: next((plan for plan in plans if cause in plan["reason"]), None))
    assert site.get("/api/v1/board/panels").status_code == 200
    jobs = [
        job for station in site.get("/api/v1/board/stations").json()["stations"] for job in station["next"]
    ]
    assert jobs and all(job["amount"][:1].isdigit() or job["supplies"][0]["amount"] for job in jobs)
    site.stop()
    assert site.heard["rejected"] == []

    plan = plan_from(published, config.kind, "out/plan")
    with JournalReader(site.folder / "state") as journal:
        case = next(made.job.case for made in decisions(journal) if made.job.case.now == plan.now)
    assert engine.check(case, plan) == [] and order in orders_in(published)
    assert all(run.end > until for run in plan.runs if run.machine == machine)
    with recording_in(site.folder / "state") as recording:
        found = reproduce(recording)
        history = scenario_for(
            recorded_config(recording), {"name": "r"} | outside_events(recording), "replay"
        )
    assert found.reproduced == found.plans >= 3
    assert [event.type for event in history.events if event.type in ("order", "breakdown")] == [
        "order",
        "breakdown",
    ]
    again = history.model_copy(update={"days": 0.25})
    assert run(again, InProcess(again, shipped(config.kind)["edd"]), 1).kpis["rejected_messages"] == 0


@each_example
def test_its_workbook_imports_once_and_the_plan_exports(name):
    config, files = starter_files(EXAMPLES / name, MORNING)
    config = config.model_copy(update={"policy": config.policy.model_copy(update={"iterations": 200})})
    core = Core(config, MORNING, repeatable=True)

    def imported():
        return plan_import(
            read_update({WORKBOOK: files[WORKBOOK]}, config, core.case(MORNING)), core, MORNING
        )

    for message in imported().messages(config, MORNING):
        assert core.receive(message) == []
    assert (imported().report.events, imported().report.warnings) == (0, ())
    core.catch_up(MORNING + timedelta(seconds=10))
    case, plan = core.planner.active.case, core.plan
    assert {order.id for order in case.orders} == {
        o.id for o in case_from(json.loads(files["case.json"]), "").orders
    }
    assert Core.restored(config, core.snapshot()).case(MORNING) == core.case(MORNING)
    assert re.findall(rb'"\w+":-?\d+\.\d{9,}', core.retained()[0].payload) == []  # Amounts are rounded.
    exports = {form: export_plan(plan, case, form) for form in MEDIA_TYPES}
    assert all(plan.runs[-1].order.encode() in exports[form] for form in ("csv", "html"))


@each_example
def test_a_quote_for_a_machine_that_the_plant_lacks_is_refused(name):
    case = load(EXAMPLES / name / "case.json", config=EXAMPLES / name / "plant.toml")
    order = case.orders[-1].model_copy(update={"id": "new", "pin_machine": "Z9"})
    with pytest.raises(InputError, match="machine Z9 is not in the plant"):
        quote(case, order, Settings(iterations=1))


@pytest.mark.parametrize("name", [name for name in NAMES if name != "markers"])  # Its case refuses one.
def test_a_running_order_that_the_case_lacks_is_warned_of(name):
    data = load(EXAMPLES / name / "case.json", config=EXAMPLES / name / "plant.toml").model_dump()
    case = load(data | {"machines": [{"id": data["plant"]["machines"][0]["id"], "order": "typo"}]})
    assert ("unknown_order", "typo") in [(w.code, w.subject) for w in engine.repair(case).warnings]


@each_example
def test_the_shipped_policies_are_valid_and_differ(name):
    config = load_config(EXAMPLES / name / "plant.toml")
    policies = shipped(config.kind)
    for policy in policies.values():
        engine.validate(config.kind, policy.settings())
    assert list(policies) == ["edd", "thesis", "baseline", "shift", "live"]
    assert len({(policy.method, policy.objective, policy.on_events) for policy in policies.values()}) >= 4


@each_example
@pytest.mark.parametrize("policy", ["edd", "thesis", "baseline"])
def test_its_demo_runs_under_the_baselines(name, policy):
    scenario = load_scenario(min(SCENARIOS.glob(f"{name}-day.toml"), default=f"{name}-week"))
    scenario = scenario.model_copy(update={"days": 0.5})
    quick = shipped(scenario.config.kind)[policy].model_copy(update={"iterations": 500})
    kpis = run(scenario, InProcess(scenario, quick), 1).kpis
    assert kpis.keys() >= {"orders_done", "late_orders", "overtime_cost"}
    assert kpis["work_done"] > 0 and kpis["rejected_messages"] == 0


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("flow-shop", 'product = "OAK", quantity = 30'),
        ("markers", 'sizes = [{ id = "M", quantity = 2000, area_cm2 = 9000 }]'),
    ],
)
def test_a_half_made_order_that_is_cancelled_and_placed_again_gets_done(name, fields, tmp_path):
    order = f"id = 1, due = 2027-03-01T08:00:00, {fields}"
    events = f'{{ at = "09:00", type = "cancel", order = 1 }}, {{ at = "10:00", type = "order", {order} }}'
    head = f'plant_file = "{name}"\nstart = 2027-03-01T07:00:00\ndays = 0.5\npolicy.iterations = 200'
    (tmp_path / "s.toml").write_text(f"{head}\norders = [{{ {order} }}]\nevents = [{events}]")
    scenario = load_scenario(tmp_path / "s.toml")
    kpis = run(scenario, InProcess(scenario, scenario.config.policy), 1).kpis
    assert (kpis["orders_done"], kpis["rejected_messages"]) == (1, 0) and kpis["lateness_min"] > 120


@pytest.mark.parametrize(
    "name", [name for name in NAMES if name != "toothpaste-mixing"]
)  # A second of its kind.
def test_an_example_and_its_scenarios_are_found_by_its_kind_too(name):
    kind = load_config(EXAMPLES / name / "plant.toml").kind
    assert example_folder(kind) == EXAMPLES / name
    for path in SCENARIOS.glob(f"{name}-*.toml"):
        assert load_scenario(path.stem.replace(name, kind)).name == path.stem


def test_a_kind_may_be_spelt_as_its_example_is(tmp_path):
    _, files = starter_files(EXAMPLES / "flow-shop", MORNING)
    for name in ("plant.toml", "case.json"):
        (tmp_path / name).write_bytes(files[name].replace(b'"flow_shop"', b'"flow-shop"'))
    case = load(tmp_path / "case.json")
    plan = engine.solve(case, Settings(method="edd"))
    (tmp_path / "plan.json").write_text(plan.model_dump_json().replace('"flow_shop"', '"flow-shop"'))
    read = load_config(tmp_path / "plant.toml"), case, load_plan(tmp_path / "plan.json", case)
    assert [each.kind for each in read] == ["flow_shop"] * 3
    for command in (["generate"], ["schema", "plant", "--kind"]):
        one, other = (CliRunner().invoke(app, [*command, kind]) for kind in ("flow_shop", "flow-shop"))
        assert (other.exit_code, other.stdout) == (0, one.stdout)
