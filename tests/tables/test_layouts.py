"""No rule for totals, remarks or units drops or bends a real row."""

import pytest

from replan.solvers.model.errors import InputError
from tests.tables.samples import LINES, TIRES, codes, read, read_kind, refusal


def test_a_formula_called_total_keeps_its_washes_and_its_stand_limit():
    plant = read(washes="From,To,Wash\nC,D,20\nTotal,,45", stand_limits="Formula,Limit\nTotal,48").case.plant
    assert [(rule.from_formula, rule.minutes) for rule in plant.changeover_rules] == [
        ("C", 20),
        ("Total", 45),
    ]
    assert [(limit.formula, limit.hours) for limit in plant.stand_limits] == [("Total", 48)]


@pytest.mark.parametrize(("last_row", "rules"), [("Total,35,40,-", 6), ("Total,10,20,30", 2)])
def test_total_in_a_grid_is_a_name_unless_it_adds_up(last_row, rules):
    grid = f",C,D,Total\nC,-,20,20\nD,10,-,10\n{last_row}"
    assert len(read(washes=grid).case.plant.changeover_rules) == rules


def test_a_model_called_total_may_share_a_figure_with_the_one_before():
    plant = read_kind("tires", **TIRES | {"models": TIRES["models"] + "\nTotal Grip,22,2.4"}).case.plant
    assert [model.id for model in plant.models] == ["A", "Total Grip"]


def test_a_machine_may_be_named_with_a_number_sign():
    plant = read_kind("tires", **TIRES | {"machines": "Machine\n# 1\n# 2\n# not the spare"}).case.plant
    assert [machine.id for machine in plant.machines] == ["# 1", "# 2"]


@pytest.mark.parametrize(
    ("kind", "tables"),
    [
        ("tires", TIRES | {"lots": "Model,Tires\nA,100\n,100"}),
        ("lines", LINES | {"orders": "Customer,Order,Product,Qty\nAcme,1,Red,5\nTotal Oil,2,,70"}),
        ("lines", LINES | {"orders": "Remark,Order,Product,Qty\n,1,Red,5\nNote: call first,,Red,70"}),
    ],
)
def test_a_row_that_lacks_a_cell_is_no_aside(kind, tables):
    with pytest.raises(InputError, match=r"row 3.*a value is needed"):
        read_kind(kind, **tables)


def test_a_complete_row_may_begin_with_a_note():
    (limit,) = read(stand_limits="Remark,Formula,Limit\nNote: all pastes,,72").case.plant.stand_limits
    assert limit.hours == 72


def test_an_orders_total_among_its_merged_cells_is_no_size():
    rows = "".join(f"P1,Polo,{size},2026-03-28\n" for size in ("S,10,3000", "M,20,3500", "Total,30,6500"))
    orders, tables = f"Order,Style,Size,Qty,Area,Sewing\n{rows}", "Table,Area,Max plies\nT1,20000,50"
    (order,) = read_kind("markers", orders=orders, tables=tables).case.orders
    assert [size.id for size in order.sizes] == ["S", "M"]


def test_a_heading_in_a_column_that_is_not_used_is_pointed_out():
    orders = "No.,Order,Product,Qty\n1,7,Red,5\nOn hold\n2,8,Red,5\n3"
    assert codes(read_kind("lines", **LINES | {"orders": orders})) == ["row_not_used"]


def test_a_row_of_units_holds_under_a_header_that_ends_in_the_units_letter():
    assert read(tanks="Tank,Formula,Weight\n,,t\nT1,C,1.5").case.tanks[0].kg == 1500


@pytest.mark.parametrize(
    ("headers", "cells", "warnings"),
    [
        ("Size (g),Unit,Qty", "80,g,900", []),
        ("Qty (kg),UoM,Size", "900,KG,80", []),
        ("Size,Unit,Qty,Unit", "80,g,0.9,t", []),
        ("Qty,Unit,Size", "0.9,t,80", ["unit_unclear"]),
        ("Size,Qty,Plant,UoM", "80,900,1,KG", []),
        ("Size (g),Qty,Plant,UoM", "80,900,1,T", ["unit_unclear"]),
    ],
)
def test_a_column_of_units_serves_the_quantity_before_it(headers, cells, warnings):
    tabled = read(orders=f"Order,Formula,Due,{headers}\n1,C,2026-03-26,{cells}")
    assert (tabled.case.orders[0].size_g, tabled.case.orders[0].kg, codes(tabled)) == (80, 900, warnings)


def test_a_unit_is_needed_where_other_rows_have_another_than_the_usual():
    assert "row 3, column D 'Unit': a unit is" in refusal(tanks="Tank,Formula,Qty,Unit\nT1,C,1,t\nT2,C,2,")


@pytest.mark.parametrize(
    "orders",
    [
        "Order,Sheets,Thickness,Width,Length,Unit\n1,5,4,1270,2540,mm",
        ",,,Dimensions (mm),\nOrder,Sheets,Thickness,Width,Length\n1,5,4,1270,2540",
        "Order,Sheets,Thickness,Dimensions (cm),\n,,,Width,Length\n1,5,4,127,254",
    ],
)
def test_one_unit_for_width_and_length(orders):
    (order,) = read_kind("glass", orders=orders).case.orders
    assert (order.sheet_width_in, order.sheet_length_in, order.thickness_mm) == (50, 100, 4)


def test_a_unit_in_a_title_is_pointed_out():
    (warning,) = read(tanks="Stock in tonnes\nTank,Formula,Qty\nT1,C,2").warnings
    assert "'tonnes', but column C 'Qty' is read as 'Quantity (kg)'" in warning.message
    assert not read(tanks="Stock in tonnes\nTank,Formula,Qty (t)\nT1,C,2").warnings


def test_quantities_in_several_units_that_nothing_converts_are_pointed_out():
    orders = "Order,Product,Qty,UoM\n1,Red,500,kg\n2,Red,2,t"
    assert codes(read_kind("lines", **LINES | {"orders": orders})) == ["unit_unclear"]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"orders": "Order,Product,Qty (000s)\n1,Red,5"}, "no column for 'Quantity'"),
        (
            {"orders": "Order,Product,Qty,UoM\n1,Red,5,t", "machines": "Machine,Speed (kg/h)\nA,600"},
            "count in different units",
        ),
    ],
)
def test_a_quantity_on_another_scale_than_the_speed_is_refused(tables, cause):
    with pytest.raises(InputError, match=cause):
        read_kind("lines", **LINES | tables)


GLASS = {"orders": "Order,Sheets,Thickness,Width,Length\n1,5,4,80,100"}


def test_a_share_under_a_header_in_per_cent():
    running = "Line,Pull share (%),Width,Thickness\nL1,80,130,4"
    assert read_kind("glass", **GLASS, running=running).case.machines[0].pull_share == 0.8


@pytest.mark.parametrize(
    ("kind", "tables", "doubt"),
    [
        ("lines", {"changeovers (hours)": "From,To,Time\nRed,Blue,2"}, "says 'hours'"),
        ("lines", {"speeds": "Machine,Product,Speed\nA,Rde,30"}, "has 'Rde' but not 'Red'"),
        ("lines", {"machines": "Machine,Speed,Products\nA,10,All\nB,9,-"}, "'All' is taken as the name"),
        ("lines", {"machines": "Machine,Speed,Products\nA,10,Red/Blue"}, "'Red/Blue' is taken as the name"),
        ("glass", {"line": "Pull,600,t/day"}, "'t/day' is not a unit of 'Pull'"),
        ("glass", {"orders": GLASS["orders"].replace("Width", "Width (cm)")}, "unlike its neighbour"),
    ],
)
def test_what_may_have_been_meant_otherwise_gets_a_warning(kind, tables, doubt):
    (warning,) = read_kind(kind, **(LINES if kind == "lines" else GLASS) | tables).warnings
    assert doubt in warning.message
