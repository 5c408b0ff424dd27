"""A flow shop's spreadsheets."""

import pytest

from replan.daemon.web.uploads.importing import plan_import, read_update
from replan.solvers.model.errors import InputError
from replan.tables.read.cases import read_case
from replan.tables.write.template import template_workbook
from tests.flow_shop.cases import NOW, paper_case, random_case, solved
from tests.flow_shop.test_events import begun, place

FILES = {
    "machines.csv": b"Machine,Stage\nSaw,0\nBooth,1\n",
    "routing.csv": b"Product,Machine,Cycle time\nred,Saw,1\nred,Booth,2\nblue,Saw,1\nblue,Booth,1\n",
    "setups.csv": b"from/to,red,blue\nred,0,5\nblue,30,0\n",
    "orders.csv": b"Order,Product,Qty\n1,blue,10\n2,red,20\n",
    "running.csv": b"Machine,Order,Left\nBooth,2,15\n",
}


def test_a_planners_own_files():
    case = read_case(FILES, NOW, kind="flow_shop").case
    assert [(order.stage, order.made) for order in case.orders] == [(0, 0), (1, 5)]
    assert solved(case).kpis.makespan_min == 45


def test_the_kind_is_told_from_the_tables():
    assert read_case(FILES, NOW).case.kind == "flow_shop"


@pytest.mark.parametrize("case", [paper_case(changeover_ahead=True), *map(random_case, (1, 2, 5))])
def test_a_case_survives_its_workbook(case):
    orders = [order for order in case.orders if order.unit_min]
    case = case.model_copy(update={"orders": tuple(orders)})
    again = read_case({"w.xlsx": template_workbook(case, "")}, NOW).case
    assert solved(again, method="edd").runs == solved(case, method="edd").runs


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("machines.csv", b"Machine,Stage\nSaw,1\nBooth,3\n", "without gaps"),
        ("machines.csv", b"Machine,Stage\nSaw,0\nBooth,0.5\n", "row 3"),
        ("routing.csv", FILES["routing.csv"] + b"red,Saw,9\n", "row 6.*another time"),
        ("routing.csv", FILES["routing.csv"] + b"red,Oven,9\n", "no such machine"),
        ("routing.csv", FILES["routing.csv"] + b"green,Saw,x\n", "row 6"),
        ("routing.csv", b"Product,Saw,Oven\nred,1,2\n", "row 1, column C: no such machine"),
        ("routing.csv", b"Product,Saw,Booth\nred,1,2\nblue,1,slow\n", "row 3, column C 'Booth': not a"),
        ("machines.csv", b"Machine,Stage\n", "machines.csv: no rows"),
        ("orders.csv", b"Order,Product,Qty\n1,blue,\n2,red,20\n", "row 2, column C.*a value is needed"),
        ("orders.csv", b"Order,Product\n1,blue\n", "row 2.*a column such as Quantity"),
        ("orders.csv", b"Order,Product,Qty,Stage\n2,red,20,-1\n", "row 2, column D.*from 0 to 1"),
        ("orders.csv", b"Order,Product,Qty,Stage\n2,red,20,2\n", "row 2, column D.*from 0 to 1"),
        ("orders.csv", b"Order,Product,Qty,Made\n2,red,20,-1\n", "row 2, column D.*between 0"),
        ("orders.csv", b"Order,Product,Qty,Made\n1,red,20,21\n", "row 2, column D.*between 0"),
        ("running.csv", b"Machine,Order,Left\nBooth,2,-5\n", "row 2, column C.*0 or more"),
        (
            "setups.csv",
            b'From,To,Machines,Setup\nred,blue,"Saw, Oven",5\n',
            "row 2, column C.*no such machine",
        ),
    ],
)
def test_a_wrong_cell_is_named(name, text, cause):
    with pytest.raises(InputError, match=cause):
        read_case(FILES | {name: text}, NOW, kind="flow_shop")


@pytest.mark.parametrize(
    ("name", "text", "warning"),
    [
        ("orders.csv", b"Order,Product,Qty,Stage\n2,red,20,0\n", "it is taken to be at stage 1"),
        ("running.csv", b"Machine,Order,Left\nBooth,2,25\n", "is for 20 units, but 25 are left"),
        ("running.csv", b"Machine,Order,Left\nBooth,,25\n", "names no order"),
        ("running.csv", b"Machine,Product\nBooth,rde\n", "row 2: 'rde' is not a known product"),
        ("setups.csv", b"from/to,red,blue\nred,0,5\nbleu,30,0\n", "'bleu' only at its side and 'blue' only"),
        ("setups.csv", b"From,To,Machines,Setup\nred,blue,SAW,5\n", "machine 'SAW' is taken to be 'Saw'"),
    ],
)
def test_a_doubtful_cell_gets_a_warning(name, text, warning):
    assert warning in read_case(FILES | {name: text}, NOW, kind="flow_shop").warnings[0].message


def test_orders_with_run_times_need_no_quantity_also_in_an_import():
    story = begun()
    files = {"orders.csv": b"Order\nN\n", "run_times.csv": b"Order,Machine,Unit time\nN,A,7\nN,C,9\n"}
    found = plan_import(read_update(files, story.config, story.case), story.core, story.now)
    for message in found.messages(story.config, story.now):
        story.core.receive(message)
    assert (story.case.orders[-1].quantity, story.case.orders[-1].unit_min) == (1, {"A": 7, "C": 9})


def test_an_import_moves_an_order_on():
    story = begun()
    files = {"orders.csv": b"Order,Product,Quantity,Next stage,Made at that stage\n1,red,100,1,30\n"}
    for message in plan_import(read_update(files, story.config, story.case), story.core, story.now).messages(
        story.config, story.now
    ):
        story.core.receive(message)
    assert place(story) == [(1, 30)]
    files = {"orders.csv": b"Order,Product,Quantity,Next stage,Made at that stage\n1,red,100,,\n"}
    assert not plan_import(read_update(files, story.config, story.case), story.core, story.now).payloads


@pytest.mark.parametrize("has_plant_file", [False, True])
def test_stages_may_count_from_1(has_plant_file):
    orders = b"Order,Product,Qty,Stage\n1,blue,10,1\n2,red,20,2\n3,red,5,2\n4,red,5,\n"
    files = FILES | {"machines.csv": b"Machine,Stage\nSaw,1\nBooth,2\n", "orders.csv": orders}
    plant = read_case(FILES, NOW).case.plant
    tabled = read_case(files, NOW, plant=plant if has_plant_file else None)
    assert (tabled.case.plant, [order.stage for order in tabled.case.orders]) == (plant, [0, 1, 1, 0])
    assert {notice.code for notice in tabled.warnings} - {"no_time_zone"} == {"stages_from_1"}
    with pytest.raises(InputError, match=r"row 2, column D.*from 1 to 2"):
        read_case(files | {"orders.csv": orders.replace(b"10,1", b"10,0")}, NOW)


@pytest.mark.parametrize(
    "grid",
    [
        b"Product,Saw,Booth\nred,1,2\nblue,1,1\ngreen,-,\n",
        b"Times in seconds\n\nProduct \\ Machine,Saw,Booth,Total\nred,60,120,180\nblue,60,60,120\n",
        b"Product,Description,Saw (s),Booth (min)\nred,Chair,60,2\nblue,Stool,60,1\n",
    ],
)
def test_a_routing_may_have_a_column_for_each_machine(grid):
    assert read_case(FILES | {"routing.csv": grid}, NOW).case == read_case(FILES, NOW).case
