"""The tables of `lines`, `glass` and `tires`, and changeovers kept as grids."""

import pytest

from replan.daemon.web.uploads.importing import plan_import, read_update
from replan.solvers.kinds.lines.rules import LinesRules
from replan.solvers.kinds.tires.rules import TiresRules
from replan.solvers.model.errors import InputError
from replan.tables.read.cases import read_case
from replan.tables.write.template import template_workbook
from tests.filling.cases import at
from tests.lines.plants import story
from tests.tables import samples

LINES = {
    "orders": "Order,SKU,Qty,Due\n1,Red,100,2027-03-02\n2,Blue,50,",
    "machines": "Line,Speed (pcs/h),Changeover (min)\nA,600,99\nB,300,99",
}
GLASS = {"orders": "Order,Width (mm),Length (mm),Thickness,Qty\n1,2540,1270,4,100"}
TIRES = {
    "lots": "Product,Quantity\nX,100\nX,20\nY,50",
    "products": "Product,Rim,Unit time (min/tire)\nX,22,4\nY,20,5",
    "initial products": "Machine,Product\n1,X\n2,Y",
}


def files(tables):
    return {f"{name}.csv": text.encode() for name, text in tables.items()}


def read(base, **tables):
    return read_case(files(base | tables), at(0))


def red_and_blue(tabled, machine="A"):
    rules = LinesRules(tabled.case.plant)
    return rules.changeover(machine, "Red", "Blue"), rules.changeover(machine, "Blue", "Red")


@pytest.mark.parametrize(
    "text",
    [
        "From,To,Minutes\nRed,Blue,30\nBlue,Red,90",
        "From product,To product,Setup time (h)\nred,Blue,0.5\nBlue,Red,1.5",
        ",Red,Blue\nRed,0,30\nBlue,90,0",
        "From \\ To,Blue,Red\nRed,30,-\nBlue,x,90",
        "To \\ From,Red,Blue\nRed,,90\nBlue,30,",
        "Changeovers (hours)\n\n,,To\n,,Red,Blue\nFrom,Red,,0.5\n,Blue,1.5,",
        ",,From\n,,Red,Blue\nTo,Red,,90\n,Blue,30,",
        "h;Red;Blue;Total\nRed;;0,5;0,5\nBlue;1,5;;1,5\nTotal;1,5;0,5;2",
        "Machines,From \\ To,Red,Blue\n,,-,-\nA,Red,,30\nA,Blue,90,\nTotal,,90,30",
        ",Red,Blue,Remarks\nRed,,30,checked\nBlue,90,,",
        "Product,Red,Blue\nRed,,0:30\nBlue,1.5 h,",
        "Machine,From,Red,Blue\nA,Red,,30\nA,Blue,90,\nMachine,From,Red,Blue\nB,Red,,1\nB,Blue,2,",
    ],
)
def test_changeovers_are_read_however_they_are_laid_out(text):
    assert [setup.minutes for setup in red_and_blue(read(LINES, changeovers=text))] == [30, 90]


def test_a_grid_of_numbered_products_is_not_misled_by_its_own_figures():
    tabled = read(LINES, orders="Order,SKU,Qty\n1,1,5", changeovers=",1,2,3\n1,0,2,3\n2,3,0,1\n3,1,2,0")
    [matrix] = tabled.case.plant.changeover_matrices
    assert (matrix.products, matrix.minutes) == (("1", "2", "3"), ((0, 2, 3), (3, 0, 1), (1, 2, 0)))


def test_grids_may_name_families_forbid_pairs_and_give_costs():
    tabled = read(
        LINES,
        products="Product,Family\nRed,Dark\nBlue,Dark\nWhite,Light",
        changeovers=",Dark,Light\nDark,20,never\nLight,5,10",
        changeover_costs=",Red,Blue\nRed,,7\nBlue,8,",
        changeover_rules="From,To,Minutes\n*,*,55\n",
    )
    assert red_and_blue(tabled) == ((20, 7, False), (20, 8, False))
    assert LinesRules(tabled.case.plant).changeover("A", "Red", "White").forbidden


def test_half_a_grid_is_not_mirrored_silently():
    tabled = read(LINES, changeovers=",Red,Blue,Tan\nRed,,30,5\nBlue,,,5\nTan,,,")
    assert [notice.code for notice in tabled.warnings] == ["half_grid", "no_time_zone"] and red_and_blue(
        tabled
    )[1].minutes == 99


def test_filling_reads_its_washes_from_a_grid():
    rules = samples.read(washes=",C,K\nC,-,45\nK,forbidden,-").case.plant.changeover_rules
    assert [(r.from_formula, r.to_formula, r.minutes, r.forbidden) for r in rules] == [
        ("C", "K", 45, False),
        ("K", "C", None, True),
    ]


@pytest.mark.parametrize(
    ("base", "tables", "message"),
    [
        (LINES, {"changeovers": ",Red,Blue\nRed,,lots\nBlue,9,"}, "row 2, column C 'Blue': not a number"),
        (LINES, {"changeovers": ",Red,Blue\nRed,,-5\nBlue,9,"}, "row 2, column C 'Blue': should lie between"),
        (
            LINES,
            {"changeovers": ",Red,Blue\nRed,,5,6\nBlue,9,"},
            "row 2, column D: the grid has no name for it in row 1",
        ),
        (LINES, {"changeovers": "From,To,Minutes\nRed,Blue,3\nRed,Blue,4"}, "row 3.*differs from .*row 2"),
        (
            LINES,
            {"changeovers": "From,To,Length\nRed,Blue,3"},
            "row 2.*a time, a cost or forbidden is needed",
        ),
        (LINES, {"changeovers": "From,To,Minutes\n,Blue,3"}, "row 2, column A 'From': a value is needed"),
        (LINES, {"run_times": "Order,Machine,Unit time\n9,A,1"}, "no such order"),
        (GLASS, {"orders": "Order,Width,Length,Thickness\n1,50,50,4"}, "number of sheets is needed"),
        (GLASS, {"orders": "Order,Thickness (mm),Sheets\n1,4,50"}, "row 2.*give sheet_width_in"),
        (TIRES, {"initial products": "Machine,Product"}, "no machines table"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_place(base, tables, message):
    with pytest.raises(InputError, match=message):
        read(base, **tables)


def test_the_kind_is_told_from_the_columns_and_units_are_converted():
    lines = read(LINES, run_times="Order,Machine,Cycle time (sec)\n2,B,30").case
    assert (lines.kind, lines.plant.machines[0].units_per_min, lines.orders[1].unit_min) == (
        "lines",
        10,
        {"B": 0.5},
    )
    glass = read(
        GLASS, line_parameters="parameter,value,unit\nribbon_width_max,5080,mm\nwidening_rate,120,in/h"
    ).case
    assert (glass.kind, glass.orders[0].sheet_width_in, glass.orders[0].sheet_length_in) == ("glass", 100, 50)
    assert (glass.plant.line.max_width_in, glass.plant.line.widening_in_per_min) == (200, 2)
    tires = read(TIRES, rim_changeovers=",20,22\n20,35,330\n22,340,", setup_times="From,To,Setup\nY,X,7").case
    assert ([lot.id for lot in tires.orders], tires.machines[1].model) == (["X-1", "X-2", "Y-1"], "Y")
    assert [TiresRules(tires.plant).changeover_min(*pair) for pair in ("XY", "YX")] == [340, 7]


def test_glass_orders_with_times_and_ramps_of_their_own_read_back_from_a_template():
    case = read(
        {"orders": "order,processing_min,due_min\n1,10,2880\n2,37,60"},
        changeovers="from_order,to_order,scrap_in3,setup_min\n1,2,33904,500\n2,1,9,40",
    ).case
    assert [(order.unit_min, order.due) for order in case.orders] == [(10, at(2880)), (37, at(60))]
    assert (case.ramps.minutes, case.ramps.scrap_in3) == (
        ((None, 500), (40, None)),
        ((None, 33904), (9, None)),
    )
    again = read_case({"book.xlsx": template_workbook(case)}, case.now).case
    assert (again.orders, again.ramps) == (case.orders, case.ramps)


def test_the_plant_file_decides_and_spells_the_products():
    plant = read(LINES, changeovers=",Red,Blue\nRed,,30\nBlue,90,").case.plant
    tables = {"orders": "Order,SKU,Qty\n1,RED,5", "changeovers": ",Red,Blue\nRed,,31\nBlue,90,"}
    tabled = read_case(files(tables), at(0), kind="lines", plant=plant)
    assert tabled.case.orders[0].product == "Red" and tabled.warnings[-1].message.endswith(
        "decides: Red to Blue"
    )


def send(floor, **tables):
    tabled = read_update(files(tables), floor.config, floor.case)
    found = plan_import(tabled, floor.core, floor.now)
    for message in found.messages(floor.config, floor.now):
        assert floor.core.receive(message) == []
    return found.report.events


def test_an_import_gives_glass_its_progress_pull_and_outages_once():
    floor = story("glass")
    tables = GLASS | {
        "running": "Line,Order,Sheets left,Pull share\nL,1,40,0.5",
        "outages": f"Start,End\n{at(60).isoformat()},{at(90).isoformat()}",
    }
    assert (send(floor, **tables), send(floor, **tables)) == (3, 0)
    case = floor.case
    assert (case.orders[0].sheets, case.state.pull_share, case.outages[0].end) == (40, 0.5, at(90))


def test_an_import_leaves_scrap_to_be_remade_and_needs_each_lots_id():
    floor = story("tires")
    send(floor, lots="Lot,Model,Tires\n1,X,100")
    floor.send("order", {"id": "1", "scrapped_tires": 5})
    assert send(floor, lots="Lot,Model,Tires\n1,X,100") == 0 and floor.case.orders[0].tires == 105
    with pytest.raises(InputError, match="needs each lot's id"):
        send(floor, lots="Model,Tires\nX,100")


def test_what_is_left_does_not_hide_a_wrong_quantity():
    tables = LINES | {"orders": "Order,SKU,Qty\n1,Red,-100", "running": "Machine,Order,Left\nA,1,40"}
    with pytest.raises(InputError, match=r"row 2, column C.*greater than 0"):
        read_case(files(tables), at(0), kind="lines")


def test_a_misspelt_model_gets_a_warning():
    tabled = read_case(files(TIRES | {"changeovers": "From,To,Changeover\nX,Z,5"}), at(0), kind="tires")
    assert [notice.subject for notice in tabled.warnings if notice.code == "unknown_model"] == ["Z"]


def test_an_import_sends_a_full_matrix_of_ramps_once():
    floor, names = story("glass"), [f"order-{number:03}" for number in range(150)]
    orders = ["Order,Width,Length,Thickness,Qty", *(f"{name},100,100,4,10" for name in names)]
    ramps = ["From order,To order,Ramp (min),Scrap"]
    ramps += [f"{a},{b},{row + 1},{column}" for row, a in enumerate(names) for column, b in enumerate(names)]
    tables = {"orders": "\n".join(orders), "ramps": "\n".join(ramps)}
    assert (send(floor, **tables), send(floor, **tables)) == (300, 0)
    assert (floor.case.ramps.minutes[2][149], floor.case.ramps.scrap_in3[2][149]) == (3, 149)


def test_a_grid_whose_names_across_are_spelt_otherwise_takes_no_figures_for_names():
    tabled = read(LINES, changeovers="From \\ To,R 1,R 2,R 3\nR-1,0,8,20\nR-2,8,0,15\nR-3,20,15,0")
    assert tabled.case.plant.changeover_matrices[0].products == ("R-1", "R-2", "R-3", "R 1", "R 2", "R 3")
    assert "grid_names" in [notice.code for notice in tabled.warnings]


def test_a_total_under_the_rules_is_no_rule():
    rules = read(LINES, changeover_rules="From,To,Minutes\nRed,,30\nTotal,,30").case.plant.changeover_rules
    assert [rule.from_product for rule in rules] == ["Red"]


@pytest.mark.parametrize("text", ["Setting,Remark,Value\nCrew,a day,7", "Value,Setting\n7,Crew", "Crew,7"])
def test_settings_are_found_in_whichever_columns(text):
    assert read(LINES, settings=text).case.plant.costs.crew == 7


def test_an_id_in_full_width_digits_is_the_same_id():
    assert read(LINES, running="Machine,Order,Left\nA,\uff11,40").case.orders[0].quantity == 40


def test_quantities_and_speeds_must_count_the_same_thing():
    tables = {"orders": "Order,SKU,Quantity (t)\n1,Red,2", "machines": "Line,Speed (tonnes/h)\nA,6"}
    assert read(tables).case.plant.machines[0].units_per_min == 0.1
    with pytest.raises(InputError, match="count in different units"):
        read(tables, machines="Line,Speed (kg/h)\nA,6000")


def test_inches_may_be_written_with_their_mark():
    (order,) = read({"orders": 'Order,Width (mm),Length,Thickness,Qty\n1,72",96\u201d,0.25",1'}).case.orders
    assert (order.sheet_width_in, order.sheet_length_in, order.thickness_mm) == (72, 96, 6.35)
