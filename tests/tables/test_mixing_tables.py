"""Reading the tables of a plant whose mixers are planned."""

import io

import pytest
from openpyxl import load_workbook

from replan.solvers.documents import case_from
from replan.solvers.kinds.filling import case as models
from replan.tables.read.cases import read_case
from replan.tables.write.template import template_workbook
from tests.filling import cases
from tests.tables.samples import NOW, at, codes, csv_files, read, refusal
from tests.tables.sauce import MONDAY, as_files, sauce_week

MIXERS = "Mixer,Batch size,Mixing time\nM1,3000,120\nM2,2000,90"
TANKS = "Tank,Capacity (kg)\nT1,3000\nT2,3000"
PLANNED = {"mixers": MIXERS, "tanks": TANKS}


def test_a_sauce_plants_own_headers_and_units_are_understood():
    tabled = read_case(as_files(sauce_week()), MONDAY)
    case, plant = tabled.case, tabled.case.plant
    assert (tabled.warnings, tabled.notes, len(case.orders), case.mixes) == ((), (), 60, ())
    assert plant.mixers[0] == models.Mixer(
        id="K1", batch_kg=5000, min_batch_kg=1500, batch_min=150, wash_min=40, pump_kg_per_min=250
    )
    assert [state.formula for state in case.mixers] == ["Ketchup", "Oyster", None]
    assert case.tanks[0] == models.Tank(id="T1", capacity_kg=3000, feeds=("L1", "L2"))
    assert (plant.qc_hold_min_of("Chilli"), plant.qc_hold_min_of("Oyster")) == (60, 120)
    assert [plant.can_mix(mixer, "Tartare") for mixer in plant.mixers] == [False, False, True]
    washes = [plant.wash_min(vessel, "Tartare", "Chilli") for vessel in (plant.mixers[2], case.tanks[0])]
    assert (washes, plant.changeover_rules) == ([90, 60], ())


def test_thai_names_are_understood():
    tables = {
        "เครื่องผสม": "เครื่องผสม,ความจุ (ตัน),เวลาผสม (ชม.),เวลาล้าง (นาที),สูตรล่าสุด\nM1,3,2,45,C",
        "สูตร": "สูตร,กลุ่ม,เครื่องผสม\nC,ขาว,M1\nD,แดง,ซื้อ",
        "การล้าง": "จากกลุ่ม,ไปกลุ่ม,ล้างถัง (ชม.)\nแดง,ขาว,1",
        "tanks": "ถัง,ความจุ (ตัน),ต่อกับเครื่อง\nT1,3,A",
    }
    tabled = read(**tables)
    case, plant = tabled.case, tabled.case.plant
    assert (tabled.warnings, tabled.notes) == ((), ())
    assert plant.mixers == (models.Mixer(id="M1", batch_kg=3000, batch_min=120, wash_min=45),)
    assert (case.mixers[0].formula, case.tanks[0].feeds, plant.recipes[1].mixers) == ("C", ("A",), ())
    assert plant.wash_min(case.tanks[0], "D", "C") == 60


def every_field():
    shift = {"name": "day", "start": "04:00", "end": "20:00", "days": ["mon", "tue"]}
    shift["breaks"] = [{"start": "12:00", "end": "12:30"}]
    mixer = {"id": "M1", "batch_kg": 3000, "min_batch_kg": 500, "batch_min": 90, "wash_min": 20}
    mixer |= {"tanks": ["T1", "T2"], "pump_kg_per_min": 200, "shifts": [shift], "may_pause": True}
    recipe = {"formula": "F", "family": "white", "mixers": ["M1", "M2"], "batch_min": 70}
    costs = {"wash_per_hour": 1, "discard_per_kg": 2, "surplus_per_kg": 3, "standing_per_tonne_hour": 4}
    plant = {
        "id": "p",
        "timezone": "Asia/Bangkok",
        "machines": [cases.machine("A"), cases.machine("B")],
        "calendar": {"stops": [{"machine": "M2", "start": cases.at(60), "end": cases.at(200)}]},
        "mixers": [mixer, {"id": "M2", "batch_kg": 1000, "batch_min": 60}],
        "recipes": [recipe | {"qc_hold_min": 0, "stand_hours": 30}, {"formula": "G", "mixers": []}],
        "wash_rules": [
            {"from_family": "white", "to_family": "G", "mixer_min": 5, "tank_min": 0},
            {"tank_min": 9},
        ],
        "costs": costs | {"moved_batch": 5},
    } | {"qc_hold_min": 45, "tank_wash_min": 25, "mix_ahead_min": 15}
    tank = {"capacity_kg": 3000, "feeds": ["A", "B"], "wash_min": 7, "batch": "B3", "hold": True}
    tank |= dict.fromkeys(("filled_at", "released_at", "emptied_at"), cases.at(-30))
    batch = {"mixer": "M1", "formula": "F", "kg": 900, "start": cases.at(300), "tanks": ["T2"]}
    data = {
        "orders": [cases.order("1")],
        "tanks": [cases.tank("T1", 500, **tank), cases.tank("T2", 0, "G", capacity_kg=1000)],
        "mixes": [cases.mix("B4", 800, 50) | {"mixer": "M1", "start": cases.at(-20)}],
        "mixers": [{"id": "M1", "formula": "G", "down_until": cases.at(9), "washing_since": cases.at(-5)}],
        "planned_batches": [batch | {"id": "B5", "pinned": True}, batch | {"id": "B6"}],
    }
    return case_from({"kind": "filling", "now": cases.NOW, "plant": plant, "next_batch_number": 7} | data, "")


def test_every_field_of_the_models_reads_back_from_a_workbook():
    case = every_field()
    plant = case.plant
    firsts = (*plant.mixers[:1], plant.recipes[0], plant.wash_rules[0])
    for thing in (*firsts, case.tanks[0], case.mixes[0], case.mixers[0], case.planned_batches[0]):
        assert thing.model_fields_set == type(thing).model_fields.keys()
    files = {"week.xlsx": template_workbook(case)}
    for plant_file in (None, plant):
        tabled = read_case(files, case.now, plant=plant_file)
        assert (tabled.case, tabled.warnings, tabled.notes) == (case, (), ())


def test_the_workbook_of_a_plant_with_no_mixers_offers_only_their_sheet():
    book = load_workbook(io.BytesIO(template_workbook(read().case)))
    assert [name for name in book.sheetnames if name.startswith(("Mixer", "Rec", "Fam", "Plan"))] == [
        "Mixers"
    ]
    assert "Feeds" not in next(book["Tanks"].values)


@pytest.mark.parametrize(
    "name", ["Mixers", "Mixing", "Mixer schedule", "เครื่องผสม", "Planned batches", "Sheet1"]
)
@pytest.mark.parametrize("has_mixers", [False, True])
def test_a_sheet_of_batches_is_still_one_whatever_its_name(name, has_mixers):
    batches = "Mixer,Formula,Batch size,Mixing time,Ready\nM1,C,2000,120,2026-03-26 10:00"
    case = read(**{name: batches}, **({"kettles": MIXERS} if has_mixers else {})).case
    assert [(mix.id, mix.kg) for mix in case.mixes] == [("M1-0326-1000", 2000)]
    assert (len(case.plant.mixers), case.planned_batches) == (2 * has_mixers, None)


def test_without_mixers_their_sheets_and_columns_are_named_and_not_read():
    tabled = read(
        recipes="Recipe,Family,Ingredient,Mixing time\nC,white,chalk,long\nC,white,mint,short",
        tanks="Tank,Formula,Quantity (kg),Feeds,Batch\nT1,C,1500,north hall,7\nT2,D,1000,,",
        mixers="Mixer,Capacity\nM1,3000",
    )
    assert tabled.case == read().case
    assert tabled.notes == (
        "recipes.csv is not used: it is for a plant with mixers",
        "tanks.csv: columns not used: 'Feeds', 'Batch'",
    )
    assert "needs the columns Mixer, Largest batch (kg), Mixing time (min)" in tabled.warnings[0].message


def test_with_a_plant_file_a_sheet_called_mixers_may_hold_only_their_states():
    files = csv_files(mixers="Mixer,Formula,Back at\nm2,C,2026-03-26 09:00", tanks=TANKS)
    (state,) = read_case(files, NOW, plant=read(**PLANNED).case.plant).case.mixers
    assert state == models.MixerState(id="M2", formula="C", down_until=at("2026-03-26T09:00"))


def test_washes_may_be_grids():
    grid = "From \\ To,C,D\nC,-,{}\nD,{},-"
    case = read(**PLANNED, mixer_washes=grid.format(20, "1 h"), tank_washes=grid.format(5, 15)).case
    vessels, pairs = (case.plant.mixers[0], case.tanks[0]), ("CD", "DC")
    assert [case.plant.wash_min(vessel, *pair) for vessel in vessels for pair in pairs] == [20, 60, 5, 15]


@pytest.mark.parametrize("header", ["Start", "Start time"])
def test_a_start_with_no_date_is_the_last_such_time_before_the_batch_is_ready(header):
    rows = "C,900,2026-03-26,05:00,07:00\nC,900,2026-03-27,23:00,01:00"
    mixes = read(**PLANNED, mixes=f"Formula,kg,Date,{header},Finish time\n{rows}").case.mixes
    assert [mix.start for mix in mixes] == [at("2026-03-26T05:00"), at("2026-03-26T23:00")]


def test_a_batch_that_a_planner_types_is_pinned_and_a_stop_may_name_a_mixer():
    case = read(
        **PLANNED,
        pinned_batches="Mixer,Formula,Quantity (t),Start\nM1,C,3,2026-03-26 09:00",
        stops="Machine,Mixer,Start,End\nm1,,2026-03-27,2026-03-27\n,M2,2026-03-28,2026-03-28",
    ).case
    assert [(batch.id, batch.kg, batch.pinned) for batch in case.planned_batches] == [
        ("M1-0326-0900", 3000, True)
    ]
    assert [stop.machine for stop in case.plant.calendar.stops] == ["M1", "M2"]


@pytest.mark.parametrize(
    ("table", "text", "told"),
    [
        ("mixers", "Mixer,Batch size,Mixing time\nM1,lots,60", "row 2, column B 'Batch size': not a number"),
        (
            "mixers",
            "Mixer,Batch size,Min batch,Mixing time\nM1,5,9,60",
            "row 2, column A 'Mixer': mixer M1 has a",
        ),
        (
            "mixers",
            "Mixer,Batch size,Mixing time,Status\nM1,5,60,down",
            "column D 'Status': say when it is back",
        ),
        (
            "mixer_states",
            "Mixer,Formula\nM9,C",
            "row 2, column A 'Mixer': no such mixer; the mixers are M1, M2",
        ),
        ("mixer_shifts", "Mixer,Shift,Start,End\nM9,day,6:00,14:00", "column A 'Mixer': no such mixer"),
        ("recipes", "Formula,Mixers\nC,M1; M9", "row 2, column B 'Mixers': no such mixer"),
        ("recipes", "Formula,Family\nC,a\nc,b", "row 3, column A 'Formula': also in row 2"),
        ("family_washes", "From,To,Wash\nC,D,", "row 2, column A 'From': give mixer_min, tank_min or both"),
        ("tanks", "Tank,Capacity,Feeds\nT1,900,Z", "row 2, column C 'Feeds': no such machine"),
        ("stops", "Machine,Start,End\nZ,2026-03-27,2026-03-28", "the machines are A, B, M1, M2"),
        (
            "planned_batches",
            "Mixer,Formula,kg,Start\nM1,C,900,2026-03-27",
            "'Start': a time of day is needed",
        ),
        ("mixes", "Formula,kg,Start,Ready\nC,9,2026-03-26 09:00,2026-03-26 08:00", "start after it is ready"),
        ("settings", "Time zone,UTC\nNext batch number,0", "row 2, column B 'Next batch number': should be"),
    ],
)
def test_a_bad_cell_is_refused_with_its_place_and_cause(table, text, told):
    assert told in refusal(**PLANNED | {table: text})


def test_what_would_have_no_effect_is_warned_of():
    tabled = read(
        mixers="Mixer,Batch size,Mixing time,Tanks\nM1,3000,120,T1; T7",
        recipes="Formula,Family\nC,white",
        family_washes="From,To,Wash\nC,whit,30",
    )
    assert codes(tabled) == ["tank_no_capacity", "unknown_tank", "unknown_family", "unknown_family"]
    assert "'C' is not a family; its family is white" in tabled.warnings[2].message


def test_a_family_and_a_formula_may_differ_only_in_case():
    tabled = read(
        **PLANNED,
        recipes="Formula,Family\nWHITE,white\nMINT,white\nHERB,white",
        family_washes="From,To,Wash\nwhite,white,5",
    )
    plant = tabled.case.plant
    assert (plant.recipes[0].formula, plant.recipes[0].family, codes(tabled)) == ("WHITE", "white", [])
    assert plant.wash_min(plant.mixers[0], "WHITE", "MINT") == 5


def test_a_formula_that_is_its_own_family_gives_that_its_spelling():
    tabled = read(
        **PLANNED, recipes="Formula,Family\nRED,\nPINK,red", family_washes="From,To,Wash\nred,red,5"
    )
    plant = tabled.case.plant
    assert set(codes(tabled)) == {"spelling"} and plant.wash_min(plant.mixers[0], "RED", "PINK") == 5


def test_a_recipe_whose_name_is_nearly_an_orders_is_warned_of():
    tables = sauce_week()
    tables["recipes"] = tables["recipes"].replace("Mayonnaise", "Mayonaise") + "\nMustard,Red,,"
    (warning,) = read_case(as_files(tables), MONDAY).warnings
    assert warning.message == "formula 'Mayonnaise' has no recipe; is it 'Mayonaise' of recipes.csv, row 6?"
