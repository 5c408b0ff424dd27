"""Small synthetic tables, and ways to read them."""

import io
from datetime import datetime

import pytest
from openpyxl import Workbook

from replan.solvers.model.errors import InputError
from replan.tables.model.settings import TableSettings
from replan.tables.read.cases import read_case

NOW = "2026-03-26T06:00:00+07:00"
ORDER_HEADERS = "Order,Formula,Size (g),Quantity (kg),Due"
TABLES = {
    "machines": "Machine,Speed,Sizes (g),Size change,Formula change,Both\n"
    "A,80,40 80,40,15,55\nB,160,80,60,15,75\n",
    "orders": f"{ORDER_HEADERS}\n101,C,80,1421.5,26/3/2026\n102,D,40,900,27/3/2026\n",
    "tanks": "Tank,Formula,Quantity (kg)\nT1,C,1500\nT2,D,1000\n",
    "settings": "Time zone,Asia/Bangkok\n",
}

TIRES = {"models": "Model,Rim,Cycle time\nA,22,2", "machines": "Machine\nM1", "lots": "Model,Tires\nA,100"}
LINES = {"machines": "Machine,Speed\nA,10", "orders": "Order,Product,Qty\n1,Red,5"}


def at(text):
    return datetime.fromisoformat(f"{text}+07:00")


def csv_files(**tables):
    """The sample tables, with some replaced, added or, by None, removed."""
    return {
        f"{name}.csv": text if isinstance(text, bytes) else text.encode()
        for name, text in (TABLES | tables).items()
        if text is not None
    }


def read(config=None, **tables):
    return read_case(csv_files(**tables), NOW, settings=TableSettings(**config or {}))


def refusal(config=None, **tables):
    with pytest.raises(InputError) as caught:
        read(config, **tables)
    return str(caught.value)


def one_order(name="1", formula="C", size="80", kg="900", due="2026-03-26"):
    return f"{ORDER_HEADERS.replace(',', ';')}\n{name};{formula};{size};{kg};{due}\n"


def workbook(edit=None, **sheets):
    """The sample tables as a workbook. Sheets given as rows replace them."""
    book = Workbook()
    book.remove(book.active)
    as_rows = {name: [line.split(",") for line in text.splitlines()] for name, text in TABLES.items()}
    for name, rows in (as_rows | sheets).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book)
    saved = io.BytesIO()
    book.save(saved)
    return {"day.xlsx": saved.getvalue()}


def codes(tabled):
    return [notice.code for notice in tabled.warnings]


def read_kind(kind, **tables):
    files = {f"{name}.csv": text.encode() for name, text in ({"settings": "Time zone,UTC"} | tables).items()}
    return read_case(files, NOW, kind=kind)
