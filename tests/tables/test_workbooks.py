import io
import zipfile
from datetime import date, datetime, time
from pathlib import Path

import pytest
from openpyxl.styles import Font
from openpyxl.utils.datetime import MAC_EPOCH

from replan.solvers.model.errors import InputError
from replan.tables.model.grid import LARGEST_UNPACKED_BYTES
from replan.tables.read.cases import read_case
from replan.tables.read.files import files_at
from tests.tables.samples import NOW, ORDER_HEADERS, TABLES, at, codes, csv_files, read, workbook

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


def test_headers_merged_down_and_across():
    def edit(book):
        for cells in ("A1:A2", "B1:B2", "C1:C2", "D1:D2", "E1:F1"):
            book["orders"].merge_cells(cells)

    orders = [HEADERS, [*[None] * 4, "Date", "Time"], [1, "C", 80, 9, DAY, time(14)]]
    (order,) = read_case(workbook(edit, orders=orders), NOW).case.orders
    assert order.due == at("2026-03-26T14:00")


def test_a_row_that_is_struck_through_is_pointed_out_and_a_corrected_cell_is_not():
    def edit(book):
        for cell in (book["orders"]["D2"], *book["orders"][3]):
            cell.font = Font(strike=True)

    (warning,) = read_case(workbook(edit), NOW).warnings
    assert "struck through are used too (1, the first is row 3)" in warning.message


def test_a_percentage_is_no_quantity():
    def edit(book):
        book["tanks"]["C2"].value, book["tanks"]["C2"].number_format = 0.8, "0%"

    assert "a percentage, where the figure itself is needed (got '80%')" in refusal(workbook(edit))


@pytest.mark.parametrize(
    "rows",
    [
        [["Holidays", "25/12/26, 26/12/26"]],
        [["Holidays", date(2026, 12, 25), date(2026, 12, 26), "Such as 2027-04-13, 2027-04-14."]],
        [["Holidays", date(2026, 12, 25), "Christmas"], [None, "26/12/2026"]],
    ],
)
def test_holidays_in_one_cell_or_several(rows):
    tabled = read_case(workbook(settings=[*rows, ["Time zone", "UTC"], ["Date order", "dmy"]]), NOW)
    assert tabled.case.plant.calendar.holidays == (date(2026, 12, 25), date(2026, 12, 26))
    assert not tabled.warnings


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


def kind_workbook(number_format, **sheets):
    """The last cell of the last sheet has that format."""

    def edit(book):
        for name in TABLES.keys() - sheets.keys():
            del book[name]
        sheet = book[list(sheets)[-1]]
        sheet.cell(sheet.max_row, sheet.max_column).number_format = number_format

    return workbook(edit, **sheets)


@pytest.mark.parametrize(("cell", "number_format"), [(0.03, "0%"), ("3 %", "@"), (3, '0"%"')])
def test_a_surplus_in_per_cent_and_an_area_in_square_inches(cell, number_format):
    files = kind_workbook(
        number_format,
        orders=[["Order", "Size", "Qty", "Area (in²)", "Sewing"], [1, "S", 100, 1240, DAY]],
        machines=[["Table", "Area (m²)", "Max plies"], ["T1", 4, 40]],
        settings=[["Surplus percent", cell]],
    )
    case = read_case(files, NOW).case
    assert (case.plant.surplus_percent, case.orders[0].sizes[0].area_cm2) == (3, 8000)


def test_a_time_for_one_piece_must_show_whether_it_has_seconds():
    def files(cell, number_format):
        return kind_workbook(
            number_format,
            lots=[["Model", "Tires"], ["X", 5]],
            machines=[["Machine"], ["M1"]],
            models=[["Model", "Rim", "Cycle time"], ["X", 22, cell]],
        )

    for clear in ((time(0, 2), "h:mm:ss"), ("0:02:00", "@"), ("120 s", "@")):
        assert read_case(files(*clear), NOW).case.plant.models[0].unit_min == 2
    for unclear in ((time(2, 30), "h:mm"), ("2:30", "@")):
        assert "either hours and minutes or minutes and seconds" in refusal(files(*unclear))


def test_an_area_in_square_metres_that_does_not_say_so_is_refused_once():
    files = kind_workbook(
        "0",
        orders=[["Order", "Size", "Qty", "Area", "Sewing"], [1, "S", 100, 1.3, DAY]],
        machines=[["Table", "Area (m²)", "Max plies"], ["T1", 4, 40]],
    )
    (line,) = refusal(files).splitlines()
    assert "row 2, column D 'Area'" in line


@pytest.mark.parametrize(("cell", "number_format"), [(80160, "#,##0"), (80160, "General"), (5100, "#,##0")])
def test_sizes_that_excel_ran_together_are_refused(cell, number_format):
    def files(cell):
        def edit(book):
            book["machines"]["C2"].value, book["machines"]["C2"].number_format = cell, number_format

        return workbook(edit)

    assert f"made one number; write '{cell // 1000}; {cell % 1000}'" in refusal(files(cell))
    for one, size_g in ((20_000, 20_000), (f"{cell} g", cell)):
        assert read_case(files(one), NOW).case.plant.machines[0].sizes_g == (size_g,)
