import io
import zipfile
from datetime import date, datetime, time
from pathlib import Path

import pytest
from openpyxl.utils.datetime import MAC_EPOCH

from daemon.tables.cases import read_case
from daemon.tables.files import files_at
from daemon.tables.grid import LARGEST_UNPACKED_BYTES
from solvers.errors import InputError
from tests.tables.samples import NOW, ORDER_HEADERS, at, codes, csv_files, read, workbook

HEADERS = ORDER_HEADERS.split(",")
DAY = date(2026, 3, 26)


def refusal(files):
    with pytest.raises(InputError) as caught:
        read_case(files, NOW)
    return str(caught.value)


def zipped(parts):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return packed.getvalue()


def parts_of(files):
    with zipfile.ZipFile(io.BytesIO(files["day.xlsx"])) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.parametrize("mac", [False, True])
def test_typed_cells_give_the_same_case_as_text(mac):
    def edit(book):
        book.epoch = MAC_EPOCH if mac else book.epoch

    orders = [
        ["Orders"],
        [],
        [None, *HEADERS],
        [None, 101, "C", 80, 1421.5, DAY],
        [None, 102.0, "D", "40", 900, date(2569, 3, 27)],
    ]
    assert read_case(workbook(edit, orders=orders), NOW).case == read().case


def test_dates_and_times_in_cells():
    mixes = [["Formula", "kg", "Date", "Time"], ["C", 9, DAY, time(6, 30)], ["C", 9, 46107, 0.75]]
    mixes.append(["C", 9, datetime.fromisoformat("2026-03-26T09:59:59.900"), None])
    ready = [mix.ready for mix in read_case(workbook(mixes=mixes), NOW).case.mixes]
    assert ready == [at("2026-03-26T06:30"), at("2026-03-26T18:00"), at("2026-03-26T10:00")]


def test_merged_cells_zero_padded_ids_and_hidden_rows():
    def edit(book):
        book["orders"].merge_cells("E2:E3")
        book["orders"].merge_cells("F2:F3")
        book["orders"]["A2"].number_format = "00000"
        book["orders"].row_dimensions[3].hidden = True

    orders = [[*HEADERS, "Rush"], [7, "C", 80, 9, DAY, True], [8, "C", 80, 9]]
    tabled = read_case(workbook(edit, orders=orders), NOW)
    assert [(order.id, order.rush) for order in tabled.case.orders] == [("00007", True), ("8", True)]
    assert codes(tabled) == ["hidden_rows"]


def test_dates_that_excel_may_have_swapped_are_pointed_out():
    orders = [HEADERS, [1, "C", 80, 9, "26/3/2026"], [2, "C", 80, 9, date(2026, 1, 4)]]
    assert codes(read_case(workbook(orders=orders), NOW)) == ["dates_mixed"]


def test_cells_that_a_spreadsheet_spoilt_are_named():
    orders = [
        [*HEADERS, "Rush"],
        [DAY, "C", 80, "#N/A", date(1969, 3, 26), "=A1>0"],
        [1.2345678901234568e17, "C", 80, DAY, DAY],
    ]
    lines = refusal(workbook(orders=orders)).splitlines()
    causes = [
        "id into a date",
        "shows an error",
        "year 1969",
        "no saved result",
        "only 15 digits",
        "not a number",
    ]
    assert len(lines) == len(causes)
    assert all(cause in line for cause, line in zip(causes, lines, strict=True))
    assert lines[3].startswith("day.xlsx, sheet orders, row 2, column F 'Rush'")


def test_a_sheet_that_misstates_its_size_is_read_whole():
    parts = parts_of(workbook())
    assert b'ref="A1:E3"' in parts["xl/worksheets/sheet2.xml"]
    parts["xl/worksheets/sheet2.xml"] = parts["xl/worksheets/sheet2.xml"].replace(b"A1:E3", b"A1:A1")
    assert read_case({"day.xlsx": zipped(parts)}, NOW).case == read().case


def test_an_archive_of_csv_files():
    parts = {f"day/{name}": raw for name, raw in csv_files().items()} | {"__MACOSX/._orders.csv": b"\0"}
    assert read_case({"day.zip": zipped(parts)}, NOW).case == read().case


def test_a_folder_passes_over_lock_files_and_the_like(tmp_path: Path):
    for name, raw in (
        csv_files() | {"~$orders.csv": b"?", "notes.txt": b"Call the lab.", "a.pdf": b"%"}
    ).items():
        (tmp_path / name.replace(".csv", ".CSV")).write_bytes(raw)
    assert read_case(files_at(tmp_path), NOW).case == read().case


def test_the_size_limit_holds_once_unpacked():
    packed = zipped(parts_of(workbook()) | {"xl/media/blank": bytes(LARGEST_UNPACKED_BYTES)})
    assert len(packed) < 1_000_000
    assert "limit of 50 MB, unpacked" in refusal({"day.xlsx": packed})


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda parts: zipped(parts)[:2000], "damaged, cut short"),
        (lambda parts: zipped(parts | {"xl/worksheets/sheet2.xml": b"<worksheet"}), "a damaged workbook"),
        (
            lambda parts: zipped(parts | {"xl/styles.xml": b'<!DOCTYPE a [<!ENTITY b "c">]><a/>'}),
            "XML entities",
        ),
        (lambda parts: zipped({"content.xml": b"<a/>"}), "neither an .xlsx workbook"),
        (lambda parts: b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls workbook, or one with a password"),
        (lambda parts: b"<html>", "not a workbook"),
    ],
)
def test_what_is_no_workbook_is_refused(spoil, cause):
    assert cause in refusal({"day.xlsx": spoil(parts_of(workbook()))})
