"""JSON and TOML bytes as checked models, however an editor saved them."""

import codecs
import json
import tomllib
from collections import Counter
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from replan.solvers.model.case import Case
from replan.solvers.model.errors import InputError
from replan.solvers.model.fields import as_kind
from replan.solvers.model.plan import Plan
from replan.solvers.registry import kind_named, kind_names

ModelT = TypeVar("ModelT", bound=BaseModel)

MOST_NESTING = 32
_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def unicode_encoding(raw: bytes) -> str:
    """The encoding that a byte-order mark, or the zero bytes of unmarked UTF-16, give away; else UTF-8."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if len(raw) >= 2 and raw[:2].count(0) == 1:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"


def decode_text(raw: bytes, place: str) -> str:
    encoding = unicode_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{place}: line {line} is not {encoding.upper()} text; save the file as UTF-8"
        ) from None
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {key!r} occurs twice in the object that begins {str(fields)[:60]}")
    return fields


def _too_deep(place: str) -> InputError:
    return InputError(f"{place}: nested more than {MOST_NESTING} levels deep")


def _limit_nesting(data: Any, place: str) -> None:
    level = [data]
    for _ in range(MOST_NESTING + 1):
        children = (node.values() if isinstance(node, dict) else node for node in level)
        level = [child for group in children for child in group if isinstance(child, dict | list)]
        if not level:
            return
    raise _too_deep(place)


def parse_json(raw: bytes, place: str) -> Any:
    text = decode_text(raw, place)
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{place}: line {error.lineno}, column {error.colno}: not JSON: {error.msg}"
        ) from None
    except RecursionError:
        raise _too_deep(place) from None
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    _limit_nesting([data], place)
    return data


def parse_toml(raw: bytes, place: str) -> dict[str, Any]:
    text = decode_text(raw, place)
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(place) from None
    except ValueError as error:
        raise InputError(f"{place}: not TOML: {error}") from None
    _limit_nesting(data, place)
    return data


def validated(model: type[ModelT], data: Any, place: str) -> ModelT:
    """`data` as a `model`, or an `InputError` that lists each problem under `place`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError.from_validation(error, place) from None


def case_from(data: Any, place: str) -> Case:
    if not isinstance(data, Mapping):
        raise InputError(f"{place}: a case is an object with kind, now, plant and orders")
    try:
        kind = kind_named(data.get("kind"))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    case: Case = validated(kind.case_model, data, place)
    return case


def benchmark_case(raw: bytes, form: str, place: str) -> Case:
    """A public benchmark file in one of the kinds' `formats`."""
    readers = {name: read for kind in kind_names() for name, read in kind_named(kind).formats.items()}
    if form not in readers:
        raise InputError(f"format: expected one of {', '.join(readers)} (got {form!r})")
    case: Case = readers[form](decode_text(raw, place), place)
    return case


def plan_from(data: Any, kind: str, place: str) -> Plan:
    if isinstance(data, Mapping) and as_kind(data.get("kind")) not in (None, "", kind):
        raise InputError(f"{place}: kind: expected a plan of {kind} (got {repr(data['kind'])[:60]})")
    plan: Plan = validated(kind_named(kind).plan_model, data, place)
    return plan
