"""Writing sheets and CSV files. Whatever a name looks like, it stays text."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from functools import partial
from textwrap import wrap
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.utils.indexed_list import IndexedList
from openpyxl.worksheet.properties import PageSetupProperties
from openpyxl.worksheet.worksheet import Worksheet

from replan.tables.model.schema import Listing

DATE_FORMAT, TIME_FORMAT = "yyyy-mm-dd", "yyyy-mm-dd hh:mm"
_font = partial(Font, name="Arial", size=10)
PLAIN, BOLD, TITLE = _font(), _font(bold=True), _font(bold=True, size=14)
REMARK, ALARM = _font(italic=True, color="55616E"), _font(bold=True, color="B3261E")
_HEADER_FONT, _HEADER_FILL = _font(bold=True, color="FFFFFF"), PatternFill("solid", fgColor="33475B")
_RULE = Border(bottom=Side("thin", color="C5CBD3"))
_TEXT, _FIGURE = Alignment("left", "top", wrap_text=True, indent=1), Alignment("right", "top", wrap_text=True)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LONGEST_SHEET_NAME, _LINE_PT, _TALLEST_ROW_PT = 31, 13.5, 409


def new_workbook() -> Workbook:
    book = Workbook()
    book.remove(book.worksheets[0])
    # Column widths are counted in the default font, and a stand-in for Calibri would shrink the printed page.
    book._fonts = IndexedList([PLAIN])  # type: ignore[attr-defined]
    book._named_styles["Normal"].font = PLAIN  # type: ignore[attr-defined]
    book.properties.creator = "replan"
    return book


def add_sheet(book: Workbook, title: str) -> Worksheet:
    """Add a sheet that prints one page wide, with the closest name to `title` that Excel allows."""
    stem = re.sub(r"[\\/*?:\[\]]", "_", title).encode("utf-16-le")[: 2 * _LONGEST_SHEET_NAME]
    name, number = stem.decode("utf-16-le", "ignore").strip("' "), 1
    taken = {name.casefold() for name in book.sheetnames}
    while name.casefold() in taken:
        number += 1
        name = f"{stem[:48].decode('utf-16-le', 'ignore')} ({number})"
    sheet: Worksheet = book.create_sheet(name)
    sheet.page_setup.orientation, sheet.page_setup.paperSize = "landscape", 9  # A4
    sheet.page_setup.fitToHeight = 0
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    sheet.page_margins.left = sheet.page_margins.right = 0.4
    sheet.page_margins.top, sheet.page_margins.bottom, sheet.page_margins.footer = 0.5, 0.7, 0.3
    sheet.oddFooter.center.text = "&A, page &P"  # type: ignore[union-attr]
    return sheet


def put_cell(sheet: Worksheet, row: int, column: int, value: Any, font: Font = PLAIN) -> Cell:
    """Times must have no zone, since a workbook's have none."""
    cell = sheet.cell(row, column)
    assert isinstance(cell, Cell)
    if isinstance(value, str):
        cell.value = ILLEGAL_CHARACTERS_RE.sub("", value) or None
        if cell.value:
            cell.data_type = "s"
            cell.quotePrefix = value.startswith(_FORMULA_STARTS)  # Still text after an edit.
    else:
        cell.value = value
    if isinstance(value, date):
        cell.number_format = TIME_FORMAT if isinstance(value, datetime) else DATE_FORMAT
    cell.font = font
    return cell


def _is_figure(value: Any) -> bool:
    return isinstance(value, int | float)


def put_listing(sheet: Worksheet, top: int, listing: Listing, time_format: str = TIME_FORMAT) -> int:
    """Write the header in row `top` and the rows under it. Returns the first free row."""
    for column, header in enumerate(listing.headers, 1):
        values = [row[column - 1] for row in listing.rows]
        alignment = _FIGURE if any(map(_is_figure, values)) else _TEXT
        cell = put_cell(sheet, top, column, header, _HEADER_FONT)
        cell.fill, cell.alignment = _HEADER_FILL, alignment
        for number, value in enumerate(values, top + 1):
            cell = put_cell(sheet, number, column, value)
            cell.alignment, cell.border = alignment, _RULE
            if isinstance(value, datetime):
                cell.number_format = time_format
            elif isinstance(value, date):
                cell.number_format = time_format.removesuffix(" hh:mm")
            elif _is_figure(value) and value == int(value):
                cell.number_format = "#,##0" if abs(value) >= 1000 else "General"
    return top + len(listing.rows) + 1


def _lines(value: Any) -> list[str]:
    if isinstance(value, date):
        return ["Mon 26 Mar 06:00" if isinstance(value, datetime) else "Mon 26 Mar"]
    return [] if value is None else (f"{value:,.10g}" if _is_figure(value) else str(value)).split("\n")


def fit(
    sheet: Worksheet, listings: Mapping[int, Listing], least: int = 4, most: int = 38, least_pt: float = 0
) -> None:
    """Set the column widths, in letters, and the row heights, which not every spreadsheet does itself.

    `listings` has each listing by the row of its header. `least_pt` is the height of the lowest row.
    """
    widths: dict[int, int] = {}
    for listing in listings.values():
        for row in [tuple(header.replace(" ", "\n") for header in listing.headers), *listing.rows]:
            for column, value in enumerate(row, 1):
                widths[column] = min(max([widths.get(column, least), *map(len, _lines(value))]), most)
    for column, width in widths.items():
        sheet.column_dimensions[get_column_letter(column)].width = width * (1.0 if width > 20 else 1.05) + 3
    for top, listing in listings.items():
        for number, row in enumerate([listing.headers, *listing.rows], top):
            lines = max(
                sum(
                    1 if len(line) <= widths[column] else len(wrap(line, widths[column]))
                    for line in _lines(value)
                )
                for column, value in enumerate(row, 1)
            )
            sheet.row_dimensions[number].height = min(
                max(max(lines, 1) * _LINE_PT + 4, least_pt), _TALLEST_ROW_PT
            )


def workbook_bytes(book: Workbook) -> bytes:
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _csv_text(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M}"
    return f"{value:.12g}" if isinstance(value, float) else value


def csv_bytes(rows: Iterable[Sequence[Any]]) -> bytes:
    """Return CSV with a byte-order mark, without which Excel misreads UTF-8."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(_csv_text, row) for row in rows)
    return buffer.getvalue().encode("utf-8-sig")
