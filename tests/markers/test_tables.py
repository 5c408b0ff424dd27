"""A cutting room's spreadsheets: in, out, and into a live plant."""

import csv
import io
import json

import pytest
from openpyxl import load_workbook
from typer.testing import CliRunner

from replan.cli import app
from replan.daemon.web.uploads.importing import plan_import, read_update
from replan.solvers import engine
from replan.solvers.model.errors import InputError
from replan.tables.read.cases import read_case
from replan.tables.write.export import export_plan
from replan.tables.write.template import template_workbook
from tests.markers.cases import NOW, START_PLAN, paper_order, room, solve
from tests.markers.story import CuttingStory

ORDERS = """Order,Size,Qty,Area (m²),Sewing,Max markers,Max surplus,Min plies
1,S,280,0.30,2026-03-23 09:00,3,5,40
1,M,100,0.35,2026-03-23 11:00,,,
1,L,290,0.40,2026-03-23 14:00,3,,
"""
TABLES = "Table,Area (m2),Max plies\nT1,2,50\n"
MARKERS = 'Order,Marker,Status,Pattern,Plies\n1,A,cut,"{}",47\n'


def files(**texts):
    return {f"{name}.csv": text.encode() for name, text in texts.items()}


def read(**texts):
    return read_case(files(**{"orders": ORDERS, "tables": TABLES} | texts), NOW).case


def test_two_plain_sheets_are_the_papers_example():
    assert read().orders == room(paper_order()).orders


@pytest.mark.parametrize("pattern", ["S x 5, M x 1", "s\N{MULTIPLICATION SIGN}5; m*1", "S:5,M=1,"])
def test_a_pattern_is_read_as_people_write_it(pattern):
    case = read(markers=MARKERS.format(pattern), running="Table,Marker\nT1,A\n")
    assert (case.orders[0].cut[0].stacks, case.machines[0].order) == ({"S": 5, "M": 1}, "1")


@pytest.mark.parametrize(
    ("texts", "problem"),
    [
        ({"orders": ORDERS.replace("(m²)", "")}, "row 2, column D 'Area': too small for cm²"),
        ({"orders": "Order,Size,Qty,Area,Sewing\n1,S,9,2,2026-03-24"}, "too small for cm²"),
        ({"orders": ORDERS.replace("1,L", "1,M")}, "row 4, column B 'Size': .* in row 3 too"),
        ({"orders": ORDERS.replace("00,3,,", "00,4,,")}, "row 4, column F .* differs from row 2"),
        ({"orders": ORDERS.replace("3,5,40", "3,5,0")}, "row 2, column H 'Min plies': should be greater"),
        ({"orders": ORDERS.replace("100", "-1")}, "row 3, column C 'Qty': should be greater"),
        ({"markers": MARKERS.format("5/1/0")}, "row 2, column D 'Pattern': not a pattern"),
        ({"markers": MARKERS.format("XL x 2")}, "column D 'Pattern': the order has no size XL"),
        ({"markers": MARKERS.format("S x 201")}, "column D 'Pattern': .* at most 200"),
        ({"markers": MARKERS.format("S x 2").replace("\n1,", "\n2,")}, "column A 'Order': no such order"),
        ({"running": "Table,Marker\nT1,A\n"}, "column B 'Marker': name one marker"),
    ],
)
def test_a_bad_cell_is_named(texts, problem):
    with pytest.raises(InputError, match=problem):
        read(**texts)


def test_the_template_reads_back_as_its_case():
    order = paper_order(style="=1+1", cut=[START_PLAN[0] | {"id": "A"}], start_plan=START_PLAN[1:], rush=True)
    case = room(order, machines=[{"id": "T1", "order": "1", "marker": "A", "left_min": 9}], lead_min=45)
    assert read_case({"book.xlsx": template_workbook(case)}, NOW).case == case


def test_an_import_sends_what_differs_and_keeps_what_the_floor_reported():
    story = CuttingStory()

    def imported(**texts):
        found = plan_import(read_update(files(**texts), story.config, story.case), story.core, story.now)
        for message in found.messages(story.config, story.now):
            assert not story.core.accept(message).problems
        return found.payloads

    imported(orders=ORDERS)
    assert story.case.orders == room(paper_order()).orders
    story.send("order", {"id": "1", "sizes": [{"id": "S", "defects": 2}]})
    assert imported(orders=ORDERS) == {}
    changed = imported(orders=ORDERS.replace("100", "120"))
    assert changed == {"order": [{"id": "1", "sizes": [{"id": "M", "quantity": 120}]}]}
    floor = {"markers": MARKERS.format("S x 6"), "running": "Table,Order,Marker\nT1,1,A\n"}
    imported(**floor)
    assert (story.case.orders[0].still_needed()["S"], story.case.machines[0].marker) == (0, "A")
    assert imported(**floor) == {}
    imported(orders="Order,Size,Qty,Area,Sewing,Status\n1,S,1,1,2026-03-23,cancelled\n")
    assert not story.case.orders


def test_every_form_of_the_plan_has_a_ticket_for_each_marker():
    case = room(paper_order(style="<b>Polo"))
    plan = solve(case)
    names = [run.marker for run in plan.runs]
    sheet = load_workbook(io.BytesIO(export_plan(plan, case, "xlsx")))["Tickets"]
    rows = list(sheet.values)
    assert [row[0] for row in rows if str(row[0]).startswith("Marker ")] == [f"Marker {n}" for n in names]
    assert len(sheet.row_breaks.brk) == 2 and ("S", 6, 282, 2) in [row[:4] for row in rows]
    page = export_plan(plan, case, "html").decode()
    assert (
        all(f"<h2>Marker {name}</h2>" in page for name in names) and "(&lt;b&gt;Polo), marker 3 of 3" in page
    )
    assert "Changeover" not in page
    lines = csv.DictReader(io.StringIO(export_plan(plan, case, "csv").decode("utf-8-sig")))
    figures = [(line["Marker"], line["Plies"], line["Holding (piece-h)"]) for line in lines]
    assert figures == list(zip(names, ["47", "50", "48"], ["0", "150", "0"], strict=True))


def test_the_terminal_prints_tickets_and_quotes_an_order(tmp_path):
    case = room(paper_order(start_plan=START_PLAN))
    (path := tmp_path / "case.json").write_text(case.model_dump_json())
    printed = CliRunner().invoke(app, ["solve", str(path), "--method", "first-fit"]).stdout
    assert all(f"Marker {run.marker}" in printed for run in engine.repair(case).runs)
    assert "1,675 piece-hours" in printed and "Changeovers" not in printed
    words = ["due=2026-03-24T12:00", 'sizes=[{"id": "S", "quantity": 50, "area_cm2": 3000}]']
    quoted = CliRunner().invoke(app, ["quote", str(path), *words, "--iterations", "1000", "--json"])
    assert json.loads(quoted.stdout)["end"] == "2026-03-24T11:30:00+07:00"


def test_an_orders_id_and_sewing_date_may_stand_in_its_first_row_alone():
    head = "Order,Size,Qty,Area,Sewing\n"
    short = "1,S,9,3000,2026-03-24\n,M,8,3500,\n,Total,17,,\n2,S,7,3000,2026-03-25\n,L,6,4000,2026-03-26"
    whole = "1,S,9,3000,2026-03-24\n1,M,8,3500,2026-03-24\n2,S,7,3000,2026-03-25\n2,L,6,4000,2026-03-26"
    assert read(orders=head + short) == read(orders=head + whole)
    for doubtful in (whole.replace("2,L", ",L"), short.replace("\n,L", "\n\n,L")):
        with pytest.raises(InputError, match="column A 'Order': a value is needed"):
            read(orders=head + doubtful)


def test_a_time_for_one_ply_must_show_whether_it_has_seconds():
    with pytest.raises(InputError, match="either hours and minutes or minutes and seconds"):
        read(tables="Table,Area (m2),Max plies,Spreading per ply\nT1,2,50,1:30\n")


def test_0_and_00_are_two_sizes():
    (order,) = read(orders="Order,Size,Qty,Area,Sewing\n1,00,9,3000,2026-03-24\n1,0,9,3100,2026-03-24").orders
    assert [size.id for size in order.sizes] == ["00", "0"]


def test_a_surplus_in_per_cent_is_not_taken_for_pieces():
    tabled = read_case(files(orders=ORDERS.replace("surplus", "surplus (%)"), tables=TABLES), NOW)
    assert (tabled.case.orders[0].max_surplus, tabled.warnings[0].code) == (None, "column_not_used")
