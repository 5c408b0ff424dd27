"""Numbers as text, with either decimal mark, and the units that go with them."""

import re
import unicodedata
from collections.abc import Mapping

from replan.tables.model.words import alternatives, plain, squashed

Units = Mapping[str, float]
"""Conversion factors to a column's own unit, by the `squashed` name of each unit."""


def units(factors: Mapping[str, float], own: float = 1.0) -> Units:
    return {name: factor / own for names, factor in factors.items() for name in alternatives(names)}


_MASS_KG = {
    "kg|kgs|kilo|kilos|kilogram|kilograms|กก|กิโลกรัม": 1.0,
    "g|gr|gm|gram|grams|กรัม": 0.001,
    "t|mt|ton|tons|tonne|tonnes|ตัน": 1000.0,
    "lb|lbs|pounds": 0.45359237,
    "oz": 0.028349523125,
}
_TIME_MIN = {
    "min|mins|minute|minutes|นาที": 1.0,
    "h|hr|hrs|hour|hours|ชม|ชั่วโมง": 60.0,
    "sec|secs|second|seconds": 1 / 60,
    "day|days|วัน": 1440.0,
}
_LENGTH_MM = {"mm|มม": 1.0, "cm|ซม": 10.0, "m": 1000.0, "in|inch|inches|นิ้ว": 25.4, "ft": 304.8}
KILOGRAMS, GRAMS = units(_MASS_KG), units(_MASS_KG, 0.001)
MINUTES, HOURS = units(_TIME_MIN), units(_TIME_MIN, 60)
MILLIMETRES, INCHES = units(_LENGTH_MM), units(_LENGTH_MM, 25.4)


def per_minute(*things: str) -> Units:
    """Units for a speed per minute, such as `pcs/h`. `things` are more words for what is counted."""
    return {
        squashed(f"{thing}{per}{period}"): 1 / minutes
        for thing in ("", "pcs", "pc", "pieces", "units", "ชิ้น", *things)
        for per in ("", "per", "ต่อ")
        for period, minutes in MINUTES.items()
    } | {"ppm": 1.0}


def minutes_each(*things: str) -> Units:
    """Units for the minutes that one of `things` takes, such as `seconds per tire`."""
    each = ("", "each", *(f"{per}{thing}" for thing in things for per in ("", "per", "a")))
    return {period + one: minutes for period, minutes in MINUTES.items() for one in each}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])(?:\d{{3}}(?P=mark))*\d{{3}}"
    indian = rf"[1-9]\d?(?:{re.escape(thousands)}\d\d)+{re.escape(thousands)}\d{{3}}"
    return re.compile(
        rf"(?P<sign>[+-]?)(?P<whole>{grouped}|{indian}|\d*)(?:[{decimal}](?P<part>\d*))?"
        r"(?P<power>e[+-]?\d{1,3})? ?(?P<unit>[^\W\d]\D*)?"
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_number(text: str, decimal: str) -> tuple[float, str]:
    """Return the number, and the `squashed` name of the unit written after it."""
    match = _NUMBER[decimal].fullmatch(plain(text))
    if not match or not (match["whole"] or match["part"]):
        raise ValueError("not a number")
    digits = re.sub(r"\D", "", match["whole"])
    number = float(f"{match['sign']}{digits or 0}.{match['part'] or 0}{match['power'] or ''}")
    return number, squashed(match["unit"] or "")


_FRACTION = re.compile(r"(?:(\d{1,9})[ -])?(\d\d?)[/\u2044](2|4|8|16|32|64) ?([^\W\d]\D*)?")


def parse_fraction(text: str) -> tuple[float, str] | None:
    """Like `parse_number`, for fractions of an inch such as `96 1/2`, `96-1/2` or `96½`."""
    spaced = "".join(f" {c}" if "<fraction>" in unicodedata.decomposition(c) else c for c in text)
    match = _FRACTION.fullmatch(plain(spaced))
    if not match or int(match[2]) >= int(match[3]):
        return None
    return int(match[1] or 0) + int(match[2]) / int(match[3]), squashed(match[4] or "")
