"""A plan as a workbook: a summary, its problems, a page for each shift and a sheet for each machine."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from textwrap import wrap
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.pagebreak import Break
from openpyxl.worksheet.worksheet import Worksheet

from replan.tables.model.schema import Listing, ShiftSheet
from replan.tables.write.plan_listings import MOST_SHIFTS, PlanListings, say_shift
from replan.tables.write.sheets import (
    ALARM,
    BOLD,
    REMARK,
    TITLE,
    add_sheet,
    fit,
    new_workbook,
    put_cell,
    put_listing,
    workbook_bytes,
)

_DAY_AND_TIME = "ddd dd mmm hh:mm"
_HEADER_ROW = 4
_LETTERS_IN_A_LINE, _ROWS_IN_A_PAGE, _ROOM_TO_WRITE_PT = 110, 13, 28
_TO_WRITE_ON = Border(bottom=Side("thin"))
_PEN = Side("thin", color="55616E")
_BOX = Border(_PEN, _PEN, _PEN, _PEN)
_NEW_MACHINE = Border(top=Side("medium", color="33475B"), bottom=Side("thin", color="C5CBD3"))


def _titled(book: Workbook, name: str, title: str, remark: str) -> Worksheet:
    sheet = add_sheet(book, name)
    sheet.sheet_view.showGridLines = False
    put_cell(sheet, 1, 1, title, TITLE)
    put_cell(sheet, 2, 1, remark, REMARK)
    return sheet


def _add_listing(book: Workbook, listing: Listing, plan_title: str) -> Worksheet:
    sheet = _titled(book, listing.title, listing.title, plan_title)
    free_row = put_listing(sheet, _HEADER_ROW, listing, _DAY_AND_TIME)
    fit(sheet, {_HEADER_ROW: listing}, most=max(30, 140 - 12 * len(listing.headers)))
    if not listing.rows:
        put_cell(sheet, free_row, 1, "None.", REMARK)
    sheet.freeze_panes = f"A{_HEADER_ROW + 1}"
    sheet.print_title_rows = f"{_HEADER_ROW}:{_HEADER_ROW}"
    return sheet


def _add_summary(book: Workbook, listings: PlanListings) -> None:
    sheet = _titled(book, "Summary", listings.title, listings.subtitle)
    figures, loads = listings.figures().rows, listings.loads()
    figures.append(
        ("Warnings", len(listings.plan.warnings), "see their sheet" * bool(listings.plan.warnings))
    )
    for row, (name, value, detail) in enumerate(figures, _HEADER_ROW):
        put_cell(sheet, row, 1, name)
        cell = put_cell(sheet, row, 2, value, BOLD)
        cell.number_format = {int: "#,##0", float: "#,##0.0"}.get(type(value), _DAY_AND_TIME)
        cell.alignment = Alignment("right")
        put_cell(sheet, row, 3, detail, REMARK).alignment = Alignment("left", indent=1)
    top = _HEADER_ROW + len(figures) + 1
    if finding := wrap(listings.declared.finding(listings.plan), _LETTERS_IN_A_LINE):
        for row, line in enumerate(finding, top):
            put_cell(sheet, row, 1, line)
        top += len(finding) + 1
    put_listing(sheet, top, loads, _DAY_AND_TIME)
    fit(sheet, {top: loads}, least=17)


def _rule_off_machines(sheet: Worksheet, top: int, listing: Listing) -> None:
    """Draw a line wherever the first column changes."""
    machine = None
    for number, line in enumerate(listing.rows, top + 1):
        if line[0] != machine:
            machine = line[0]
            sheet.cell(number, 1).font = BOLD
            for column in range(1, len(line) + 1):
                sheet.cell(number, column).border = _NEW_MACHINE


def _printed_pages(whole: ShiftSheet) -> Iterator[ShiftSheet]:
    """Split a long sheet where its first column changes, so that each page has its title and headers."""
    pages: list[list[tuple[Any, ...]]] = [[]]
    for _, group in groupby(whole.listing.rows, itemgetter(0)):
        rows = list(group)
        if pages[-1] and len(pages[-1]) + len(rows) > _ROWS_IN_A_PAGE:
            pages.append([])
        pages[-1] += rows
    return (whole._replace(listing=replace(whole.listing, rows=rows)) for rows in pages)


def _add_shift_sheets(book: Workbook, listings: PlanListings) -> None:
    """Add a sheet with the kind's own printed page for each shift."""
    pages, remark = listings.shift_sheets()
    if not pages:
        return
    sheet, row, placed = add_sheet(book, pages[0].listing.title), 1, {}
    sheet.sheet_view.showGridLines = False
    for shift, listing, blanks in (part for page in pages for part in _printed_pages(page)):
        if row > 1:
            sheet.row_breaks.append(Break(id=row - 1))
        put_cell(sheet, row, 1, f"{listing.title}: {say_shift(shift)}", TITLE)
        put_cell(sheet, row + 1, 1, listings.title, REMARK)
        top, row = row + 2, put_listing(sheet, row + 2, listing)
        placed[top] = listing
        _rule_off_machines(sheet, top, listing)
        for number in range(top + 1, row):
            for column in range(len(listing.headers) - listing.to_fill_in, len(listing.headers)):
                sheet.cell(number, column + 1).border = _BOX
        put_cell(sheet, row, 1, "      ".join(f"{name} {'_' * 32}" for name in blanks))
        sheet.row_dimensions[row].height = 1.5 * _ROOM_TO_WRITE_PT
        row += 2
    put_cell(sheet, row - 1, 1, remark, REMARK)
    fit(sheet, placed, most=17, least_pt=_ROOM_TO_WRITE_PT)


def _add_shifts(book: Workbook, listings: PlanListings) -> None:
    sheet, shifts, row = add_sheet(book, "Shifts"), listings.shifts(), 1
    sheet.sheet_view.showGridLines = False
    placed = {}
    for shift in shifts:
        if row > 1:
            sheet.row_breaks.append(Break(id=row - 1))
        put_cell(sheet, row, 1, shift.title, TITLE)
        put_cell(sheet, row + 1, 1, listings.title, REMARK)
        top, row = row + 2, put_listing(sheet, row + 2, shift, "hh:mm") + 1
        placed[top] = shift
        _rule_off_machines(sheet, top, shift)
    if len(shifts) in (0, MOST_SHIFTS):
        more = f"Only the first {MOST_SHIFTS} shifts are here; the machines' sheets have every run."
        put_cell(sheet, row, 1, more if shifts else "No work is planned.", REMARK)
    fit(sheet, placed)
    sheet.column_dimensions["B"].width = sheet.column_dimensions["C"].width = 9


def _add_tickets(book: Workbook, listings: PlanListings) -> None:
    """Add a sheet with one printed page for each ticket."""
    tickets, remark = listings.tickets()
    if not tickets:
        return
    sheet, row = add_sheet(book, "Tickets"), 1
    sheet.sheet_view.showGridLines = False
    sheet.page_setup.orientation = "portrait"
    for facts, listing, blanks in tickets:
        if row > 1:
            sheet.row_breaks.append(Break(id=row - 1))
        put_cell(sheet, row, 1, listing.title, TITLE)
        put_cell(sheet, row + 1, 1, listings.title, REMARK)
        for line, (name, value) in enumerate(facts, row + 3):
            put_cell(sheet, line, 1, name)
            cell = put_cell(sheet, line, 2, value, BOLD)
            cell.alignment = Alignment("left")
            if isinstance(value, datetime):
                cell.number_format = _DAY_AND_TIME
        row = put_listing(sheet, row + len(facts) + 4, listing, _DAY_AND_TIME)
        for name in blanks:
            put_cell(sheet, row := row + 1, 1, name)
            sheet.cell(row, 2).border = sheet.cell(row, 3).border = _TO_WRITE_ON
            sheet.row_dimensions[row].height = _ROOM_TO_WRITE_PT
        row += 2
    put_cell(sheet, row - 1, 1, remark, REMARK)
    for column in range(1, max(len(ticket.listing.headers) for ticket in tickets) + 1):
        sheet.column_dimensions[get_column_letter(column)].width = 20


def plan_workbook(listings: PlanListings) -> bytes:
    book = new_workbook()
    _add_summary(book, listings)
    _add_listing(book, listings.problems(), listings.title)
    _add_tickets(book, listings)
    _add_shifts(book, listings)
    _add_shift_sheets(book, listings)
    for listing in listings.upstream():
        sheet = _add_listing(book, listing, listings.title)
        last = f"{get_column_letter(len(listing.headers))}{_HEADER_ROW + len(listing.rows)}"
        sheet.auto_filter.ref = f"A{_HEADER_ROW}:{last}"
    for machine, runs in listings.runs_on.items():
        sheet = _add_listing(book, listings.machine(machine), listings.title)
        for row, run in enumerate(runs, _HEADER_ROW + 1):
            sheet.cell(row, 1).font = ALARM if run.late_min > 0 else BOLD
    for listing in listings.advice():
        _add_listing(book, listing, listings.title)
    return workbook_bytes(book)
