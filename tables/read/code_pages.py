"""Text from the bytes of a CSV file, which does not say how it is encoded."""

import codecs
import re

from replan.solvers.documents import decode_text, unicode_encoding
from replan.solvers.model.errors import InputError
from replan.tables.model.settings import how_to_set

UNKNOWN_LETTER = "\ufffd"
SET_ENCODING = "save it as CSV UTF-8, or " + how_to_set("encoding", "cp874", "cp1252")

_PUNCTUATION = "\u00a0\u2013\u2014\u2018\u2019\u201c\u201d…•€"
_CONSONANT = "[กขคฆ-ลว-ฮ]"
# Vowels and tone marks have fixed places around a consonant, which text in other code pages soon breaks.
_THAI = re.compile(
    f"(?:[เ-ไ]{{0,2}}{_CONSONANT}[\u0e31\u0e34-\u0e39\u0e47]?[\u0e48-\u0e4d]{{0,2}}[ะาำๅ]{{0,2}}"
    f"|[ๆฯ฿\u0e50-\u0e59{_PUNCTUATION}])++"
)
_ACCENTED = "[À-ÏÑ-ÖØ-Üß-ïñ-öø-üŒœ]"
_WESTERN = re.compile(f"{_ACCENTED}{{1,2}}|[{_PUNCTUATION}°²³µ£§®™ºª«»½±\u00d7]{{1,2}}")
_FOREIGN = re.compile(r"[^\x00-\x7f]+")


def _as_thai(raw: bytes) -> str | None:
    text = raw.decode("cp874", "replace")
    runs = _FOREIGN.findall(text)
    # Accents in Latin words come singly, or at most in pairs.
    has_words = any(len(run) > 2 for run in runs) or not re.search("[A-Za-z][ก-๙]|[ก-๙][A-Za-z]", text)
    # About a third of Thai is vowels and tone marks; Korean and Chinese read as Thai have far fewer.
    letters = "".join(runs)
    has_vowels = len(letters) <= 6 or len(re.findall("[\u0e30-\u0e4d]", letters)) * 5 >= len(letters)
    return text if has_words and has_vowels and all(map(_THAI.fullmatch, runs)) else None


def _as_western(raw: bytes) -> str | None:
    text = raw.decode("cp1252", "replace")
    return text if all(map(_WESTERN.fullmatch, _FOREIGN.findall(text))) else None


def decode_table(raw: bytes, place: str, encoding: str | None) -> tuple[str, str]:
    """The text, and a warning if its code page was inferred.

    Letters of an unknown code page become `UNKNOWN_LETTER`: they matter only in a cell that is used.
    """
    try:
        return decode_text(raw, place), ""
    except InputError:
        if unicode_encoding(raw) != "utf-8":
            raise
    if raw.startswith(codecs.BOM_UTF8):
        return raw.decode("utf-8-sig", "replace"), ""
    if encoding:
        return raw.decode(encoding, "replace"), ""
    thai, western = _as_thai(raw), _as_western(raw)
    if thai and thai == western:
        return thai, ""
    if (text := thai or western) and not (thai and western):
        name = "Thai (cp874)" if thai else "Western European (cp1252)"
        sample = re.findall(r"[A-Za-z]{0,20}[^\x00-\x7f]{1,20}[A-Za-z]{0,20}", text)[0]
        return text, f"{place} was read as {name}, which gives {sample!r}; if that is wrong, {SET_ENCODING}"
    return raw.decode("ascii", "replace"), ""
