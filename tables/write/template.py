"""A case as a workbook that a planner can edit, and that reads back as the same case."""

from typing import Any

from openpyxl import Workbook
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.worksheet import Worksheet

from replan.solvers.model.case import Case
from replan.solvers.model.times import NO_DATE
from replan.tables.model.cells import Choice, Due, Moment, Number
from replan.tables.model.grid import MOST_ROWS
from replan.tables.model.schema import Column, Listing, Table, tables_of
from replan.tables.read.cases import records
from replan.tables.read.finder import GUIDE
from replan.tables.write.sheets import (
    REMARK,
    TIME_FORMAT,
    TITLE,
    add_sheet,
    fit,
    new_workbook,
    put_cell,
    put_listing,
    workbook_bytes,
)

_DAILY_TAB, _PLANT_TAB = "2E7D32", "9AA5B1"


def _written(table: Table) -> list[Column]:
    return [column for column in table.columns if column.title]


def _as_matrix(table: Table, case: Case, data: dict[str, Any]) -> Listing:
    """Write a table as a from-to matrix, with a block of rows for each set of machines."""
    assert table.matrix
    down, across, field = table.matrix
    at_side = [column for column in _written(table) if column.field == "machines"]
    rows: dict[tuple[Any, ...], dict[str, Any]] = {}
    for record in records(table, data):
        side = (column.type.write(record[column.field], case.plant.local) for column in at_side)
        rows.setdefault((*side, record[down]), {}).setdefault(record[across], record[field])
    names = tuple(dict.fromkeys(name for row in rows.values() for name in row))
    if not names:
        return Listing(table.title, tuple(column.title for column in _written(table)), [])
    headers = (*(column.title for column in at_side), "From \\ To", *names)
    return Listing(table.title, headers, [(*side, *map(row.get, names)) for side, row in rows.items()])


def _is_matrix(table: Table) -> bool:
    return bool(table.matrix and table.packing)


def _cell(column: Column, value: Any, case: Case) -> Any:
    if value is None:
        return NO_DATE if column.required and isinstance(column.type, Due) else None
    return column.type.write(value, case.plant.local)


def _listing(table: Table, case: Case, data: dict[str, Any]) -> Listing:
    if _is_matrix(table):
        return _as_matrix(table, case, data)
    columns = _written(table)
    rows = [
        tuple(_cell(column, record.get(column.field), case) for column in columns)
        for record in (data | record if table.key_value else record for record in records(table, data))
    ]
    if table.key_value:
        lines = [(column.title, value, column.help) for column, value in zip(columns, rows[0], strict=True)]
        return Listing(table.title, ("Setting", "Value", "Remark"), lines)
    return Listing(table.title, tuple(column.title for column in columns), rows)


def _prepare_for_typing(sheet: Worksheet, table: Table) -> None:
    """Set cell formats and drop-down lists. Ids are text, so that Excel makes no number or date of them."""
    for number, column in enumerate(_written(table), 1):
        letter = get_column_letter(number)
        if not isinstance(column.type, Number | Moment):
            for cell in (*sheet[letter], sheet.column_dimensions[letter]):
                cell.number_format = "@"
        elif isinstance(column.type, Moment) and not column.type.day_end:
            sheet.column_dimensions[letter].number_format = TIME_FORMAT
        if isinstance(column.type, Choice):
            words = ",".join(words.split("|")[0] for words in column.type.words.values())
            choices = DataValidation(
                "list", f'"{words}"', allow_blank=True, sqref=f"{letter}2:{letter}{MOST_ROWS}"
            )
            sheet.add_data_validation(choices)


def _add_guide(book: Workbook, tables: tuple[Table, ...], remark: str) -> None:
    rows: list[tuple[Any, ...]] = []
    for table in tables:
        needed = ", ".join(
            column.title for column in _written(table) if column.required and not _is_matrix(table)
        )
        hints = [f"{c.title}: {c.help}" for c in _written(table) if c.help and not table.key_value]
        changes = "Seldom" if table.of_plant else "Daily"
        rows.append((table.title, changes, needed, "\n".join([table.help, *hints])))
    listing = Listing(GUIDE, ("Sheet", "Changes", "Needed in each row", "What it holds"), rows)
    sheet = add_sheet(book, GUIDE)
    sheet.sheet_view.showGridLines = False
    put_cell(
        sheet, 1, 1, "Fill in the green sheets, then run: replan solve THIS-FILE.xlsx --out plan.xlsx", TITLE
    )
    put_cell(sheet, 2, 1, remark, REMARK)
    put_cell(sheet, 3, 1, "The grey sheets describe the plant. If a plant file is given, it decides instead.")
    put_listing(sheet, 5, listing)
    fit(sheet, {5: listing}, most=90)


def template_workbook(case: Case, remark: str = "") -> bytes:
    book, declared, data = new_workbook(), tables_of(case.kind).of_plant(case.plant), case.model_dump()
    tables = tuple(
        table
        for table in declared.tables
        if table.help and (not table.tentative or table.name == declared.extension or records(table, data))
    )
    _add_guide(book, tables, remark)
    for table in tables:
        sheet, listing = add_sheet(book, table.title), _listing(table, case, data)
        put_listing(sheet, 1, listing)
        is_matrix = _is_matrix(table) and bool(listing.rows)
        fit(sheet, {1: listing}, least=8 if is_matrix else 15, most=70)
        sheet.freeze_panes = f"{'C' if table.column('machines') else 'B'}2" if is_matrix else "A2"
        sheet.sheet_properties.tabColor = _PLANT_TAB if table.of_plant else _DAILY_TAB
        if not (table.key_value or is_matrix):
            _prepare_for_typing(sheet, table)
    return workbook_bytes(book)
