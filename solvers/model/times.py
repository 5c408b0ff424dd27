"""Instants as people and devices write them.

Every instant in a model has a fixed UTC offset. Python subtracts two times of one `ZoneInfo` on the wall
clock, which is wrong across a daylight-saving change; with fixed offsets all arithmetic is elapsed time.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator

FIRST_YEAR, LAST_YEAR = 1970, 2200
NO_DATE = date(9999, 12, 31)
"""What an ERP writes for an order with no due date."""
NEVER = datetime.max.replace(tzinfo=UTC)
"""Later than every instant, for sorting by a time that may be absent."""

# The years above, widened to hold their first and last production days in every zone. What is read can
# then always be written in any zone, and read again.
_EARLIEST, _LATEST = datetime(1969, 12, 30, tzinfo=UTC), datetime(2201, 1, 4, tzinfo=UTC)
_PLAN_YEARS = range(1960, 2300)  # A plan can end years after the last time that its case names.
_FIRST_EPOCH_MILLISECONDS = 1e11  # As seconds this is the year 5138; as milliseconds, 1973.
_EPOCH_TEXT = re.compile(r"\d{9,}(\.\d+)?")
_DATE_TEXT = re.compile(r"\d{4}-\d\d-\d\d")
_COMPACT_DATES = range(19_700_101, 22_001_232)
_YEAR_9999_TEXT = re.compile(
    r"""(9999[-/.]\d\d?[-/.]\d\d?                                # 9999-12-31
        |9999[01]\d[0-3]\d(\d{4}|\d{6})?                        # 99991231, 99991231235959
        |\d\d?[-/.]\ ?\d\d?[-/.]\ ?9999                         # 31.12.9999, 12/31/9999
        |(\d\d?[-.\ ]*[^\W\d]{3,9}|[^\W\d]{3,9}\.?\ \d\d?)[-.,\ ]*9999  # 31-Dec-9999, Dec 31, 9999
       )((t|,?\ )\d.*|z|[-+]\d\d:\d\d)?""",
    re.VERBOSE | re.IGNORECASE,
)
_NUMBER_TEXT = re.compile(r"\d{7,15}([.,]\d+)?")
_YEAR_9999_NUMBERS = (
    (2_958_101, 2_958_466),  # Excel's serial days.
    (99_990_101, 99_991_232),
    (99_990_101_000_000, 99_991_232_000_000),
    (253_370_764_800, 253_402_387_200),  # Epoch seconds, with a day to spare for the zone.
    (253_370_764_800_000, 253_402_387_200_000),
)
_EXPECTED = "expected a time such as 2026-03-26T14:00:00+07:00, or epoch seconds or milliseconds"


def _with_fixed_offset(instant: datetime) -> datetime:
    """The same instant, at an offset of whole minutes, since JSON would lose an offset's seconds."""
    offset = instant.utcoffset() or timedelta()
    if offset.seconds % 60 or offset.microseconds:
        return instant.astimezone(timezone(timedelta(minutes=int(offset.total_seconds() / 60))))
    if isinstance(instant.tzinfo, timezone):
        return instant
    return instant.replace(tzinfo=timezone(offset), fold=0)


@dataclass(frozen=True)
class LocalTime:
    """A plant's time zone and the hour at which its production day begins."""

    zone: ZoneInfo
    day_start: time

    def of(self, instant: datetime) -> datetime:
        """The same instant with the plant's offset. A time with no zone is the plant's wall clock."""
        if instant.tzinfo is None:
            instant = instant.replace(tzinfo=self.zone).astimezone(UTC)
        return _with_fixed_offset(instant.astimezone(self.zone))

    def after(self, now: datetime, minutes: float) -> datetime:
        """That many minutes after `now`, to the whole second."""
        seconds = round(minutes * 60 + now.microsecond / 1e6)
        return self.of(now.replace(microsecond=0) + timedelta(seconds=seconds))

    def on(self, day: date, clock: time) -> datetime:
        return self.of(datetime.combine(day, clock))

    def end_of_day(self, day: date) -> datetime:
        return self.on(day + timedelta(days=1), self.day_start)

    def production_day(self, instant: datetime) -> date:
        local = instant.astimezone(self.zone)
        return local.date() - timedelta(days=local.time() < self.day_start)

    def end_of_week(self, due: datetime) -> datetime:
        """The end of Sunday's production day, in the week of the day that `due` closes or lies in."""
        day = self.production_day(due - timedelta(seconds=1))
        return self.end_of_day(day + timedelta(days=6 - day.weekday()))

    def say(self, instant: datetime, now: datetime) -> str:
        """`15:30` on the date of `now`, otherwise `Tue 27 Mar 15:30`."""
        local = instant.astimezone(self.zone)
        today = local.date() == now.astimezone(self.zone).date()
        return local.strftime("%H:%M" if today else "%a %d %b %H:%M")

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Models validated in this block take bare dates and times with no zone as local."""
        token = _reading_as.set(self)
        try:
            yield
        finally:
            _reading_as.reset(token)


_reading_as: ContextVar[LocalTime | None] = ContextVar("reading_as", default=None)


def minutes_between(start: datetime, end: datetime) -> float:
    return (end - start).total_seconds() / 60


def say_duration(minutes: float) -> str:
    """`45 min`, `3 h 05 min` or `2 d 4 h`."""
    hours, rest = divmod(max(round(minutes), minutes > 0), 60)
    if hours >= 48:
        return f"{hours // 24} d {hours % 24} h"
    return f"{hours} h {rest:02} min" if hours else f"{rest} min"


def means_no_date(value: object) -> bool:
    """Whether it is a date or time in the year 9999, however spelt, which an ERP writes for "no date"."""
    if isinstance(value, date):
        return value.year == NO_DATE.year
    if isinstance(value, str):
        text = value.strip()
        if _YEAR_9999_TEXT.fullmatch(text):
            return True
        value = float(text.replace(",", ".")) if _NUMBER_TEXT.fullmatch(text) else None
    return isinstance(value, int | float) and any(low <= value < high for low, high in _YEAR_9999_NUMBERS)


def is_within_years(instant: datetime) -> bool:
    """Whether a case can hold the instant, which must have an offset."""
    return _EARLIEST <= instant <= _LATEST


def _parse(value: object) -> date:
    if isinstance(value, date):
        return value
    try:
        if isinstance(value, str):
            text = value.strip()
            if _DATE_TEXT.fullmatch(text) or (len(text) == 8 and text.isdigit()):
                return date.fromisoformat(text)
            if not _EPOCH_TEXT.fullmatch(text):
                return datetime.fromisoformat(text.upper())
            value = float(text)
        if isinstance(value, int | float) and not isinstance(value, bool) and value >= 0:
            if isinstance(value, int) and value in _COMPACT_DATES:
                return date.fromisoformat(str(value))
            return datetime.fromtimestamp(value / 1000 if value >= _FIRST_EPOCH_MILLISECONDS else value, UTC)
    except (ValueError, OverflowError, OSError):
        pass
    raise ValueError(_EXPECTED)


def _instant(value: object, *, date_means_its_end: bool = False) -> datetime:
    parsed = _parse(value)
    if isinstance(parsed, datetime) and parsed.tzinfo is not None and is_within_years(parsed):
        return _with_fixed_offset(parsed)
    if not FIRST_YEAR <= parsed.year <= LAST_YEAR:
        raise ValueError(f"the year must lie between {FIRST_YEAR} and {LAST_YEAR}")
    local = _reading_as.get()
    if local is None:
        raise ValueError("needs a time and a UTC offset, such as 2026-03-26T14:00:00+07:00")
    if isinstance(parsed, datetime):
        return local.of(parsed)
    return local.end_of_day(parsed) if date_means_its_end else local.on(parsed, local.day_start)


def _due_time(value: object) -> datetime:
    return _instant(value, date_means_its_end=True)


def _plan_time(value: object) -> datetime:
    parsed = _parse(value)
    if isinstance(parsed, datetime) and parsed.tzinfo is not None and parsed.year in _PLAN_YEARS:
        return _with_fixed_offset(parsed)
    return _instant(parsed)


Instant = Annotated[datetime, BeforeValidator(lambda value: _instant(value))]
"""A bare date means the start of that production day."""

DueTime = Annotated[datetime, BeforeValidator(_due_time)]
"""A bare date means the end of that production day."""

OptionalDue = Annotated[DueTime | None, BeforeValidator(lambda due: None if means_no_date(due) else due)]
"""An order's due time. Null, or any time in the year 9999, means that it has none and is never late."""

PlanTime = Annotated[datetime, BeforeValidator(_plan_time)]
"""An `Instant` in a plan, where it may lie past the last year."""
