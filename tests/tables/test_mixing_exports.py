"""What the exports and the terminal show of planned mixers."""

import io
from collections import Counter
from datetime import timedelta

import pytest
from openpyxl import load_workbook
from typer.testing import CliRunner

from replan.cli import app
from replan.tables.kinds.filling.lanes import lanes
from replan.tables.kinds.filling.mixing_sheets import mixing_sheets
from replan.tables.read.cases import read_case
from replan.tables.write.export import export_plan
from tests.filling.cases import case, order, solve, tank
from tests.tables.sauce import MONDAY, as_files, sauce_week
from tests.tables.test_export import rows, wall

MIXER = {"id": "M1", "batch_kg": 1000, "batch_min": 60, "wash_min": 20, "pump_kg_per_min": 100}


@pytest.fixture(scope="module")
def one_tank():
    """Order 1 takes 300 of the tank's 500 kg. The rest has to go, so that a batch for order 2 can come."""
    orders = [order("1", 300, "H", due=30), order("=2", 1000, "<b>", due=200)]
    tanks = [tank("T1", 500, "H", capacity_kg=1000, batch="OLD")]
    snapshot = case(orders, tanks, mixers=[MIXER], qc_hold_min=30, tank_wash_min=15)
    return solve(snapshot, objective="makespan", iterations=300), snapshot


def test_the_workbook_traces_each_order_to_its_batch_and_names_the_bottleneck(one_tank):
    book = load_workbook(io.BytesIO(export_plan(*one_tank, "xlsx")))
    assert [row[:7] for row in rows(book["Batches by order"])[3:]] == [
        ("1", "H", "OLD", "in stock", None, "T1", 300),
        ("=2", "<b>", "B1", "M1", wall(0), "T1", 1000),
    ]
    assert rows(book["Batches"])[3][:10] == (
        *("B1", "M1", "<b>", 1000, None),
        *(wall(0), wall(70), wall(100), "T1: 1,000 kg", "=2"),
    )
    assert rows(book["Discards"])[3][1:5] == ("T1", "OLD", "H", 200)
    summary = [row[0] for row in rows(book["Summary"])]
    assert "Bottleneck" in summary and "200 kg is discarded" in " ".join(summary)
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]


def test_the_mixing_sheet_says_what_to_do_before_pumping_and_has_room_to_sign(one_tank):
    title, _, headers, batch, signatures = rows(
        load_workbook(io.BytesIO(export_plan(*one_tank, "xlsx")))["Mixing"]
    )
    line = dict(zip(headers, batch, strict=True))
    assert title[0] == "Mixing: Mon 23 Mar 2026, morning shift, 06:00 to 14:00"
    assert line["Before pumping"] == "Discard 200 kg of H (OLD) from T1 by 06:45\nWash T1 (15 min) by 07:00"
    assert (line["Mix"], line["QC release"], line["Done"]) == ("06:00 \u2013\n07:00", "07:40", None)
    assert signatures[0].startswith("Operator ___")


def test_the_page_draws_mixers_and_tanks_and_keeps_names_as_text(one_tank):
    page = export_plan(*one_tank, "html").decode()
    assert ">M1</text>" in page and page.count("<polygon") == 2 and "<h2>Mixing: Mon 23 Mar" in page
    assert "1,000 kg of &lt;b&gt;" in page and "of <b>" not in page


@pytest.fixture(scope="module", params=range(3))
def week(request):
    """Few tanks, so that mixers wait; and a mixer whose hours are not the plant's."""
    tables = sauce_week(num_orders=20, num_tanks=4, seed=request.param)
    tables["mixer_shifts"] = "Mixer,Shift,Start,End\nK1,Dawn,03:00,15:00"
    snapshot = read_case(as_files(tables), MONDAY).case
    return solve(snapshot, iterations=300), snapshot


def test_every_batch_is_on_the_sheets_of_just_the_shifts_in_which_it_is_worked_on(week):
    plan, snapshot = week
    sheets = list(mixing_sheets(plan, snapshot))
    for batch in plan.batches:
        shifts = [s.shift for s in sheets for row in s.listing.rows if row[:2] == (batch.mixer, batch.id)]
        assert all(shift.start < batch.pumped and shift.end > batch.begins for shift in shifts)
        assert {shift.name == "Dawn" for shift in shifts} == {batch.mixer == "K1"}
        for instant in (batch.begins, batch.start, batch.pumped - timedelta(seconds=1)):
            assert any(shift.start <= instant < shift.end for shift in shifts)
    told = " ".join(str(row[6]) for sheet in sheets for row in sheet.listing.rows)
    washes = Counter(fill.id for batch in plan.batches for fill in batch.tanks if fill.wash)
    assert washes and all(told.count(f"Wash {name} (") >= count for name, count in washes.items())


def test_a_batch_that_is_announced_for_a_far_year_does_not_stretch_the_calendar():
    far = {"id": "FAR", "mixer": "M1", "formula": "G", "kg": 1000, "ready": "2200-12-31T12:00:00+07:00"}
    shifts = {"shifts": [{"name": "day", "start": "06:00", "end": "18:00"}]}
    tanks = [tank(name, 0, None, capacity_kg=1000) for name in ("T1", "T2")]
    snapshot = case([order("1", 1000, "H")], tanks, mixes=[far], mixers=[MIXER], calendar=shifts)
    plan = solve(snapshot, iterations=20)
    (mixer,) = lanes(plan, snapshot)[0].lanes
    assert "FAR" in [bar.label for bar in mixer.bars] and 14 <= len(mixer.closed) <= 16
    assert [sheet.shift.start.year for sheet in mixing_sheets(plan, snapshot)] == [2026, 2200]
    assert b"FAR" in export_plan(plan, snapshot, "html")


def test_a_tanks_level_is_what_was_pumped_less_what_was_drawn(week):
    plan, snapshot = week
    draws = [draw for run in plan.runs for draw in run.draws]
    levels = {
        (lane.id, bar.label): bar.levels
        for lane in lanes(plan, snapshot)[1].lanes
        for bar in lane.bars
        if bar.style == "level"
    }
    fills = {(fill.id, batch.id): fill.kg for batch in plan.batches for fill in batch.tanks}
    assert levels.keys() == fills.keys()
    for draw in draws:
        key = draw.source, draw.batch
        drawn_kg = sum(d.kg for d in draws if (d.source, d.batch) == key and d.end <= draw.end)
        level = next(kg for instant, kg in levels[key] if instant == draw.end)
        assert level == pytest.approx(fills[key] - drawn_kg, abs=0.2)
    assert all([at for at, _ in points] == sorted(at for at, _ in points) for points in levels.values())


def test_a_sauce_plants_week_is_planned_whole_with_no_batch_given(tmp_path):
    for name, content in as_files(sauce_week()).items():
        (tmp_path / name).write_bytes(content)
    options = [str(tmp_path), "--now", MONDAY, "--iterations", "300"]
    printed = " ".join(CliRunner().invoke(app, ["solve", *options]).stdout.split())
    assert "Unscheduled 0" in printed and "Batches On Batch Formula kg" in printed and "Bottleneck" in printed
    wish = ["formula=Mustard", "size_g=500", "kg=2000", "due=2026-05-25"]
    quoted = CliRunner().invoke(app, ["quote", *options, *wish]).stdout
    assert (
        "could be finished" in quoted and "a new batch: " in quoted and "kg of Mustard on mixer K" in quoted
    )


def test_a_shift_with_many_mixers_gets_several_pages_each_with_its_headers():
    mixers = [MIXER | {"id": f"M{n}"} for n in range(15)]
    tanks = [tank(f"T{n}", 0, capacity_kg=1000) for n in range(15)]
    machines = [f"A{n}" for n in range(15)]
    snapshot = case([order(str(n), 1000) for n in range(15)], tanks, machines=machines, mixers=mixers)
    workbook = export_plan(solve(snapshot, objective="makespan", iterations=0), snapshot, "xlsx")
    sheet = load_workbook(io.BytesIO(workbook))["Mixing"]
    assert ([row[0] for row in rows(sheet)].count("Mixer"), len(sheet.row_breaks.brk)) == (2, 1)
