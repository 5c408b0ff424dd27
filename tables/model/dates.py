"""Dates and times of day as people and spreadsheets write them."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta

from replan.solvers.model.times import LocalTime
from replan.tables.model.grid import Value
from replan.tables.model.words import alternatives, plain, squashed

_BUDDHIST_ERA = 543
_YEARS = range(2000, 2200)
_SERIALS = (range(36_526, 109_575), range(234_854, 307_902))  # Those years, and the same in the Buddhist era.
_EPOCH_SECONDS = range(946_684_800, 7_258_118_400)
_NEAR_YEARS = 2
_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan|january|มค|มกราคม",
            "feb|february|กพ|กุมภาพันธ์",
            "mar|march|มีค|มีนาคม",
            "apr|april|เมย|เมษายน",
            "may|พค|พฤษภาคม",
            "jun|june|มิย|มิถุนายน",
            "jul|july|กค|กรกฎาคม",
            "aug|august|สค|สิงหาคม",
            "sep|sept|september|กย|กันยายน",
            "oct|october|ตค|ตุลาคม",
            "nov|november|พย|พฤศจิกายน",
            "dec|december|ธค|ธันวาคม",
        ),
        1,
    )
    for name in alternatives(names)
}
_CLOCK = r"(?P<h>\d\d?)[:.](?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,]\d+)?)? ?(?:(?P<half>[ap])\.?m\.?|น\.?|h)?"
_ZONE = r"(?: ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?))?"
_TIMED = re.compile(rf"(?P<day>.*?\d)(?:t|,? ){_CLOCK}{_ZONE}")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/.]) ?(\d\d?) ?\2 ?(\d{1,4})\.?")
_DAY_NAME_YEAR = re.compile(r"(?P<d>\d\d?)(?:st|nd|rd|th)?(?P<name>\D+)(?P<y>\d\d|\d{4})")
_NAME_DAY_YEAR = re.compile(r"(?P<name>\D+)(?P<d>\d\d?)(?:st|nd|rd|th)?,? (?P<y>\d{4})")
_NOT_A_DATE = "not a date; write it like 2026-03-26 or 2026-03-26 14:30"
_NOT_A_TIME = "not a time of day; write it like 14:30"


def _common_year(year: int) -> int:
    if year - _BUDDHIST_ERA in _YEARS:
        return year - _BUDDHIST_ERA
    if year not in _YEARS:
        raise ValueError(f"the year {year} is not plausible; write the year with four digits")
    return year


def _day(year: str, month: int | str, day: str, this_year: int) -> date:
    if len(year) == 2:  # The two eras are 43 years apart, so at most one is near.
        eras = (2000 + int(year), 2500 + int(year) - _BUDDHIST_ERA)
        year = str(next((full for full in eras if abs(full - this_year) <= _NEAR_YEARS), int(year)))
    full_year = _common_year(int(year))
    try:
        return date(full_year, int(month), int(day))
    except ValueError:
        raise ValueError("no such day in the calendar") from None


def _parse_day(text: str, order: str, this_year: int) -> date:
    text = _WEEKDAY.sub("", text).replace("พ.ศ.", "")
    if numeric := _NUMERIC.fullmatch(text):
        first, mark, second, third = numeric.groups()
        if len(first) == 4:
            order = "ymd"
        elif len(third) == 4 and order == "ymd":
            raise ValueError(_NOT_A_DATE)
        elif order == "mdy" and (mark == "." or int(third) - _BUDDHIST_ERA in _YEARS):
            raise ValueError("no such day in the calendar")  # Nobody writes these with the month first.
        parts = dict(zip(order, (first, second, third), strict=True))
        return _day(parts["y"], parts["m"], parts["d"], this_year)
    named = _DAY_NAME_YEAR.fullmatch(text) or _NAME_DAY_YEAR.fullmatch(text)
    if named and squashed(named["name"]) in _MONTHS:
        return _day(named["y"], _MONTHS[squashed(named["name"])], named["d"], this_year)
    raise ValueError(_NOT_A_DATE)


def _since_midnight(match: re.Match[str]) -> timedelta:
    hours, minutes, seconds = int(match["h"]), int(match["m"]), int(match["s"] or 0)
    if match["half"] and hours <= 12:
        hours = hours % 12 + (12 if match["half"] == "p" else 0)
    elapsed = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    if max(minutes, seconds) > 59 or elapsed > timedelta(days=1):
        raise ValueError(_NOT_A_TIME)
    return elapsed


def _from_number(number: float, epoch: datetime, this_year: int) -> date:
    whole = int(number)
    if any(whole in serials for serials in _SERIALS):
        moment = epoch + timedelta(seconds=round(number * 86_400))
        return moment.date() if number == whole else moment
    if number == whole and len(text := str(whole)) == 8:
        return _day(text[:4], text[4:6], text[6:], this_year)
    for seconds in (number, number / 1000):
        if int(seconds) in _EPOCH_SECONDS:
            return datetime.fromtimestamp(seconds, UTC)
    raise ValueError(_NOT_A_DATE)


def parse_date(value: Value, order: str, epoch: datetime, this_year: int) -> date:
    """A `date` if no time of day is given, otherwise a `datetime`, with an offset only if one is written."""
    if isinstance(value, str):
        text = plain(value)
        if re.fullmatch(r"\d{5,13}([.,]\d+)?", text):
            value = float(text.replace(",", "."))
        elif timed := _TIMED.fullmatch(text):
            moment = datetime.combine(_parse_day(timed["day"], order, this_year), time())
            moment += _since_midnight(timed)
            if not timed["zone"]:
                return moment
            with suppress(ValueError):
                return datetime.fromisoformat(
                    moment.isoformat() + (re.sub("[a-z]", "", timed["zone"]) or "Z")
                )
        else:
            return _parse_day(text, order, this_year)
    if isinstance(value, int | float) and 0 < value < 1e13:
        value = _from_number(value, epoch, this_year)
    if not isinstance(value, date):
        raise ValueError(_NOT_A_DATE)
    if isinstance(value, datetime):  # Excel's fractions of a day are a little off.
        value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
    return value.replace(year=_common_year(value.year))


def parse_clock(value: Value) -> timedelta:
    """Return the time since midnight. 24:00 gives a whole day."""
    if isinstance(value, str):
        text = re.sub(r"^(\d\d?) ?(?=[ap]\.?m)", r"\1:00", plain(value))
        text = re.sub(r"^(\d\d)(\d\d)$", r"\1:\2", text)
        if re.fullmatch(r"0[.,]\d\d", text):
            raise ValueError("either a part of a day or minutes past midnight; write it like 00:30")
        if match := re.fullmatch(_CLOCK, text):
            return _since_midnight(match)
        if re.fullmatch(r"0[.,]\d+", text):
            value = float(text.replace(",", "."))
    if isinstance(value, datetime):
        value = value.time()
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.combine(date.min, time())
    if isinstance(value, timedelta):
        value = value / timedelta(days=1)
    elif isinstance(value, bool) or value == 1:
        raise ValueError(_NOT_A_TIME)
    if isinstance(value, int | float) and 0 <= value <= 1:
        return timedelta(seconds=round(value * 86_400))
    raise ValueError(_NOT_A_TIME)


def day_closed_by(instant: datetime, local: LocalTime) -> date | None:
    """Return the production day that ends exactly at `instant`, or None."""
    day = local.production_day(instant - timedelta(seconds=1))
    return day if local.end_of_day(day) == instant else None
