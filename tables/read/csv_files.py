"""Delimited text as a grid."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from replan.solvers.model.errors import InputError
from replan.tables.model.grid import Grid
from replan.tables.read.code_pages import decode_table

_SEPARATORS = "\t;,|"
_SEPARATOR_LINE = re.compile(r'"?sep=([,;|\t])"?[,;\t]*\n', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_LETTER = re.compile(r"[^\W\d]")


def _separator(text: str) -> str:
    """Guess the separator: the one that splits most lines into as many fields as a line of headers has.

    With no such line, it is the one that splits most lines alike.
    """
    lines = list(islice(filter(str.strip, _QUOTED.sub("x", text[:100_000]).split("\n")), 200))

    def fit(separator: str) -> tuple[int, ...]:
        lines_by_count = Counter(line.count(separator) for line in lines)
        names = [
            (line.count(separator), sum(1 for f in line.split(separator) if _LETTER.search(f)))
            for line in lines
        ]
        named = ((lines_by_count[count] * words, count) for count, words in names if words > 1)
        alike = max((number for count, number in lines_by_count.items() if count), default=0)
        return *max(named, default=(0, 0)), alike * (len(lines) < 2 * alike)

    return max(_SEPARATORS, key=fit)


def _holds_rows(field: str, separator: str, width: int) -> bool:
    """Whether a field has swallowed whole rows, as happens between two stray quotation marks."""
    return "\n" in field and any(line.count(separator) >= max(width - 1, 2) for line in field.split("\n")[1:])


def csv_grid(raw: bytes, place: str, encoding: str | None) -> Grid:
    text, warning = decode_table(raw, place, encoding)
    text = text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")
    named = _SEPARATOR_LINE.match(text)
    grid = Grid(place, named[1] if named else _separator(text), encoding_warning=warning)
    # A quote that never closes would swallow the rest of the file; this last line shows whether one did.
    body = (text[named.end() :] if named else text) + "\n\0"
    number, fields = 0, ["\0"]
    try:
        reader = csv.reader(io.StringIO(body), delimiter=grid.separator, skipinitialspace=True)
        for number, fields in enumerate(reader, 1):
            if any(_holds_rows(field, grid.separator, len(fields)) for field in fields):
                break
            if any(fields) and fields != ["\0"]:
                grid.add(number, list(fields))
    except csv.Error as error:
        raise InputError(f"{place}, row {number + 1}: not CSV: {error}") from None
    if fields != ["\0"]:
        raise InputError(f'{place}, row {number}: a quotation mark (") opens a cell and is not closed')
    return grid
