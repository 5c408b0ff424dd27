"""Comparing what people type, whatever its case, spacing and punctuation."""

import unicodedata
from functools import lru_cache


def plain(text: str) -> str:
    """Lower case, with single spaces, and ASCII for digits of other scripts and for full-width signs."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
        text = "".join(str(unicodedata.decimal(c, c)) for c in text if unicodedata.category(c) != "Cf")
    return " ".join(text.casefold().split())


@lru_cache(maxsize=4096)
def squashed(text: str) -> str:
    """Keep only letters and digits, in lower case. Combining marks stay too, since Thai vowels are marks."""
    return "".join(c for c in plain(text[:200]) if unicodedata.category(c)[0] in "LNM")


def alternatives(names: str) -> list[str]:
    """`"Due date|deadline"` as `["duedate", "deadline"]`."""
    return [squashed(name) for name in names.split("|")]
