"""What the tables of a filling floor mean together."""

import pytest

from replan.daemon.loading.files import config_from
from replan.solvers.model.errors import InputError
from replan.tables.read.cases import read_case
from tests.tables.samples import NOW, ORDER_HEADERS, TABLES, at, codes, csv_files, read, refusal

# Synthetic rows under the headers of the export that Promjun (2018) prints.
EXPORT = {
    "machines": "Machine Code,Speed (Pcs./Min.),Container Sizes (g.)\nA,80,40 80\nB,160,80\n",
    "changeovers": "MC Code,Size change (min.),Formula change (min.),Size + Formula change (min.)\n"
    "B,60,15,75\nA,40,10,55\n",
    "orders": "S/P_code,Quantity (kg.),F/G_order,Due date,F/G_code,Size (g.),F/G_Target (Case)\n"
    "C,1400,9001,26/3/2026,FC40,40,400\nD,2500,9002,27/3/2026,FD80,80,300\nG,700,9003,27/3/2026,FG80,80,90\n",
    "running": "MC Code,S/P_code,Quantity (kg.),F/G_order,Due date,F/G_code,Size (g.),TankUse\n"
    "A,C,600,9001,26/3/2026,FC40,40,TT02\nB,D,2500,9002,27/3/2026,FD80,80,TT40\n",
    "tanks": "Tank No.,Formula Code,Quantity (Kg.),Capacity Tank (Kg.)\n"
    "TT01,C,1416,1400\nTT02,D,900.5,1400\nTT03,Cleaned,0,700\n",
    "mixes": "Machine Code,Date,Finish Time,Formula Code,Quantity (Kg.)\nA,26/3/2026,6:30,D,2000\n",
    "settings": None,
}


def test_an_export_loads_with_a_warning_for_each_inconsistency():
    tabled = read(**EXPORT)
    case = tabled.case
    assert [(notice.code, notice.subject) for notice in tabled.warnings] == [
        ("tank_overfull", "TT01"),
        ("wrong_tank", "A"),
        ("wrong_tank", "B"),
        ("no_time_zone", ""),
    ]
    assert [(order.id, order.kg) for order in case.orders] == [("9001", 600), ("9002", 2500), ("9003", 700)]
    assert [(state.order, state.tank) for state in case.machines] == [("9001", None), ("9002", None)]
    assert [machine.changeover_min.formula for machine in case.plant.machines] == [10, 15]
    assert (case.tanks[2].formula, case.mixes[0].ready) == (None, at("2026-03-26T06:30"))


@pytest.mark.parametrize("offset", ["+07:00", "-03:00", "+05:30", "+00:00"])
def test_with_no_time_zone_the_offset_of_now_is_used(offset):
    case = read_case(csv_files(settings=None), f"2026-03-26T06:00{offset}").case
    assert case.orders[0].due.isoformat() == f"2026-03-27T06:00:00{offset}"


def test_with_no_time_zone_and_no_now_nothing_is_guessed():
    with pytest.raises(InputError, match="no time zone: give --now"):
        read_case(csv_files(settings=None))


@pytest.mark.parametrize(
    ("rows", "warning", "running"),
    [
        ("A,555,,,,,", "not an open order; the machine counts as free", [None]),
        ("A,555,C,80,50,2026-03-26,T1", "not an open order; it is added", ["555"]),
        ("A,101,D,80,,,", "has formula D, but its order 101 has C", ["101"]),
        ("A,101,,,2000,,", "2,000 kg is left", ["101"]),
        ("A,101,,,0,,", "counts as done", [None]),
        ("A,101,,,,,T1\nB,555,C,80,50,2026-03-26,T1", "already feeds machine A", ["101", "555"]),
    ],
)
def test_running_orders_that_disagree_with_the_rest(rows, warning, running):
    tabled = read(running=f"Machine,Order,Formula,Size,Left (kg),Due,Tank\n{rows}")
    assert warning in tabled.warnings[-1].message
    assert [state.order for state in tabled.case.machines] == running


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"running": "Machine,Order\nZ,101"}, "no such machine; the machines are A, B (got 'Z')"),
        (
            {"running": "Machine,Order\nA,101\nB,101"},
            "row 3, column B 'Order': this order is also running on machine A",
        ),
        ({"mixes": "Formula,kg,Ready\nC,9,2026-03-26"}, "a time of day is needed"),
        ({"mixes": "Batch,Formula,kg,Ready\nT1,C,9,2026-03-26 9:00"}, "a tank has the same id"),
        ({"tanks": "Tank,Formula,Litres\nT1,C,9"}, "quantity is needed"),
        ({"tanks": "Tank,Stuff,kg\nT1,C,9"}, "formula is needed"),
        ({"machines": EXPORT["machines"]}, "give it in the machines or changeovers table"),
        ({"machines": None}, "or give a plant file with --config"),
        ({"settings": "Time zone,Bangkok"}, "settings.csv, row 1, column B 'Time zone': not a time zone"),
        ({"speeds": "Machine,Size,Speed\nA,25,70"}, "has a speed for 25 g"),
        ({"washes": "From,To,Machines,Wash\nC,D,Z,70"}, "column C 'Machines': no such machine"),
        ({"shifts": "Shift,Start,End\nday,6:00,15:00\nlate,14:00,22:00"}, "day and late overlap"),
    ],
)
def test_contradictions_that_cannot_be_planned_around_are_refused(tables, cause):
    assert cause in refusal(**tables)


def test_closed_orders_and_batches_are_left_out():
    orders = f"{ORDER_HEADERS},Status\n1,C,80,9,2026-03-26,Released\n2,C,80,0,2026-03-26,DONE"
    case = read(orders=orders, mixes="Formula,kg,Ready,Status\nC,9,2026-03-26 9:00,rejected").case
    assert ([order.id for order in case.orders], case.mixes) == (["1"], ())


def test_the_plant_file_decides_and_differences_are_pointed_out():
    plant = read().case.plant
    assert codes(read_case(csv_files(), NOW, plant=plant)) == []
    assert read_case(csv_files(machines=None, settings=None), NOW, plant=plant).case == read().case
    tabled = read_case(csv_files(machines=TABLES["machines"].replace("A,80", "A,95")), NOW, plant=plant)
    assert tabled.case.plant == plant
    assert "Speed in row 2" in tabled.warnings[0].message


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ({"sheets": {"order": "x"}}, "the tables are orders, running"),
        ({"columns": {"orders": {"weight": "x"}}}, "the fields are id, formula"),
        ({"columns": {"orders": {"kg": {"header": "x", "unit": "litre"}}}}, "not a unit"),
        ({"encoding": "rot13"}, "not a code page"),
    ],
)
def test_a_mistaken_mapping_is_named(config, cause):
    with pytest.raises(InputError, match=f"plant.toml: tables.*{cause}"):
        config_from({"kind": "filling", "plant": read().case.plant, "tables": config}, "plant.toml")
