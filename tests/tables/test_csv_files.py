"""However a CSV file was saved, it gives the same case or a refusal with the reason."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from replan.solvers.model.errors import InputError
from replan.tables.model.grid import MOST_COLUMNS, MOST_ROWS
from replan.tables.read.code_pages import decode_table
from tests.tables.samples import ORDER_HEADERS, TABLES, codes, one_order, read, refusal

ORDERS = TABLES["orders"]
HEAD, FIRST, SECOND = ORDERS.splitlines()
THAI_HEAD = "ใบสั่งผลิต,สูตร,ขนาด (กรัม),น้ำหนัก (กก.),กำหนดส่ง"
SAVED_OTHERWISE = {
    "mark": ORDERS.encode("utf-8-sig"),
    "utf-16": ORDERS.encode("utf-16"),
    "utf-16 unmarked": ORDERS.encode("utf-16-be"),
    "excel unicode text": ORDERS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old mac": ORDERS.replace("\n", "\r"),
    "european": ORDERS.replace(",", ";").replace("1421.5", "1.421,5"),
    "french": ORDERS.replace(",", ";").replace("1421.5", "1\u202f421,5"),
    "thousands": ORDERS.replace("1421.5", '"1,421.5"'),
    "separator line": "sep=;\n" + ORDERS.replace(",", ";"),
    "titles": "Open orders, by date; page 1\n\nPrinted,26/3/2026\n" + ORDERS,
    "empty rows": f"{HEAD}\n\n,,,,\n{FIRST}\n   \n{SECOND}\n,,,,\n",
    "spaces": ORDERS.replace(",", "\u00a0, "),
    "capitals": ORDERS.upper(),
    "total": ORDERS + "Total,,,2321.5,\n",
    "total with no label": ORDERS + ',,,"2,322",\n',
    "subtotals": f"{HEAD}\n{FIRST}\n,C Total,,1421.5,\n{SECOND}\n,D Total,,900,\n,Grand Total,,2321.5,\n",
    "total and count": f"No.,{HEAD}\n1,{FIRST}\n2,{SECOND}\nTotal,2,,,2321.5,\n",
    "summed ids": "Formula,Order,Size,kg,Due\nC,101,80,1421.5,26/3/2026\nD,102,40,900,27/3/2026"
    "\nTotal,203,120,2321.5,",
    "signed": ORDERS + "\nPrepared by: planning\nApproved by,,,Date\n",
    "formulas filled down": ORDERS + ",#N/A,#N/A,0,\n,,,0,\n",
    "headings": f"{HEAD}\nWeek 13\n{FIRST}\nWeek 14\n{SECOND}\n",
    "grouped headers": f"Order,Product,,Quantity,Due\n,Formula,Size,kg,Date\n{FIRST}\n{SECOND}\n",
    "unit column": "Order,Formula,Size,Qty,UoM,Due\n101,C,80,1421.5,KG,26/3/2026\n102,D,40,0.9,T,27/3/2026",
    "closed and spoilt": f"{HEAD},Status\n{FIRST},\n{SECOND},open\n103,C,,#REF!,soon,Cancelled\n",
    "dashes": f"{HEAD}\n,,-,-,\n{FIRST}\n{SECOND}",
    "page break": f"{HEAD}\n{FIRST}\n{HEAD}\n{SECOND}\n",
    "units row": f"Order,Formula,Size,Quantity,Due\n,,g,t,\n{FIRST}\n{SECOND}".replace(
        "1421.5", "1.4215"
    ).replace("900", "0.9"),
    "tonnes": ORDERS.replace("(kg)", "[t]").replace("1421.5", "1.4215").replace("900", "0.9"),
    "units in cells": ORDERS.replace("900", "0.9 t").replace(",80,", ",80g,"),
    "reversed": "\n".join(",".join(line.split(",")[::-1]) for line in ORDERS.splitlines()),
    "trailing separator": f"{HEAD}\n{FIRST},\n{SECOND},\n",
    "note of two lines": f'{HEAD},Remark\n{FIRST},"call first,\nthen ship"\n{SECOND},5" cap\n',
    "thai headers": ORDERS.replace(HEAD, THAI_HEAD).encode("cp874"),
    "other code page, unused": f"{HEAD},Remark\n{FIRST},Срочно\n{SECOND},".encode("cp1251"),
}


@pytest.mark.parametrize("way", SAVED_OTHERWISE)
def test_the_same_orders_however_saved(way):
    orders = read(orders=SAVED_OTHERWISE[way]).case.orders
    assert orders == read().case.orders
    assert [(order.id, order.kg) for order in orders] == [("101", 1421.5), ("102", 900)]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("สูตรเย็น", "cp874"), ("น้ำมันกานพลู", "cp874"), ("Crème brûlée", "cp1252"), ("Süßholz", "cp1252")],
)
def test_a_code_page_is_inferred_and_said(name, encoding):
    tabled = read(orders=one_order(formula=name).encode(encoding))
    assert tabled.case.orders[0].formula == name
    assert encoding in tabled.warnings[0].message


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Мята свежая", "cp1251"), ("薄荷味牙膏", "gbk"), ("Łódź", "cp1250"), ("쑹졺뽁 썹안", "cp949")],
)
def test_an_unknown_code_page_needs_its_setting(name, encoding):
    orders = one_order(formula=name).encode(encoding)
    assert "row 2, column B 'Formula': text in an unknown code page" in refusal(orders=orders)
    assert read({"encoding": encoding}, orders=orders).case.orders[0].formula == name
    assert read(orders=orders, settings=f"Encoding,{encoding}").case.orders[0].formula == name


def test_a_total_is_no_tank_but_a_formula_may_be_called_total():
    tanks = read(tanks="Tank,Formula,kg,Capacity\nT1,Total,5,\nTotal,,5,700").case.tanks
    assert [(tank.id, tank.formula) for tank in tanks] == [("T1", "Total")]


@pytest.mark.parametrize(
    "row",
    ["103,Total Care,80,500,,", "103,Total,80,2321.5,,", "103,C,80,500,,total of two", ",,,500,,", "103"],
)
def test_an_incomplete_order_is_refused_and_never_taken_for_a_total(row):
    orders = f"{HEAD},Notes\n{FIRST},\n{SECOND},\n{row}"
    assert "row 4, column E 'Due': a value is needed" in refusal(orders=orders)


def test_sums_and_sign_offs_are_no_tanks_and_a_heading_is_pointed_out():
    tanks = read(tanks=TABLES["tanks"] + "Total stock,,2500\n\nChecked by night shift").case.tanks
    assert [tank.id for tank in tanks] == ["T1", "T2"]
    assert (
        "row 3 has only 'On hold'" in read(orders=f"{HEAD}\n{FIRST}\nOn hold\n{SECOND}").warnings[0].message
    )


def test_a_column_of_units_must_suit_its_quantity_unless_the_header_has_the_unit():
    orders = "Order,Formula,Size,Qty,Unit,Due\n1,C,80,900,cases,2026-03-26"
    assert "column E 'Unit': not a unit that suits" in refusal(orders=orders)
    assert read(orders=orders.replace("Qty", "Qty (kg)")).case.orders[0].kg == 900


def test_a_machine_that_is_said_to_be_down_needs_its_return():
    for state in ("Breakdown", "Down - motor", "Under maintenance"):
        (line,) = refusal(running=f"Machine,Status\nA,Running after repair\nB,{state}").splitlines()
        assert "row 3, column B 'Status': say when" in line
    (state,) = read(running="Machine,Status,Back at\nB,Down,2026-03-26 14:00").case.machines
    assert state.down_until.hour == 14


def test_a_wrong_time_zone_is_not_blamed_on_each_date():
    (line,) = refusal(settings="Time zone,UTC+7").splitlines()
    assert "not a time zone" in line


def test_a_total_under_columns_that_are_all_numbers_is_no_machine():
    machines = "Machine,Speed,Sizes,Size change,Formula change,Both\nA,80,80,40,15,55\nB,70,40,60,15,75"
    plant = read(machines=f"{machines}\nTotal,150,120,100,30,130").case.plant
    assert [machine.id for machine in plant.machines] == ["A", "B"]


def test_every_bad_cell_is_reported_with_its_place_and_value():
    orders = f"{ORDER_HEADERS}\n\n1,C,80,lots,26/3/2026\n2,C,80,-5,31/2/2026\n"
    orders += "3,,80,#REF!,2026-03-26\n1,C,80,5,2026-03-26"
    assert refusal(orders=orders, tanks="Tank,Formula,kg\nT1,C,NaN").splitlines() == [
        "orders.csv, row 3, column D 'Quantity (kg)': not a number (got 'lots')",
        "orders.csv, row 4, column D 'Quantity (kg)': should be greater than 0 (got '-5')",
        "orders.csv, row 4, column E 'Due': no such day in the calendar (got '31/2/2026')",
        "orders.csv, row 5, column B 'Formula': a value is needed",
        "orders.csv, row 5, column D 'Quantity (kg)': the spreadsheet shows an error here (got '#REF!')",
        "orders.csv, row 6, column A 'Order': also in row 3 (got '1')",
        "tanks.csv, row 2, column C 'kg': not a number (got 'NaN')",
    ]


def test_a_column_of_bad_cells_does_not_hide_the_others():
    rows = "".join(f"{number},C,80,x{number},2026-03-26\n" for number in range(80))
    message = refusal(orders=f"{ORDER_HEADERS}\n{rows}", tanks="Tank,Formula,kg\nT1,C,full")
    assert "80 cells: not a number" in message
    assert "row 81 'x79'" in message
    assert "(got 'full')" in message


@pytest.mark.parametrize(
    ("orders", "cause"),
    [
        (ORDERS.replace("1421.5", "1,421.5"), "row 2, column F: the row has more cells than the header"),
        (f'{HEAD},Remark\n{FIRST},"open\n{SECOND},\n', "row 2: a quotation mark"),
        (f'{HEAD},Remark\n{FIRST},"a\n{SECOND},b"\n', "row 2: a quotation mark"),
        (ORDERS.replace("(kg)", "(cases)"), "no column for 'Quantity (kg)'"),
        (ORDERS.replace("Size (g)", "Quantity (kg)"), "could each be 'Quantity (kg)'"),
        ("", "orders.csv: empty"),
        (None, "no orders table"),
        (ORDERS.replace("101", "1\x1b[31m"), "control characters (got '1\\x1b[31m')"),
        (ORDERS + "x\n" * MOST_ROWS, "limit of 50,000 rows"),
        (ORDERS + "x," * (MOST_COLUMNS + 1), "limit of 256 columns"),
    ],
    ids=range(10),
)
def test_what_cannot_be_read_is_refused_with_the_reason(orders, cause):
    assert cause in refusal(orders=orders)


def test_other_names_are_mapped_in_the_plant_file():
    export = "AUFNR;MATNR;INHALT;MENGE;GLTRP;Quantity\n7;C;80;1,5;26.03.2026;12\n"
    columns = {"id": "aufnr", "formula": "MATNR", "size_g": "INHALT", "due": "GLTRP"}
    config = {
        "sheets": {"orders": "ZPP.csv"},
        "columns": {"orders": columns | {"kg": {"header": "MENGE", "unit": "t"}}},
    }
    (order,) = read(config, orders=None, zpp=export).case.orders
    assert (order.id, order.kg) == ("7", 1500)
    assert "no column 'MENGE'" in refusal(config, orders=None, zpp=export.replace("MENGE", "MNG"))


def test_a_table_is_found_by_a_word_of_its_name_or_by_its_headers():
    for name in ("Orders 2026-03-26 (copy)", "export1"):
        assert read(orders=None, **{name: ORDERS}).case == read().case
    assert "could each be the orders table" in refusal(orders=None, orders_mon=ORDERS, orders_tue=ORDERS)
    assert codes(read(orders_old=ORDERS)) == codes(read(export1=ORDERS)) == ["table_not_used"]


def test_a_misspelt_or_rival_column_is_pointed_out():
    assert codes(read(orders=f"{HEAD},Urgnet\n{FIRST},yes")) == ["column_not_used"]
    tabled = read(orders=f"Quantity,{HEAD}\n414,{FIRST}")
    assert (tabled.case.orders[0].kg, codes(tabled)) == (1421.5, ["column_chosen"])


@settings(max_examples=120)
@given(
    st.integers(0, len(ORDERS)),
    st.integers(0, 8),
    st.binary(max_size=6) | st.text(',;"\n/.-:09eé', max_size=6).map(str.encode),
)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(position, cut, inserted):
    raw = ORDERS.encode()
    try:
        assert len(read(orders=raw[:position] + inserted + raw[position + cut :]).case.orders) <= 2
    except InputError as error:
        assert "orders" in str(error)


@pytest.mark.parametrize("header", ["Area (cm²)", "Ramp scrap (in³)"])
def test_a_templates_header_survives_excels_plain_csv(header):
    text, doubt = decode_table(f"Order,{header}\n1,5".encode("cp1252"), "orders.csv", None)
    assert header in text and "cp1252" in doubt
