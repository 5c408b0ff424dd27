"""A controller's text ends at its first NUL. What follows is padding, or is left over from a longer text."""

import codecs
import re
from typing import Any

from replan.solvers.documents import unicode_encoding

_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_JSON_STRING_OR_TAIL = re.compile(rb'("(?:[^"\\\0]|\\[^\0])*+)(?:\0[^"]*)?("?)|\0.*', re.DOTALL)


def _is_wide(payload: bytes) -> bool:
    """Whether it is UTF-16 or UTF-32, in which a zero byte is no NUL."""
    if payload.startswith(_MARKS):
        return True
    if (encoding := unicode_encoding(payload)) == "utf-8" or len(payload) % 2:
        return False
    return payload[:2].strip(b"\0") in (b"{", b"[", b'"') or not any(payload[encoding == "utf-16-le" :: 2])


def unpadded_payload(payload: bytes) -> bytes:
    """Cut at the bytes that are NUL: in each JSON string, and after the JSON or the bare value."""
    if b"\0" not in payload or _is_wide(payload):
        return payload
    return _JSON_STRING_OR_TAIL.sub(rb"\1\2", payload)


def unpadded(value: Any) -> Any:
    """A JSON value with each of its texts cut at its first NUL."""
    if isinstance(value, str):
        return value.partition("\0")[0]
    if isinstance(value, list):
        return list(map(unpadded, value))
    if isinstance(value, dict):
        return {unpadded(key): unpadded(inner) for key, inner in value.items()}
    return value
