import csv
import io
import json
from datetime import date

import pytest
from openpyxl import load_workbook
from typer.testing import CliRunner

from replan.cli import app
from replan.tables.write.export import export_plan
from replan.tables.write.plan_listings import PlanListings
from tests.filling.cases import THESIS_CALENDAR, at, case, mix, order, random_case, solve, tank
from tests.tables.samples import NOW, csv_files
from tests.tables.test_filling_tables import EXPORT


@pytest.fixture(scope="module")
def exported():
    """6,000 kg at 10 kg a minute, across a break and a shift change, from two tanks."""
    orders = [order("=1+1", 6000, due=60), order("<script>", 500, "G", due=1440)]
    machines = ["A/1", "a:1"]
    snapshot = case(orders, [tank("T1", 1000), tank("T2", 5000)], machines=machines, calendar=THESIS_CALENDAR)
    plan = solve(snapshot, method="edd")
    return lambda form: export_plan(plan, snapshot, form)


def rows(sheet):
    return [row for row in sheet.iter_rows(values_only=True) if any(row)]


def wall(minutes):
    return at(minutes).replace(tzinfo=None)


def test_the_workbook_has_machines_with_their_tanks_and_problems_with_their_causes(exported):
    book = load_workbook(io.BytesIO(exported("xlsx")))
    assert book.sheetnames[:5] == [
        "Summary",
        "Late and unscheduled",
        "Shifts",
        "Machine A_1",
        "Machine a_1 (2)",
    ]
    run = rows(book["Machine A_1"])[3]
    assert run[:4] == ("=1+1", None, wall(0), wall(630))
    assert run[8] == "T1: 1,000 kg from 06:00\nT2: 5,000 kg from 07:40"
    late, unscheduled = rows(book["Late and unscheduled"])[3:]
    assert late[1] == "Late by 9 h 30 min"
    assert (unscheduled[2].date(), unscheduled[5]) == (date(2026, 3, 23), "short of 500 kg of formula G")
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]


def test_each_shift_has_a_page_with_its_own_part_of_a_run(exported):
    sheet = load_workbook(io.BytesIO(exported("xlsx")))["Shifts"]
    parts = [(row[1], row[2], row[6]) for row in rows(sheet) if row[3] == "=1+1"]
    assert parts == [(wall(0), wall(480), 4500), (wall(480), wall(630), 1500)]
    assert (len(sheet.row_breaks.brk), sheet.sheet_properties.pageSetUpPr.fitToPage) == (1, True)


def test_csv_and_html_name_every_order_as_text(exported):
    lines = csv.DictReader(io.StringIO(exported("csv").decode("utf-8-sig")))
    assert [(line["Order"], line["Result"]) for line in lines] == [
        ("'=1+1", "late"),
        ("<script>", "unscheduled"),
    ]
    page = exported("html").decode()
    assert "<svg" in page and "&lt;script&gt;" in page and "<script" not in page


def test_csv_gives_minutes_to_two_decimals():
    snapshot = case([order("1")], [tank("T", 1000)], [], [{"id": "A", "formula": "G", "size_g": 100}])
    plan = solve(snapshot, method="edd")
    (run,) = plan.runs
    run = run.model_copy(update={"changeover": run.changeover.model_copy(update={"minutes": 100 / 3})})
    text = export_plan(plan.model_copy(update={"runs": (run,)}), snapshot, "csv").decode("utf-8-sig")
    assert next(csv.DictReader(io.StringIO(text)))["Changeover (min)"] == "33.33"


def test_the_chart_shows_waits_and_breakdowns():
    snapshot = case([order("1")], [], [mix("M", 600, 90)], [{"id": "B", "down_until": at(500)}], "AB")
    page = export_plan(solve(snapshot, method="edd"), snapshot, "html").decode()
    assert "<title>Order 1 waits</title>" in page and "<title>Down</title>" in page


def test_the_page_names_idle_machines_in_one_line():
    snapshot = case([order("1", pin_machine="C")], [tank("T", 1000)], [], [], "ABCDE")
    page = export_plan(solve(snapshot, method="edd"), snapshot, "html").decode()
    assert "No work is planned on A, B, D, E." in page
    assert (page.count("<h2>Machine"), ">C</text>" in page, ">A</text>" in page) == (1, True, False)


@pytest.mark.parametrize("seed", range(10))
def test_the_shifts_add_up_to_the_plan(seed):
    snapshot = random_case(seed, count=seed)
    plan = solve(snapshot, iterations=300)
    lines = [line for shift in PlanListings(plan, snapshot).shifts() for line in shift.rows]
    for run in plan.runs:
        parts_kg = [line[6] for line in lines if line[3] == run.order]
        assert sum(parts_kg) == pytest.approx(run.kg, abs=len(parts_kg))
    for form in ("csv", "html"):
        assert all(order.id.encode() in export_plan(plan, snapshot, form) for order in snapshot.orders)


def test_solve_plans_a_folder_and_warns_in_both_places(tmp_path):
    (folder := tmp_path / "export").mkdir()
    for name, content in csv_files(**EXPORT).items():
        (folder / name).write_bytes(content)
    command = ["solve", str(folder), "--now", NOW, "--iterations", "100", "--json", "--out"]
    result = CliRunner().invoke(app, [*command, str(tmp_path / "plan.XLSX")])
    plan = json.loads(result.stdout)
    assert sorted(run["order"] for run in plan["runs"]) == ["9001", "9002"]
    assert [(left["order"], left["shortfall_kg"]) for left in plan["unscheduled"]] == [("9003", 700)]
    warning = plan["warnings"][0]["message"]
    assert "TT01" in warning and warning in result.stderr
    assert (warning,) in rows(load_workbook(tmp_path / "plan.XLSX")["Warnings"])
    assert "could replace a table" in str(
        CliRunner().invoke(app, [*command, str(folder / "orders.csv")]).exception
    )
