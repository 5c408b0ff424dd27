"""The types that a column can have: how each reads a cell, and how it writes one."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from typing import Any, ClassVar

from replan.solvers.model.calendar import WEEK
from replan.solvers.model.times import NO_DATE, LocalTime, means_no_date
from replan.tables.model.dates import day_closed_by, parse_clock, parse_date
from replan.tables.model.grid import Grouped, HoursAndMinutes, Percentage, Value
from replan.tables.model.numbers import Units, parse_fraction, parse_number
from replan.tables.model.words import alternatives, plain, squashed

_EXCEL_DIGITS = 15
_AS_TEXT = "format the column as text and enter it again"
_INVISIBLE = re.compile("[\u200b\ufeff\u200e\u200f\u202a-\u202e]")


@dataclass(frozen=True)
class Context:
    """What is needed to read a cell besides its value.

    `option` is a choice for the type's `setting`, such as "dmy" for `date_order`.
    """

    option: str
    unit_factor: float
    from_csv: bool
    epoch: datetime
    this_year: int


class CellType:
    """The base of all column types, which reads free text.

    `read` returns None for a cell with no value, and raises `ValueError` with the cause for a bad one.
    """

    setting: ClassVar[str] = ""
    """The setting that decides an ambiguous cell, such as `decimal` for 1,250."""

    @property
    def suffixes(self) -> Units:
        """The words that may follow the column's name in a header, each with its unit factor."""
        return {}

    def read(self, value: Value, context: Context) -> Any:
        return unicodedata.normalize("NFC", _INVISIBLE.sub("", str(value))).strip()

    def write(self, value: Any, local: LocalTime) -> Any:
        return value


@dataclass(frozen=True)
class Name(CellType):
    """An id.

    `of` is what it identifies, such as "machine", and `none` lists words that mean no id. Two ids of one sort
    are the same if they differ only in case or leading zeros. `or_of` is a second sort that it may name.
    """

    of: str
    none: str = ""
    or_of: str = ""

    @property
    def suffixes(self) -> Units:
        return dict.fromkeys(("id", "no", "nr", "number", "code", "name"), 1.0)

    def read(self, value: Value, context: Context) -> str | None:
        if isinstance(value, date | time | timedelta):
            raise ValueError(f"the spreadsheet turned this id into a date; {_AS_TEXT}")
        if isinstance(value, int | float) and not isinstance(value, bool):
            if not abs(value) < 10**_EXCEL_DIGITS:
                raise ValueError(f"the spreadsheet kept only {_EXCEL_DIGITS} digits of this id; {_AS_TEXT}")
            return f"{value:.{_EXCEL_DIGITS}g}"
        text: str = " ".join(super().read(value, context).split())
        if context.from_csv:
            text = _undo_number_format(text)
        if not text.strip("-\u2013\u2014") or (self.none and squashed(text) in alternatives(self.none)):
            return None
        return text


def _undo_number_format(text: str) -> str:
    if guarded := re.fullmatch(r'="(.*)"|\'([=+@-].*)', text):  # How exports keep a cell text.
        return guarded[1] or guarded[2] or ""
    if scientific := re.fullmatch(r"(\d)(?:[.,](\d+))?[eE]\+(\d\d)", text):
        digits = scientific[1] + (scientific[2] or "")
        length = int(scientific[3]) + 1
        if len(digits) < length or digits[length:].strip("0"):
            raise ValueError(f"the spreadsheet rounded this id; {_AS_TEXT}")
        return digits[:length]
    if whole := re.fullmatch(r"(\d+|[1-9]\d{0,2}(?:[, ]\d{3}){2,})(?:\.0|[.,]00)?", text):
        return re.sub(r"\D", "", whole[1])
    return text


@dataclass(frozen=True)
class Number(CellType):
    """A number in one of `units`. If the column takes percentages, `per_cent` is the value of 1%."""

    units: Units = field(default_factory=dict)
    per_cent: float | None = None
    setting: ClassVar[str] = "decimal"

    @property
    def suffixes(self) -> Units:
        return self.units

    def read(self, value: Value, context: Context) -> Any:
        factor = context.unit_factor
        if isinstance(value, str) and not value.strip("-\u2013"):
            return None
        if isinstance(value, Percentage) or (isinstance(value, str) and value.endswith("%")):
            if self.per_cent is None:
                raise ValueError("a percentage, where the figure itself is needed")
            value, factor = value[:-1] if isinstance(value, str) else value * 100, self.per_cent
        if self.units.get("min") and self.units.get("h", 0) > self.units["min"] and _is_duration(value):
            elapsed = value if isinstance(value, timedelta) else parse_clock(value)
            value, factor = elapsed / timedelta(minutes=1), self.units["min"]
        elif isinstance(value, str):
            value, factor = self._of_text(value, replace(context, unit_factor=factor))
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < math.inf:
            raise ValueError("not a number")
        return float(value if factor == 1 else f"{value * factor:.12g}")

    def _of_text(self, text: str, context: Context) -> tuple[float, float]:
        """Return the number in the text, and the factor of its unit."""
        text = re.sub('["\u201d\u2033]$', " inch", text)
        fraction = parse_fraction(text) if "inch" in self.units else None
        figure, unit = fraction or parse_number(text, context.option)
        unit = "sec" if unit == "s" else unit
        if unit and unit not in self.units:
            raise ValueError("not a number, or not in a unit that suits this column")
        factor = self.units.get(unit, context.unit_factor)
        if fraction and factor != self.units["inch"]:
            raise ValueError('a fraction is read only in inches; write it like 3/16"')
        return figure, factor


class UnitTime(Number):
    """The time for one piece. `2:30` is refused, since it could be 2.5 minutes or 2.5 hours."""

    def read(self, value: Value, context: Context) -> Any:
        if isinstance(value, HoursAndMinutes) or (isinstance(value, str) and value.count(":") == 1):
            raise ValueError(
                "either hours and minutes or minutes and seconds; write it like 2.5 min or 0:02:30"
            )
        return super().read(value, context)


def _is_duration(value: Value) -> bool:
    return isinstance(value, time | timedelta) or (isinstance(value, str) and ":" in value)


@dataclass(frozen=True)
class Several(CellType):
    """A list in one cell."""

    item: CellType
    setting: ClassVar[str] = "decimal"

    @property
    def suffixes(self) -> Units:
        return self.item.suffixes

    def read(self, value: Value, context: Context) -> list[Any]:
        self._refuse_if_run_together(value)
        if not isinstance(value, str):
            return [self.item.read(value, context)]
        if isinstance(self.item, Number):
            text = re.sub(r"(?<=\d)([ -]1/2\b| ?½)", ".5" if context.option == "." else ",5", value)
            text = re.sub(r"(?<=\d) (?=[^\W\d])", "", plain(text))
            parts = re.split(r" ?[;/|] ?|,? ", text)
            if context.option == "." or (len(parts) == 1 and text.count(",") > 1):
                parts = [piece for part in parts for piece in part.split(",")]
        else:
            parts = re.split(r"[,;\n]", value)
        items = (self.item.read(part.strip(), context) for part in parts if part.strip())
        return [item for item in items if item is not None]

    def _refuse_if_run_together(self, value: Value) -> None:
        """A spreadsheet takes the comma of `80,160` for a thousands separator."""
        is_long = isinstance(self.item, Number) and re.fullmatch(r"[0-9]{5,15}", str(value))
        if isinstance(value, Grouped) or is_long:
            parts = f"{int(str(value)):,}".split(",")
            if not any(part.startswith("0") for part in parts):
                one = "add its unit" if isinstance(self.item, Number) else _AS_TEXT
                raise ValueError(
                    "may be a list that the spreadsheet made one number;"
                    f" write {'; '.join(parts)!r}, or if it is one, {one}"
                )

    def write(self, value: Any, local: LocalTime) -> str | None:
        if isinstance(self.item, Number):
            return (
                " ".join(f"{item:.12g}" + ".0" * (item >= 10_000 and not item % 1) for item in value) or None
            )
        return ", ".join(str(self.item.write(item, local)) for item in value) or None


@dataclass(frozen=True)
class Choice(CellType):
    """One of a few values. `words` lists the words for each, and the first is used in writing."""

    words: Mapping[Any, str]

    def read(self, value: Value, context: Context) -> Any:
        text = f"{value:g}" if isinstance(value, float) else plain(str(value))
        for choice, words in self.words.items():
            if text in words.split("|") or (squashed(text) and squashed(text) in alternatives(words)):
                return choice
        listed = ", ".join(repr(words.split("|")[0]) for words in self.words.values())
        raise ValueError(f"expected one of {listed}")

    def write(self, value: Any, local: LocalTime) -> str | None:
        return None if value is False else self.words[value].split("|")[0]


def flag(yes: str = "", no: str = "") -> Choice:
    """Yes or no, with more words for each that suit the column."""
    return Choice(
        {True: f"yes|y|true|1|x|✓|✔|ใช่|wahr|ja|{yes}", False: f"no|n|false|0|-|ไม่|ไม่ใช่|falsch|nein|{no}"}
    )


@dataclass(frozen=True)
class Moment(CellType):
    """A date, with or without a time. With `day_end`, a date alone is the end of that production day."""

    day_end: bool = False
    since: str = ""
    """The field that starts the period. If that has a time of day, `00:00` here is a time too."""
    setting: ClassVar[str] = "date_order"

    def read(self, value: Value, context: Context) -> date | None:
        return None if value == "-" else parse_date(value, context.option, context.epoch, context.this_year)

    def write(self, value: Any, local: LocalTime) -> Any:
        if not isinstance(value, datetime):
            return value
        value = local.of(value)
        if self.day_end and (day := day_closed_by(value, local)):
            return day
        wall = value.replace(tzinfo=None)
        # A cell cannot tell midnight from a date, nor the two hours that autumn repeats.
        is_clear = local.of(wall) == value and wall.time() != time()
        return wall if is_clear else value.isoformat(" ")


@dataclass(frozen=True)
class Due(Moment):
    """A due time. Any time in the year 9999 is read as `NO_DATE`, which a case takes for no due date."""

    day_end: bool = True

    def read(self, value: Value, context: Context) -> date | None:
        is_open = means_no_date(plain(value) if isinstance(value, str) else value)
        return NO_DATE if is_open else super().read(value, context)


@dataclass(frozen=True)
class Dates(Several):
    item: CellType = Moment()
    setting: ClassVar[str] = "date_order"


class Clock(CellType):
    """A time of day, read as `"14:30"`."""

    def read(self, value: Value, context: Context) -> str:
        minutes, seconds = divmod(round(parse_clock(value).total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")

    def write(self, value: Any, local: LocalTime) -> str:
        return str(value)[:5].replace("24:00", "00:00")


class Period(CellType):
    """`10:00-10:30`."""

    def read(self, value: Value, context: Context) -> dict[str, str]:
        ends = re.split(r" ?(?:-|\u2013|to) ?", plain(str(value)))
        if len(ends) != 2:
            raise ValueError("not a period; write it like 10:00-10:30")
        return {"start": Clock().read(ends[0], context), "end": Clock().read(ends[1], context)}

    def write(self, value: Any, local: LocalTime) -> str:
        return "-".join(Clock().write(value[end], local) for end in ("start", "end"))


class Weekdays(CellType):
    """`mon-fri`, or `mon, wed, sat`."""

    def read(self, value: Value, context: Context) -> list[str]:
        days: list[str] = []
        for part in re.split("[,; ]+", re.sub(" ?(-|\u2013| to ) ?", "-", plain(str(value))).strip(",; ")):
            ends = [day[:3] for day in part.split("-")]
            if len(ends) > 2 or not set(ends) <= set(WEEK):
                raise ValueError("not days of the week; write them like mon-fri or mon, wed")
            first, last = WEEK.index(ends[0]), WEEK.index(ends[-1])
            days += (WEEK * 2)[first : first + (last - first) % 7 + 1]
        return days

    def write(self, value: Any, local: LocalTime) -> str | None:
        return "mon-sun" if tuple(value) == WEEK else ", ".join(value) or None
